"""A Pyomo model as the arguments of `solve_program`, at its parameters' present values."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.contrib.solver.common.util import IncompatibleModelError, get_objective
from pyomo.core.base.component import ActiveComponent
from pyomo.core.kernel import conic
from pyomo.repn import generate_standard_repn

from superscs.pyomo.cones import Cones

READ_OR_INERT = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)  # of the components that can be active


class Translation:
    """Each column has one of the `variables`, or None if a cone added it. `rows` has each constraint's row."""

    def __init__(self, model: Any) -> None:
        self.variables: list[Any] = []
        self.columns: dict[int, int] = {}  # by the id of a variable
        self.rows: dict[Any, int] = {}
        self._entries: tuple[list[float], list[int], list[int]] = ([], [], [0])
        self._ranges: list[tuple[float, float]] = []
        self._cones = Cones(self.column)

        _refuse_other_components(model)
        for constraint in model.component_data_objects(pyo.Constraint, active=True, descend_into=True):
            if isinstance(constraint, conic._ConicBase):
                self._cones.add_conic(constraint)
            else:
                self._add_row(constraint)
        self.objective = get_objective(model)
        self._costs = self._terms(self.objective, 0.0 if self.objective is None else self.objective.expr)

    def column(self, variable: Any = None) -> int:
        """Without a variable, a new one."""
        if variable is None or id(variable) not in self.columns:
            self.variables.append(variable)
            self.columns[id(variable)] = len(self.variables) - 1
        return self.columns[id(variable)]

    def _terms(self, owner: Any, expression: Any) -> Any:
        terms = generate_standard_repn(expression, quadratic=True)
        if terms.nonlinear_expr is not None:
            raise IncompatibleModelError(
                f"superscs cannot express {owner.name!r}, which is neither linear nor quadratic: "
                "write it with the cones of pyomo.kernel.conic"
            )
        if not math.isfinite(terms.constant + sum(map(abs, (*terms.linear_coefs, *terms.quadratic_coefs)))):
            raise ValueError(f"{owner.name!r} has a number that is not finite")
        for variable in (*terms.linear_vars, *(one for pair in terms.quadratic_vars for one in pair)):
            self.column(variable)
        return terms

    def _add_row(self, constraint: Any) -> None:
        low, body, high = constraint.to_bounded_expression(True)
        terms = self._terms(constraint, body)
        low, high = (
            (-math.inf if low is None else low) - terms.constant,
            (math.inf if high is None else high) - terms.constant,
        )
        columns, values = [self.columns[id(variable)] for variable in terms.linear_vars], list(terms.linear_coefs)
        if any(terms.quadratic_coefs):
            if math.isfinite(low) and math.isfinite(high):
                raise IncompatibleModelError(f"{constraint.name!r} is not convex: it bounds a quadratic on both sides")
            sign, limit = (1.0, high) if math.isfinite(high) else (-1.0, low)
            epigraph = self._cones.add_quadratic(constraint, terms, sign, limit)
            if epigraph is None:
                return
            columns, values = [*columns, epigraph], [*values, sign]

        self.rows[constraint] = len(self._ranges)
        self._ranges.append((low, high))
        self._entries[0].extend(values)
        self._entries[1].extend(columns)
        self._entries[2].append(len(self._entries[1]))

    def arguments(self) -> dict[str, Any]:
        terms = self._costs
        if not self.variables:  # a problem needs one
            self.column()
        n, ranges = len(self.variables), np.array(self._ranges, float).reshape(-1, 2)
        c, P = np.zeros(n), None
        c[[self.columns[id(variable)] for variable in terms.linear_vars]] = terms.linear_coefs
        if any(terms.quadratic_coefs):
            places = np.array([[self.columns[id(one)] for one in pair] for pair in terms.quadratic_vars]).T
            half = sp.csc_array((np.array(terms.quadratic_coefs, float), tuple(places)), (n, n))
            P = half + half.T
        lower, upper = zip(*map(_bounds, self.variables))
        return {
            "c": c,
            "A": sp.csr_array(self._entries, (len(ranges), n), dtype=float),
            **{"row_lower": ranges[:, 0], "row_upper": ranges[:, 1], "lower": lower, "upper": upper},
            "P": P,
            "integers": [j for j, variable in enumerate(self.variables) if _is_whole(variable)] or None,
            "cones": self._cones.built(n),
            "maximize": self.objective is not None and self.objective.sense == pyo.maximize,
            "constant": terms.constant,
        }


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    """Only a cone gives a column to a variable that is fixed."""
    if variable is None:
        return None, None
    return (variable.value, variable.value) if variable.fixed else variable.bounds


def _is_whole(variable: Any) -> bool:
    if variable is None or variable.fixed or variable.is_continuous():
        return False
    if not variable.is_integer():
        raise IncompatibleModelError(f"superscs cannot express the domain of {variable.name!r}")
    return True


def _refuse_other_components(model: Any) -> None:
    """Such as SOS, logical and complementarity constraints, and disjunctions that have not been transformed."""
    if not isinstance(model, pyo.Block._ComponentDataClass):  # a model of the kernel library
        kinds = [kind for kind in model.collect_ctypes(active=True) if kind.__name__ == "ISOS"]
    else:
        kinds = [kind for kind in model.collect_ctypes(active=True) if issubclass(kind, ActiveComponent)]
    for kind in sorted(set(kinds) - set(READ_OR_INERT), key=str):
        for component in model.component_data_objects(kind, active=True, descend_into=True):
            raise IncompatibleModelError(f"superscs cannot express {component.name!r}, which is a {kind.__name__}")
