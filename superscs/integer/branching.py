"""Pseudo-costs: what splitting each integer's range has gained so far, for each unit that it moved the variable."""

from typing import NamedTuple

import numpy as np

from superscs._types import Indices, Vector
from superscs.integer.formulation import Formulation
from superscs.integer.tightening import marked

DOWN, UP = 0, 1
SWITCH_WEIGHT = 0.9  # of the down side, in the score of a switch
CONFLICT = 0.25  # what a side without a point counts for, against a trial
SLIGHT = 1e-3  # a side that gains nothing counts for this share of the mean gain, so that the other still ranks
LEAST_GAIN = 1e-100  # so that the product of two does not underflow


class Move(NamedTuple):
    """How a node was made: by moving one integer this far, from a point with this objective."""

    variable: int
    side: int
    distance: float
    objective: float


class PseudoCosts:
    def __init__(self, count: int) -> None:
        self._gains, self._trials, self._conflicts = np.zeros((3, 2, count))

    def note(self, move: Move, objective: float) -> None:
        self._gains[move.side, move.variable] += max(objective - move.objective, 0.0) / move.distance
        self._trials[move.side, move.variable] += 1

    def note_conflict(self, move: Move) -> None:
        """The move left no point. That says nothing of a rate, but trying it at every node would be dear."""
        self._conflicts[move.side, move.variable] += 1

    def trials(self, variables: Indices) -> Vector:
        """How often each was seen to move, on the side where that is less."""
        return (self._trials[:, variables] + CONFLICT * self._conflicts[:, variables]).min(axis=0)

    def gains(self, variables: Indices, fractions: Vector) -> np.ndarray:
        """What each is expected to gain down and up. One that was never moved is taken to be like the others."""
        seen = self._trials.sum(axis=1, keepdims=True)
        usual = self._gains.sum(axis=1, keepdims=True) / np.maximum(seen, 1)
        trials = self._trials[:, variables]
        rates = np.where(trials > 0, self._gains[:, variables] / np.maximum(trials, 1), usual if usual.any() else 1.0)
        return rates * np.array([fractions, 1 - fractions])


def score(gains: np.ndarray, mean: float, weights: Vector | float) -> Vector:
    """A geometric mean, since a split is good only if both sides gain. `weights` are those of the down side."""
    down, up = gains + (SLIGHT * mean + LEAST_GAIN)
    return down**weights * up ** (1 - weights)


def down_weights(formulation: Formulation) -> Vector:
    """Turning a *switch* on costs nothing but a share of a budget, such as a limit on the number of holdings.

    That gains little until the budget is spent, and then most for the switches that matter least. So a switch is
    judged mostly by what turning it off gains.
    """
    problem, integers = formulation.problem, formulation.integers
    A, rows = problem.stored_A, problem.stored_A.entry_rows()
    is_switch = np.zeros(len(problem.c), bool)
    is_switch[integers] = (formulation.range.lower == 0) & (formulation.range.upper == 1) & (problem.c[integers] == 0)
    is_share = is_switch[A.indices] & (A.data > 0) & (2 * A.data <= problem.b[rows])
    is_budget = np.bincount(rows, ~is_share, A.rows) == 0
    is_budget[problem.layout.linear :] = False
    return np.where(marked(A.indices[is_budget[rows]], A.columns)[integers], SWITCH_WEIGHT, 0.5)
