"""Projections and metrics of second-order cones, through the spectral values t + |v| and t - |v|."""

import numpy as np

cimport numpy as cnp
from libc.math cimport fabs, sqrt

from superscs._buffers cimport dot, doubles, ints, larger, length
from superscs.cones._spectral cimport smoothed

cnp.import_array()


def project(cnp.ndarray sizes, cnp.ndarray point):
    cdef Py_ssize_t count = length(sizes), k, i
    cdef int* size = ints(sizes, count)
    cdef double* x = doubles(point, 0)
    cdef double radius, shrink
    with nogil:
        for k in range(count):
            radius = sqrt(dot(size[k] - 1, x + 1, x + 1))
            if radius > x[0]:
                x[0] = larger(0.5 * (x[0] + radius), 0)
                shrink = x[0] / radius if radius > 0 else 0
                for i in range(1, size[k]):
                    x[i] *= shrink
            x += size[k]


cdef inline double smooth_one(int size, const double* z, double mu, double* u, double* v) noexcept nogil:
    """Returns det(v), which the entries of v no longer tell accurately."""
    cdef double radius = sqrt(dot(size - 1, z + 1, z + 1)), u_high, u_low, v_high, v_low, u_rest, v_rest
    cdef int i
    smoothed(z[0] + radius, mu, &u_high, &v_high)
    smoothed(z[0] - radius, mu, &u_low, &v_low)
    u[0], v[0] = 0.5 * (u_high + u_low), 0.5 * (v_high + v_low)
    u_rest = 1 / (u[0] + v[0])
    u_rest, v_rest = u[0] * u_rest, -v[0] * u_rest
    for i in range(1, size):
        u[i], v[i] = u_rest * z[i], v_rest * z[i]
    return v_high * v_low


def smooth(cnp.ndarray sizes, cnp.ndarray weights, cnp.ndarray z, double mu, cnp.ndarray dual, cnp.ndarray slack):
    cdef Py_ssize_t count = length(sizes), k, at = 0
    cdef int* size = ints(sizes, count)
    cdef double* weight = doubles(weights, count)
    cdef double* source = doubles(z, 0)
    cdef double* u = doubles(dual, length(z))
    cdef double* v = doubles(slack, length(z))
    with nogil:
        for k in range(count):
            smooth_one(size[k], source + at, mu * weight[k], u + at, v + at)
            at += size[k]


cdef inline void rotate_one(int size, const double* w, double sign, double* x) noexcept nogil:
    """x = H x, or its inverse for sign = -1."""
    cdef double along = sign * dot(size - 1, w + 1, x + 1), step = sign * (x[0] + along / (1 + w[0]))
    cdef int i
    x[0] = w[0] * x[0] + along
    for i in range(1, size):
        x[i] += step * w[i]


def rotate(cnp.ndarray starts, cnp.ndarray sizes, cnp.ndarray points, double sign, cnp.ndarray vector):
    cdef Py_ssize_t count = length(sizes), k
    cdef int* start = ints(starts, count)
    cdef int* size = ints(sizes, count)
    cdef double* w = doubles(points, 0)
    cdef double* x = doubles(vector, length(points))
    with nogil:
        for k in range(count):
            rotate_one(size[k], w + start[k], sign, x + start[k])


def restrain(cnp.ndarray sizes, cnp.ndarray weights, double turn, cnp.ndarray z):
    cdef Py_ssize_t count = length(sizes), k, i
    cdef int* size = ints(sizes, count)
    cdef double* weight = doubles(weights, count)
    cdef double* x = doubles(z, 0)
    cdef double excess
    cdef bint restrained = False
    for k in range(count):
        excess = (sqrt(dot(size[k] - 1, x + 1, x + 1)) - fabs(x[0])) / (turn * sqrt(weight[k]))
        if excess > 1:
            restrained = True
            for i in range(size[k]):
                x[i] /= sqrt(excess)
        x += size[k]
    return restrained


