"""Tell what rounding left of a zero, such as 0.1 + 0.2 - 0.3, from data in small units.

Equilibration would blow such noise up to the size of the data. Noise is found by comparison with the entries
around it, so a problem that is small throughout has none.
"""

from libc.math cimport INFINITY, fabs

cimport superscs._numpy as cnp
from superscs._buffers cimport (copy_of, doubles, ints, larger, largest_entry, length, new_doubles, new_ints, same_ints,
                                smaller, zero_doubles)
from superscs.linalg.csr cimport Csr
from superscs.linalg.sizes cimport largest_in_row
from superscs._floats cimport ROUNDOFF
from superscs.problem.program cimport ConeProgram

from superscs.presolve.reduction import SamePoints
from superscs.presolve.rows import DroppedRows
from superscs.linalg.sizes import column_sizes, row_sizes

cdef double LOUDEST = 1e-9  # nothing larger is noise, or a big-M coefficient would turn its neighbours into it
cdef double DUST = 5 * ROUNDOFF  # what rounding leaves of numbers near 1
cdef double FAINT = 1e-8  # noise changes a row or a column by less than this share

# The largest entry of a row of noise, against that of its columns. An equality gets more room, since the imaginary
# part of a Hermitian form is one, and carries the rounding of all that went into the matrix.
cdef double EQUALITY_NOISE = 500 * ROUNDOFF, INEQUALITY_NOISE = 5 * ROUNDOFF
cdef double VECTOR_NOISE = 500 * ROUNDOFF  # an entry of b or c, against the largest
cdef double FELT = 1e-3  # an entry of A stays if a variable as large as b's largest entry would move its row by this


def noise_rows(ConeProgram problem not None):
    """Drops linear rows that say 0 = 0 or 0 <= 0, but for rounding."""
    if problem.entries is None:
        return None
    cdef Csr A = problem.A
    cdef int equalities = problem.layout.equalities, linear = equalities + problem.layout.inequalities, i, count = 0
    cdef double* b = doubles(problem.b, A.rows)
    cdef cnp.ndarray references = None, found = None
    cdef double share, largest_datum = 0
    for i in range(linear):
        if fabs(b[i]) > LOUDEST or largest_in_row(A, i) > LOUDEST:
            continue
        if references is None:
            references, found = column_references(A), new_ints(linear)
            largest_datum = largest_entry(A.rows, b)
        share = EQUALITY_NOISE if i < equalities else INEQUALITY_NOISE
        if is_noise_row(A, i, b[i], doubles(references, 0), largest_datum, share):
            ints(found, 0)[count] = i
            count += 1
    return DroppedRows(problem, found[:count]) if count else None


cdef cnp.ndarray column_references(Csr A):
    """Each column's largest entry. One that has only dust, in rows of their own, takes the largest of all."""
    cdef cnp.ndarray references = column_sizes(A), marks = zero_doubles(A.columns)
    cdef double* reference = doubles(references, 0)
    cdef double* is_tied = doubles(marks, 0)
    cdef double largest = largest_entry(A.columns, reference)
    cdef int i, j, p
    for i in range(A.rows):
        if largest_in_row(A, i) > LOUDEST:
            for p in range(A.start[i], A.start[i + 1]):
                is_tied[A.index[p]] += A.value[p] != 0
    for j in range(A.columns):
        if reference[j] <= DUST and not is_tied[j]:
            reference[j] = largest
    return references


cdef bint is_noise_row(Csr A, int row, double datum, const double* reference, double largest_datum,
                       double share) noexcept:
    cdef double beside = 0, size = largest_in_row(A, row), level
    cdef int p
    for p in range(A.start[row], A.start[row + 1]):
        if fabs(A.value[p]) > FAINT * reference[A.index[p]]:
            return False
        beside = larger(beside, reference[A.index[p]])
    level = larger(share * beside, DUST)
    return (size > 0 or datum != 0) and size <= level and fabs(datum) <= larger(level, share * largest_datum)


