"""Check a caller's data and cone, and name the cause of any fault."""

import warnings
from collections.abc import Mapping

import numpy as np

from libc.math cimport floor

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, ints, length, new_ints

from superscs._checks import suggestion
from superscs.cones.layout import NO_NUMBERS, NO_SIZES, Layout
from superscs.conic.problem import matrices
from superscs.conic.problem.convexity import convex
from superscs.conic.problem.program import ConeProgram

NO_BOUND = 1e15  # the same for the box cone, as in scs
CONE_KEYS = ("z", "l", "bl", "bu", "q", "s", "cs", "ep", "ed", "p", "f")
UNSUPPORTED_KEYS = ("pnd", "d", "nuc_m", "nuc_n", "ell1", "sl_n", "sl_k")  # harmless while empty
# What other solvers call parts of a problem, and how each is given here. To ignore one would solve another problem.
FOREIGN_KEYS = {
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


def check_keys(data):
    for key in data:
        if key in FOREIGN_KEYS and data[key] is not None and not _is_empty(data[key]):
            raise ValueError(f"data has {key!r}, which would be ignored: {FOREIGN_KEYS[key]}")


cdef bint _is_empty(value) except -1:
    return 0 in value.shape if hasattr(value, "shape") else isinstance(value, list | tuple | set) and not value


def check_problem(data, cone, bint modelled=False):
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
    if len(b) + len(c) > matrices.LARGEST_INDEX // 2:
        raise ValueError(f"{len(b)} rows and {len(c)} variables are more than can be indexed")
    A, layout = matrices.constraint_matrix(A, (len(b), len(c))), check_cone(cone, len(b))
    P = convex(matrices.symmetric_matrix(data.get("P"), len(c), modelled), modelled)
    return ConeProgram(A, P, _checked_b(b, layout), c, layout)


def check_update(problem, A, P, b, c, bint modelled=False):
    """The problem with those parts replaced that are not None."""
    m, n = len(problem.b), len(problem.c)
    return ConeProgram(
        problem.A if A is None else matrices.constraint_matrix(A, (m, n)),
        problem.P if P is None else convex(matrices.symmetric_matrix(P, n, modelled), modelled),
        problem.b if b is None else _checked_b(matrices.vector("b", b, m), problem.layout),
        problem.c if c is None else _checked_c(matrices.vector("c", c, n)),
        problem.layout,
    )


def impossible_row(problem):
    """A row whose infinite right-hand side no x can meet, or None."""
    if matrices.first_beyond(problem.b) < 0:
        return None
    z, end = problem.layout.z, problem.layout.z + problem.layout.l
    rows = np.flatnonzero(np.concatenate([np.isinf(problem.b[:z]), problem.b[z:end] == -np.inf]))
    return int(rows[0]) if len(rows) else None


cdef _checked_c(c):
    at = matrices.first_beyond(c)
    if at >= 0:
        raise ValueError(f"c[{at}] is {c[at]}")
    return c


cdef _checked_b(b, layout):
    if matrices.first_beyond(b) < 0:
        return b
    at, linear = matrices.first_beyond(b, np.inf), layout.z + layout.l
    if at >= 0:
        raise ValueError(f"b[{at}] is {b[at]}")
    at = linear + matrices.first_beyond(b[linear:])
    if at >= linear:
        raise ValueError(f"b[{at}] is {b[at]}, which only an equality or a linear inequality may have")
    return b


def check_cone(cone, rows=None):
    """Read a cone in scs's form, and check that it has this many rows."""
    for key, value in cone.items():
        if key in UNSUPPORTED_KEYS:
            if value is not None and np.size(np.array(value, object)):
                raise ValueError(f"the cone {key!r} is not supported")
        elif key not in CONE_KEYS:
            raise ValueError(f"unknown cone key {key!r}: {suggestion(key, CONE_KEYS)}")
    if "f" in cone:
        warnings.warn("the cone key 'f' is an old name for 'z'", DeprecationWarning, stacklevel=2)
    z, l, ep, ed = _count(cone, "z") + _count(cone, "f"), _count(cone, "l"), _count(cone, "ep"), _count(cone, "ed")
    q, s, cs = _sizes(cone, "q"), _sizes(cone, "s"), _sizes(cone, "cs")
    bl, bu, p = _numbers(cone, "bl"), _numbers(cone, "bu"), _numbers(cone, "p")
    if len(bl) != len(bu):
        raise ValueError(f"cone['bl'] has {len(bl)} entries, but cone['bu'] has {len(bu)}")
    if len(bl):
        bl, bu = np.where(bl <= -NO_BOUND, -np.inf, bl), np.where(bu >= NO_BOUND, np.inf, bu)
        if (faulty := ~(bl <= bu) | (bl == np.inf) | (bu == -np.inf)).any():
            at = faulty.argmax()
            raise ValueError(f"the box cone is empty at entry {at}: bl is {bl[at]} and bu is {bu[at]}")
    if len(p) and not (abs(p) <= 1).all():
        raise ValueError(f"cone['p'] must hold exponents from -1 to 1, not {p[(abs(p) <= 1).argmin()]}")
    layout = Layout(z, l, bl, bu, q, s, cs, ep, ed, p)
    total = z + l + 3 * (ep + ed + len(p))
    if len(bl) or len(q) or len(s) or len(cs):
        total = sum(layout.counts().values())
    if rows is not None and total != rows:
        raise ValueError(f"the cone sizes add up to {total} rows, but A and b have {rows}")
    if total > matrices.LARGEST_INDEX:
        raise ValueError(f"the cone sizes add up to {total} rows, more than can be indexed")
    return layout


cdef _numbers(cone, key):
    value = cone.get(key)
    if value is None or (type(value) is list and not value):
        return NO_NUMBERS
    if type(value) is list and all([type(entry) is int and abs(entry) < 1e18 for entry in value]):
        return np.array(value, float)
    return matrices.vector(f"cone[{key!r}]", value)


cdef _sizes(cone, key):
    cdef cnp.ndarray numbers = _numbers(cone, key)
    if not length(numbers):
        return NO_SIZES
    cdef cnp.ndarray sizes = new_ints(length(numbers))
    cdef double* number = doubles(numbers, 0)
    cdef int* size = ints(sizes, 0)
    cdef Py_ssize_t k, count = 0, limit = matrices.LARGEST_INDEX
    for k in range(length(numbers)):
        if not 0 <= number[k] <= limit or number[k] != floor(number[k]):
            raise ValueError(f"cone[{key!r}] must hold whole numbers from 0 to {limit}, not {number[k]:g}")
        size[count] = <int> number[k]
        count += size[count] > 0
    return sizes[:count]


cdef _count(cone, key):
    value = cone.get(key, 0)
    if type(value) is int and value >= 0:
        return value
    if len(_numbers(cone, key)) > 1:
        raise ValueError(f"cone[{key!r}] must be one count, not a list")
    return int(_sizes(cone, key).sum())