def recentre(cnp.ndarray sizes, cnp.ndarray weights, cnp.ndarray z, double mu, cnp.ndarray scales,
             cnp.ndarray points, cnp.ndarray dual, cnp.ndarray slack):
    cdef Py_ssize_t count = length(sizes), k, i
    cdef int* size = ints(sizes, count)
    cdef double* weight = doubles(weights, count)
    cdef double* source = doubles(z, 0)
    cdef double* scale = doubles(scales, count)
    cdef double* w = doubles(points, length(z))
    cdef double* u = doubles(dual, length(z))
    cdef double* v = doubles(slack, length(z))
    cdef double root, level
    with nogil:
        for k in range(count):
            root, level = sqrt(smooth_one(size[k], source, mu * weight[k], u, v)), sqrt(mu * weight[k])
            scale[k] *= root / level
            rotate_one(size[k], w, 1, v)
            for i in range(1, size[k]):
                w[i], u[i] = v[i] / root, 0
                v[i] = 0
            w[0] = sqrt(1 + dot(size[k] - 1, w + 1, w + 1))
            u[0] = v[0] = level
            source, w, u, v = source + size[k], w + size[k], u + size[k], v + size[k]


def write_metric(cnp.ndarray sizes, cnp.ndarray scales, cnp.ndarray points, int largest_mixed,
                 cnp.ndarray down):
    cdef Py_ssize_t count = length(sizes), k, at = 0
    cdef int* size = ints(sizes, count)
    cdef double* scale = doubles(scales, count)
    cdef double* w = doubles(points, 0)
    cdef double* inverse = doubles(down, 0)
    cdef int i, j
    cdef double entry, shrink, bend
    with nogil:
        for k in range(count):
            shrink, bend = 1 / scale[k], 1 / (1 + w[0])
            for i in range(size[k]):
                if size[k] > largest_mixed:
                    inverse[at] = shrink
                    at += 1
                    continue
                for j in range(size[k]):
                    entry = w[i + j] if i == 0 or j == 0 else (i == j) + w[i] * w[j] * bend
                    inverse[at] = (-entry if (i == 0) != (j == 0) else entry) * shrink
                    at += 1
            w += size[k]


def low_rank(cnp.ndarray starts, cnp.ndarray sizes, cnp.ndarray points):
    cdef Py_ssize_t count = length(sizes), total = sizes.sum(), k, i
    cdef int* start = ints(starts, count)
    cdef int* size = ints(sizes, count)
    cdef cnp.ndarray added = np.empty(total), removed = np.empty(total), leasts = np.empty(count)
    cdef double* u = doubles(added, total)
    cdef double* v = doubles(removed, total)
    cdef double* least = doubles(leasts, count)
    cdef double* w
    cdef double radius, stretch, unit
    for k in range(count):
        w = doubles(points, start[k] + size[k]) + start[k]
        radius = sqrt(dot(size[k] - 1, w + 1, w + 1))
        stretch = w[0] + radius
        u[0], v[0], least[k] = sqrt(radius * stretch), sqrt(radius / stretch), 1 / (stretch * stretch)
        unit = 1 / radius if radius > 0 else 0
        for i in range(1, size[k]):
            u[i], v[i] = u[0] * unit * w[i], -v[0] * unit * w[i]
        u, v = u + size[k], v + size[k]
    return added, removed, leasts


def largest(cnp.ndarray sizes, cnp.ndarray weights, cnp.ndarray vector):
    cdef Py_ssize_t count = length(sizes), k
    cdef int* size = ints(sizes, count)
    cdef double* weight = doubles(weights, count)
    cdef double* x = doubles(vector, 0)
    cdef double worst = 0
    with nogil:
        for k in range(count):
            worst = larger(worst, dot(size[k], x, x) / weight[k])
            x += size[k]
    return sqrt(worst)
