"""The pseudo-inverse of the linearised conditions: one symmetric map, so that a derivative and its adjoint agree.

A probe chooses the method, the same for every right-hand side. With K for the conditions, and G for the inverse of the
regularised ones, T = 1 - K G is 1 on the null space, and about 0 wherever singular values exceed the regularisation.

- FLAT, where none comes near it: Krylov steps, with the factors as their preconditioner.
- FILTERED, where the others are 0: G K G (1 + 3 T + 6 T^2) (1 - T), with curved cones blurred.
  It is linear whatever K is, so it is also the way back from the next.
- NESTED, where some lie in between: Krylov steps with G as their preconditioner. They stay clear of the null space,
  and make up for the regularisation down to singular values of about 1e-12.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint64_t

from superscs._buffers cimport allocate, clear, copy, dot, larger, smaller
from superscs.derivative.krylov cimport MET, UNREACHABLE
from superscs._floats cimport ROUNDOFF, TINY

cdef int FLAT_DIRECTIONS = 20, OUTER_DIRECTIONS = 100
cdef double MOST_ENTRIES = 3e7  # of a Krylov basis, unless that leaves it fewer directions than this:
cdef int FEWEST_DIRECTIONS = 8

cdef double FINEST = 10 * ROUNDOFF  # the least relative residual that is sought
cdef double INNER_FAILURE = 1e-6  # G is sought to the finest, since it magnifies its own error along the null space
cdef double ASYMMETRY = 0.1  # or this share of the regularisation, in a filtered solve
cdef double CLEAN = 1e-8  # what a method may leave of the probe, beside its part in the null space
cdef double FLAT_GAIN = 0.01  # the most that FLAT takes, over the regularisation
cdef double FLAT_RESIDUAL = 1e-4  # a probe would leave more in the null space, but for a rare chance
cdef double NESTED_ROUNDING = 1e3 * ROUNDOFF  # what NESTED may leave beyond CLEAN, for each unit of gain
cdef double NESTED_GAIN = 1e13  # beyond this the steps have chased rounding
cdef double PROBE_SHARE = 0.25  # about the probe's part along any one direction
cdef double T_ROUNDING = 3e-8  # that of double precision, over the regularisation
cdef double DRIFT = 1e-7  # the share of a nested answer that may lie in the null space
cdef int PASSES = 4  # each takes what is unmet out of the right-hand side, but for its own rounding
cdef double NEGLIGIBLE = 10 * FINEST  # a residual that no further pass would lower


cdef inline double norm(Py_ssize_t size, const double* vector) noexcept nogil:
    return sqrt(dot(size, vector, vector))


cdef inline double scrambled(uint64_t number) noexcept nogil:
    """From -1/2 to 1/2. A plain sequence would obey linear relations, and could miss the null space."""
    for _ in range(2):
        number = (number + 1) * 6364136223846793005ULL
        number ^= number >> 29
    return (number >> 11) / 9007199254740992.0 - 0.5


cdef Krylov krylov_for(Equations equations, int directions):
    cdef double affordable = larger(MOST_ENTRIES / (2 * equations.size + 1), FEWEST_DIRECTIONS)
    return Krylov(equations, min(directions, <int> affordable, equations.size + 1), isinstance(equations, Nested))


@cython.final
cdef class Nested(Equations):
    """The conditions, with G as their preconditioner."""

    def __init__(self, Conditions conditions not None, Krylov inner not None):
        self.conditions, self.inner, self.size = conditions, inner, conditions.size

    cdef int multiply(self, const double* unknowns, double* image) except -1 nogil:
        return self.conditions.multiply(unknowns, image)

    cdef double allowed(self) noexcept nogil:
        """No outer steps correct a filtered solve, so what G magnifies of its residual would make it unsymmetric."""
        if self.conditions.is_blurred:
            return smaller(INNER_FAILURE, ASYMMETRY * self.conditions.regularisation)
        return INNER_FAILURE

    cdef int precondition(self, const double* residual, double* unknowns) except -1 nogil:
        """After one failure with exact cones it gives zeros, which ends the steps."""
        if self.has_failed and not self.conditions.is_blurred:
            clear(self.size, unknowns)
            return 0
        self.conditions.is_regularised = True
        if self.inner.solve(residual, unknowns, FINEST) != MET:
            self.has_failed |= not self.inner.residual_norm <= self.allowed() * norm(self.size, residual)
        self.conditions.is_regularised = False
        return 0


@cython.final
cdef class Inverse:
    """`gain` is about the inverse's norm. It `is_sharp` if its method meets all that any solution can."""

    def __init__(self, Conditions conditions not None):
        self.conditions, self.size, self.buffers = conditions, conditions.size, []
        self.flat = krylov_for(conditions, FLAT_DIRECTIONS)
        self.nested = Nested(conditions, self.flat)
        self.goal = <double*> allocate(self.buffers, 6 * self.size, sizeof(double))
        self.found, self.unmet = self.goal + self.size, self.goal + 2 * self.size
        self.free, self.spare = self.goal + 3 * self.size, self.goal + 4 * self.size
        self.image = self.goal + 5 * self.size

    cdef int probe(self, bint may_nest) except -1 nogil:
        """After a factorisation: choose the method, by how each fares on a vector without structure."""
        cdef Py_ssize_t i
        for i in range(self.size):
            self.free[i] = scrambled(i)
        self.is_sharp = (self.is_flat() or self.probe_by(FILTERED) <= CLEAN
                         or (may_nest and self.probe_by(NESTED) <= CLEAN + NESTED_ROUNDING * self.gain
                             and self.gain <= NESTED_GAIN and not self.nested.has_failed))
        if self.method == NESTED and not self.is_sharp:
            self.probe_by(FILTERED)
        copy(self.size, self.unmet, self.free)
        return 0

    cdef bint is_flat(self) except -1 nogil:
        """Most problems are, so this takes as few steps as will tell."""
        cdef double longest = FLAT_GAIN / self.conditions.regularisation
        self.method, self.nested.has_failed = FLAT, False
        clear(self.size, self.unmet)
        self.flat.longest = longest
        cdef int ending = self.flat.solve(self.free, self.found, FLAT_RESIDUAL / larger(norm(self.size, self.free), 1))
        self.flat.longest = INFINITY
        self.gain = larger(norm(self.size, self.found) / PROBE_SHARE, 1)
        return ending == MET and self.gain <= longest

    cdef double probe_by(self, Method method) except -1 nogil:
        """Returns the share of the probe that is left over."""
        self.method, self.gain = method, 1
        self.solve(self.free, CLEAN)
        self.gain = larger(norm(self.size, self.found) / PROBE_SHARE, 1)
        if method == FILTERED:
            self.leftover = self.outside_null_space()
        return self.leftover / larger(norm(self.size, self.free), TINY) if self.leftover == self.leftover else 1

    cdef int solve(self, const double* rhs, double tolerance) except -1 nogil:
        """Leaves (dx, dz) in `found`, and dy in the conditions. `tolerance` is the relative error that is sought.

        It sets the relative `residual` against the exact conditions, and its `leftover` beside the unmet part.
        """
        cdef double length = larger(norm(self.size, rhs), TINY)
        tolerance = larger(tolerance / self.gain, FINEST)
        clear(self.size, self.unmet)
        copy(self.size, rhs, self.goal)
        self.nested.has_failed = False
        if self.method == FLAT:
            self.flat.solve(self.goal, self.found, tolerance)
            self.leftover = self.flat.residual_norm
            self.conditions.sharpen(self.found)
        elif self.method == NESTED:
            self.solve_nested(tolerance)
            self.leftover = self.outer.residual_norm
            self.conditions.sharpen(self.found)
        else:
            self.solve_filtered(rhs)
            self.leftover = 0 if self.is_sharp else norm(self.size, self.unmet)
        self.unmet_share = norm(self.size, self.unmet) / length
        self.residual = self.unmet_share + (self.leftover / length if self.method != FILTERED else 0)
        return 0

    cdef double error(self) noexcept nogil:
        """An estimate for the last solve, relative to its answer. A probe that misses the gain cannot hide it."""
        return larger(self.gain * self.leftover / larger(norm(self.size, self.found), TINY),
                      self.residual - self.unmet_share)

    cdef int times_T(self, const double* vector) except -1 nogil:
        """Leaves the product in `image`, and G times the vector in `spare`."""
        self.nested.precondition(vector, self.spare)
        return self.conditions.times_regularisation(self.spare, self.image)

    cdef int solve_filtered(self, const double* rhs) except -1 nogil:
        cdef Py_ssize_t i
        cdef int k
        self.conditions.is_blurred = True
        self.times_T(self.goal)
        for i in range(self.size):
            self.goal[i] -= self.image[i]
        clear(self.size, self.found)
        copy(self.size, self.goal, self.image)
        for k in range(3):
            self.times_T(self.image)
            for i in range(self.size):
                self.found[i] += (k + 1) * (k + 2) // 2 * self.spare[i]
        self.conditions.times_regularisation(self.found, self.image)
        self.nested.precondition(self.image, self.spare)
        for i in range(self.size):
            self.found[i] -= self.spare[i]
        return self.conditions.exact_residual(self.found, rhs, self.unmet)

    cdef double outside_null_space(self) except -1 nogil:
        """The norm of (1 - T) `unmet`, beyond the rounding of T."""
        cdef Py_ssize_t i
        self.conditions.is_blurred = True
        self.times_T(self.unmet)
        self.conditions.is_blurred = False
        for i in range(self.size):
            self.image[i] -= self.unmet[i]
        return larger(norm(self.size, self.image) - T_ROUNDING * norm(self.size, self.unmet), 0)

    cdef int solve_nested(self, double tolerance) except -1 nogil:
        """G magnifies what is left of the null space in the right-hand side, and the answer drifts along it."""
        cdef Py_ssize_t i
        cdef int ending
        cdef double negligible = NEGLIGIBLE * norm(self.size, self.goal), drift
        if self.outer is None:
            with gil:
                self.outer = krylov_for(self.nested, OUTER_DIRECTIONS)
        for _ in range(PASSES):
            ending = self.outer.solve(self.goal, self.found, tolerance)
            if self.nested.has_failed or self.outer.residual_norm <= negligible:
                break
            self.times_T(self.outer.residual)  # takes out what the steps left of the range
            drift = norm(self.size, self.image) / self.conditions.regularisation
            if ending != UNREACHABLE and drift <= larger(DRIFT, tolerance * self.gain) * norm(self.size, self.found):
                break
            for i in range(self.size):
                self.goal[i] -= self.image[i]
                self.unmet[i] += self.image[i]
        return 0
