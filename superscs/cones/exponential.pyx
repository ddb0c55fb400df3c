"""Exponential cones {(x, y, z): y exp(x / y) <= z, y > 0}, closed, and their duals.

A point outside both the cone and its polar is a (rho, 1, e^rho) + b (1, 1 - rho, -e^-rho) with a, b > 0:
a ray of the cone's boundary and the polar's ray at right angles to it. The first two coordinates give a
and b, and the third is an increasing equation in rho (H. Friberg, 2023).
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, fabs

from superscs._buffers cimport doubles, larger, same_ints, smaller, zero_doubles
from superscs.cones.base cimport AxisTable, Cone
from superscs.cones.triple_jacobian cimport TripleJacobian, is_flat, norm, on_smooth_boundary
from superscs cimport _costs as costs
from superscs._floats cimport ROUNDOFF

from superscs._loading import load
from superscs._threads import balanced
from superscs.cones.base import Form
from superscs.cones.triples import EXPONENTIAL, TripleBarrier

CENTRE = (-0.827838399, 0.805102002, 1.290927710)  # the point that equals minus the barrier's gradient

cdef double FAR = 60  # beyond this |rho| a ray is on a flat face to all digits
cdef double NEGLIGIBLE = 1e-40  # of the point: a smaller entry would overflow the bounds on rho

# The safeguarded Newton's method that finds a projection
cdef int MOST_STEPS = 200  # bisection alone needs fewer
cdef int FREE_STEPS = 3  # after these, a step must shrink to this share of the last, or bisection replaces it:
cdef double CONTRACTION = 0.7
cdef double LAST_STEP = 1e-9  # it leaves an error of about its square
# From the ray of a point nearby, so many plain steps may reach one this short. The next projection makes up for it.
cdef int NEAR_STEPS = 3
cdef double NEAR_STEP = 1e-3


cdef inline (double, double) equation(double r, double s, double t, double rho, double decay) noexcept nogil:
    """Its value and its slope, over a positive factor. `decay` is exp(-|rho|)."""
    cdef double a = (rho - 1) * r + s, b = r - rho * s, q = rho * (rho - 1) + 1
    if rho >= 0:
        return a - (b * decay + t * q) * decay, r + ((s + 2 * b) * decay - t * (2 * rho - 1 - q)) * decay
    return (a * decay - t * q) * decay - b, s + ((r + 2 * a) * decay - t * (2 * rho - 1 + q)) * decay


cdef inline double find_ray(double r, double s, double t, double guess) noexcept nogil:
    cdef double low = 1 - s / r if r > 0 else -INFINITY, high = r / s if s > 0 else INFINITY
    cdef double rho, value, slope, step, previous
    cdef int count
    cdef bint is_shrinking
    low, high = larger(low, smaller(high, 0) - FAR), smaller(high, larger(low, 0) + FAR)
    rho, previous = smaller(larger(low, guess), high), INFINITY
    for count in range(MOST_STEPS):
        value, slope = equation(r, s, t, rho, exp(-fabs(rho)))
        if value > 0:
            high = rho
        else:
            low = rho
        step = value / slope
        if slope > 0 and fabs(step) < LAST_STEP:
            return rho - step
        if high - low <= 4 * ROUNDOFF * (1 + fabs(rho)):
            break
        is_shrinking = count < FREE_STEPS or fabs(step) < CONTRACTION * previous
        if not (slope > 0 and low <= rho - step <= high and is_shrinking):
            step = rho - 0.5 * (low + high)
        rho, previous = rho - step, fabs(step)
    return rho


cdef inline void project_on_ray(double* point, double size, double r, double s, double t, double rho,
                                double decay) noexcept nogil:
    """The point is `size` times (r, s, t)."""
    cdef double y = decay if rho > 0 else 1, z = 1 if rho > 0 else decay, x = rho * y
    size *= larger(r * x + s * y + t * z, 0) / (x * x + y * y + z * z)
    point[0], point[1], point[2] = size * x, size * y, larger(size * z, point[2])


cdef inline double project_one(double* point, double guess=0) noexcept nogil:
    """Returns the ray's rho, or infinity if the projection is on none."""
    cdef double size = larger(larger(fabs(point[0]), fabs(point[1])), fabs(point[2]))
    if not 0 < size < INFINITY:
        return INFINITY
    cdef double r = point[0] / size, s = point[1] / size, t = point[2] / size, rho = INFINITY
    r, s = r * (fabs(r) > NEGLIGIBLE), s * (fabs(s) > NEGLIGIBLE)
    if r <= 0 and s <= 0:
        point[0], point[1], point[2] = smaller(point[0], 0), 0, larger(point[2], 0)
    elif s > 0 and t >= 0 and s * exp(r / s) <= t:
        pass
    elif r > 0 and t <= 0 and r * exp(s / r - 1) <= -t:
        point[0] = point[1] = point[2] = 0
    else:
        rho = find_ray(r, s, t, guess)
        project_on_ray(point, size, r, s, t, rho, exp(-fabs(rho)))
    return rho


