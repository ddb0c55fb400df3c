"""A long-only portfolio with a bound on its risk, solved through CVXPY."""

import cvxpy as cp
import numpy as np

import superscs  # noqa: F401  (registers the solver)

rng = np.random.default_rng(0)
factors, returns = rng.standard_normal((10, 200)) / 10, rng.normal(0.05, 0.03, 200)

weights = cp.Variable(200, nonneg=True)
risk = cp.norm(cp.hstack([factors @ weights, 0.1 * weights]))
problem = cp.Problem(cp.Maximize(returns @ weights), [cp.sum(weights) == 1, risk <= 0.05])
problem.solve(solver="SUPERSCS")

print(f"{problem.status}: return {problem.value:.4f}, risk {risk.value:.4f}, {(weights.value > 1e-3).sum()} assets")
raise SystemExit(problem.status != "optimal")
