"""Exponential cones {(x, y, z): y exp(x / y) <= z, y > 0}, closed, and their duals.

A point outside both the cone and its polar is a (rho, 1, e^rho) + b (1, 1 - rho, -e^-rho) with a, b > 0:
a ray of the cone's boundary and the polar's ray at right angles to it. The first two coordinates give a
and b, and the third is an increasing equation in rho (H. Friberg, 2023).
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, fabs

from superscs._buffers cimport larger, same_ints, smaller
from superscs.cones.base cimport Cone

from superscs._threads import balanced
from superscs.cones.triples import EXPONENTIAL, TripleBarrier

CENTRE = (-0.827838399, 0.805102002, 1.290927710)  # the point that equals minus the barrier's gradient

cdef double FAR = 60  # beyond this |rho| a ray is on a flat face to all digits
cdef double NEGLIGIBLE = 1e-40


cdef inline double find_ray(double r, double s, double t) noexcept nogil:
    cdef double low = 1 - s / r if r > 0 else -INFINITY, high = r / s if s > 0 else INFINITY
    cdef double rho, decay, a, b, q, value, slope, step, previous
    cdef int count
    low, high = larger(low, smaller(high, 0) - FAR), smaller(high, larger(low, 0) + FAR)
    rho, previous = smaller(larger(low, 0), high), INFINITY
    for count in range(200):
        decay, a, b, q = exp(-fabs(rho)), (rho - 1) * r + s, r - rho * s, rho * (rho - 1) + 1
        if rho >= 0:
            value = a - (b * decay + t * q) * decay
            slope = r + ((s + 2 * b) * decay - t * (2 * rho - 1 - q)) * decay
        else:
            value = (a * decay - t * q) * decay - b
            slope = s + ((r + 2 * a) * decay - t * (2 * rho - 1 + q)) * decay
        if value > 0:
            high = rho
        else:
            low = rho
        step = value / slope
        if slope > 0 and fabs(step) < 1e-9:
            return rho - step
        if high - low <= 4e-16 * (1 + fabs(rho)):
            break
        if not (slope > 0 and low <= rho - step <= high and (count < 3 or fabs(step) < 0.7 * previous)):
            step = rho - 0.5 * (low + high)
        rho, previous = rho - step, fabs(step)
    return rho


cdef inline void project_one(double* point) noexcept nogil:
    cdef double size = larger(larger(fabs(point[0]), fabs(point[1])), fabs(point[2]))
    if not 0 < size < INFINITY:
        return
    cdef double r = point[0] / size, s = point[1] / size, t = point[2] / size, rho, decay, x, y, z
    r, s = r * (fabs(r) > NEGLIGIBLE), s * (fabs(s) > NEGLIGIBLE)
    if r <= 0 and s <= 0:
        point[0], point[1], point[2] = smaller(point[0], 0), 0, larger(point[2], 0)
    elif s > 0 and t >= 0 and s * exp(r / s) <= t:
        return
    elif r > 0 and t <= 0 and r * exp(s / r - 1) <= -t:
        point[0] = point[1] = point[2] = 0
    else:
        rho = find_ray(r, s, t)
        decay = exp(-fabs(rho))
        y, z = (decay if rho > 0 else 1), (1 if rho > 0 else decay)
        x = rho * y
        size *= larger(r * x + s * y + t * z, 0) / (x * x + y * y + z * z)
        point[0], point[1], point[2] = size * x, size * y, larger(size * z, point[2])


@cython.final
cdef class Exponential(Cone):
    cdef Py_ssize_t count
    cdef bint dual

    def __init__(self, Py_ssize_t count, bint dual=False):
        self.count, self.dual, self.size, self.work = count, dual, 3 * count, 200.0 * count

    cdef int project_at(self, double* point, bint dual) except -1 nogil:
        cdef double polar[3]
        cdef Py_ssize_t i
        for _ in range(self.count):
            if dual != self.dual:
                for i in range(3):
                    polar[i] = -point[i]
                project_one(polar)
                for i in range(3):
                    point[i] += polar[i]
            else:
                project_one(point)
            point += 3
        return 0

    def blocks(self):
        return same_ints(self.count, 3)

    def split(self, parts):
        return [Exponential(run.stop - run.start, self.dual) for run in balanced(np.ones(self.count), parts)]

    def barrier(self, down):
        return TripleBarrier(np.full(self.count, float(-EXPONENTIAL if self.dual else EXPONENTIAL)), CENTRE, down)
