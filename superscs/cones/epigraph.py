"""What the cones of whole functions share: t >= f(X) for a norm or the like, and t >= v f(X / v) for a perspective.

t and v come first, as the cone's *heads*. They are sums over all of X, or stand against such sums, so no one unit suits
them and X's entries alike. Plain Douglas-Rachford therefore gives them units of their own.
"""

from functools import cached_property
from typing import Any

import numpy as np

import superscs._costs as costs
from superscs._floats import TINY
from superscs._threads import balanced
from superscs._triangle import triangle_sizes
from superscs._types import Indices, Vector
from superscs.cones.base import Cone
from superscs.cones.psd.spectrum import Spectrum
from superscs.cones.vector_cones import project_perspective

# Added to the logarithms of the units of t and v. v is mostly a constant, and so gains from a stiffer metric.
LEANS = 0.0, -1.0


class Epigraph(Cone):
    """`orders` is, for each cone, the number of its eigenvalues or the like."""

    heads = 1
    is_stretchable = has_expansion = True

    def __init__(self, entry: Any, bodies: Indices, orders: Indices, works: list[float]) -> None:
        super().__init__(entry, bodies + self.heads)
        self.orders, self._works, self.work = orders, np.array(works), sum(works)

    def project_one(self, k: int, point: Vector, units: Vector) -> None:
        """Cone k, in place. Each head is its entry of the point times its unit."""
        raise NotImplementedError

    def split(self, parts: int) -> list[Cone]:
        return [self.select(run) for run in balanced(self._works, parts)]

    def with_workspace(self) -> Cone:
        return type(self)(*self.entries())

    def project(self, points: Vector) -> None:
        for k, rows in enumerate(self.spans()):
            self._project_if_finite(k, points[rows], np.ones(self.heads))

    def project_dual_stretched(self, points: Vector, units: Vector) -> None:
        for k, rows in enumerate(self.spans()):
            polar, own = -points[rows], units[rows]
            self._project_if_finite(k, polar, own[: self.heads] / self.unit_of_body(k, own[self.heads :]))
            points[rows] += polar

    def unit_of_body(self, k: int, units: Vector) -> float:
        return float(units[-1])

    def _project_if_finite(self, k: int, point: Vector, units: Vector) -> None:
        if np.isfinite(point).all():
            self.project_one(k, point, units)

    def first_stretches(self) -> Vector:
        """Those of `best_stretches`, if the eigenvalues of both sides are near 1."""
        logs, starts = np.zeros(self.size), np.cumsum(self.blocks()) - self.blocks()
        for head, sign in enumerate((1, -1)[: self.heads]):
            logs[starts + head] = sign * np.log(self.orders) / 2 + LEANS[head]
        return logs

    def best_stretches(self, slack: Vector, dual: Vector) -> Vector:
        """t's multiplier becomes as long as X's, and v as long as X. The cone is then about as wide as its dual."""
        logs = np.zeros(self.size)
        for rows in self.spans():
            for head, (vector, sign) in enumerate(((dual[rows], 1), (slack[rows], -1))[: self.heads]):
                length = np.linalg.norm(vector[self.heads :])
                is_known = length > TINY and vector[head] > TINY
                logs[rows.start + head] = sign * np.log(length / vector[head]) + LEANS[head] if is_known else np.nan
        return logs


class OfEigenvalues(Epigraph):
    """X is symmetric, and packed as in a PSD cone. The cone is one of (t, x) or (t, v, x) for its eigenvalues x."""

    is_matrix_cone = True

    def __init__(self, sides: Indices) -> None:
        works = [costs.eigendecomposition(side) + costs.vector_projection(side) for side in sides.tolist()]
        super().__init__(sides, triangle_sizes(sides), sides, works)

    def project_values(self, k: int, point: Vector, units: Vector) -> None:
        raise NotImplementedError

    @cached_property
    def _spectra(self) -> dict[int, Spectrum]:
        return {side: Spectrum(side) for side in np.unique(self.orders).tolist()}

    def project_one(self, k: int, point: Vector, units: Vector) -> None:
        spectrum, heads = self._spectra[self.orders[k]], self.heads
        values = np.append(point[:heads], spectrum.values(point[heads:]))
        self.project_values(k, values, units)
        point[:heads] = values[:heads]
        spectrum.write(values[heads:], point[heads:])


class Perspective(OfEigenvalues):
    """t >= v tr h(X / v) with X PSD, for h(u) = u log u if it `is_entropy`, and else -log u."""

    heads, axes_follow_the_point = 2, False
    is_entropy: bool

    def project_values(self, k: int, point: Vector, units: Vector) -> None:
        project_perspective(point, self.is_entropy, units[0], units[1])

    def axes(self) -> tuple[Indices, Indices]:
        """Each head is its own, and X has its diagonal."""
        first, second = np.arange(self.size), np.arange(self.size)
        for side, rows in zip(self.orders, self.spans()):
            columns, lines = np.triu_indices(side)
            diagonal = rows.start + self.heads + np.flatnonzero(columns == lines)
            first[rows][self.heads :], second[rows][self.heads :] = diagonal[columns], diagonal[lines]
        return first, second

    def mend_face(self, points: Vector, dual: bool) -> None:
        """Without its base, or a row of its matrix, a point has no logarithm. What is left is t >= 0 and X PSD."""
        first = self.axes()[0]
        for side, rows in zip(self.orders, self.spans()):
            point, base = points[rows], 0 if dual else 1
            if point[base] and points[first[rows][self.heads :]].all():
                continue
            point[base], point[1 - base] = 0.0, max(point[1 - base], 0.0)
            if self.is_entropy and not dual:  # x log x grows too fast for any ray
                point[self.heads :] = 0.0
            elif self.is_entropy:
                spectrum = Spectrum(side)
                if (values := spectrum.values(point[self.heads :])).min() < 0:
                    spectrum.write(np.maximum(values, 0.0), point[self.heads :])
