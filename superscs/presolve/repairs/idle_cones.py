"""Replace cones of three entries by the edges on which a certificate lies.

On such an edge two of the three entries are 0. Along a path one of them falls with mu, but the other only as
1 / log(1 / mu), or as a small power of mu. So no point of it is ever a certificate term by term. The terms of
min sum(exp(x)) do that to a conflict among other rows, and a bounded entropy to a ray.
"""

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.cones.layout import NO_SIZES, Layout, Run
from superscs.presolve.reduction import Rule
from superscs.presolve.rows import RowMap
from superscs.problem.program import ConeProgram

VANISHED = 1e-6  # an entry under this share of its cone's largest is falling with mu
WHOLE = -1  # in place of an edge, for a cone that stays


def edges_of(layout: Layout, vector: Vector, is_slack: bool) -> Indices:
    """For each cone that has edges, the one entry that the s or the y of a point far along a path keeps, or WHOLE."""
    found = [NO_SIZES]
    for cone, rows in _runs_with_edges(layout):
        sizes = abs(vector[rows]).reshape(-1, len(cone.edge_signs))
        edges, falling = cone.edges(sizes, is_slack)
        found.append(np.where(falling <= VANISHED * sizes.max(axis=1), edges, WHOLE))
    return np.concatenate(found)


def on_edges(edges: Indices, for_ray: bool) -> Rule:
    """A ray must stay on the edges, and a conflict may use only them. What is left serves nothing else."""

    def idle_cones(problem: ConeProgram) -> RowMap:
        layout, m, first = problem.layout, len(problem.b), 0
        is_idle, signs = np.zeros(m, bool), np.zeros(m)
        for cone, rows in _runs_with_edges(problem.layout):
            width = len(cone.edge_signs)
            own = edges[first : first + cone.size // width]
            is_idle[rows] = np.repeat(own != WHOLE, width)
            signs[rows] = ((np.arange(width) == own[:, None]) * cone.edge_signs).ravel()
            layout = layout.replacing(cone, cone.select(own == WHOLE))
            first += len(own)

        on_edge, zeros = np.flatnonzero(signs), np.flatnonzero(is_idle & (signs == 0) & for_ray)
        linear, curved = np.split(np.flatnonzero(~is_idle), [layout.linear])
        identity = sp.eye_array(m, format="csr")
        signed = sp.diags_array(signs[on_edge]) @ identity[on_edge]
        L = sp.vstack([identity[zeros], identity[linear], signed, identity[curved]])
        layout = layout.changed(
            equalities=layout.equalities + len(zeros), inequalities=layout.inequalities + len(on_edge)
        )
        return RowMap(problem.changed(b=np.zeros(m)) if for_ray else problem, L, layout)

    return idle_cones


def _runs_with_edges(layout: Layout) -> list[Run]:
    return [run for run in layout.runs() if run.cone.edge_signs is not None]
