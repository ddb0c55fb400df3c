"""Early solutions: rounding, and diving. Neither proves anything."""

import numpy as np

from superscs._types import Indices, Vector
from superscs.integer.formulation import Box, Formulation
from superscs.integer.incumbent import Incumbent
from superscs.integer.relaxation import Relaxation, Relaxed
from superscs.result import SOLVED

WHOLE = 1e-6  # a value this near a whole number is tried as one
MANY = 200  # integers, from which fixing them one by one takes longer than a solve
LONGEST_DIVE = 30  # a dive among more fractions than this fixes several with each solve


def fractional(values: Vector, within: Box) -> Indices:
    return np.flatnonzero((abs(values - np.round(values)) > WHOLE) & (within.lower < within.upper))


def fixed(
    formulation: Formulation, incumbent: Incumbent, box: Box, order: Indices, targets: Vector, values: Vector
) -> Box | None:
    """Fix these integers in turn, as near their targets as the rows then allow.

    Where that breaks a row, the next whole number towards the variable's value is tried, and no more. Among many
    variables, each success doubles the number that are tried at once, and each failure halves it.
    """
    count = 1
    while len(order := order[(box.lower < box.upper)[formulation.integers[order]]]):
        incumbent.check_time()
        columns = formulation.integers[order[:count]]
        low, high = box.lower[columns], box.upper[columns]
        first = np.clip(targets[order[:count]], low, high)
        goes_down = (first == high) | ((first > low) & (values[order[:count]] < first))
        for choice in (first, np.where(goes_down, first - 1, first + 1))[: 2 if count == 1 else 1]:
            trial = box.copy()
            trial.lower[columns] = trial.upper[columns] = choice
            if formulation.tighten(trial, columns):
                box, count = trial, 2 * count if len(order) > MANY else 1
                break
        else:
            if count == 1:
                return None
            count //= 2
    return box


def by_rounding(formulation: Formulation, incumbent: Incumbent, box: Box, values: Vector, upwards: bool) -> None:
    """To the nearest, the surest first. Or `upwards`, the largest first, which suits switches."""
    targets = np.ceil(values - WHOLE) if upwards else np.round(values)
    order = np.argsort(abs(targets - values) - (targets if upwards else 0), kind="stable")
    if found := fixed(formulation, incumbent, box, order, targets, values):
        incumbent.consider(found.lower[formulation.integers])


def by_diving(
    formulation: Formulation, relaxation: Relaxation, incumbent: Incumbent, box: Box, relaxed: Relaxed, upwards: bool
) -> None:
    """Fix what is nearest to whole and solve again, until all are whole. A failed step is tried once the other way."""
    share = len(fractional(relaxed.point.x[formulation.integers], formulation.range_of(box))) // LONGEST_DIVE + 1
    for _ in range(2 * LONGEST_DIVE):
        values = relaxed.point.x[formulation.integers]
        left = fractional(values, formulation.range_of(box))
        if not len(left):
            break
        targets = np.ceil(values) if upwards else np.round(values)
        order = left[np.argsort(abs(targets - values)[left], kind="stable")]
        for chosen, aims in ((order[:share], targets), (order[:1], np.floor(values) + np.ceil(values) - targets)):
            inner = fixed(formulation, incumbent, box, chosen, aims, values)
            found = inner and relaxation.solve(inner, incumbent.cutoff, relaxation.start_from(relaxed))
            if inner and found and found.status == SOLVED and found.bound < incumbent.cutoff:
                box, relaxed = inner, found
                break
        else:
            return
    by_rounding(formulation, incumbent, box, relaxed.point.x[formulation.integers], False)
