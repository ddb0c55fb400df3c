"""A checked problem: min x'Px/2 + c'x subject to Ax + s = b, with s in a cone."""

from collections import namedtuple

import numpy as np

cimport cython

from superscs._buffers cimport doubles, length
from superscs.linalg.csr cimport new_csr

from superscs.linalg.operators import times
from superscs.linalg.sizes import row_sizes

INFINITE = 1e20  # an inequality with this bound or more holds whatever x is
OUT_OF_REACH = 1e15  # provided that the bound is also this many times the row's entries

# A point of the embedding: the solution (x, y, s) / tau, or, for tau near 0, a certificate.
Point = namedtuple("Point", ["x", "y", "s", "tau"], defaults=[1.0], module=__name__)


cdef int take(ConeProgram problem, A, Csr P, cnp.ndarray b, cnp.ndarray c, Layout layout) except -1:
    problem.A, problem.P, problem.b, problem.c, problem.layout = A, P, b, c, layout
    problem.entries = A if type(A) is Csr else None
    problem.m, problem.n = length(b), length(c)
    problem.is_polyhedral = layout.linear == problem.m
    return 0


cdef ConeProgram new_program(A, Csr P, cnp.ndarray b, cnp.ndarray c, Layout layout):
    """The constructor, for compiled code."""
    cdef ConeProgram problem = ConeProgram.__new__(ConeProgram)
    take(problem, A, P, b, c, layout)
    return problem


cdef bint have_same_zeros(cnp.ndarray one, cnp.ndarray other) except -1:
    cdef Py_ssize_t i, size = length(one)
    cdef double* first = doubles(one, size)
    cdef double* second = doubles(other, size)
    for i in range(size):
        if (first[i] == 0) != (second[i] == 0):
            return False
    return True


@cython.final
@cython.freelist(2)
cdef class ConeProgram:
    """P holds both triangles. No data are ever changed."""

    def __init__(self, A, Csr P not None, cnp.ndarray b not None, cnp.ndarray c not None, Layout layout not None):
        take(self, A, P, b, c, layout)

    def __reduce__(self):
        return ConeProgram, (self.A, self.P, self.b, self.c, self.layout)

    def changed(self, **changes):
        return ConeProgram(**dict(A=self.A, P=self.P, b=self.b, c=self.c, layout=self.layout) | changes)

    cpdef ConeProgram twin(self):
        """With the same data, and nothing `restated`."""
        return new_program(self.A, self.P, self.b, self.c, self.layout)

    cdef bint has_matrices_of(self, ConeProgram other) noexcept:
        return self.A is other.A and self.P is other.P

    cdef bint has_patterns_of(self, ConeProgram other) except -1:
        """Whether the cones are the same, and both A and P are stored in the same places."""
        if self.entries is None or other.entries is None or not self.layout.is_like(other.layout):
            return False
        return self.entries.has_pattern_of(other.entries) and self.P.has_pattern_of(other.P)

    cdef bint has_zeros_of(self, ConeProgram other) except -1:
        """Whether, beyond that, b and c are 0 in the same places."""
        return self.has_patterns_of(other) and have_same_zeros(self.b, other.b) and have_same_zeros(self.c, other.c)

    def without_objective(self):
        return self.changed(P=new_csr(self.n, self.n, 0), c=np.zeros(self.n))

    def objective(self, x):
        return float(x @ (times(self.P, x) / 2 + self.c))

    cdef Bounds find_bounds(self):
        if self.known_bounds is None:
            self.known_bounds = Bounds(self.stored_A, self.b, self.layout.equalities, self.layout.inequalities)
        return self.known_bounds

    @property
    def bounds(self):
        return self.find_bounds()

    @property
    def is_infinite(self):
        """For each row, whether it is an inequality without a bound."""
        if self.known_infinite is None:
            found = self.b >= INFINITE
            found[:self.layout.equalities] = found[self.layout.linear:] = False
            if self.entries is not None and found.any():
                found &= self.b / OUT_OF_REACH >= row_sizes(self.entries)
            self.known_infinite = found
        return self.known_infinite

    @property
    def is_whole(self):
        """Whether A and b hold only whole numbers, which carry no rounding."""
        return all([(values == np.floor(values)).all() for values in (self.stored_A.data, self.b)])

    @property
    def size(self):
        """Its rows and entries."""
        return self.m + self.A.nnz + self.P.nnz

    @property
    def stored_A(self):
        if self.entries is None:
            raise ValueError("this needs the entries of A, which is a LinearOperator")
        return self.entries
