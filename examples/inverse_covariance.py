"""Recover a sparse inverse covariance from samples, by the graphical lasso. It draws inverse_covariance.png."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import superscs  # noqa: F401  (registers the solver)

rng, n = np.random.default_rng(0), 80
links = np.triu(rng.random((n, n)) < 0.025, 1) * rng.choice([-0.25, 0.25], (n, n))
truth = np.eye(n) + links + links.T
covariance = np.cov(rng.multivariate_normal(np.zeros(n), np.linalg.inv(truth), 2000).T)

X = cp.Variable((n, n), symmetric=True)
problem = cp.Problem(cp.Maximize(cp.log_det(X) - cp.trace(covariance @ X) - 0.1 * cp.sum(cp.abs(X))))
problem.solve(solver="SUPERSCS")

found = abs(X.value) > 0.01
print(f"{problem.status}: {(found & (truth != 0)).sum()} of {(truth != 0).sum()} entries found, among {found.sum()}")
matrices = {"Truth": truth, "Inverse of the samples' covariance": np.linalg.inv(covariance), "Graphical lasso": X.value}
figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for panel, (title, matrix) in zip(panels, matrices.items()):
    panel.imshow(matrix, cmap="RdBu_r", vmin=-0.2, vmax=0.2)
    panel.set(title=title, xticks=[], yticks=[])
figure.savefig("inverse_covariance.png", dpi=80)
raise SystemExit(problem.status != "optimal")
