"""Pyomo's conic constraints, and its quadratic ones that are convex, as cones."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.kernel import conic
from scipy.sparse.csgraph import connected_components

from superscs._floats import ROUNDOFF

ORDER = ("q", "s", "ep", "ed", "p", "pnd")
FLAT = 1e4 * ROUNDOFF  # an eigenvalue within this of zero is rounding, once the diagonal is 1
HALF_ROOT = 0.5**0.5
CONSTANT = -1  # in place of a column

Row = dict[int, float]  # an entry of a cone, by the weight of each column


class Cones:
    """`column` gives that of a variable, or a new one."""

    def __init__(self, column: Callable[..., int]) -> None:
        self._column = column
        self._cones: dict[str, list[tuple[Any, Sequence[Row]]]] = {key: [] for key in ORDER}

    def _rows(self, *variables: Any, weight: float = 1.0) -> list[Row]:
        return [{self._column(variable): weight} for variable in variables]

    def _add_second_order(self, rows: Sequence[Row]) -> None:
        self._cones["q"].append((len(rows), rows))

    def _add_rotated(self, first: Row, second: Row, rest: Sequence[Row]) -> None:
        """2 first second >= |rest|^2."""
        turned = [
            {j: HALF_ROOT * (first.get(j, 0.0) + sign * second.get(j, 0.0)) for j in first | second} for sign in (1, -1)
        ]
        self._add_second_order([*turned, *rest])

    def _norm_of(self, variables: Sequence[Any]) -> Row:
        """One entry whose size is at least the norm of these."""
        if len(variables) == 1:
            return self._rows(*variables)[0]
        bound = {self._column(): 1.0}
        self._add_second_order([bound, *self._rows(*variables)])
        return bound

    def add_conic(self, cone: Any) -> None:
        match cone:
            case conic.quadratic():
                self._add_second_order(self._rows(cone.r, *cone.x))
            case conic.rotated_quadratic():
                first, second = self._rows(cone.r1, cone.r2)
                self._add_rotated(first, second, self._rows(*cone.x))
            case conic.primal_exponential():
                self._cones["ep"].append((1, self._rows(cone.x2, cone.x1, cone.r)))
            case conic.dual_exponential():
                self._cones["ed"].append((1, self._rows(cone.x2, cone.x1, cone.r)))
            case conic.primal_power() | conic.dual_power():
                if not 0 < (exponent := pyo.value(cone.alpha)) < 1:
                    raise ValueError(f"the alpha of {cone.name!r} is {exponent}, and not between 0 and 1")
                rows = [*self._rows(cone.r1, cone.r2), self._norm_of(cone.x)]
                self._cones["p"].append((exponent if isinstance(cone, conic.primal_power) else -exponent, rows))
            case conic.primal_geomean() | conic.dual_geomean():
                count = len(cone.r)
                factors = self._rows(*cone.r, weight=1.0 if isinstance(cone, conic.primal_geomean) else count)
                if count == 1:
                    self._add_second_order(factors + self._rows(cone.x))
                else:
                    self._cones["pnd"].append(([1 / count] * count, factors + self._rows(cone.x)))
            case conic.svec_psdcone():
                self._cones["s"].append((math.isqrt(2 * len(cone.x)), self._rows(*cone.x)))
            case _:
                raise IncompatibleModelError(f"superscs does not know the cone of {cone.name!r}")

    def add_quadratic(self, constraint: Any, terms: Any, sign: float, limit: float) -> int | None:
        """For sign (quadratic + linear - limit) <= 0. Returns a new column that bounds sign times the quadratic.

        If the whole constraint is a second-order cone, it is added as that, and there is no such column.
        """
        products = [
            (pair, sign * weight) for pair, weight in zip(terms.quadratic_vars, terms.quadratic_coefs) if weight
        ]
        if (factor := self._factor(products)) is not None:
            bound = self._column()
            self._add_rotated({bound: 1.0}, {CONSTANT: 0.5}, factor)
            return bound

        negative = [place for place, (_, weight) in enumerate(products) if weight < 0]
        for place in negative if not any(terms.linear_coefs) and sign * limit <= 0 else ():
            (first, second), weight = products[place]
            if not all(one.lb is not None and one.lb >= 0 for one in (first, second)):
                continue
            if (factor := self._factor(products[:place] + products[place + 1 :])) is not None:
                factor += [{CONSTANT: math.sqrt(-sign * limit)}] if limit else []
                if first is second:
                    self._add_second_order(self._rows(first, weight=math.sqrt(-weight)) + factor)
                else:
                    one, other = self._rows(first, second, weight=math.sqrt(-weight / 2))
                    self._add_rotated(one, other, factor)
                return None
        raise IncompatibleModelError(
            f"{constraint.name!r} is not convex, nor a sum of squares under r**2 or r1*r2 with nonnegative variables"
        )

    def _factor(self, products: Sequence[tuple[Any, float]]) -> list[Row] | None:
        """Rows whose squares add up to these products, if there are any. Each connected group is factored alone."""
        places = np.array([[self._column(one) for one in pair] for pair, _ in products], int).reshape(-1, 2)
        columns, places = np.unique(places, return_inverse=True)
        half = sp.csr_array(
            ([weight / 2 for _, weight in products], tuple(places.reshape(-1, 2).T)), (len(columns),) * 2
        )
        Q, diagonal, rows = half + half.T, 2 * half.diagonal(), list[Row]()
        if (diagonal <= 0).any():
            return None
        groups = connected_components(Q, directed=False)[1]
        order = np.argsort(groups, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if len(order) else ():
            roots = np.sqrt(diagonal[group])
            block = Q[group][:, group].toarray() / np.outer(roots, roots) if len(group) > 1 else np.ones((1, 1))
            values, vectors = np.linalg.eigh(block)
            if values[0] < -FLAT * values[-1]:
                return None
            kept = values > FLAT * values[-1]
            rows += [
                dict(zip(columns[group].tolist(), row)) for row in (vectors[:, kept] * values[kept] ** 0.5).T * roots
            ]
        return rows

    def built(self, columns: int) -> tuple[Any, Any, dict[str, Any]] | None:
        """G, h and the cone, for h - Gx."""
        rows = [row for listed in self._cones.values() for _, own in listed for row in own]
        if not rows:
            return None
        entries = [(-weight, i, j) for i, row in enumerate(rows) for j, weight in row.items() if j != CONSTANT]
        weights, *places = zip(*entries)
        cone: dict[str, Any] = {key: [size for size, _ in listed] for key, listed in self._cones.items() if listed}
        cone |= {key: len(cone[key]) for key in ("ep", "ed") if key in cone}
        G = sp.csr_array((weights, places), (len(rows), columns))
        return G, [row.get(CONSTANT, 0.0) for row in rows], cone
