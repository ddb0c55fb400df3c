"""Find the carriers of whole atoms in a compiled problem, and move their rows to the cones that they stand for."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC

from cvxpy_plugin._atoms import MARK
from superscs._types import Indices, Vector
from superscs.cones.kinds import kind_of_key, kinds
from superscs.interfaces.cvxpy_data import cvxpy_cone
from superscs.linalg.wrapping import wrapped

CARRIERS = "superscs_carriers"  # where the plugin leaves them in the data, and in the inverse data


class Carriers(NamedTuple):
    """Row i of CVXPY's data is our row `places[i]`."""

    atoms: int
    cone: dict[str, Any]
    places: Indices

    def moved(self, arrays: dict[str, Any]) -> dict[str, Any]:
        A, b = sp.csc_array(arrays["A"]), np.empty(len(self.places))
        b[self.places] = arrays["b"]
        return arrays | {"A": wrapped(sp.csc_array, A.shape, A.data, self.places[A.indices], A.indptr), "b": b}

    def moved_back(self, y: Vector) -> Vector:
        return y[self.places]


_known: WeakKeyDictionary[Any, Carriers | None] = WeakKeyDictionary()  # not on the program, which may be pickled


def carriers_of(program: Any) -> Carriers | None:
    if program not in _known:
        _known[program] = _find(program)
    return _known[program]


def _find(program: Any) -> Carriers | None:
    constraints = program.constr_map[SOC]
    marks = [_mark(constraint) for constraint in constraints]
    if not any(marks):
        return None
    cone: dict[str, Any] = cvxpy_cone(program.cone_dims) | {"q": []}
    turns, at = np.zeros(program.constr_size, int), cone["z"] + cone["l"]
    for constraint, mark in zip(constraints, marks):
        if mark:
            kind = kind_of_key[mark[0]]
            turns[at : at + constraint.size] = kinds.index(kind)
            for key, size in zip(kind.keys(), mark[1:]):
                cone.setdefault(key, []).append(int(size))
        else:
            cone["q"] += constraint.cone_sizes()
        at += constraint.size
    places = np.argsort(np.argsort(turns, kind="stable")).astype(np.int32)
    return Carriers(sum(map(bool, marks)), cone, places)


def _mark(constraint: Any) -> list[str]:
    """The cone's key and sizes, or nothing for a true second-order cone."""
    variables = constraint.args[0].variables()
    name, *mark = variables[0].name().split(":") if len(variables) == 1 else [""]
    return mark if name == MARK else []
