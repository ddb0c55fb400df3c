"""The least risky portfolio of at most 8 of 60 assets, each held at 3% or more, solved through CVXPY."""

import cvxpy as cp
import numpy as np

import superscs  # noqa: F401  (registers the solver)

rng = np.random.default_rng(0)
factors, own_risk = rng.normal(0.05, 0.05, (4, 60)), rng.uniform(0.1, 0.3, 60)
covariance, returns = factors.T @ factors + np.diag(own_risk**2), rng.normal(0.05, 0.02, 60)

weights, held = cp.Variable(60), cp.Variable(60, boolean=True)
limits = [cp.sum(held) <= 8, weights >= 0.03 * held, weights <= 0.25 * held]
goals = [cp.sum(weights) == 1, returns @ weights >= 0.065]
problem = cp.Problem(cp.Minimize(cp.quad_form(weights, covariance)), limits + goals)
problem.solve(solver="SUPERSCS")

info = problem.solver_stats.extra_stats.info
print(f"{problem.status}: risk {problem.value**0.5:.4f}, gap {info.mip_gap:.2%}, {info.nodes} nodes")
for asset in np.flatnonzero(held.value):
    print(f"asset {asset:2}: {weights.value[asset]:.1%}")
raise SystemExit(problem.status != "optimal")
