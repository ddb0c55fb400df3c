"""Products with A or its transpose, and seconds, for Halpern's iteration alone, SuperMann alone, and both."""

import math
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import superscs
from problems import large
from superscs.methods.matrix_free import method

MOST_STEPS = 30_000
# For each, its settings and the constants that it changes. SuperMann alone has runs of one step, and longer stages.
VARIANTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "Halpern": ({"direction": "none"}, {}),
    "SuperMann": ({}, {"LEAST_RUN": 1, "RUN_SHARE": 0, "MOST_RUNS": 100, "POOR": math.inf, "STALLED": math.inf}),
    "both": ({}, {}),
}


def main(quick: bool) -> None:
    print(f"{'family':10}{'eps':>7}" + "".join(f"{name:>15}" for name in VARIANTS))
    for name, family in large.FAMILIES.items():
        problem = family(0.003 if quick else 0.1)
        for eps in (1e-4, 1e-6):
            counts = [_products(problem, eps, *variant) for variant in VARIANTS.values()]
            print(f"{name:10}{eps:7.0e}" + "".join(f"{count:>15}" for count in counts), flush=True)


def _products(problem: superscs.Problem, eps: float, settings: dict[str, Any], constants: dict[str, Any]) -> str:
    settings = settings | {"verbose": False, "linear_solver": "none", "max_iters": MOST_STEPS}
    with patch.multiple(method, **constants) if constants else nullcontext():
        info = superscs.solve(problem.data, problem.cone, eps=eps, **settings).info
    return f"{info.matvecs}, {info.solve_time / 1e3:.2f}" if info.status == "solved" else "missed"
