"""Sequences of 50 solves whose b or c moves by 1%: warm against cold, directly and through CVXPY."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

import superscs
from problems import families
from superscs._types import Vector

EPS, COUNT = 1e-5, 50


def _walk(start: Vector, count: int) -> list[Vector]:
    rng, steps = np.random.default_rng(0), [start]
    while len(steps) < count:
        steps.append(steps[-1] * (1 + 0.01 * rng.standard_normal(len(start))))
    return steps


def sequences(count: int) -> dict[str, tuple[superscs.Problem, str, list[Vector]]]:
    """Each is a problem, which of its vectors moves, and that vector's values."""
    masses, lasso, portfolio = families.masses(30_000), families.lasso(15_000), families.portfolio(50_000)
    z, b = masses.cone["z"], masses.data["b"]
    starts = [np.concatenate([0.8 * start, b[z:]]) for start in _walk(b[:z], count)]
    return {
        "masses": (masses, "b", starts),
        "lasso path": (lasso, "c", [0.99**k * lasso.data["c"] for k in range(count)]),
        "portfolio": (portfolio, "c", _walk(portfolio.data["c"], count)),
    }


def _direct(package: Any, problem: superscs.Problem, key: str, warm: bool) -> Callable[[Vector], float]:
    settings = {"verbose": False, "eps_abs": EPS, "eps_rel": EPS}
    solvers: list[Any] = []

    def solve(value: Vector) -> float:
        if warm and solvers:
            solvers[0].update(**{key: value})
        else:
            solvers[:] = [package.SCS(problem.data | {key: value}, problem.cone, **settings)]
        return solvers[0].solve()["info"]["pobj"]

    return solve


def _through_cvxpy(name: str, problem: superscs.Problem, key: str, warm: bool) -> Callable[[Vector], float]:
    import cvxpy as cp

    data, z = problem.data, problem.cone["z"]
    x, parameter = cp.Variable(len(data["c"])), cp.Parameter(len(data[key]), value=data[key])
    b, c, A = parameter if key == "b" else data["b"], parameter if key == "c" else data["c"], data["A"].tocsr()
    cost = cp.quad_form(x, data["P"], assume_PSD=True) / 2 + c @ x
    model = cp.Problem(cp.Minimize(cost), [A[:z] @ x == b[:z], A[z:] @ x <= b[z:]])
    model.get_problem_data(name)  # compile it once, outside the timing

    def solve(value: Vector) -> float:
        parameter.value = value
        if not warm:
            model._solver_cache.clear()
        return model.solve(solver=name, warm_start=warm, eps=EPS)

    return solve


def main(quick: bool) -> None:
    import scs

    print(
        f"{'sequence':12}{'by':8}{'cold ms':>9}{'warm ms':>9}{'scs warm ms':>13}{'cold / warm':>13}{'scs / warm':>12}"
    )
    for title, (problem, key, values) in sequences(5 if quick else COUNT).items():
        for way, make, ours, theirs in (
            ("direct", _direct, superscs, scs),
            ("CVXPY", _through_cvxpy, "SUPERSCS", "SCS"),
        ):
            entrants: list[tuple[Any, bool]] = [(ours, False), (ours, True), (theirs, True)]
            solvers = [make(who, problem, key, warm) for who, warm in entrants]
            seconds = np.zeros(3)
            for value in values:  # in turns, so that drift in the machine's speed hits all alike
                optima = []
                for k, solve in enumerate(solvers):
                    began = perf_counter()
                    optima.append(solve(value))
                    seconds[k] += perf_counter() - began
                np.testing.assert_allclose(optima, optima[0], rtol=100 * EPS, atol=100 * EPS)
            cold, warm, peer = 1e3 * seconds / len(values)
            print(
                f"{title:12}{way:8}{cold:9.1f}{warm:9.1f}{peer:13.1f}{cold / warm:13.2f}{peer / warm:12.2f}", flush=True
            )
