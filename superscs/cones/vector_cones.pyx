"""Projections onto cones of vectors. On eigenvalues or singular values they give those onto cones of matrices.

In each, t is the first entry of the point times its `unit`, and v is the second times its own.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, log, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, ints, larger, largest_entry, length, new_doubles, smaller
from superscs._floats cimport EPSILON
from superscs.cones.spectral cimport smoothed

cdef double LEAST = 1e-80  # of a point of length 1: a smaller v or multiplier changes no digit of the projection
cdef double FIRST = 0.1  # the least first guess for either
cdef double LAST_STEP = 1e-10  # as a share of the unknown. Newton's method then leaves about its square
cdef int MOST_STEPS = 200  # bisection alone needs fewer
cdef int FREE_STEPS = 6  # after these, a step must shrink to this share of the last, or bisection replaces it:
cdef double CONTRACTION = 0.7
cdef int STRIDE = 17  # of a sample. It is prime, so as not to meet just one row of a matrix
cdef int WORTH_A_SAMPLE = 1000  # entries
cdef int OMEGA_STEPS = 3  # each triples the digits of a guess that has half of one


cdef inline Py_ssize_t keep_above(double least, Py_ssize_t count, const double* x, double* kept) noexcept nogil:
    """Write the sizes that exceed `least`, and count them. It has no branch to mispredict."""
    cdef Py_ssize_t found = 0, i
    cdef double size
    for i in range(count):
        size = kept[found] = fabs(x[i])
        found += size > least
    return found


cdef inline double total_of(Py_ssize_t count, const double* x) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(count):
        total += x[i]
    return total


cdef double shrinkage_above(double least, Py_ssize_t count, const double* x, double excess, double weight,
                            double* staying) noexcept nogil:
    """The root of sum(max(|x| - root, 0)) = excess + weight root, or `least` if that is more.

    Each guess takes those above the last as the ones that stay, so the guesses rise and are exact in the end.
    """
    cdef Py_ssize_t before = count + 1, kept
    while True:
        kept = keep_above(least, count, x, staying)
        if kept == before:
            return least
        least = larger((total_of(kept, staying) - excess) / (kept + weight), least)
        x, count, before = staying, kept, kept


cdef double sampled_bound(Py_ssize_t count, const double* x, double excess, double weight,
                          double* scratch) noexcept nogil:
    """A number just under that root: Newton's step from a sample's root never passes it, as the sum is convex."""
    cdef Py_ssize_t i
    for i in range(count // STRIDE):
        scratch[i] = x[i * STRIDE]
    cdef double guess = shrinkage_above(0, count // STRIDE, scratch, excess / STRIDE, weight / STRIDE, scratch)
    cdef Py_ssize_t above = keep_above(guess, count, x, scratch)
    return larger((total_of(above, scratch) - excess) / (above + weight), 0)


cpdef double norm_shrinkage(double height, cnp.ndarray entries, double unit) except -1:
    """For sum(|entries|) <= t: what the projection takes off each, down to 0. The height gains `unit` times that."""
    cdef Py_ssize_t count = length(entries)
    cdef cnp.ndarray room = new_doubles(count)
    cdef const double* x = doubles(entries, count)
    cdef double* scratch = doubles(room, 0)
    cdef double least = sampled_bound(count, x, unit * height, unit * unit, scratch) if count >= WORTH_A_SAMPLE else 0
    return shrinkage_above(least, count, x, unit * height, unit * unit, scratch)


def project_ell1(cnp.ndarray point, double unit):
    cdef double* x = doubles(point, 1)
    cdef double shrinkage = norm_shrinkage(x[0], point[1:], unit)
    cdef Py_ssize_t size = length(point), i
    x[0] += unit * shrinkage
    for i in range(1, size):
        x[i] -= smaller(larger(x[i], -shrinkage), shrinkage)


def project_weighted_ell1(cnp.ndarray point, cnp.ndarray units):
    """Onto sum(u_i |x_i|) <= u_0 t. Each x_i shrinks by one multiple of its unit, found as in `shrinkage_above`."""
    cdef Py_ssize_t size = length(point), kept = size - 1, before = size, i, k
    cdef cnp.ndarray room = np.arange(1, size, dtype=np.int32)
    cdef double* x = doubles(point, size)
    cdef const double* unit = doubles(units, size)
    cdef int* staying = ints(room, kept)
    cdef double shrinkage = 0, total, squares
    while kept < before:
        total, squares = -unit[0] * x[0], unit[0] * unit[0]
        for k in range(kept):
            i = staying[k]
            total, squares = total + unit[i] * fabs(x[i]), squares + unit[i] * unit[i]
        shrinkage, before, kept = larger(total / squares, shrinkage), kept, 0
        for k in range(before):
            i = staying[kept] = staying[k]
            kept += fabs(x[i]) > shrinkage * unit[i]
    x[0] += unit[0] * shrinkage
    for i in range(1, size):
        x[i] -= smaller(larger(x[i], -shrinkage * unit[i]), shrinkage * unit[i])


def project_sum_largest(cnp.ndarray point, Py_ssize_t k, double unit):
    """The sum of the k largest entries of x is at most t.

    As its multiplier grows from 0, the largest entries fall by that much, and those around the kth are tied at a level.
    """
    cdef cnp.ndarray ordered = -np.sort(-point[1:])
    cdef double* x = doubles(ordered, k)
    cdef Py_ssize_t n = length(ordered), above = k - 1, end = k
    cdef double t = unit * point[0], top = ordered[:above].sum(), tied = x[above], share, fall, to_upper, to_lower
    while True:
        share = <double> (k - above) / (end - above)
        fall = (top + share * tied - t) / (above + share * (k - above) + unit * unit)
        to_upper = (x[above - 1] - tied / (end - above)) / (1 - share) if above and share < 1 else INFINITY
        to_lower = (tied / (end - above) - x[end]) / share if end < n else INFINITY
        if not fall > smaller(to_upper, to_lower):
            break
        if to_upper < to_lower:
            above -= 1
            top, tied = top - x[above], tied + x[above]
        else:
            tied, end = tied + x[end], end + 1
    if fall > 0:
        point[0] += unit * fall
        point[1:] -= np.clip(point[1:] - (tied / (end - above) - share * fall), 0.0, fall)


cdef struct Search:  # for the root of an increasing function of a positive number
    double at, low, high, last_step
    int steps
    bint is_over


cdef inline Search search_from(double start) noexcept nogil:
    """A projection is no longer than its point. The lower end is 0 until a trial has shown the root to be above it."""
    return Search(at=smaller(larger(start, LEAST), 1), low=0, high=2, last_step=INFINITY, steps=0, is_over=False)


cdef void advance(Search* search, double value, double slope) noexcept nogil:
    """Take Newton's step, or else that in the logarithm, or else bisect the logarithm."""
    cdef double at = search.at, share = -value / (slope * at)
    cdef double trial = at + share * at
    if value > 0:
        search.high = at
    else:
        search.low = at
    search.steps += 1
    if fabs(share) < LAST_STEP:
        search.at, search.is_over = trial, True
        return
    if search.high <= LEAST or search.high - search.low < 4 * EPSILON * at or search.steps == MOST_STEPS:
        search.is_over = True
        return
    if not search.low < trial < search.high:
        trial = larger(at * exp(share), LEAST)
    if search.steps > FREE_STEPS and not fabs(log(trial / at)) < CONTRACTION * search.last_step:
        trial = 0
    if not search.low < trial < search.high:
        trial = sqrt(search.low * search.high) if search.low else LEAST
    search.at, search.last_step = larger(trial, LEAST), fabs(log(trial / at))


