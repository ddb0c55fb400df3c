"""The smoothed projection of a large PSD block without its eigenvalues.

In units of sqrt(mu), the sum of its two halves is sqrt(Z^2 + 4). Within a stage Z has a modest norm, and a + b Z^2
plus one to four terms c (Z^2 + d)^-1 comes as close to that as centring needs. So does single precision.
"""

import numpy as np

from libc.math cimport M_SQRT1_2, M_SQRT2, ceil, log2, sqrt
from scipy.linalg.cython_blas cimport sdot, ssymv, ssyrk
from scipy.linalg.cython_lapack cimport spotrf, spotri

cdef int SAMPLES = 80  # of a range, for its fit. They crowd near 0, where the root bends most
# Poles are spaced geometrically over the range, and reach a little past it.
cdef double POLE_OFFSET = 0.6, POLE_REACH = 1.08
cdef double LEAST_SINGULAR = 1e-8  # of the fit's largest: beyond this its weights would cancel in single precision


cdef enum:
    MOST_POLES = 4
    RANGES = 15  # of the norm: up to 2^(k/2)
    POWER_STEPS = 8

cdef double MARGIN = 1.1  # on the norm that the power steps find

cdef struct Fit:
    double error, constant, slope
    double pole[MOST_POLES]
    double weight[MOST_POLES]

cdef Fit fits[RANGES][MOST_POLES]
cdef bint is_prepared = False


cdef int prepare() except -1:
    """Least squares on a Chebyshev grid. The poles are spaced about as in the best approximation."""
    global is_prepared
    cdef int k, count, j
    cdef Fit* fit
    if not is_prepared:
        for k in range(RANGES):
            squares = 2.0 ** k * np.sin(np.linspace(0, np.pi / 2, SAMPLES)) ** 4
            for count in range(1, MOST_POLES + 1):
                fit = &fits[k][count - 1]
                poles = 4 * (1 + 2.0 ** k / 4) ** (POLE_REACH * (np.arange(count) + POLE_OFFSET) / count)
                basis = np.column_stack([np.ones(len(squares)), squares, 1 / (squares[:, None] + poles)])
                found = np.linalg.lstsq(basis, np.sqrt(squares + 4), rcond=LEAST_SINGULAR)[0]
                fit.error, fit.constant, fit.slope = abs(basis @ found - np.sqrt(squares + 4)).max(), found[0], found[1]
                for j in range(count):
                    fit.pole[j], fit.weight[j] = poles[j], found[2 + j]
    is_prepared = True
    return 0


cdef double largest_eigenvalue(int side, float* matrix, float* probe, float* image) noexcept nogil:
    cdef float size, scale, zero = 0
    cdef int i, step = 1
    for i in range(side):
        probe[i] = (i * i * 0.618034) % 1 - 0.4
    size = sqrt(sdot(&side, probe, &step, probe, &step))
    for _ in range(POWER_STEPS):
        scale = 1 / (size + 1e-10)
        ssymv("L", &side, &scale, matrix, &side, probe, &step, &zero, image, &step)
        size, probe, image = sqrt(sdot(&side, image, &step, image, &step)), image, probe
    return size


cdef bint roughly_smooth(int side, const double* z, double mu, double leeway, float* work,
                         double* slack) noexcept nogil:
    """Write the packed slack, with u + v right to `leeway` times sqrt(mu), or return False.

    `work` holds two matrices.
    """
    cdef float* square = work
    cdef float* other = work + <Py_ssize_t> side * side
    cdef double root = sqrt(mu), level
    cdef float one = 1, zero = 0
    cdef Py_ssize_t i, j, at = 0
    cdef int count = 1, k, info
    for j in range(side):
        other[j * side + j] = z[at] / root
        for i in range(1, side - j):
            other[j * side + j + i] = other[(j + i) * side + j] = z[at + i] * (M_SQRT1_2 / root)
        at += side - j
    ssyrk("L", "N", &side, &side, &one, other, &side, &zero, square, &side)
    level = ceil(log2(MARGIN * MARGIN * largest_eigenvalue(side, square, other, other + side) + 1))
    if not level < RANGES:
        return False
    cdef Fit* fit = fits[<int> level]
    while not fit.error < leeway:
        if count == MOST_POLES:
            return False
        fit, count = fit + 1, count + 1

    for i in range(at):
        slack[i] = -0.5 * z[i]
    add_packed(side, square, 0.5 * root * fit.slope, 0.5 * root * fit.constant, slack)
    for k in range(count):
        for j in range(side):
            for i in range(j * side + j, j * side + side):
                other[i] = square[i]
            other[j * side + j] += fit.pole[k]
        spotrf("L", &side, other, &side, &info)
        if not info:
            spotri("L", &side, other, &side, &info)
        if info:
            return False
        add_packed(side, other, 0.5 * root * fit.weight[k], 0, slack)
    return True


cdef void add_packed(Py_ssize_t side, const float* matrix, double weight, double diagonal,
                     double* target) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(side):
        target[0] += weight * matrix[j * side + j] + diagonal
        for i in range(1, side - j):
            target[i] += (weight * M_SQRT2) * matrix[j * side + j + i]
        target += side - j
