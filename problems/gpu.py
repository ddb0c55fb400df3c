"""Steps without a linear solve on a device, against the same on one thread of the processor."""

from collections.abc import Sequence
from time import perf_counter
from typing import Any

import superscs
from problems import checker, large

EPS = 1e-4


def main(device: str, sizes: Sequence[float], limit: float) -> None:
    _timed(large.utility(0.001), 1.0, device=device)  # it loads the device's libraries
    print(f"{'family':10}{'nonzeros':>10}{'1 thread':>10}{'steps':>7}{device:>10}{'steps':>7}{'gain':>7}")
    for size in sizes:
        for name, family in large.FAMILIES.items():
            problem = family(size)
            theirs, their_steps = _timed(problem, limit, linear_solver="none")
            ours, our_steps = _timed(problem, limit, device=device)
            figures = f"{theirs:10.2f}{their_steps:7}{ours:10.2f}{our_steps:7}{theirs / ours:7.1f}"
            print(f"{name:10}{problem.data['A'].nnz:10}{figures}", flush=True)


def _timed(problem: superscs.Problem, limit: float, **settings: Any) -> tuple[float, int]:
    """The seconds with set-up, which are NaN unless the answer is proved, and the steps."""
    began = perf_counter()
    result = superscs.solve(problem.data, problem.cone, verbose=False, eps=EPS, time_limit_secs=limit, **settings)
    seconds = perf_counter() - began
    is_solved = result.info.status == "solved" and checker.is_proved(problem.data, problem.cone, result, EPS)
    return seconds if is_solved else float("nan"), result.info.iter
