"""Write the cones that have no barrier in those that have one, with more variables, so that a path can be followed."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._floats import TINY
from superscs._threads import SERIAL
from superscs.cones.base import Cone
from superscs.cones.composite import Product
from superscs.cones.kinds import kinds
from superscs.cones.layout import Layout
from superscs.cones.linear import Orthant, Zero
from superscs.linalg.csr import Csr
from superscs.linalg.operators import times
from superscs.presolve.reduction import Reduction
from superscs.problem.program import ConeProgram, Point


class Expansion(Reduction):
    """The new slack is G s + H u, for the new variables u. Multipliers go back by G'.

    A start cannot be carried over whole, since u is not linear in it. It keeps x, and multipliers of the right size.
    """

    def __init__(self, problem: ConeProgram, chosen: tuple[Cone, ...]) -> None:
        self._problem, layout, m = problem, problem.layout, len(problem.b)
        parts: dict[type[Cone], list[tuple[Cone, Any]]] = {kind: [] for kind in (Zero, Orthant, *kinds)}
        width, linear = m, (Zero(layout.equalities), Orthant(layout.inequalities))
        runs = [*zip(linear, (slice(0, layout.equalities), slice(layout.equalities, layout.linear))), *layout.runs()]
        for cone, rows in runs:
            if cone not in chosen:
                parts[type(cone)].append((cone, _moved(sp.eye_array(cone.size), rows.start, cone.size, m)))
        for cone, rows in runs:
            for k, own in enumerate(cone.spans() if cone in chosen else ()):
                size, expanded = own.stop - own.start, cone.select(slice(k, k + 1)).expansion()
                for new, forms in expanded:
                    parts[type(new)].append((new, _moved(forms, rows.start + own.start, size, width)))
                width += expanded[0].rows.shape[1] - size

        blocks = [forms for listed in parts.values() for _, forms in listed]
        for forms in blocks:
            forms.resize(forms.shape[0], width)
        stacked = sp.vstack(blocks, format="csc")
        self.G, H = sp.csr_array(stacked[:, :m]), stacked[:, m:]
        equalities, inequalities = (sum(cone.size for cone, _ in parts.pop(kind)) for kind in (Zero, Orthant))
        curved = [_joined([cone for cone, _ in listed]) for listed in parts.values() if listed]

        P, self._added = problem.P.to_scipy().copy(), width - m
        P.resize(len(problem.c) + self._added, len(problem.c) + self._added)
        A = Csr.from_scipy(sp.hstack([self.G @ problem.stored_A.to_scipy(), -H], format="csr"))
        c, new_layout = np.pad(problem.c, (0, self._added)), Layout(equalities, inequalities, tuple(curved))
        self.reduced = ConeProgram(A, Csr.from_scipy(P), self.G @ problem.b, c, new_layout)
        self._wholes = [(Product(Layout(cones=(cone,)), SERIAL), rows) for cone, rows in runs if cone in chosen]

    def presolve(self, point: Point) -> Point:
        squares = np.maximum((self.G * self.G).sum(axis=0), TINY)
        return Point(np.pad(point.x, (0, self._added)), self.G @ (point.y / squares), self.G @ point.s, point.tau)

    def postsolve(self, point: Point) -> Point:
        problem, x = self._problem, point.x[: len(self._problem.c)]
        y, s, slack = point.y @ self.G, point.s @ self.G, point.tau * problem.b - times(problem.A, x)
        for cones, rows in self._wholes:
            s[rows] = slack[rows]
            cones.project(s[rows])
            cones.project_dual(y[rows])
        return Point(x, y, s, point.tau)


def _moved(forms: Any, first_row: int, size: int, first_new: int) -> Any:
    """Forms in a cone's `size` entries and its new variables, as forms in all rows and all new variables so far."""
    forms = sp.csr_array(forms)
    columns = forms.indices + np.where(forms.indices < size, first_row, first_new - size)
    return sp.csr_array((forms.data, columns, forms.indptr), (forms.shape[0], first_new + forms.shape[1] - size))


def _joined(runs: list[Cone]) -> Cone:
    return runs[0] if len(runs) == 1 else type(runs[0]).joined(runs)


def expansion(problem: ConeProgram) -> Expansion | None:
    if not problem.layout.has_expansions:
        return None
    return Expansion(problem, tuple(cone for cone in problem.layout.cones if cone.has_expansion))


def expands_to_projections(cone: Cone) -> bool:
    return all(new.has_projection for new, _ in cone.select(slice(1)).expansion())


def with_standard_cones(problem: ConeProgram, kind: type[Cone] = Cone) -> Expansion | None:
    """For those who know no others. It expands the cones of this kind, unless that only leads to a barrier's."""
    if not (problem.layout.has_expansions and isinstance(problem.A, Csr)):
        return None
    chosen = [cone for cone in problem.layout.cones if isinstance(cone, kind) and cone.has_expansion]
    chosen = [cone for cone in chosen if expands_to_projections(cone)]
    return Expansion(problem, tuple(chosen)) if chosen else None


def expansion_work(problem: ConeProgram) -> float:
    """A guess at what the expansions add to the work of a path, before any analysis."""
    total, starts = 0.0, problem.stored_A.indptr
    for cone, rows in problem.layout.runs():
        if cone.has_expansion:
            entries = np.diff(starts[rows.start + np.append(0, np.cumsum(cone.blocks()))])
            total += cone.expansion_work(np.minimum(entries, len(problem.c)))
    return total
