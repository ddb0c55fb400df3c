"""Replace exponential and power cones by the edges on which a certificate lies.

On such an edge two of the three entries are 0. Along a path one of them falls with mu, but the other only as
1 / log(1 / mu), or as a small power of mu. So no point of it is ever a certificate term by term. The terms of
min sum(exp(x)) do that to a conflict among other rows, and a bounded entropy to a ray.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.cones.layout import Layout
from superscs.conic.problem.program import ConeProgram
from superscs.conic.reductions.chain import Rule
from superscs.conic.reductions.rows import RowMap

VANISHED = 1e-6  # an entry under this share of its cone's largest is falling with mu
WHOLE = -1  # in place of an edge, for a cone that stays


def edges_of(layout: Layout, vector: Vector, is_slack: bool) -> Indices:
    """For each such cone, the one entry that the s or the y of a point far along a path will keep, or WHOLE."""
    sizes = abs(vector[_triples(layout, len(vector))])
    exponential, power = np.split(sizes, [layout.ep + layout.ed])
    logarithms = np.repeat([0, 1] if is_slack else [1, 0], [layout.ep, layout.ed])
    edges = np.concatenate([logarithms, power[:, :2].argmax(axis=1)])
    falling = np.concatenate([exponential[:, 2], power[:, :2].min(axis=1)])
    return np.where(falling <= VANISHED * sizes.max(axis=1), edges, WHOLE)


def on_edges(edges: Indices, for_ray: bool) -> Rule:
    """A ray must stay on the edges, and a conflict may use only them. What is left serves nothing else."""

    def idle_cones(problem: ConeProgram) -> RowMap:
        layout, m, is_idle = problem.layout, len(problem.b), edges != WHOLE
        idle, places = _triples(layout, m)[is_idle], edges[is_idle]
        is_edge = np.arange(3) == places[:, None]
        is_exponential = np.flatnonzero(is_idle) < layout.ep + layout.ed
        signs = sp.diags_array(np.where(is_exponential & (places == 0), -1.0, 1.0))
        zeros = idle[~is_edge & for_ray]
        linear, curved = np.split(np.delete(np.arange(m), idle.ravel()), [layout.z + layout.l])

        identity = sp.eye_array(m, format="csr")
        L = sp.vstack([identity[zeros], identity[linear], signs @ identity[idle[is_edge]], identity[curved]])
        ep, ed, p = np.split(~is_idle, [layout.ep, layout.ep + layout.ed])
        left = replace(layout, ep=int(ep.sum()), ed=int(ed.sum()), p=layout.p[p])
        left = replace(left, z=layout.z + len(zeros), l=layout.l + len(idle))
        return RowMap(replace(problem, b=np.zeros(m)) if for_ray else problem, L, left)

    return idle_cones


def _triples(layout: Layout, rows: int) -> Indices:
    return np.arange(rows - 3 * (layout.ep + layout.ed + len(layout.p)), rows).reshape(-1, 3)
