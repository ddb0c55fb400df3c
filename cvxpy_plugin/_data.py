"""A compiled CVXPY problem's data at its parameters' present values.

CVXPY keeps linear maps from the parameters to the entries of [-A b], P and c, each on a fixed pattern. Its own way
from there to the data slices sparse matrices, which takes longer than a small solve. How it lays those maps out is
its own affair, so our way is used for a problem only after it has given the same data as CVXPY's.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp
from cvxpy.lin_ops.lin_op import CONSTANT_ID

from superscs._types import Vector
from superscs.linalg.wrapping import wrapped

_is_proved: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()  # not on the program, which may be pickled


class Data(NamedTuple):
    A: sp.csc_array
    b: Vector
    c: Vector
    offset: float
    P: sp.csc_array | None


def data_of(program: Any) -> Data | None:
    """None unless our reading of this program's maps agrees with CVXPY's."""
    if program not in _is_proved:
        _is_proved[program] = _agrees_with_cvxpy(program)
    if not _is_proved[program]:
        return None
    return _data_at(program, {key: parameter.value for key, parameter in program.id_to_param.items()})


def _agrees_with_cvxpy(program: Any) -> bool:
    """At values that all differ. The user's own could hide a wrong layout, by being zero or symmetric."""
    if not hasattr(program, "reduced_A"):
        return False
    rng = np.random.default_rng(0)
    try:
        values = {key: rng.uniform(1, 2, parameter.shape) for key, parameter in program.id_to_param.items()}
        *P, c, offset, minus_A, b = program.apply_parameters(values, quad_obj=program.P is not None)
        ours, theirs = _data_at(program, values), Data(-minus_A, b, c, offset, P[0] if P else None)
        return all(map(_are_equal, ours, theirs))
    except Exception:  # whatever another layout may raise, CVXPY's own way is left
        return False


def _are_equal(ours: Any, theirs: Any) -> bool:
    if sp.issparse(ours):
        ours.check_format()
        return bool(ours.shape == theirs.shape and (ours != theirs).nnz == 0)
    return bool(np.array_equal(np.ravel(ours), np.ravel(theirs)))


def _data_at(program: Any, values: Mapping[int, Any]) -> Data:
    parameters, n = _parameter_vector(program, values), program.x.size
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


def _parameter_vector(program: Any, values: Mapping[int, Any]) -> Vector:
    """Each parameter column after column, and a 1 for the constants."""
    vector = np.ones(program.total_param_size + 1)
    for key, first in program.param_id_to_col.items():
        if key != CONSTANT_ID:
            last = first + program.param_id_to_size[key]
            vector[first:last] = np.ravel(values[key], order="F")
    return vector


def release_engine(program: Any) -> None:
    """From version 1.10, CVXPY keeps the C object that compiled a problem, which cannot be pickled.

    Without parameters it is never used again.
    """
    if hasattr(program, "extractor") and not program.parameters:
        program.extractor = None
