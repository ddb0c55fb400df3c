"""Power cones {(x, y, z): x^a y^(1-a) >= |z|}. A negative exponent -a stands for the dual cone.

The projection takes any number of factors. Given its height r, each of them solves a quadratic (L. T. K. Hien, 2015).
The r that equals their mean is sought in t = log(r / (|z| - r)), which keeps both ends of the range accurate.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, copysign, exp, fabs, log, pow

cimport superscs._numpy as cnp
from superscs._buffers cimport clear, doubles, larger, largest_entry, length, new_doubles, same_ints, smaller
from superscs.cones.base cimport AxisTable, Cone
from superscs.cones.spectral cimport smoothed
from superscs.cones.triple_jacobian cimport TripleJacobian, is_flat, norm, on_smooth_boundary
from superscs cimport _costs as costs
from superscs._floats cimport ROUNDOFF
from superscs._vectors cimport vectorised

from superscs._loading import load
from superscs._threads import balanced
from superscs.cones.base import Form, Means
from superscs.cones.triples import TripleBarrier

CENTRE = (1.2, 1.2, 0.0)  # near the point that equals minus the barrier's gradient

cdef double FAR = 200  # beyond this |t| the height is at an end of its range to all digits
cdef double SAFE_PRODUCT = 1e50  # no further factor takes one of this size out of range
cdef double NEGLIGIBLE = 1e-40  # of the point, or of an exponent's range
cdef Py_ssize_t MANY_FACTORS = 8  # from which vector instructions pay

# The safeguarded Newton's method that finds a projection
cdef int MOST_STEPS = 200  # bisection alone needs fewer
cdef int FREE_STEPS = 3  # after these, a step must shrink to this share of the last, or bisection replaces it:
cdef double CONTRACTION = 0.7
cdef double LAST_STEP = 1e-9  # it leaves an error of about its square


cdef inline double mean_of(Py_ssize_t count, const double* weight, const double* x, bint polar) noexcept nogil:
    """That of x, or else of -x over the weights. It is 0 unless all of those are positive."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(count):
        if not (x[i] < 0 if polar else x[i] > 0):
            return 0
    for i in range(count):
        total += weight[i] * log(-x[i] / weight[i] if polar else x[i])
    return exp(total)


cdef inline void find_factors(Py_ssize_t count, const double* weight, const double* x, double level, double* found,
                              double* rates) noexcept nogil:
    """The factors where r (|z| - r) is `level`, and how fast their weighted logarithms grow with its own."""
    cdef double factor, pull
    cdef Py_ssize_t i
    for i in range(count):
        smoothed(x[i], weight[i] * level, &factor, &pull)
        found[i], rates[i] = factor, weight[i] * pull / (factor + pull)


cdef vectorised find_many_factors(Py_ssize_t count, const double* weight, const double* x, double level, double* found,
                                  double* rates) noexcept nogil:
    find_factors(count, weight, x, level, found, rates)


cdef inline double log_of_mean(Py_ssize_t count, const double* weight, const double* x, double unit) noexcept nogil:
    """That of x times the unit. Factors of one weight share a logarithm."""
    cdef double total = 0, product = 1
    cdef Py_ssize_t i
    for i in range(count):
        product *= unit * x[i]
        if i + 1 == count or weight[i + 1] != weight[i] or not 1 / SAFE_PRODUCT < product < SAFE_PRODUCT:
            total, product = total + weight[i] * log(product), 1
    return total


cdef inline void project_factors(Py_ssize_t count, const double* weight, double slope, double* point,
                                 double* scratch) noexcept nogil:
    """Onto slope prod(x_i^a_i) >= |z|, for a point (x, z) and positive weights a. `scratch` holds 2 count entries."""
    cdef double size = largest_entry(count + 1, point)
    cdef double low = -FAR, high = FAR, t = 0, previous = INFINITY, z, share, rest, r, value, rate, step
    cdef double* found = scratch
    cdef double* rates = scratch + count
    cdef Py_ssize_t i
    cdef int steps
    cdef bint is_close = False
    if not 0 < size < INFINITY:
        return
    z = fabs(point[count]) / size
    if z <= NEGLIGIBLE:
        for i in range(count):
            point[i] = larger(point[i], 0)
        point[count] = 0
        return
    if slope * mean_of(count, weight, point, False) >= fabs(point[count]):
        return
    if mean_of(count, weight, point, True) >= slope * fabs(point[count]):
        clear(count + 1, point)
        return

    for i in range(count):
        point[i] /= size
    for steps in range(MOST_STEPS):
        rest = exp(-t)
        share = 1 / (1 + rest)
        rest, r = rest * share, z * share
        if count < MANY_FACTORS:
            find_factors(count, weight, point, r * z * rest, found, rates)
        else:
            find_many_factors(count, weight, point, r * z * rest, found, rates)
        if is_close:
            break
        value, rate = log_of_mean(count, weight, found, slope / r), 0
        for i in range(count):
            rate += rates[i]
        if value > 0:
            low = t
        else:
            high = t
        step = value / ((rest - share) * rate - rest)
        if high - low < 100 * ROUNDOFF * (1 + fabs(t)) or value == 0:
            break
        is_close = fabs(step) < LAST_STEP
        if not (is_close or low < t - step < high and (steps < FREE_STEPS or fabs(step) < CONTRACTION * previous)):
            step = t - 0.5 * (low + high)
        t, previous = t - step, fabs(step)
    for i in range(count):
        point[i] = size * found[i]
    point[count] = copysign(size * r, point[count])


