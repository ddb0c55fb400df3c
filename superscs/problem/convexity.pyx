# cython: wraparound=True
"""Refuse a P that is not positive semidefinite: no answer to such a problem could be trusted."""

from bisect import bisect

import numpy as np

from libc.math cimport fabs, sqrt
from scipy.linalg.cython_lapack cimport dpotrf

from superscs._buffers cimport clear, copy_of, doubles, larger, largest_entry, smaller
from superscs._memory cimport Block, new_block
from superscs.linalg.csr cimport Csr
from superscs._floats cimport ROUNDOFF

from superscs.linalg.ldl.analysis import Limits, analyse
from superscs.linalg.ldl.factor import Factorer

from superscs._checks import NotConvex
from superscs._threads import SERIAL

# With P scaled to a unit diagonal, eigenvalues down to minus this share of its norm count as rounding.
cdef double PRINTED = 2e-6  # data printed to six digits needs that much
cdef double VOUCHED = 3e-3  # for a P that its modeller has declared semidefinite, as one printed to three digits
# On top of that a diagonal entry may be off by noise. It is a share of P's largest entry, though of no more than 1, and
# a share of the largest diagonal entry that its row meets, whose rounding it may be. CVXPY lets more pass.
cdef double NOISE = 2e-10, NEIGHBOURS_NOISE = 100 * ROUNDOFF, MODELLED_NOISE = 2e-8
cdef int LARGEST_DENSE = 300
cdef int UNTHREADED = 50  # no BLAS shares a factorisation of this order among threads, so it need not be limited
MAX_FILL = 50  # times the entries of P; beyond that a Krylov search replaces the factorisation
KRYLOV_STEPS = 300

# Shifts that may make up for rounding, as shares of P's diagonal. A path's own regularisation covers the first.
SHIFTS = 1e-10 * 2.0 ** np.arange(32)
FAINTEST = 1e-6  # a diagonal entry counts as at least this share of the largest
cdef double SPARSE = 1 / 8.0  # the share of its entries below which a sparse factor of P is the quicker
cdef double CHEAP_ENTRIES = 1e7, CHEAP_EFFORT = 1e8  # a factor and an ordering that take well under a second
cdef double LEAST_PIVOT = 1e-6  # of the shift. A semidefinite P leaves every pivot at least the shift itself


def convex(Csr P, bint modelled):
    """P, which must be the caller's to change: diagonal entries that rounding has made negative become 0."""
    cdef double top = largest_entry(P.nnz, P.value), widest = 1, total
    if not top:
        return P
    P.find_runs()
    cdef Block memory = new_block(4 * <Py_ssize_t> P.rows * sizeof(double))
    cdef double* scale = <double*> memory.data
    cdef double* shift = scale + P.rows
    cdef double* diagonal = shift + P.rows
    cdef double* noise = diagonal + P.rows
    P.write_diagonal(diagonal)
    _write_noise(P, diagonal, top, modelled, noise)
    cdef bint dominant = True
    cdef int i, p
    for i in range(P.rows):
        if diagonal[i] < -noise[i]:
            raise NotConvex(f"P is not positive semidefinite: P[{i}, {i}] is {diagonal[i]:.3g}")
        if diagonal[i] < 0:
            for p in range(P.start[i], P.start[i + 1]):
                if P.index[p] == i:
                    P.value[p] = diagonal[i] = 0
        scale[i] = 1 / sqrt(diagonal[i] + noise[i])
    cdef Csr unit = P.alike()
    P.scale_into(scale, scale, unit.value)
    for i in range(P.rows):
        total = 0
        for p in range(unit.start[i], unit.start[i + 1]):
            total += fabs(unit.value[p])
        shift[i], widest = total, larger(widest, total)
    cdef double rounding = (VOUCHED if modelled else PRINTED) * min(widest, P.rows)
    for i in range(P.rows):
        dominant &= (2 * diagonal[i] + noise[i]) * scale[i] * scale[i] + rounding >= shift[i]
        shift[i] = rounding + noise[i] * scale[i] * scale[i]
    if not (dominant or _is_definite(unit, shift)):
        raise NotConvex("P is not positive semidefinite, so the problem is not convex")
    return P