class WithoutNoise(SamePoints):
    def __init__(self, problem, reduced):
        self.problem, self.reduced = problem, reduced


def noise(ConeProgram problem not None):
    """Takes noise out of A, and puts zeros for it in b and c."""
    if problem.entries is None:
        return None
    cdef Csr A = problem.A
    b, c = problem.b, problem.c
    if not A.is_free_of_noise:
        A.is_free_of_noise = not may_hold_noise(A.nnz, A.value, DUST)
    if not A.is_free_of_noise:
        A = without_dust(problem)
    if may_hold_noise(A.rows, doubles(b, 0), 0):
        b = without_noise(b, row_sizes(A))
    if may_hold_noise(A.columns, doubles(c, 0), 0):
        c = without_noise(c, column_sizes(A))
    if A is problem.A and b is problem.b and c is problem.c:
        return None
    return WithoutNoise(problem, ConeProgram(A, problem.P, b, c, problem.layout))


cdef Csr without_dust(ConeProgram problem):
    """Without the entries that are noise beside both their row and their column. A itself if there are none."""
    cdef Csr A = problem.A, P = problem.P
    cdef double* c = doubles(problem.c, A.columns)
    cdef double largest_datum = largest_entry(A.rows, doubles(problem.b, A.rows))
    cdef cnp.ndarray columns = column_sizes(A), indptr = same_ints(A.rows + 1, 0)
    cdef cnp.ndarray indices = new_ints(A.nnz), data = new_doubles(A.nnz)
    cdef double* column = doubles(columns, 0)
    cdef int* start = ints(indptr, 0)
    cdef int* index = ints(indices, 0)
    cdef double* value = doubles(data, 0)
    cdef double row, beside, level
    cdef int i, j, p, kept = 0
    for j in range(A.columns):
        if larger(larger(column[j], fabs(c[j])), largest_in_row(P, j)) <= DUST:  # a variable that is only noise
            column[j] = INFINITY
    for i in range(A.rows):
        row = largest_in_row(A, i)
        for p in range(A.start[i], A.start[i + 1]):
            beside = smaller(row, column[A.index[p]])
            level = smaller(smaller(DUST * larger(beside, 1), FAINT * beside), LOUDEST)
            if not 0 < fabs(A.value[p]) <= level or fabs(A.value[p]) * largest_datum > FELT * row:
                index[kept], value[kept] = A.index[p], A.value[p]
                kept += 1
        start[i + 1] = kept
    return A if kept == A.nnz else Csr(A.columns, indptr, indices[:kept], data[:kept])


cdef inline double noise_level(Py_ssize_t size, const double* entry) noexcept:
    return smaller(VECTOR_NOISE * largest_entry(size, entry), LOUDEST)


cdef bint may_hold_noise(Py_ssize_t size, const double* entry, double least) noexcept:
    cdef double level = larger(noise_level(size, entry), least)
    cdef Py_ssize_t i
    for i in range(size):
        if 0 < fabs(entry[i]) <= level:
            return True
    return False


cdef cnp.ndarray without_noise(cnp.ndarray vector, cnp.ndarray sizes):
    """The vector itself if it has none. `sizes` are those of its rows or columns, whose units may be small."""
    cdef Py_ssize_t i, count = 0
    cdef cnp.ndarray cleaned = copy_of(doubles(vector, 0), length(vector))
    cdef double* entry = doubles(cleaned, 0)
    cdef double* size = doubles(sizes, length(vector))
    cdef double level = noise_level(length(vector), entry)
    cdef double faint = FAINT * smaller(largest_entry(length(vector), entry), 1)
    for i in range(length(vector)):
        if 0 < fabs(entry[i]) <= level and (fabs(entry[i]) <= faint * size[i] or not size[i]):
            entry[i] = 0
            count += 1
    return cleaned if count else vector
