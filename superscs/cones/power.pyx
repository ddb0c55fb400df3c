"""Power cones {(x, y, z): x^a y^(1-a) >= |z|}. A negative exponent -a stands for the dual cone.

Given the height r of the projection, its x and y solve quadratics (L. T. K. Hien, 2015). The root of
x^a y^(1-a) = r is sought in t = log(r / (|z| - r)), which keeps both ends of the range accurate.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, copysign, exp, fabs, log, pow

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, larger, length, same_ints
from superscs.cones.base cimport Cone
from superscs.cones.spectral cimport smoothed

from superscs._threads import balanced
from superscs.cones.triples import TripleBarrier

cdef double FAR = 200
cdef double NEGLIGIBLE = 1e-40


cdef inline void project_one(double a, double* point) noexcept nogil:
    cdef double size = larger(larger(fabs(point[0]), fabs(point[1])), fabs(point[2]))
    if not 0 < size < INFINITY:
        return
    cdef double x0 = point[0] / size, y0 = point[1] / size, z0 = fabs(point[2]) / size, b = 1 - a
    cdef double low = -FAR, high = FAR, t = 0, previous = INFINITY
    cdef double x, y, x_pull, y_pull, share, rest, r, value, slope, step
    cdef int count, tied = a == 0
    cdef bint close = False
    if z0 <= NEGLIGIBLE:
        point[0], point[1], point[2] = larger(point[0], 0), larger(point[1], 0), 0
        return
    if a == 0 or b == 0:  # one coordinate bounds |z|, and the other is merely nonnegative
        point[1 - tied] = larger(point[1 - tied], 0)
        if point[tied] < fabs(point[2]):
            point[tied] = larger(0.5 * (point[tied] + fabs(point[2])), 0)
            point[2] = copysign(point[tied], point[2])
        return
    if x0 >= 0 and y0 >= 0 and pow(x0, a) * pow(y0, b) >= z0:
        return
    if x0 <= 0 and y0 <= 0 and pow(-x0 / a, a) * pow(-y0 / b, b) >= z0:
        point[0] = point[1] = point[2] = 0
        return
    for count in range(200):
        rest = exp(-t)
        share = 1 / (1 + rest)
        rest, r = rest * share, z0 * share
        smoothed(x0, a * r * z0 * rest, &x, &x_pull)
        smoothed(y0, b * r * z0 * rest, &y, &y_pull)
        if close:
            break
        value = a * log(x / r) + b * log(y / r)
        slope = (rest - share) * (a * x_pull / (x + x_pull) + b * y_pull / (y + y_pull)) - rest
        if value > 0:
            low = t
        else:
            high = t
        step = value / slope
        if high - low < 1e-14 * (1 + fabs(t)) or value == 0:
            break
        close = fabs(step) < 1e-9
        if not (close or low < t - step < high and (count < 3 or fabs(step) < 0.7 * previous)):
            step = t - 0.5 * (low + high)
        t, previous = t - step, fabs(step)
    point[0], point[1], point[2] = size * x, size * y, copysign(size * r, point[2])


@cython.final
cdef class Power(Cone):
    cdef cnp.ndarray exponents
    cdef double* exponent

    def __init__(self, cnp.ndarray exponents):
        self.exponents, self.exponent = exponents, doubles(exponents, 0)
        self.size, self.work = 3 * length(exponents), 400.0 * length(exponents)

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

    def blocks(self):
        return same_ints(self.size // 3, 3)

    def split(self, parts):
        return [Power(self.exponents[run]) for run in balanced(np.ones_like(self.exponents), parts)]

    def barrier(self, down):
        return TripleBarrier(self.exponents, (1.2, 1.2, 0.0), down)
