"""The parts of a CVXPY problem: its constraints, its variables' attributes, and its atoms' domains.

The model is compiled once, as it stands. Only its atoms' domains are added, so that they can be named, and a *view*:
equalities that are never solved, whose rows show which columns make up each variable.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D

from superscs._types import Vector
from superscs.explanation.parts import LINEAR, Blocks, Numbers, Parts, Source, Variable
from superscs.explanation.tracing import ATTRIBUTE, OBJECTIVE, Traced, trace
from superscs.problem.cone_dict import read_cone
from superscs.solver import modelled_solver

LONGEST_NAME = 70


class _Stated(NamedTuple):
    """A constraint of the user's, or the domain of an atom in one or in the objective."""

    rule: Any
    place: int | None  # of the user's constraint in the list
    atom: Any = None


def name_of(node: Any) -> str:
    text = " ".join(str(getattr(node, "label", None) or node).split())
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME // 2]} ... {text[-LONGEST_NAME // 3 :]}"


def is_geometric(problem: Any, asked: bool) -> bool:
    """Whether it is to be read as a geometric program: if so asked, or if it is only that."""
    if not asked and problem.is_dcp():
        return False
    if not problem.is_dgp():
        rules = "DGP" if asked else "DCP or DGP"
        raise cp.error.DCPError(f"explain needs a problem that follows the rules of {rules}")
    return True


def modelled_parts(problem: Any, gp: bool) -> Parts:
    variables, stated = problem.variables(), list(_stated(problem, gp))
    level, anchor = math.e if gp else 1.0, cp.Variable(pos=gp)
    view = cp.hstack([*(part for variable in variables for part in _real_parts(variable)), cp.vec(anchor, order="F")])
    traced = trace(cp.Problem(problem.objective, [view == level, *(one.rule for one in stated), anchor == level]), gp)
    return _Assembly(problem, variables, stated, traced).parts()


def _stated(problem: Any, gp: bool) -> Iterator[_Stated]:
    seen = set()
    for place, constraint in [*enumerate(problem.constraints), (None, problem.objective)]:
        if id(constraint) not in seen:
            seen.add(id(constraint))
            if place is not None:
                yield _Stated(constraint, place)
            if not gp:  # in logarithms there are no domains
                yield from (_Stated(rule, place, atom) for atom, rule in _domains(constraint))


def _domains(node: Any) -> Iterator[tuple[Any, Any]]:
    """Each atom under this node, with each constraint of its domain."""
    for atom in node.args:
        if isinstance(atom, cp.atoms.atom.Atom) and not atom.is_affine():
            yield from _domains(atom)
            yield from ((atom, rule) for rule in atom._domain() if rule.variables() and rule.is_dcp())


def _real_parts(variable: Any) -> list[Any]:
    entries = cp.vec(variable, order="F")
    return [cp.real(entries), cp.imag(entries)] if variable.is_complex() else [entries]


def _value(view: Any, shape: tuple[int, ...], columns: Vector) -> np.ndarray:
    real, *imaginary = (view @ columns).reshape(-1, math.prod(shape))
    return (real + 1j * imaginary[0] if imaginary else real).reshape(shape, order="F")


def _shape_of(rule: Any) -> tuple[int, ...]:
    """That of the array of its rows, or of its cones."""
    if isinstance(rule, PSD):
        return tuple(rule.args[0].shape[:-2])
    return tuple(rule.args[0].shape if isinstance(rule, (SOC, ExpCone, PowCone3D)) else rule.shape)


