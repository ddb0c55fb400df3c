"""Try a conflict on the user's own constraints, apart from the compilation in which it was found."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import cvxpy as cp
from cvxpy.constraints import PSD

from superscs.explanation.modelled import name_of
from superscs.explanation.parts import Parts, TimeIsUp
from superscs.explanation.records import Member
from superscs.interfaces.cvxpy_data import cvxpy_data
from superscs.result import INFEASIBLE, SOLVED

# Attributes that leave no rows behind, since CVXPY builds them into the variable.
PATTERNS, SYMMETRIES = ("diag", "sparsity", "imag"), ("symmetric", "hermitian", "PSD", "NSD")
SIGNS = ("nonneg", "nonpos", "pos", "neg")


class Trial:
    """The problem that has only a conflict's members. `parts` lends its solver and its deadline."""

    def __init__(self, problem: Any, members: tuple[Member, ...], gp: bool, parts: Parts) -> None:
        self._members, self._gp, self._parts = members, gp, parts
        owners = {id(one.source): one.source for one in members if one.kind != "attribute"}
        self._objective = problem.objective if id(None) in owners else cp.Minimize(1)
        self._constraints = [owner for owner in owners.values() if owner is not None]
        for one in members:
            if one.kind == "attribute":  # a constraint that always holds brings the variable in
                entries = cp.vec(one.source, order="F")
                self._constraints.append((cp.real(entries) if entries.is_complex() else entries) <= cp.Variable(pos=gp))

    def _status(self, replaced: dict[int, Any]) -> int:
        objective, *constraints = (
            node.tree_copy(replaced) if replaced else node for node in (self._objective, *self._constraints)
        )
        problem = cp.Problem(objective, [*constraints, cp.Variable(pos=self._gp) == 1])
        data = problem.get_problem_data("SUPERSCS", gp=self._gp, ignore_dpp=True)[0]
        return self._parts.solve(*cvxpy_data(data)).info.status_val

    def is_infeasible(self) -> bool:
        with suppress(TimeIsUp):
            return self._status({}) == INFEASIBLE
        return False

    def built_in_attributes(self) -> Iterator[Member]:
        """Those without which the members could hold. A variable that can do without its own stays without."""
        relaxed: dict[int, Any] = {}
        for variable in cp.Problem(self._objective, self._constraints).variables():
            if key := self._built_in(variable):
                signs = {sign: True for sign in SIGNS if variable.attributes[sign]}
                plain = {id(variable): cp.Variable(variable.shape, complex=variable.is_complex(), **signs)}
                try:
                    status = self._status(relaxed | plain)
                except TimeIsUp:
                    return
                except (ValueError, cp.error.DCPError):  # an atom takes only such variables
                    continue
                if status == SOLVED:
                    yield Member(
                        f"{'the sparsity' if key == 'sparsity' else key + '=True'} of {name_of(variable)}",
                        "attribute",
                        variable,
                    )
                elif status == INFEASIBLE:
                    relaxed |= plain

    def _built_in(self, variable: Any) -> str | None:
        """Symmetry goes without saying where the variable must be semidefinite."""
        named = [one for one in self._members if one.source is variable]
        if any(not one.name.startswith(SIGNS) for one in named):  # a plain copy would lose that member too
            return None
        cones = (rule for rule in self._constraints if isinstance(rule, PSD))
        is_in_cone = any(one is variable for rule in cones for one in rule.variables())
        keys = PATTERNS if is_in_cone else PATTERNS + SYMMETRIES
        return next((key for key in keys if variable.attributes[key]), None)
