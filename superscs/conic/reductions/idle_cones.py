"""Take out exponential cones in which a certificate has a 0 for the last entry, and so for the base.

Along a path that base falls only as 1 / log(1 / mu), so no point of it is ever a certificate term by term. The terms
of min sum(exp(x)) do that to a conflict among other rows, and a bounded entropy to a ray.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.cones.layout import Layout
from superscs.conic.problem.program import ConeProgram
from superscs.conic.reductions.chain import Rule
from superscs.conic.reductions.rows import RowMap

VANISHED = 1e-6  # a last entry under this share of its cone's largest is falling with mu


def seem_idle(layout: Layout, vector: Vector) -> np.ndarray:
    """For each exponential cone and then each dual one, from the y or the s of a point far along a path."""
    sizes = abs(vector[_triples(layout, len(vector))])
    return sizes[:, 2] <= VANISHED * sizes.max(axis=1)


def taking_out(is_idle: np.ndarray, for_ray: bool) -> Rule:
    """The problem that is left is of use only for that kind of certificate."""

    def idle_cones(problem: ConeProgram) -> RowMap:
        layout, m = problem.layout, len(problem.b)
        idle = _triples(layout, m)[is_idle]
        left = replace(layout, ep=int((~is_idle[: layout.ep]).sum()), ed=int((~is_idle[layout.ep :]).sum()))
        others, identity = np.delete(np.arange(m), idle.ravel()), sp.eye_array(m, format="csr")
        if not for_ray:
            return RowMap(problem, identity[others], left)

        # A ray stays on the edge where only the logarithm moves: down in an exponential cone, and up in a dual one.
        primal, dual = np.split(idle, [layout.ep - left.ep])
        zeros = np.concatenate([primal[:, 1], dual[:, 0], idle[:, 2]])
        linear, curved = np.split(others, [layout.z + layout.l])
        rows = identity[zeros], identity[linear], -identity[primal[:, 0]], identity[dual[:, 1]], identity[curved]
        left = replace(left, z=layout.z + len(zeros), l=layout.l + len(idle))
        return RowMap(replace(problem, b=np.zeros(m)), sp.vstack(rows), left)

    return idle_cones


def _triples(layout: Layout, rows: int) -> Indices:
    end = rows - 3 * len(layout.p)
    return np.arange(end - 3 * (layout.ep + layout.ed), end).reshape(-1, 3)
