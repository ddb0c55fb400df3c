"""Whether a certificate holds whatever the units of the variables and rows are.

A feasible problem with a huge solution has certificates that pass every test in a norm. What gives them
away is an equation whose terms are all tiny, and do not cancel. In a true certificate such terms are
noise, and can be set to zero.
"""

from libc.math cimport fabs

cimport superscs._numpy as cnp
from superscs._buffers cimport copy_of, dot, doubles, ints, new_doubles, same_ints
from superscs.cones.automorphisms cimport Automorphisms
from superscs.linalg.csr cimport Csr

cdef int PASSES = 60  # each removes one more link of a chain of tiny terms


cdef bint fails(Csr M, int row, const double* vector, const double* sizes, double own, double own_size,
                double tolerance, int* marks) noexcept:
    """Whether own + M[row] vector is too large for its terms. If so, their entries are marked."""
    cdef int p
    for p in range(M.start[row], M.start[row + 1]):
        own += M.value[p] * vector[M.index[p]]
        own_size += fabs(M.value[p] * sizes[M.index[p]])
    if fabs(own) <= tolerance * own_size:
        return False
    for p in range(M.start[row], M.start[row + 1]):
        marks[M.index[p]] |= M.value[p] * vector[M.index[p]] != 0
    return True


cdef int mend_faces(layout, cnp.ndarray vector, bint dual) except -1:
    for cone, rows in layout.runs():
        cone.mend_face(vector[rows], dual)
    return 0


def proves_infeasible(problem, cnp.ndarray dual, double tolerance):
    """Whether y, less its noise, is an exact certificate once each entry of A moves by this share."""
    cdef Automorphisms axes = Automorphisms(problem.layout, dual, True)
    cdef Csr transpose = axes.turn_rows(problem.A).transposed()
    cdef list arrays = [axes.turn(dual), axes.turn(problem.b), new_doubles(axes.rows)]
    cdef double* y = doubles(arrays[0], 0)
    cdef double* b = doubles(arrays[1], 0)
    cdef double* sizes = doubles(arrays[2], 0)
    cdef double gain = dot(axes.rows, b, y)
    cdef int* marks
    cdef int j, failures
    axes.drop_strays(y)
    mend_faces(problem.layout, arrays[0], True)
    for _ in range(PASSES):
        marked, failures = same_ints(axes.rows, 0), 0
        marks = ints(marked, 0)
        axes.measure(y, sizes)
        for j in range(transpose.rows):
            failures += fails(transpose, j, y, sizes, 0, 0, tolerance, marks)
        axes.drop(y, marks)
        if failures:
            mend_faces(problem.layout, arrays[0], True)
        if not dot(axes.rows, b, y) < gain / 2:
            return False
        if not failures:
            return True
    return False


def proves_unbounded(problem, cnp.ndarray ray, cnp.ndarray slack, double tolerance):
    """The same for x and s, with the entries of A and of P."""
    cdef Automorphisms axes = Automorphisms(problem.layout, slack)
    cdef Csr A = axes.turn_rows(problem.A), P = problem.P
    cdef list arrays = [copy_of(doubles(ray, A.columns), A.columns), axes.turn(slack), new_doubles(A.rows)]
    cdef double* x = doubles(arrays[0], 0)
    cdef double* s = doubles(arrays[1], 0)
    cdef double* sizes = doubles(arrays[2], 0)
    cdef double* c = doubles(problem.c, A.columns)
    cdef double gain = dot(A.columns, c, x)
    cdef int* marks
    cdef int i, failures = 0
    axes.drop_strays(s)
    mend_faces(problem.layout, arrays[1], False)
    for _ in range(PASSES):
        marked, failures = same_ints(A.columns + A.rows, 0), 0
        marks = ints(marked, 0)
        axes.measure(s, sizes)
        for i in range(A.rows):
            if fails(A, i, x, x, s[i], sizes[i], tolerance, marks):
                marks[A.columns + i], failures = s[i] != 0, failures + 1
        for i in range(P.rows):
            failures += fails(P, i, x, x, 0, 0, tolerance, marks)
        axes.drop(s, marks + A.columns)
        if failures:
            mend_faces(problem.layout, arrays[1], False)
        for i in range(A.columns):
            x[i] = 0 if marks[i] else x[i]
        if not failures or not dot(A.columns, c, x) < gain / 2:
            break
    return not failures