def project_mean(cnp.ndarray point, cnp.ndarray weights, double slope):
    """`project_factors`, for Python code."""
    cdef Py_ssize_t count = length(weights)
    cdef cnp.ndarray scratch = new_doubles(2 * count)
    project_factors(count, doubles(weights, count), slope, doubles(point, count + 1), doubles(scratch, 0))


cdef inline void project_one(double a, double* point) noexcept nogil:
    cdef double weights[2]
    cdef double scratch[4]
    cdef int tied = a == 0
    if 0 < a < 1:
        weights[0], weights[1] = a, 1 - a
        project_factors(2, weights, 1, point, scratch)
        return
    point[1 - tied] = larger(point[1 - tied], 0)  # one coordinate bounds |z|, and the other is merely nonnegative
    if point[tied] < fabs(point[2]):
        point[tied] = larger(0.5 * (point[tied] + fabs(point[2])), 0)
        point[2] = copysign(point[tied], point[2])


@cython.final
cdef class Power(Cone):
    key, name, form = "p", "power", Form.NUMBERS
    has_barrier, axes_follow_the_point, dual_keeps_zeros = True, False, True
    edge_signs = (1.0, 1.0, 1.0)

    cdef double* exponent

    def __init__(self, cnp.ndarray exponents):
        is_valid = abs(exponents) <= 1
        if not is_valid.all():
            raise ValueError(f"cone['p'] must hold exponents from -1 to 1, not {exponents[is_valid.argmin()]}")
        self.entry, self.exponent = exponents, doubles(exponents, 0)
        self.size, self.work = 3 * length(exponents), costs.power_projection(length(exponents))

    cdef int project_at(self, double* point, bint dual) except -1 nogil:
        cdef double polar[3]
        cdef Py_ssize_t k, i
        for k in range(self.size // 3):
            if dual != (self.exponent[k] < 0):
                for i in range(3):
                    polar[i] = -point[i]
                project_one(fabs(self.exponent[k]), polar)
                for i in range(3):
                    point[i] += polar[i]
            else:
                project_one(fabs(self.exponent[k]), point)
            point += 3
        return 0

    def batched(self, device):
        return load("superscs.cones.batched.triples").Powers(self.entry, device)

    def blocks(self):
        return same_ints(self.size // 3, 3)

    def split(self, parts):
        return [self.select(run) for run in balanced(np.ones_like(self.entry), parts)]

    def interior(self):
        return np.tile([1.0, 1.0, 0.0], len(self.entry))

    def dual(self):
        return Power(-self.entry)

    def jacobian(self):
        return PowerJacobian(self)

    def barrier(self, down):
        return TripleBarrier(self.entry, CENTRE, down)

    cdef int write_axes(self, AxisTable* table, int first_row, const double* guide, bint dual) except -1:
        cdef int k, at
        for k in range(self.size // 3):
            at = first_row + 3 * k
            table.first[at + 2], table.second[at + 2], table.share[at + 2] = at, at + 1, fabs(self.exponent[k])
        return 0

    def edges(self, sizes, bint is_slack):
        """The larger factor stays, and the smaller falls."""
        return sizes[:, :2].argmax(axis=1), sizes[:, :2].min(axis=1)

    def nonnegative_rows(self):
        return np.append(np.arange(0, self.size, 3), np.arange(1, self.size, 3))

    def geometric_means(self):
        chosen = np.flatnonzero((self.entry > 0) & (self.entry < 1))
        first, second = (np.tile(weights, (len(chosen), 1)) for weights in np.eye(2))
        return Means(3 * chosen[:, None] + [0, 1], first, second, self.entry[chosen], 3 * chosen + 2, 3 * chosen + 3)


@cython.final
cdef class PowerJacobian(TripleJacobian):
    cdef bint is_dual(self, Py_ssize_t k) noexcept nogil:
        return (<Power> self.cone).exponent[k] < 0

    cdef double depth(self, Py_ssize_t k, const double* inside, const double* normal) noexcept nogil:
        cdef double a = fabs((<Power> self.cone).exponent[k])
        cdef double x = inside[0], y = inside[1], height = fabs(inside[2]), mean
        if not norm(inside):
            x, y = -normal[0] / larger(a, NEGLIGIBLE), -normal[1] / larger(1 - a, NEGLIGIBLE)
            height = fabs(normal[2])
        if not (x > 0 and y > 0):
            return 0
        mean = pow(x, a) * pow(y, 1 - a)
        return fabs(mean - height) / (1 + mean * (a / x + (1 - a) / y))

    cdef double on_boundary(self, Py_ssize_t k, const double* inside, const double* normal, double* frame,
                            double* weights) noexcept nogil:
        """On an edge, z is free if the vanishing entry has the smaller exponent."""
        cdef double a = fabs((<Power> self.cone).exponent[k]), across, share
        cdef int flat = inside[1] < inside[0]
        if is_flat(inside[flat], inside):
            share = 1 - a if flat else a
            weights[flat], weights[1 - flat] = 0, 1
            weights[2] = share < 0.5 if share != 0.5 else inside[1 - flat] / (inside[1 - flat] - 2 * normal[flat])
        else:
            on_smooth_boundary(inside, normal, frame, weights)
            across = frame[3] / inside[0] - frame[4] / inside[1]
            weights[1] = 1 / (1 + fabs(normal[2] * inside[2]) * a * (1 - a) * across * across)
        return smaller(norm(inside), norm(normal))
