"""Check a caller's data, and name the cause of any fault."""

from collections.abc import Mapping

import numpy as np

cimport superscs._numpy as cnp
from superscs._buffers cimport length
from superscs.cones.layout cimport Layout
from superscs.linalg.csr cimport Csr
from superscs.problem cimport matrices
from superscs.problem.program cimport new_program

from superscs.problem.cone_dict import read_cone
from superscs.problem.convexity import convex

# What other solvers call parts of a problem, and how each is given here. To ignore one would solve another problem.
cdef dict FOREIGN_KEYS = {
    key: advice
    for keys, advice in (
        ("lb ub l u lower upper bounds lower_bounds upper_bounds x_l x_u xl xu bl bu bmin bmax blx bux col_lower "
         "col_upper", "write bounds as rows of A and b"),
        ("A_eq b_eq A_ub b_ub Aeq beq Aineq bineq G h F g C d h_l h_u constraints row_lower row_upper lhs rhs",
         "stack all constraints in A and b, and give their cones"),
        ("integrality integer intcon int_vars_idx bool_vars_idx binary binaries boolean booleans vtype vartype "
         "superscs_integers", "list the indices of integer variables under 'integers'"),
        ("Q H q f obj", "give the objective as P and c"),
        ("sense maximize maximise", "negate P and c to maximise"),
    )
    for key in keys.split()
}


cpdef check_keys(data):
    for key in data:
        if key in FOREIGN_KEYS and data[key] is not None and not _is_empty(data[key]):
            raise ValueError(f"data has {key!r}, which would be ignored: {FOREIGN_KEYS[key]}")


cdef bint _is_empty(value) except -1:
    return 0 in value.shape if hasattr(value, "shape") else isinstance(value, list | tuple | set) and not value


cpdef ConeProgram check_problem(data, cone, bint modelled=False):
    """If `modelled`, P comes from a modelling language, which has passed it as a convex quadratic form."""
    if not ((type(data) is dict or isinstance(data, Mapping)) and (type(cone) is dict or isinstance(cone, Mapping))):
        raise ValueError("data and cone must be dictionaries")
    check_keys(data)
    A, b, c = data.get("A"), data.get("b"), data.get("c")
    if c is None:
        raise ValueError("data has no 'c'")
    if (A is None) != (b is None):
        present, missing = ("A", "b") if b is None else ("b", "A")
        if 0 not in np.shape(data[present]):
            raise ValueError(f"data has '{present}' but no '{missing}'")
    b, c = matrices.vector("b", () if b is None else b), _checked_c(matrices.vector("c", c))
    cdef Py_ssize_t m = length(b), n = length(c)
    if m + n > matrices.LARGEST_INDEX // 2:
        raise ValueError(f"{m} rows and {n} variables are more than can be indexed")
    A = matrices.constraint_matrix(A, (m, n))
    cdef Layout layout = read_cone(cone, m)
    cdef Csr P = convex(matrices.symmetric_matrix(data.get("P"), n, modelled), modelled)
    return new_program(A, P, _checked_b(b, layout), c, layout)


def check_update(ConeProgram problem not None, A, P, b, c, bint modelled=False):
    """The problem with those parts replaced that are not None."""
    cdef Py_ssize_t m = problem.m, n = problem.n
    return new_program(
        problem.A if A is None else matrices.constraint_matrix(A, (m, n)),
        problem.P if P is None else convex(matrices.symmetric_matrix(P, n, modelled), modelled),
        problem.b if b is None else _checked_b(matrices.vector("b", b, m), problem.layout),
        problem.c if c is None else _checked_c(matrices.vector("c", c, n)),
        problem.layout,
    )


cpdef impossible_row(ConeProgram problem):
    """A row whose infinite right-hand side no x can meet, or None."""
    if matrices.first_beyond(problem.b) < 0:
        return None
    z, end = problem.layout.equalities, problem.layout.linear
    rows = np.flatnonzero(np.concatenate([np.isinf(problem.b[:z]), problem.b[z:end] == -np.inf]))
    return int(rows[0]) if len(rows) else None


cdef cnp.ndarray _checked_c(cnp.ndarray c):
    at = matrices.first_beyond(c)
    if at >= 0:
        raise ValueError(f"c[{at}] is {c[at]}")
    return c


cdef cnp.ndarray _checked_b(cnp.ndarray b, Layout layout):
    if matrices.first_beyond(b) < 0:
        return b
    at, linear = matrices.first_beyond(b, np.inf), layout.linear
    if at >= 0:
        raise ValueError(f"b[{at}] is {b[at]}")
    at = linear + matrices.first_beyond(b[linear:])
    if at >= linear:
        raise ValueError(f"b[{at}] is {b[at]}, which only an equality or a linear inequality may have")
    return b
