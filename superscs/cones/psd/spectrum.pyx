"""The eigenvalues and eigenvectors of symmetric matrices, for cones that are written in Python."""

from numpy.linalg import LinAlgError

cimport cython
from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport dsyrk

cimport superscs._numpy as cnp
from superscs._buffers cimport clear, copy, doubles, larger, largest_entry, new_doubles, view
from superscs._floats cimport TINY
from superscs._triangle cimport triangle_size
from superscs.cones.psd.eigen cimport Eigen
from superscs.cones.psd.packing cimport mirror, pack, unpack


@cython.final
cdef class Spectrum:
    """Changes the eigenvalues of a packed matrix of one order, and keeps its eigenvectors."""

    cdef int side
    cdef Eigen eigen
    cdef cnp.ndarray matrices

    def __init__(self, int side):
        self.side, self.eigen, self.matrices = side, Eigen(side), new_doubles(2 * <Py_ssize_t> side * side)

    def values(self, cnp.ndarray packed):
        """In no order."""
        cdef double* source = doubles(packed, triangle_size(self.side))
        cdef double* matrix = doubles(self.matrices, 0)
        cdef double size = larger(largest_entry(triangle_size(self.side), source), TINY)  # or squares could underflow
        cdef Py_ssize_t i
        with nogil:
            unpack(self.side, source, matrix)
            mirror(self.side, matrix)
            for i in range(<Py_ssize_t> self.side * self.side):
                matrix[i] /= size
            self.eigen.decompose(self.side, matrix, True)
        return size * view(self.eigen.values, self.side, self)

    def write(self, cnp.ndarray values, cnp.ndarray packed):
        """The matrix that has these eigenvalues in place of the last ones."""
        cdef double* value = doubles(values, self.side)
        cdef double* target = doubles(packed, triangle_size(self.side))
        cdef double* matrix = doubles(self.matrices, 0)
        with nogil:
            clear(<Py_ssize_t> self.side * self.side, matrix)
            self.add(value, 1, matrix)
            self.add(value, -1, matrix)
            pack(self.side, matrix, target, False)

    cdef void add(self, const double* value, double sign, double* matrix) noexcept nogil:
        """The part of the eigenvalues of one sign. NaN counts as either."""
        cdef Py_ssize_t side = self.side, i, j
        cdef double* columns = matrix + side * side
        cdef double one = 1, root
        cdef int count = 0
        for j in range(side):
            if not sign * value[j] <= 0:
                root = sqrt(fabs(value[j]))
                for i in range(side):
                    columns[count * side + i] = root * self.eigen.vectors[j * side + i]
                count += 1
        if count:
            dsyrk("L", "N", &self.side, &count, &sign, columns, &self.side, &one, matrix, &self.side)


cdef check_converged(double value):
    if value != value:
        raise LinAlgError("the eigenvalues did not converge")


@cython.final
cdef class Leading:
    """All eigenvalues of a matrix of one order, and then the vectors of the largest. A few of those cost little."""

    cdef int side
    cdef Eigen eigen
    cdef cnp.ndarray reduced

    def __init__(self, int side):
        self.side, self.eigen, self.reduced = side, Eigen(side), new_doubles(<Py_ssize_t> side * side)

    def values(self, cnp.ndarray matrix):
        """In rising order. The matrix must be finite."""
        cdef cnp.ndarray found = new_doubles(self.side)
        cdef const double* given = doubles(matrix, <Py_ssize_t> self.side * self.side)
        cdef double* reduced = doubles(self.reduced, 0)
        cdef double* target = doubles(found, 0)
        with nogil:
            copy(<Py_ssize_t> self.side * self.side, given, reduced)
            self.eigen.reduce(self.side, reduced)
            self.eigen.all_values(self.side, target)
        check_converged(target[0])
        return found

    def vectors(self, int count):
        """As rows, those of the last so many values. It may be called once for each matrix."""
        cdef double* reduced = doubles(self.reduced, 0)
        cdef double* values
        cdef double* vectors = self.eigen.vectors
        if count:
            with nogil:
                self.eigen.some_pairs(self.side, reduced, self.side - count + 1, count, &values, &vectors)
            check_converged(values[0])
        return view(vectors, <Py_ssize_t> count * self.side, self).reshape(count, self.side)
