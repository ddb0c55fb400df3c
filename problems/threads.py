"""Two threads against one, on many-block SDPs and large exponential-cone problems."""

from statistics import median
from time import perf_counter
from typing import Any

import superscs
from problems import families

EPS, PAIRS = 1e-6, 5
CASES: list[tuple[str, int, dict[str, Any], dict[str, Any]]] = [
    ("many_blocks", 80_000, {}, {}),
    ("many_blocks", 300_000, {}, {}),
    ("many_blocks", 300_000, {"side": 10}, {}),
    ("many_blocks", 80_000, {}, {"smoothing": False}),
    ("logistic", 300_000, {}, {}),
    ("logistic", 1_000_000, {}, {}),
    ("logistic", 1_000_000, {}, {"linear_solver": "cg"}),
    ("logistic", 3_000_000, {}, {"linear_solver": "cg"}),
]


def main(quick: bool) -> None:
    print(f"Medians of {PAIRS} pairs of solves, set-up included")
    print(f"{'family':13}{'nonzeros':>9}  {'options':26}{'1 thread':>10}{'2 threads':>11}{'gain':>7}  range")
    for family, size, shape, settings in CASES:
        problem, pairs = families.FAMILIES[family](size // 10 if quick else size, **shape), []
        for _ in range(PAIRS):
            pairs.append([_seconds(problem, threads=count, **settings) for count in (1, 2)])
        (one, two), gains = map(median, zip(*pairs)), [first / second for first, second in pairs]
        figures = f"{one:10.2f}{two:11.2f}{median(gains):7.2f}  {min(gains):.2f} to {max(gains):.2f}"
        print(f"{family:13}{problem.data['A'].nnz:9}  {shape | settings or ''!s:26}{figures}", flush=True)


def _seconds(problem: superscs.Problem, **settings: Any) -> float:
    began = perf_counter()
    status = superscs.solve(problem.data, problem.cone, verbose=False, eps=EPS, **settings).info.status
    if status != "solved":
        raise RuntimeError(f"a timed solve ended as {status}")
    return perf_counter() - began
