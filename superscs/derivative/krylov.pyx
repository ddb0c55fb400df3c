"""Generalised conjugate residuals, restarted from the true residual. The preconditioner may be inexact or nonlinear."""

cimport cython
from libc.math cimport INFINITY, sqrt

from superscs._buffers cimport allocate, clear, copy, dot, larger
from superscs._floats cimport ROUNDOFF

cdef int CYCLES = 6
cdef double PROGRESS = 0.25  # a cycle must lower the residual to this share for another to follow
# The residual that the unknowns' own rounding leaves, for entries of the matrix near 1.
cdef double RESIDUAL_FLOOR = 10 * ROUNDOFF
cdef double STALL = 0.999  # after a step that leaves this share of the residual, the next direction would repeat it

# A direction that changes the residual by a smaller share of it is rounding: of the arithmetic, or of an inner solve.
cdef double NO_EFFECT = 1e3 * ROUNDOFF, NO_EFFECT_IF_NESTED = 1e-5
cdef double NEARLY = 10  # the true residual may exceed the recurrence's by this factor without another restart


cdef inline double norm(Py_ssize_t size, const double* vector) noexcept nogil:
    return sqrt(dot(size, vector, vector))


cdef class Equations:
    """A square linear system, with an approximate inverse."""

    cdef int multiply(self, const double* unknowns, double* image) except -1 nogil:
        return 0

    cdef int precondition(self, const double* residual, double* unknowns) except -1 nogil:
        return 0


@cython.final
cdef class Krylov:
    """After `solve`, `residual` is the right-hand side less the image of the answer.

    Equations that are *nested* are monotone once preconditioned. They cannot stall, except at their null space.
    """

    def __init__(self, Equations equations not None, int directions, bint is_nested):
        self.equations, self.directions, self.buffers = equations, directions, []
        self.is_nested, self.longest = is_nested, INFINITY
        self.step = <double*> allocate(self.buffers, (2 * directions + 2) * equations.size, sizeof(double))
        self.residual, self.basis = self.step + equations.size, self.step + 2 * equations.size

    cdef int solve(self, const double* rhs, double* out, double tolerance) except -1 nogil:
        """Returns an Ending."""
        cdef Py_ssize_t i, size = self.equations.size
        cdef double enough = tolerance * norm(size, rhs), before, out_norm = 0
        cdef int ending = SLOW
        clear(size, out)
        copy(size, rhs, self.residual)
        self.residual_norm = norm(size, rhs)
        for _ in range(CYCLES):
            before = self.residual_norm
            ending = self.cycle(enough, out_norm)
            for i in range(size):
                out[i] += self.step[i]
            self.equations.multiply(out, self.residual)
            for i in range(size):
                self.residual[i] = rhs[i] - self.residual[i]
            self.residual_norm, out_norm = norm(size, self.residual), norm(size, out)
            if ending == UNREACHABLE and self.residual_norm > PROGRESS * before:
                return UNREACHABLE
            if self.residual_norm <= NEARLY * larger(enough, RESIDUAL_FLOOR * out_norm):
                return MET
            if not self.residual_norm < PROGRESS * before:
                break
        return UNREACHABLE if ending == UNREACHABLE else SLOW

    cdef int cycle(self, double enough, double known_norm) except -1 nogil:
        """Find the `step` that lowers `residual` most. `known_norm` is that of the steps before it."""
        cdef Py_ssize_t i, j, k, size = self.equations.size
        cdef double left = self.residual_norm, share, length
        cdef double* direction
        cdef double* image
        cdef double* earlier
        cdef double* source = self.residual
        cdef double no_effect = NO_EFFECT_IF_NESTED if self.is_nested else NO_EFFECT
        clear(size, self.step)
        for k in range(self.directions):
            if left <= larger(enough, RESIDUAL_FLOOR * larger(known_norm, norm(size, self.step))):
                return MET
            direction = self.basis + 2 * k * size
            image = direction + size
            self.equations.precondition(source, direction)
            if self.longest < INFINITY and norm(size, direction) > self.longest:
                return UNREACHABLE
            self.equations.multiply(direction, image)
            for j in range(k):
                earlier = self.basis + 2 * j * size
                share = dot(size, earlier + size, image)
                for i in range(2 * size):
                    direction[i] -= share * earlier[i]
            length = norm(size, image)
            if not no_effect * (left if source == self.residual else 1) < length < INFINITY:
                return UNREACHABLE
            share = dot(size, image, self.residual) / length
            for i in range(size):
                direction[i], image[i] = direction[i] / length, image[i] / length
                self.step[i] += share * direction[i]
                self.residual[i] -= share * image[i]
            length, left = left, norm(size, self.residual)
            source = image if left > STALL * length and not self.is_nested else self.residual
        return SLOW