cdef inline double project_near(double* point, double last) noexcept nogil:
    """The same from the rho of the `last` point, and mostly with one exponential in place of eight."""
    cdef double r = point[0], s = point[1], t = point[2], rho = last, before, decay, value, slope, fall
    for _ in range(NEAR_STEPS):
        if not fabs(rho) < FAR:
            break
        before, decay = rho, exp(-fabs(rho))
        value, slope = equation(r, s, t, rho, decay)
        rho -= value / slope
        if fabs(rho - before) < NEAR_STEP and slope > 0 and (rho - 1) * r + s > 0 and r - rho * s > 0:
            fall = fabs(before) - fabs(rho)
            project_on_ray(point, 1, r, s, t, rho, decay * (1 + fall * (1 + fall / 2)))
            return rho
    return project_one(point, last if last < INFINITY else 0)


cdef class Exponential(Cone):
    key, name, form = "ep", "exponential", Form.COUNT
    has_barrier, axes_follow_the_point, dual_keeps_zeros = True, False, True
    edge_signs = (-1.0, 1.0, 1.0)

    cdef Py_ssize_t count
    cdef bint is_dual
    cdef object memory
    cdef double* last_rays  # or NULL

    def __init__(self, Py_ssize_t count):
        self.entry = self.count = count
        self.size, self.work = 3 * count, costs.exponential_projection(count)

    cdef int project_at(self, double* point, bint dual) except -1 nogil:
        cdef double polar[3]
        cdef double* projected
        cdef Py_ssize_t k, i
        for k in range(self.count):
            for i in range(3):
                polar[i] = -point[i]
            projected = &polar[0] if dual != self.is_dual else point
            if self.last_rays:
                self.last_rays[k] = project_near(projected, self.last_rays[k])
            else:
                project_one(projected)
            if projected != point:
                for i in range(3):
                    point[i] += polar[i]
            point += 3
        return 0

    def for_small_moves(self):
        cdef Exponential twin = type(self)(self.count)
        twin.memory = zero_doubles(self.count)
        twin.last_rays = doubles(twin.memory, 0)
        return twin

    def batched(self, device):
        return load("superscs.cones.batched.triples").Exponentials(self.count, self.is_dual, device)

    def blocks(self):
        return same_ints(self.count, 3)

    def split(self, parts):
        return [self.select(run) for run in balanced(np.ones(self.count), parts)]

    def interior(self):
        return np.tile([-1.0, 1.0, 1.0], self.count)

    def dual(self):
        return DualExponential(self.count)

    def jacobian(self):
        return ExponentialJacobian(self)

    def barrier(self, down):
        return TripleBarrier(np.full(self.count, float(-EXPONENTIAL if self.is_dual else EXPONENTIAL)), CENTRE, down)

    cdef int write_axes(self, AxisTable* table, int first_row, const double* guide, bint dual) except -1:
        """The axes are the base and the top. In the dual cone, the base and the logarithm change places."""
        cdef int is_swapped = dual != self.is_dual, at = first_row
        cdef Py_ssize_t k
        for k in range(table.log_count, table.log_count + self.count):
            table.log[k], table.base[k], table.top[k] = at + is_swapped, at + 1 - is_swapped, at + 2
            table.first[table.log[k]] = table.second[table.log[k]] = table.base[k]
            at += 3
        table.log_count += self.count
        return 0

    def edges(self, sizes, bint is_slack):
        """The logarithm stays, and the top falls."""
        return np.full(self.count, int(is_slack == self.is_dual)), sizes[:, 2]

    def nonnegative_rows(self):
        return np.append(np.arange(1, self.size, 3), np.arange(2, self.size, 3))

    def positive_pairs(self):
        return np.array([np.arange(1, self.size, 3), np.arange(2, self.size, 3)])


@cython.final
cdef class DualExponential(Exponential):
    key, name = "ed", "dual exponential"
    dual_keeps_zeros = False

    def __init__(self, Py_ssize_t count):
        Exponential.__init__(self, count)
        self.is_dual = True

    def dual(self):
        return Exponential(self.count)

    def nonnegative_rows(self):
        return np.arange(2, self.size, 3)

    def positive_pairs(self):
        return Cone.positive_pairs(self)


@cython.final
cdef class ExponentialJacobian(TripleJacobian):
    cdef bint is_dual(self, Py_ssize_t k) noexcept nogil:
        return (<Exponential> self.cone).is_dual

    cdef double depth(self, Py_ssize_t k, const double* inside, const double* normal) noexcept nogil:
        cdef double base = inside[1], top = inside[2], power = inside[0], growth
        if not norm(inside):  # the polar's points, turned so that they lie in the cone
            base, top, power = normal[0], -normal[2], normal[1] - normal[0]
        if not base > 0:
            return 0
        growth = exp(power / base)
        return smaller(base, fabs(top - base * growth) / (1 + growth * (1 + fabs(power / base))))

    cdef double on_boundary(self, Py_ssize_t k, const double* inside, const double* normal, double* frame,
                            double* weights) noexcept nogil:
        """The tangent's weight is 1 / (1 + the multiplier of y exp(x / y) <= z, times that function's curvature)."""
        cdef double ratio, pull, across
        if is_flat(inside[1], inside):
            weights[0], weights[1], weights[2] = inside[0] < 0, 0, inside[2] > 0
            return smaller(smaller(fabs(inside[0] + normal[0]), fabs(normal[1])), fabs(inside[2] + normal[2]))
        on_smooth_boundary(inside, normal, frame, weights)
        ratio = inside[0] / inside[1]
        pull = normal[0] if ratio > 0 else -normal[2] * exp(ratio)  # equal, but for rounding
        across = frame[3] - ratio * frame[4]
        weights[1] = 1 / (1 + fabs(pull) / inside[1] * across * across)
        return smaller(norm(inside), norm(normal))
