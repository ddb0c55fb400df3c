"""Power cones of any dimension, {(x, z): prod x_i^a_i >= |z|, x >= 0}, for positive weights a that add up to 1.

The dual cone has x_i / a_i in place of x_i.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

import superscs._costs as costs
from superscs._floats import TINY
from superscs._types import Indices, Vector
from superscs.cones.base import Cone, Expanded, Form
from superscs.cones.expanding import nonnegative, unknowns
from superscs.cones.power import Power, project_mean

ROUNDED = 1e-5  # by which the weights may miss adding up to 1. CVXPY allows a tenth of it


class PowerND(Cone):
    key, name, form = "pnd", "n-dimensional power", Form.LISTS
    is_stretchable = has_expansion = True
    axes_follow_the_point = False

    def __init__(self, weights: list[Vector]) -> None:
        for own in weights:
            if not ((own > 0).all() and abs(own.sum() - 1) <= ROUNDED):
                raise ValueError("each list in cone['pnd'] must hold positive weights that add up to 1")
        super().__init__(list(weights), [len(own) + 1 for own in weights])
        self._weights = [own / own.sum() for own in weights]
        self.work = sum(costs.vector_projection(len(own)) for own in weights)

    def select(self, chosen: Any) -> "PowerND":
        return PowerND([self.entry[k] for k in np.arange(len(self.entry))[chosen]])

    def interior_point(self, size: int) -> Vector:
        return np.append(np.ones(size - 1), 0.0)

    def project(self, points: Vector) -> None:
        for weights, rows in zip(self._weights, self.spans()):
            project_mean(points[rows], weights, 1.0)

    def project_dual_stretched(self, points: Vector, units: Vector) -> None:
        for weights, rows in zip(self._weights, self.spans()):
            polar, own = -points[rows], units[rows]
            project_mean(polar, weights, np.exp(weights @ np.log(own[:-1])) / own[-1])
            points[rows] += polar

    def first_stretches(self) -> Vector:
        """Where the factors are near 1, their multipliers are z's times the weights."""
        return np.concatenate([np.log(np.append(1 / weights, 1.0) / len(weights)) / 2 for weights in self._weights])

    def best_stretches(self, slack: Vector, dual: Vector) -> Vector:
        """Each row's slack becomes as large as its multiplier."""
        logs = np.full(self.size, np.nan)
        for weights, rows in zip(self._weights, self.spans()):
            s, y = abs(slack[rows]), abs(dual[rows])
            if min(s.min(), y.min()) > TINY:
                own = (np.log(s) - np.log(y)) / 2
                logs[rows] = own - weights @ own[:-1]
        return logs

    def axes(self) -> tuple[Indices, Indices]:
        return np.arange(self.size), np.arange(self.size)

    def mend_face(self, points: Vector, dual: bool) -> None:
        for rows in self.spans():
            points[rows.stop - 1] *= points[rows][:-1].all()

    def expansion(self) -> list[Expanded]:
        """A balanced tree of power cones in three entries. Each node is at most the mean of its two children."""
        weights = self._weights[0]
        count = len(weights)
        x, z, means = unknowns(count, 1, max(count - 2, 0))
        if count == 1:
            return [nonnegative(x - z, x + z)]
        nodes, sums = sp.vstack([x, means, z], format="csr"), weights.tolist()
        for parent in range(count - 1):
            sums.append(sums[2 * parent] + sums[2 * parent + 1])
        parents = np.arange(count - 1)
        triples = np.column_stack([2 * parents, 2 * parents + 1, count + parents]).ravel()
        return [Expanded(Power(np.array(sums[:-1:2]) / sums[count:]), nodes[triples])]

    def expansion_work(self, columns: Vector) -> float:
        return float(costs.typical_path(0, 2 * costs.power_projection(self.size)))
