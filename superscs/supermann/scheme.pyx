"""The SuperMann scheme of Themelis and Patrinos.

It seeks a zero of the residual R = id - T of an averaged operator T. A direction proposes where to go,
and the scheme decides: it takes the step blind, takes it because the residual fell (educated), uses it
to find a half-space that holds every fixed point and steps towards that (safeguard), or falls back to
a plain Krasnosel'skii-Mann step.
"""

cimport cython
from libc.math cimport fabs, isfinite, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport carve, copy, dot, doubles, new_doubles


cdef class Map:
    """An `alpha`-averaged operator T on vectors of this `size`, in the norm of `inner`."""

    cdef int evaluate(self, const double* x, double* residual) except -1 nogil:
        """residual = x - T x."""
        raise NotImplementedError

    cdef double inner(self, const double* a, const double* b) except? -1 nogil:
        return dot(self.size, a, b)

    cdef const double* trial(self, const double* x, const double* direction, double length, double* point,
                             double* residual, double* scratch) except NULL nogil:
        """Evaluate at point = x + length direction. Returns point - x, which may lie in `scratch`."""
        cdef Py_ssize_t i
        for i in range(self.size):
            point[i] = x[i] + length * direction[i]
        if length != 1:
            for i in range(self.size):
                scratch[i] = length * direction[i]
        self.evaluate(point, residual)
        return direction if length == 1 else scratch


cdef class Proposer:
    """A direction. `learn` tells it that a step from the last x changed the residual by so much."""

    cdef int forget(self) except -1 nogil:
        raise NotImplementedError

    cdef int suggest(self, const double* x, const double* residual, double* direction) except -1 nogil:
        raise NotImplementedError

    cdef int learn(self, const double* step, const double* change) except -1 nogil:
        raise NotImplementedError

    def propose(self, x, cnp.ndarray residual):
        cdef cnp.ndarray direction = new_doubles(self.size)
        self.suggest(NULL if x is None else doubles(x, self.size), doubles(residual, self.size), doubles(direction, 0))
        return direction

    def observe(self, cnp.ndarray step, cnp.ndarray change):
        self.learn(doubles(step, self.size), doubles(change, self.size))


cdef inline double norm_of(Map T, const double* vector) except? -1 nogil:
    return sqrt(fabs(T.inner(vector, vector)))


@cython.final
cdef class SuperMann:
    """The iterate is `x`, with the residual `r` of length `norm`. T was last evaluated there."""

    def __init__(self, Py_ssize_t size, Proposer directions, parameters):
        self.size, self.directions, self.workspace = size, directions, new_doubles(6 * size)
        cdef double* cursor = doubles(self.workspace, 0)
        self.x, self.r, self.d = carve(&cursor, size), carve(&cursor, size), carve(&cursor, size)
        self.w, self.rw, self.scratch = carve(&cursor, size), carve(&cursor, size), carve(&cursor, size)
        self.constants = vars(parameters)

    cdef int start(self, Map T, const double* x) except -1 nogil:
        copy(self.size, x, self.x)
        T.evaluate(self.x, self.r)
        self.norm = self.blind_norm = self.safe_norm = self.allowance = norm_of(T, self.r)
        self.length = 0
        return START

    cdef int step(self, Map T) except -1 nogil:
        """One iteration. Returns its kind."""
        cdef Constants p = self.constants
        cdef Kind kind = PLAIN
        cdef const double* step
        cdef double norm = self.norm, trial_norm, depth
        cdef Py_ssize_t i
        cdef int backtracks
        self.length = 1
        if self.directions is not None and norm > 0:
            self.direct(T)
            for backtracks in range(p.max_backtracks + 1):
                self.length *= p.beta if backtracks else 1
                step = T.trial(self.x, self.d, self.length, self.w, self.rw, self.scratch)
                trial_norm = norm_of(T, self.rw)
                if not isfinite(trial_norm):
                    continue
                if norm <= p.c0 * self.blind_norm:
                    kind, self.blind_norm = BLIND, norm
                    break
                if norm <= self.safe_norm and trial_norm <= p.c1 * norm:
                    kind, self.safe_norm = EDUCATED, trial_norm + self.allowance
                    break
                depth = trial_norm * trial_norm - 2 * T.alpha * T.inner(self.rw, step)
                if p.safeguard and depth >= p.sigma * trial_norm * norm > 0:
                    kind = SAFEGUARD
                    break
            if isfinite(trial_norm):
                change = self.d if step == self.scratch else self.scratch
                for i in range(self.size):
                    change[i] = self.rw[i] - self.r[i]
                self.directions.learn(step, change)
        if kind == PLAIN:
            self.move(T, p.relaxation, self.r)
        elif kind == SAFEGUARD:
            self.move(T, p.relaxation * depth / (trial_norm * trial_norm), self.rw)
        else:
            self.x, self.w, self.r, self.rw, self.norm = self.w, self.x, self.rw, self.r, trial_norm
        self.allowance *= p.q
        return kind

    cdef int direct(self, Map T) except -1 nogil:
        """Ask for a direction, and cut it to its bound."""
        cdef Py_ssize_t i
        self.directions.suggest(self.x, self.r, self.d)
        cdef double excess = norm_of(T, self.d) / (self.constants.direction_bound * self.norm)
        if not excess <= 1:  # also if it is NaN
            for i in range(self.size):
                self.d[i] = self.d[i] / excess if isfinite(excess) else -self.r[i]
        return 0

    cdef int move(self, Map T, double stride, const double* away) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.x[i] -= stride * away[i]
        T.evaluate(self.x, self.r)
        self.norm = norm_of(T, self.r)
        return 0
