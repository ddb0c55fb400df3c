"""Change the eigenvalues of a packed symmetric matrix, and keep its eigenvectors."""

cimport cython
from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport dsyrk

cimport superscs._numpy as cnp
from superscs._buffers cimport clear, doubles, larger, largest_entry, new_doubles, view
from superscs._floats cimport TINY
from superscs._triangle cimport triangle_size
from superscs.cones.psd.eigen cimport Eigen
from superscs.cones.psd.packing cimport mirror, pack, unpack


@cython.final
cdef class Spectrum:
    """Workspace for one order."""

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
