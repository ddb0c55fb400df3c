"""Strengthen a quadratic objective in variables that a binary switches off.

If x = 0 wherever z = 0, then x^2 may be replaced by a t with x^2 <= t z. Whole points pay the same, and fractional ones
far more. It applies to as much of P's diagonal as can be taken out with the rest still convex.
"""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.cones.layout import Layout
from superscs.cones.second_order import SecondOrder
from superscs.integer.continuous import Shared
from superscs.integer.formulation import Box, Formulation
from superscs.integer.outer.lifting import LARGEST_CURVATURE, coupled
from superscs.linalg.csr import Csr
from superscs.problem.program import ConeProgram, Point

OFF = 1e-9  # a variable whose bounds shrink to this share, of at most 1, is switched off
OPENING = 1e-3  # z is taken as at least this, which leaves each cone an inside
SAFE = 0.999  # of the diagonal that could be taken out of coupled variables
SLIGHT = 0.05  # a smaller share of a variable's curvature is not worth a cone


def with_perspective(formulation: Formulation, shared: Shared) -> Formulation | None:
    """The new variables come last, and the new cones after the other second-order ones."""
    problem = formulation.problem
    if not problem.P.nnz:
        return None
    switch_of = _switches(formulation, shared)
    diagonal = separable_part(problem, switch_of >= 0)
    chosen = np.flatnonzero(diagonal > SLIGHT * problem.P.diagonal())
    if not len(chosen):
        return None

    n, count = len(problem.c), len(chosen)
    reach = np.maximum(abs(formulation.box.lower), abs(formulation.box.upper))[chosen]
    x_scale = np.minimum(reach, 1.0)  # of x, so that t is of the size of z
    columns = sp.eye_array(n + count, format="csr")
    t, z = columns[n:], (1 - OPENING) * columns[switch_of[chosen]]
    entries = sp.vstack([t + z, t - z, sp.diags_array(2 / x_scale) @ columns[chosen]], format="csr")
    by_cone = np.arange(3 * count).reshape(3, count).T.ravel()

    layout, first = _with_rotated_cones(problem.layout, count)
    A = problem.stored_A.to_scipy() @ columns[:n]
    taken = sp.csr_array((diagonal[chosen], (chosen, chosen)), shape=(n, n))
    stronger = ConeProgram(
        Csr.from_scipy(sp.vstack([A[:first], -entries[by_cone], A[first:]], format="csr")),
        Csr.from_scipy(columns[:n].T @ (problem.P.to_scipy() - taken) @ columns[:n]),
        np.insert(problem.b, first, np.tile([OPENING, -OPENING, 0.0], count)),
        np.append(problem.c, diagonal[chosen] * x_scale**2 / 2),
        layout,
    )

    def extended(point: Point) -> Point:
        """With the least t, and each new cone's multiplier there. A certificate has none."""
        x, z = point.x[chosen] / x_scale, OPENING + (1 - OPENING) * point.x[switch_of[chosen]]
        t = x**2 / z
        s = np.column_stack([t + z, t - z, 2 * x]) * point.tau
        y = s * [1, -1, -1] * (stronger.c[n:] / (2 * z))[:, None]
        place = first - layout.linear
        y, s = np.insert(point.y, place, y.ravel()), np.insert(point.s, place, s.ravel())
        return Point(np.append(point.x, t), y, s, point.tau)

    lower, upper = formulation.box
    found = formulation.restated(stronger, Box(np.append(lower, np.zeros(count)), np.append(upper, [np.inf] * count)))
    found.extended = extended
    return found


def _with_rotated_cones(layout: Layout, count: int) -> tuple[Layout, int]:
    """And the first of their rows."""
    new, run = np.full(count, 3, np.int32), layout.run_of(SecondOrder)
    if run is None:
        return layout.changed(cones=(SecondOrder(new), *layout.cones)), layout.linear
    return layout.replacing(run.cone, SecondOrder(np.append(run.cone.blocks(), new))), run.rows.stop


def _switches(formulation: Formulation, shared: Shared) -> Indices:
    """For each continuous variable, a binary whose 0 forces it to 0, or -1."""
    whole, integers = formulation.box, formulation.integers
    reach = np.minimum(np.maximum(abs(whole.lower), abs(whole.upper)), 1.0)
    switch_of = np.full(len(reach), -1)
    for place in np.flatnonzero((formulation.range.lower == 0) & (formulation.range.upper == 1)).tolist():
        shared.check_time()
        box = whole.copy()
        box.upper[integers[place]] = 0.0
        if formulation.tighten(box, integers[place : place + 1]):
            switch_of[np.maximum(abs(box.lower), abs(box.upper)) < OFF * reach] = integers[place]
    switch_of[integers] = -1
    return switch_of


def separable_part(problem: ConeProgram, is_wanted: np.ndarray) -> Vector:
    """A diagonal D with P - D semidefinite: the largest multiple of 1 / diag(inverse of P), for each coupled group.

    For a covariance those are the variances that the other variables do not explain.
    """
    groups = coupled(problem)
    sizes = np.bincount(groups)
    diagonal = np.where(is_wanted & (sizes[groups] == 1), problem.P.diagonal(), 0.0)
    P = problem.P.to_scipy()
    for group in np.unique(groups[is_wanted & (sizes[groups] > 1) & (sizes[groups] <= LARGEST_CURVATURE)]).tolist():
        members = np.flatnonzero(groups == group)
        wanted = is_wanted[members]
        try:
            factor = scipy.linalg.cho_factor(P[members][:, members].toarray())
        except np.linalg.LinAlgError:
            continue
        inverse = scipy.linalg.cho_solve(factor, np.eye(len(members))[:, wanted])[wanted]
        own = 1 / inverse.diagonal()
        diagonal[members[wanted]] = SAFE * own / np.linalg.eigvalsh(inverse * np.sqrt(np.outer(own, own)))[-1]
    return diagonal
