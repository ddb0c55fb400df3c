"""A 20-asset portfolio solved again with new returns: the whole CVXPY call, beside other solvers."""

from time import perf_counter

import numpy as np

import superscs  # noqa: F401


def main(quick: bool) -> None:
    import cvxpy as cp

    rng, models = np.random.default_rng(0), {}
    factors = rng.standard_normal((60, 20))
    for name in ("SUPERSCS", "OSQP", "CLARABEL", "SCS"):
        weights, returns = cp.Variable(20), cp.Parameter(20)
        gain = returns @ weights - cp.quad_form(weights, factors.T @ factors / 60)
        models[name] = cp.Problem(cp.Maximize(gain), [cp.sum(weights) == 1, weights >= 0]), returns, list[float]()
    for _ in range(20 if quick else 1000):
        value = 0.1 * rng.standard_normal(20)
        for name, (problem, returns, times) in models.items():  # in turn, so that all meet the same noise
            began, returns.value = perf_counter(), value
            problem.solve(solver=name)
            times.append(perf_counter() - began)
    for name, (problem, _, times) in models.items():
        print(f"{name:10}median {1e3 * np.median(times):.3f} ms, last objective {problem.value:.9f}")
