"""The `Barrier` that a path sees, for a run of cones whose smoothed projections are found in Python."""

cimport cython
from libc.math cimport sqrt

from superscs._buffers cimport copy, doubles, dot, larger, new_doubles, view
from superscs.cones.base cimport Barrier

from superscs.cones.barrier_only.schur import RootSchur

# A cone of many eigenvalues has as many ways to be off centre. Its norm counts over this power of their number.
cdef double WEIGHT_POWER = 0.25


@cython.final
cdef class NewtonBarrier(Barrier):
    """`cones` pairs each `Prox` with its rows."""

    cdef readonly list cones
    cdef bint must_reset
    cdef object centres  # their slacks, in the cones' own coordinates
    cdef double* centre

    def __init__(self, list cones, Py_ssize_t size, down):
        Barrier.__init__(self, size, down)
        self.cones, self.implicit, self.centres = cones, True, new_doubles(size)
        self.centre = doubles(self.centres, size)

    @staticmethod
    def terms(runs, A, rest, workers):
        return [RootSchur(A, [(prox, first + rows.start) for run, first in runs for prox, rows in run.cones])]

    cdef void reset(self) noexcept nogil:
        """It is put off until an error can be raised."""
        self.must_reset = True

    cdef list ready(self):
        if self.must_reset:
            for prox, _ in self.cones:
                prox.reset()
            self.must_reset = False
        return self.cones

    cdef int smooth(self, const double* z, double mu, double* dual, double* slack) except -1 nogil:
        with gil:
            given, y, s = view(z, self.size, self), view(dual, self.size, self), view(slack, self.size, self)
            for prox, rows in self.ready():
                s[rows] = prox.smooth(given[rows], mu, self.leeway)
            y[:] = s + given
        return 0

    cdef bint recentre(self, double* z, double mu, double least, double turn, double* dual,
                       double* slack) except -1 nogil:
        with gil:
            given, y, s = view(z, self.size, self), view(dual, self.size, self), view(slack, self.size, self)
            for prox, rows in self.ready():
                y[rows], s[rows] = prox.recentre(given[rows], mu)
                self.centres[rows] = prox.last.local.point
        return False

    cdef void mend_slack(self, const double* scaled, double* slack) noexcept nogil:
        copy(self.size, self.centre, slack)

    cdef double largest(self, const double* vector) noexcept nogil:
        cdef double worst = 0, degree
        cdef Py_ssize_t first, size
        with gil:
            for prox, rows in self.cones:
                first, size, degree = rows.start, prox.size, prox.degree
                worst = larger(sqrt(dot(size, vector + first, vector + first)) / degree ** WEIGHT_POWER, worst)
        return worst

    cdef int apply(self, double* vector, bint transposed) except -1 nogil:
        with gil:
            own = view(vector, self.size, self)
            for prox, rows in self.ready():
                own[rows] = prox.factor * (prox.root.transposed if transposed else prox.root.times)(own[None, rows])[0]
        return 0
