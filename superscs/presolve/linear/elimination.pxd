from superscs.linalg.csr cimport Csr
from superscs._floats cimport ROUNDOFF

cdef enum Fate:
    STAYS
    FIXED  # x = offset tau
    SOLVED  # from its pivot row: x = offset tau + slope (the row's other open terms)


cdef struct Column:
    Fate fate
    int row, place
    double slope, offset


cdef struct Variable:  # what a pass knows of one
    double bound[2]  # lower, upper
    int bound_row[2]
    int implied_by[2]  # a row that seems to make the bound redundant
    int locks[2]  # the rows, other than those bounds, that resist a move down or up
    int entries
    double terms  # behind its value, if a chain of equalities has fixed it
    bint is_in_cone  # a longer row in its place there would cost the factors digits
    bint is_needed  # by a variable that was solved for


cdef struct Step:
    int row, column  # a forcing row has a negative column, and comes after its count of fixed variables
    double entry  # the pivot, or the sign of a forcing row


cdef class Elimination:
    cdef readonly object reduced
    cdef readonly int removed
    cdef readonly Py_ssize_t removed_entries
    cdef object problem, kept_rows, kept_columns
    cdef list buffers
    cdef Csr A, P
    cdef int equalities, linear, steps, n, m
    cdef Py_ssize_t fill
    cdef double* b
    cdef double* c
    cdef Column* column
    cdef Step* step
    cdef char* is_gone

    cdef void eliminate(self, int j, int row, Fate fate, double offset) noexcept nogil
    cdef void record_forcing(self, int row, int count, double sign) noexcept nogil
    cdef Csr mapped(self, Csr M, const int* rows, int count, const double* vector, double sign, double* out)
    cdef void find_x(self, const double* few, double tau, double* x) noexcept nogil
    cdef void find_multipliers(self, double* gradient, double* y) noexcept nogil

    cdef inline void drop(self, int row) noexcept nogil:
        self.removed += not self.is_gone[row]
        self.removed_entries += 0 if self.is_gone[row] else self.A.start[row + 1] - self.A.start[row]
        self.is_gone[row] = True

    cdef inline bint is_open(self, int p) noexcept nogil:
        return self.column[self.A.index[p]].fate != FIXED and self.A.value[p] != 0


cdef inline double without_noise(double total, double size) noexcept nogil:
    """A sum, or 0 if it is rounding against the size of its terms."""
    return total if total > 100 * ROUNDOFF * size or total < -100 * ROUNDOFF * size else 0