class _Assembly:
    """Each block that states a source is an item. Sources are numbered: those stated, the objective, and attributes."""

    def __init__(self, problem: Any, variables: list[Any], stated: list[_Stated], traced: Traced) -> None:
        self._problem, self._variables, self._stated, self._data = problem, variables, stated, traced.data
        self._A, self._layout = sp.csr_array(traced.data["A"]), read_cone(traced.cone)
        self._A.eliminate_zeros()
        self._blocks = blocks = Blocks.of(self._layout)
        self._starts = starts = np.cumsum(blocks.size) - blocks.size
        self._objective = len(stated)
        self._attributes: dict[tuple[int, str], int] = {}

        owner, self._is_main = traced.owner[starts], traced.is_main[starts]
        self._entry = np.arange(len(starts)) - blocks.of_row[traced.first_row[starts]]
        self._source = np.where((owner > 0) & (owner <= len(stated)), owner - 1, -1)  # the markers have none
        self._source[owner == OBJECTIVE] = self._objective
        self._take_view(np.flatnonzero((traced.owner == 0) & traced.is_main))
        self._place_attributes(np.flatnonzero(owner == ATTRIBUTE))

    def _take_view(self, rows: Numbers) -> None:
        view = sp.csr_array(sp.diags_array(1 / self._data["b"][rows]) @ self._A[rows])
        self._views, first = [], 0
        self._variable_of, self._entry_of = np.full((2, view.shape[1]), -1)  # for each column
        for number, variable in enumerate(self._variables):
            own = view[first : first + variable.size * (1 + variable.is_complex())]
            first, entries = first + own.shape[0], own.tocoo()
            self._variable_of[entries.col], self._entry_of[entries.col] = number, entries.row
            columns = np.unique(entries.col)
            self._views.append(
                Variable(name_of(variable), variable, columns, partial(_value, own[:, columns], variable.shape))
            )

    def _place_attributes(self, chosen: Numbers) -> None:
        """Those of the user's variables are sources. That of an auxiliary one belongs to whatever brought that in."""
        entries, signed = self._A.tocoo(), set()
        users = self._source[self._blocks.of_row[entries.row]]
        source_of = np.full(self._A.shape[1], self._objective)
        source_of[entries.col[users >= 0]] = users[users >= 0]
        for block in chosen.tolist():
            row, end = self._starts[block], self._starts[block] + self._blocks.size[block]
            if (first := self._A.indptr[row]) == self._A.indptr[end]:
                continue
            column = self._A.indices[first]
            if (number := self._variable_of[column]) < 0:
                self._source[block] = source_of[column]
                continue
            has, is_lower = self._variables[number].attributes, self._A.data[first] < 0
            is_linear = self._blocks.kind[block] <= LINEAR
            keys = (("nonneg", "pos") if is_lower else ("nonpos", "neg")) if is_linear else ("PSD", "NSD")
            name = f"{'lower' if is_lower else 'upper'} bound"
            if not (is_linear and (self._data["b"][row] or (column, is_lower) in signed)):
                name = next((f"{key}=True" for key in keys if has[key]), name)
                signed.add((column, is_lower) if is_linear else None)
            if is_linear and has["boolean"] and self._data["b"][row] == (not is_lower):
                name = "boolean=True"
            place = self._attributes.setdefault((number, name), len(self._attributes))
            self._source[block], self._is_main[block] = self._objective + 1 + place, True
            self._entry[block] = self._entry_of[column] if is_linear else 0

    def _describe(self, number: int) -> Source:
        if number == self._objective:
            return Source("the domain of the objective", "domain")
        if number > self._objective:
            owner, name = list(self._attributes)[number - self._objective - 1]
            variable = self._variables[owner]
            shape = () if name in ("PSD=True", "NSD=True") else variable.shape
            return Source(f"{name} of {name_of(variable)}", "attribute", variable, shape)
        rule, place, atom = self._stated[number]
        own = None if place is None else self._problem.constraints[place]
        entries = self._entry[self._is_main & (self._source == number)]
        shape = _shape_of(rule) if entries.max(initial=0) + 1 == math.prod(_shape_of(rule)) else ()
        if atom is None:
            return Source(name_of(own), "constraint", own, shape, place)
        where = "the objective" if own is None else name_of(own)
        return Source(f"the domain of {name_of(atom)}, in {where}", "domain", own, shape, place)

    def parts(self) -> Parts:
        blocks, n = self._blocks, self._A.shape[1]
        count, every = self._objective + 1 + len(self._attributes), len(blocks.kind)
        main = np.flatnonzero(self._is_main & (self._source >= 0))
        auxiliary = np.flatnonzero(~self._is_main & (self._source >= 0))
        wholes = np.setdiff1d(self._source[auxiliary], self._source[main])  # sources with no rows to loosen
        source = np.concatenate([self._source[main], wholes])
        holds = sp.csc_array((np.ones(len(main)), (main, np.arange(len(main)))), shape=(every, len(source)))

        is_domain, groups = np.zeros(count, bool), len(self._problem.constraints) + np.arange(count)
        is_domain[self._objective] = True
        for number, one in enumerate(self._stated):
            is_domain[number], groups[number] = one.atom is not None, groups[number] if one.place is None else one.place
        return Parts(
            A=self._A,
            b=self._data["b"],
            blocks=blocks,
            layout=self._layout,
            loosening=sp.csc_array(blocks.loosening(self._layout) @ holds),
            holds=holds,
            shared=sp.csc_array((np.ones(len(auxiliary)), (auxiliary, self._source[auxiliary])), shape=(every, count)),
            source=source,
            entry=np.concatenate([self._entry[main], np.zeros(len(wholes), int)]),
            group=groups[source],
            describe=self._describe,
            variables=self._views,
            c=self._data["c"],
            P=sp.csr_array((n, n) if self._data["P"] is None else self._data["P"]),
            objective_blocks=np.flatnonzero(self._source == self._objective),
            implied=is_domain[source],
            objective_items=np.flatnonzero(source == self._objective),
            integers=self._data.get("integers", ()),
            offset=self._data.get("offset", 0.0),
            solver=modelled_solver,
        )
