"""The linear system of a stage. In the coordinates of the stage's metric it is [I + P, A'; -A, I]."""

cimport cython
from cpython.time cimport perf_counter

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, view

from superscs.linalg.operators import striped


cdef class LinearSystem:
    """Holds A and P by reference: their owner writes new values into them, then calls `factor`.

    Several owners may take turns with matrices of one pattern, and so share the analysis and the factor's memory.

    A compiled solver overrides `factor_now` and `solve_now`. An iterative one, in Python, overrides `_factor`
    and `_solve`. Work is counted in multiplications of a sparse product, which take about a nanosecond.
    """

    name = "none"
    iterative = False

    cdef int factor_now(self, Counts counts) except -1 nogil:
        with gil:
            self._factor(counts)
        return 0

    cdef int solve_now(self, const double* rhs, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int take_matrices(self, Csr A, Csr P) except -1:
        self.A, self.P = A, P
        return 0

    cdef int refactor_with(self, Csr A, Csr P, Counts counts) except -1 nogil:
        """Afterwards the factors are those of this owner for as long as `A` is its own."""
        if A is not self.A:
            with gil:
                self.take_matrices(A, P)
        return self.refactor(counts)

    cdef int refactor(self, Counts counts) except -1 nogil:
        cdef double began = perf_counter()
        self.factor_now(counts)
        counts.lin_sys_seconds += perf_counter() - began
        return 0

    cdef int solve_for(self, const double* rhs, double* out, Counts counts) except -1 nogil:
        cdef double began = perf_counter()
        self.solve_now(rhs, out)
        counts.linear_solves += 1
        counts.lin_sys_seconds += perf_counter() - began
        return 0

    def factor(self, Counts counts not None):
        with nogil:
            self.refactor(counts)

    def solve(self, cnp.ndarray rhs, cnp.ndarray out, Counts counts not None, double tolerance=0.0):
        """Both vectors start with (x, y), and may go on. An iterative solver may miss by `tolerance`."""
        cdef double began = perf_counter()
        cdef double* source = doubles(rhs, self.size)
        cdef double* target = doubles(out, self.size)
        if self.iterative:
            self._solve(rhs, out, counts, tolerance)
            counts.linear_solves += 1
            counts.lin_sys_seconds += perf_counter() - began
        else:
            with nogil:
                self.solve_for(source, target, counts)


@cython.final
@cython.freelist(2)
cdef class Products:
    """A x and A'y from compiled code, whether A is stored, shared among threads or a caller's operator."""

    def __init__(self, A, workers=None):
        given = A
        if workers is not None and workers.count > 1:
            A = striped(A, workers, A.nnz + A.rows)
        if isinstance(A, Csr):
            self.stored = A
            self.stored.sort_rows()
        else:
            self.other, self.rows, self.columns = A, given.rows, given.columns

    cdef int both(self, const double* x, const double* y, double* Ax, double* ATy) except -1 nogil:
        if self.stored is not None:
            self.stored.both(x, y, Ax, ATy)
            return 0
        with gil:
            self.other.multiply_both(view(x, self.columns, self), view(y, self.rows, self),
                                     view(Ax, self.rows, self), view(ATy, self.columns, self))
        return 0