cdef void _write_noise(Csr P, const double* diagonal, double top, bint modelled, double* noise) noexcept:
    cdef double met
    cdef int i, p
    for i in range(P.rows):
        met = 0
        for p in range(P.start[i], P.start[i + 1]):
            if P.value[p] != 0:
                met = larger(met, diagonal[P.index[p]])
        noise[i] = MODELLED_NOISE * larger(met, 1) if modelled else NOISE * smaller(top, 1) + NEIGHBOURS_NOISE * met


def definite_shift(Csr P):
    """About the least diagonal that makes P definite, or None if it needs none."""
    diagonal = P.diagonal()
    if P.nnz <= np.count_nonzero(diagonal):
        return None
    sizes = np.maximum(diagonal, FAINTEST * diagonal.max())

    def is_enough(share):
        shift = share * sizes
        return _is_definite(P, doubles(shift, P.rows))

    if is_enough(SHIFTS[0]):
        return None
    least = bisect(SHIFTS, False, key=is_enough)
    return SHIFTS[least] * sizes * (np.diff(P.indptr) > 0) if least < len(SHIFTS) else None


cdef bint _is_definite(Csr P, const double* shift) except -1:
    cdef Block places = new_block(P.rows * sizeof(int))
    cdef int* place = <int*> places.data
    cdef int size = 0, i, p, info
    for i in range(P.rows):
        place[i] = size
        size += P.start[i + 1] > P.start[i]
    if size > LARGEST_DENSE and P.nnz <= SPARSE * size * size:
        with SERIAL:
            return _factors(P, copy_of(shift, P.rows))
    cdef Block matrix = new_block(<Py_ssize_t> size * size * sizeof(double))
    cdef double* dense = <double*> matrix.data
    clear(<Py_ssize_t> size * size, dense)
    for i in range(P.rows):
        for p in range(P.start[i], P.start[i + 1]):
            dense[<Py_ssize_t> place[i] * size + place[P.index[p]]] = P.value[p]
        if P.start[i + 1] > P.start[i]:
            dense[<Py_ssize_t> place[i] * (size + 1)] += shift[i]
    if size <= UNTHREADED:
        dpotrf("L", &size, dense, &size, &info)
    else:
        with SERIAL, nogil:
            dpotrf("L", &size, dense, &size, &info)
    return info == 0


def _factors(P, shift):
    rows = P.entry_rows()
    upper, nodes = rows <= P.indices, np.arange(P.rows, dtype=np.int32)
    entries = np.concatenate([rows[upper], nodes]), np.concatenate([P.indices[upper], nodes])
    limits = Limits(CHEAP_ENTRIES + MAX_FILL * P.nnz, CHEAP_EFFORT + MAX_FILL * P.nnz)
    analysis = analyse(np.zeros_like(nodes), *entries, limits)
    if analysis is None:
        return _curves_upward(P, shift)
    ldl = analysis.allocate()
    ldl.load(ldl.locate(*entries), np.concatenate([P.data[upper], shift]))
    return Factorer(ldl, LEAST_PIVOT * shift, 0.0).factor() == 0


def _curves_upward(P, shift):
    """Whether conjugate gradients from a random start meets no direction of negative curvature."""
    residual = np.random.default_rng(0).standard_normal(P.rows)
    search, image, size = residual.copy(), np.empty(P.rows), float(residual @ residual)
    for _ in range(KRYLOV_STEPS):
        P.multiply(search, image)
        image += shift * search
        if (curvature := float(search @ image)) <= 0:
            return False
        residual -= size / curvature * image
        size, previous = float(residual @ residual), size
        if size < ROUNDOFF:
            break
        search = residual + size / previous * search
    return True
