"""What a dual residual could hide of a relaxation's bound."""

from libc.math cimport fabs

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, larger, new_doubles, smaller
from superscs.problem.program cimport ConeProgram


def worst_of_residual(ConeProgram problem not None, box, point, cnp.ndarray x_scale):
    """With r = Px + A'y + c, any feasible u has an objective of at least the dual one plus r'u.

    This is the least r'u in the box. Where that is wide or has no end, u is taken to lie within x's own size of x.
    """
    cdef Py_ssize_t n = problem.n, j
    cdef cnp.ndarray products = new_doubles(2 * n)
    cdef double* ATy = doubles(products, 0)
    cdef double* Px = ATy + n
    cdef const double* x = doubles(point.x, n)
    cdef const double* c = doubles(problem.c, n)
    cdef const double* unit = doubles(x_scale, n)
    cdef const double* lower = doubles(box.lower, n)
    cdef const double* upper = doubles(box.upper, n)
    problem.entries.times_transposed(doubles(point.y, problem.m), ATy)
    problem.P.times(x, Px)

    cdef double usual = 0, worst = 0, residual, reach
    for j in range(n):
        usual += fabs(x[j]) / unit[j] / n
    for j in range(n):
        residual, reach = (ATy[j] + c[j]) + Px[j], fabs(x[j]) + unit[j] * usual
        worst += residual * (larger(x[j] - reach, lower[j]) if residual > 0 else smaller(x[j] + reach, upper[j]))
    return worst