cdef inline double wright_omega(double x) noexcept nogil:
    """The w with w + log w = x, by Halley's method. Importing SciPy's would add a fifth to our own import."""
    cdef double w = x - log(x) if x > 1 else exp(x), miss
    if w < EPSILON:
        return w
    w = w if x > 1 else w / (1 + w)
    for _ in range(OMEGA_STEPS):
        miss = (x - w - log(w)) / (1 + w)
        w += w * miss / (1 - miss / (2 + 2 * w))
    return w


cdef struct Sums:  # over the entries, with u = x / v and d = v + multiplier h''(u)
    double value  # of h
    double by_v  # of h - u h'
    double vv, vl, ll  # of h'' u^2 / d, h'' u h' / d and h'^2 / d


cdef Sums shrink(bint is_entropy, Py_ssize_t n, const double* given, double v, double multiplier,
                 double* x) noexcept nogil:
    """Solve x + multiplier h'(x / v) = given, for h(u) = u log u or else -log u."""
    cdef Sums sums = Sums(0, 0, 0, 0, 0)
    cdef double shift = log(v / multiplier) - 1, u, logarithm, pull, over
    cdef Py_ssize_t i
    for i in range(n):
        if is_entropy:
            x[i] = multiplier * wright_omega(given[i] / multiplier + shift)
            u, over = x[i] / v, 1 / (x[i] + multiplier)
            logarithm = log(u) if u else 0
            sums = Sums(sums.value + u * logarithm, sums.by_v - u, sums.vv + u * u * over,
                        sums.vl + u * (logarithm + 1) * over, sums.ll + u * (logarithm + 1) * (logarithm + 1) * over)
        else:
            smoothed(given[i], multiplier * v, x + i, &pull)
            u = x[i] / v
            logarithm, over = log(u), 1 / (x[i] * u + multiplier)
            sums = Sums(sums.value - logarithm, sums.by_v + 1 - logarithm, sums.vv + u * u * over, sums.vl - over,
                        sums.ll + over)
    return sums


def project_perspective(cnp.ndarray point, bint is_entropy, double t_unit, double v_unit):
    """v sum(h(x / v)) <= t, for a point (t, v, x). The best v is sought for each trial of the multiplier."""
    cdef Py_ssize_t n = length(point) - 2, i
    cdef double size = largest_entry(n + 2, doubles(point, 2))
    if not 0 < size < INFINITY:
        return
    size *= np.linalg.norm(point / size)
    cdef cnp.ndarray scaled = point / size
    cdef double* given = doubles(scaled, 0)
    cdef double* out = doubles(point, 0)
    cdef Search outer = search_from(larger(-given[0], FIRST)), inner = search_from(larger(given[1], FIRST))
    cdef double v, multiplier, by_v = 1, mixed
    cdef Sums sums
    with nogil:
        while True:
            multiplier, inner = outer.at / t_unit, search_from(inner.at)
            while not inner.is_over:
                sums = shrink(is_entropy, n, given + 2, inner.at * v_unit, multiplier, out + 2)
                by_v = 1 + v_unit * v_unit * multiplier * sums.vv
                advance(&inner, inner.at - given[1] + v_unit * multiplier * sums.by_v, by_v)
            v = inner.at * v_unit
            sums = shrink(is_entropy, n, given + 2, v, multiplier, out + 2)
            if outer.is_over:
                break
            mixed = (sums.by_v + multiplier * sums.vl) * v_unit / t_unit if inner.at > LEAST else 0
            advance(&outer, given[0] + outer.at - v * sums.value / t_unit,
                    1 + v * sums.ll / (t_unit * t_unit) + mixed * mixed / by_v)
        out[0], out[1] = given[0] + outer.at, inner.at
        for i in range(n + 2):
            out[i] *= size
