"""The linear cones: equalities, whose dual variables are free, and the orthant, with the barrier -sum(log s)."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from superscs._buffers cimport clear, larger, largest_entry, same_ints, smaller
from superscs.cones.base cimport Barrier, Cone
from superscs.cones.spectral cimport smoothed
from superscs cimport _costs as costs

cdef double FARTHEST = 10.0  # the most that a kept pair's product may exceed mu by


cdef class Linear(Cone):
    """Each row is a cone."""

    def __init__(self, Py_ssize_t size):
        self.size = size

    def blocks(self):
        return same_ints(self.size, 1)


@cython.final
cdef class Zero(Linear):
    cdef int project_at(self, double* point, bint dual) except -1 nogil:
        if not dual:
            clear(self.size, point)
        return 0

    def barrier(self, down):
        return None


@cython.final
cdef class Orthant(Linear):
    def __init__(self, Py_ssize_t size):
        self.size, self.work = size, costs.orthant_projection(size)

    cdef int project_at(self, double* point, bint dual) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            point[i] = larger(0, point[i])
        return 0

    def barrier(self, down):
        return OrthantBarrier(self.size, down)


@cython.final
cdef class OrthantBarrier(Barrier):
    cdef int smooth(self, const double* z, double mu, double* dual, double* slack) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            smoothed(z[i], mu, dual + i, slack + i)

    cdef bint recentre(self, double* z, double mu, double least, double turn, double* u, double* v) except -1 nogil:
        """After a stage, which sets a finite `turn`, u + v is that of the pair that meets the linear equations.

        Where that pair's product exceeds mu, it is kept. Lowering it would only leave the equations.
        """
        cdef double* inverse = self.down
        cdef double most = 1 / sqrt(least), farthest = FARTHEST if turn < INFINITY else 1
        cdef double factor, large, small, dual, slack
        cdef Py_ssize_t i
        for i in range(self.size):
            smoothed(fabs(z[i]), mu, &large, &small)
            small = smaller(larger(0.5 * (u[i] + v[i] - fabs(z[i])), small), farthest * small)
            dual, slack = large if z[i] > 0 else small, small if z[i] > 0 else large
            factor = smaller(sqrt(dual / slack), most / inverse[i])
            inverse[i], u[i], v[i] = inverse[i] * factor, dual / factor, slack * factor
        return False

    cdef double largest(self, const double* vector) noexcept nogil:
        return largest_entry(self.size, vector)

    cdef double mismatch(self, const double* z, const double* total, double mu, double* dual,
                         double* slack) except? -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            dual[i] = fabs(sqrt(z[i] * z[i] + 4 * mu) - total[i])
        return largest_entry(self.size, dual)
