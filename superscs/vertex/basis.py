"""The basis of a vertex, and how far the data may move before it changes."""

import math
from typing import Any, NamedTuple

import numpy as np

from superscs._public import public
from superscs.cones.layout import Layout
from superscs.linalg.csr import Csr
from superscs.linalg.operators import times
from superscs.problem.matrices import empty
from superscs.problem.program import ConeProgram

VERSION = 1  # of its pickle
ANY_MISS = 1e-3  # the basis is known to be optimal, in units that may not suit a tight tolerance


@public
class Ranging(NamedTuple):
    """For each entry of c and of b, the least and the greatest value at which the basis stays optimal."""

    c: np.ndarray
    b: np.ndarray


@public
class Basis:
    """Which `variables` and which `slacks` are basic in Ax + s = b. Together they are as many as the rows.

    A bound is a row like any other, so only a free variable that rests at 0 is not basic. `pivots` are those that
    followed the crossover, or the restart.
    """

    def __init__(self, variables: np.ndarray, slacks: np.ndarray, pivots: int, problem: ConeProgram) -> None:
        self.variables, self.slacks, self.pivots, self._problem = variables, slacks, pivots, problem

    def ranging(self) -> Ranging:
        """Each entry moves alone. It takes about one solve with the basis for each."""
        from superscs.vertex.highs import Highs

        problem = self._problem
        A, free = problem.stored_A, np.full(len(problem.c), np.inf)
        is_equality = np.arange(len(problem.b)) < problem.layout.equalities
        high = np.where(problem.is_infinite, np.inf, problem.b)
        highs = Highs(A, problem.c, np.append(np.where(is_equality, high, -np.inf), -free), np.append(high, free))
        highs.start_from(np.append(self.slacks, self.variables), np.ones(len(high) + len(free), bool))
        highs.tolerate(ANY_MISS)
        if not highs.pivot(0, math.inf)[0]:
            raise ValueError("the basis is too ill-conditioned for ranging")
        costs, limits = highs.ranging() if A.data.any() else (np.zeros((len(free), 2)), np.zeros((len(high), 2)))
        costs[~self.variables] = problem.c[~self.variables, None]
        used = np.minimum(times(A, highs.vertex()[0]), problem.b)
        limits[self.slacks] = np.where(is_equality, problem.b, [used, np.full(len(used), np.inf)]).T[self.slacks]
        return Ranging(costs, limits)

    def __getstate__(self) -> dict[str, Any]:
        problem = self._problem
        data = {"A": problem.stored_A.to_scipy(), "b": problem.b, "c": problem.c, "z": problem.layout.equalities}
        return {"version": VERSION, "variables": self.variables, "slacks": self.slacks, "pivots": self.pivots} | data

    def __setstate__(self, state: dict[str, Any]) -> None:
        n, layout = len(state["c"]), Layout(state["z"], len(state["b"]) - state["z"])
        self._problem = ConeProgram(Csr.from_scipy(state["A"]), empty(n, n), state["b"], state["c"], layout)
        self.variables, self.slacks, self.pivots = state["variables"], state["slacks"], state["pivots"]

    def __repr__(self) -> str:
        return f"Basis({self.variables.sum()} variables, {self.slacks.sum()} slacks, pivots={self.pivots})"
