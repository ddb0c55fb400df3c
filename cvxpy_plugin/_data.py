"""A compiled CVXPY problem's data at its parameters' present values.

CVXPY keeps linear maps from the parameters to the entries of [-A b], P and c, each on a fixed pattern. Its own way
from there to the data slices sparse matrices, which takes longer than a small solve.
"""

from typing import Any, NamedTuple

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy.lin_ops.lin_op import CONSTANT_ID

from superscs._types import Vector
from superscs.linsys.wrapping import wrapped

TESTED_VERSIONS = ("1.9.",)  # those of CVXPY whose maps are known to be laid out as they are read here


class Data(NamedTuple):
    A: sp.csc_array
    b: Vector
    c: Vector
    offset: float
    P: sp.csc_array | None


def is_tested() -> bool:
    return bool(cvxpy.__version__.startswith(TESTED_VERSIONS))


def data_of(program: Any) -> Data | None:
    """None if a map is empty, which CVXPY keeps in another form."""
    maps = [program.reduced_A] if program.P is None else [program.reduced_A, program.reduced_P]
    for one in maps:
        one.cache()
        if one.problem_data_index is None:
            return None

    parameters, n = _parameter_vector(program), program.x.size
    objective = program.q @ parameters

    rows, starts, (m, _) = program.reduced_A.problem_data_index
    entries, in_A = program.reduced_A.reduced_mat @ parameters, starts[n]
    A = wrapped(sp.csc_array, (int(m), n), -entries[:in_A], rows[:in_A], starts[: n + 1])
    b = np.zeros(m)
    b[rows[in_A:]] = entries[in_A:]

    P = None
    if program.P is not None:
        rows, starts, _ = program.reduced_P.problem_data_index
        P = wrapped(sp.csc_array, (n, n), program.reduced_P.reduced_mat @ parameters, rows, starts)
    return Data(A, b, objective[:n], objective[n], P)


def _parameter_vector(program: Any) -> Vector:
    """Each parameter column after column, and a 1 for the constants."""
    vector = np.ones(program.total_param_size + 1)
    for key, first in program.param_id_to_col.items():
        if key != CONSTANT_ID:
            last = first + program.param_id_to_size[key]
            vector[first:last] = np.ravel(program.id_to_param[key].value, order="F")
    return vector
