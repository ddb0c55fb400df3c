"""The line search of Giselsson, Falt and Boyd, which the paper compares against."""

from collections.abc import Callable, Iterator

import numpy as np

from superscs._types import Vector

LONGEST, SHRINK, GAIN = 50.0, 1 / 1.4, 0.03


def foretracking(T: Callable[[Vector], Vector], x: Vector) -> Iterator[tuple[Vector, float, int]]:
    """Yield (x, residual, evaluations). A longer step along T x - x must beat the plain one by GAIN."""
    step, evaluations = T(x) - x, 1
    while True:
        yield x, float(np.linalg.norm(step)), evaluations
        best, length = x + step, LONGEST
        best_step, evaluations = T(best) - best, evaluations + 1
        while length > 1:
            trial = x + length * step
            trial_step, evaluations = T(trial) - trial, evaluations + 1
            if np.linalg.norm(trial_step) <= (1 - GAIN) * np.linalg.norm(best_step):
                best, best_step = trial, trial_step
                break
            length *= SHRINK
        x, step = best, best_step
