"""Eigendecompositions of many tiny matrices at once, by Jacobi's cyclic method.

Alone, a tiny matrix leaves the processor waiting for each square root. Jacobi's rotations come in the same order for
every matrix, so here each has one *lane* of the vector instructions. Entry (i, j) of all lanes lies together.
"""

cimport cython
from libc.math cimport M_SQRT1_2, NAN, copysign, fabs, isfinite, sqrt

from superscs._buffers cimport clear, larger, largest_entry
from superscs._floats cimport ROUNDOFF, TINY
from superscs._memory cimport new_block
from superscs._triangle cimport triangle_size
from superscs._vectors cimport vectorised

cdef int MOST_SWEEPS = 30  # where five are usual
cdef double FLUSHED = 1e-30  # of a matrix's size. The powers of a smaller one would become subnormal, and slow


cdef inline double* entry(double* matrices, int side, int i, int j) noexcept nogil:
    return matrices + (j * side + i) * ABREAST


cdef inline double* lower_entry(double* matrices, int side, int i, int j) noexcept nogil:
    return entry(matrices, side, max(i, j), min(i, j))


cdef inline void turn(const double* cosine, const double* sine, double* first, double* second) noexcept nogil:
    cdef double turned[2][ABREAST]
    cdef Py_ssize_t lane
    for lane in range(ABREAST):
        turned[0][lane] = cosine[lane] * first[lane] - sine[lane] * second[lane]
        turned[1][lane] = sine[lane] * first[lane] + cosine[lane] * second[lane]
    for lane in range(ABREAST):
        first[lane] = turned[0][lane]
    for lane in range(ABREAST):
        second[lane] = turned[1][lane]


cdef vectorised sweep(int side, double* matrices, double* vectors) noexcept nogil:
    """One rotation for each entry below the diagonal, which makes it zero. They are applied to any `vectors`."""
    cdef double cosine[ABREAST]
    cdef double sine[ABREAST]
    cdef double shift[ABREAST]
    cdef double* first
    cdef double* second
    cdef double* between
    cdef double half_gap, off, tangent
    cdef Py_ssize_t lane
    cdef int p, q, k
    for p in range(side):
        for q in range(p + 1, side):
            first, second = entry(matrices, side, p, p), entry(matrices, side, q, q)
            between = entry(matrices, side, q, p)
            for lane in range(ABREAST):
                half_gap = 0.5 * (second[lane] - first[lane])
                off = between[lane] if fabs(between[lane]) > FLUSHED else 0
                tangent = off / (half_gap + copysign(sqrt(half_gap * half_gap + off * off + TINY), half_gap))
                cosine[lane] = 1 / sqrt(1 + tangent * tangent)
                sine[lane], shift[lane] = tangent * cosine[lane], tangent * off
            for lane in range(ABREAST):
                first[lane] -= shift[lane]
            for lane in range(ABREAST):
                second[lane] += shift[lane]
            for lane in range(ABREAST):
                between[lane] = 0
            for k in range(side):
                if k != p and k != q:
                    turn(cosine, sine, lower_entry(matrices, side, k, p), lower_entry(matrices, side, k, q))
                if vectors:
                    turn(cosine, sine, entry(vectors, side, k, p), entry(vectors, side, k, q))


cdef double largest_off_diagonal(int side, double* matrices) noexcept nogil:
    cdef double largest = 0
    cdef int j
    for j in range(side - 1):
        largest = larger(largest, largest_entry((side - j - 1) * ABREAST, entry(matrices, side, j + 1, j)))
    return largest


@cython.final
cdef class Jacobi:
    """Each matrix is kept over its size, so that no square overflows. One that is not finite has the size NaN."""

    def __init__(self):
        self.memory = new_block(2 * LARGEST_ABREAST * LARGEST_ABREAST * ABREAST * sizeof(double))
        self.matrices = <double*> self.memory.data
        self.vectors = self.matrices + LARGEST_ABREAST * LARGEST_ABREAST * ABREAST

    cdef void decompose(self, int side, int count, const double* packed, bint with_vectors) noexcept nogil:
        """So many packed triangles in a row."""
        cdef int j, lane
        self.side = side
        self.load(count, packed)
        if with_vectors:
            clear(side * side * ABREAST, self.vectors)
            for j in range(side):
                for lane in range(ABREAST):
                    entry(self.vectors, side, j, j)[lane] = 1
        for _ in range(MOST_SWEEPS):
            if largest_off_diagonal(side, self.matrices) <= ROUNDOFF:
                return
            sweep(side, self.matrices, self.vectors if with_vectors else NULL)
        for lane in range(count):
            self.sizes[lane] = NAN

    cdef void load(self, int count, const double* packed) noexcept nogil:
        cdef Py_ssize_t k, rows = triangle_size(self.side)
        cdef double size, unit
        cdef int lane, i, j
        clear(self.side * self.side * ABREAST, self.matrices)
        for lane in range(count):
            size = TINY
            for k in range(rows):
                size += fabs(packed[k])
            self.sizes[lane], unit, k = size if isfinite(size) else NAN, 1 / size, 0
            if isfinite(size):
                for j in range(self.side):
                    for i in range(j, self.side):
                        entry(self.matrices, self.side, i, j)[lane] = packed[k] * unit * (1 if i == j else M_SQRT1_2)
                        k += 1
            packed += rows

    cdef void fetch(self, int lane, double* values, double* vectors) noexcept nogil:
        """The eigenvalues of one matrix, and its eigenvectors by column if there is room for them."""
        cdef int k
        for k in range(self.side):
            values[k] = self.sizes[lane] * entry(self.matrices, self.side, k, k)[lane]
        if vectors:
            for k in range(self.side * self.side):
                vectors[k] = self.vectors[k * ABREAST + lane]
