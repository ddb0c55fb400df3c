# cython: auto_pickle=False
"""Solves with a supernodal LDL', for vectors that hold node i at place `ranks[i]`."""

import numpy as np

cimport cython
cimport numpy as cnp
from scipy.linalg.cython_blas cimport dgemv, dtrsv

from superscs._buffers cimport dot, doubles, gathered_dot, ints, length
from superscs.linsys.ldl.storage cimport BLAS_WORK, Ldl, Panel

cnp.import_array()


cdef inline void forward(Panel* panel, double* x, double* gathered) noexcept nogil:
    cdef double* column = panel.values
    cdef double* own = x + panel.first
    cdef int* rows = panel.rows
    cdef int i, j, below = panel.height - panel.width, one = 1
    cdef double weight, unit = 1, zero = 0
    if panel.width < 4 or panel.width * panel.height < BLAS_WORK // 2:
        for j in range(panel.width):
            weight = own[j]
            for i in range(j + 1, panel.height):
                x[rows[i]] -= weight * column[i]
            column += panel.height
        return
    if panel.width > 32:
        dtrsv("L", "N", "U", &panel.width, column, &panel.height, own, &one)
    else:
        for j in range(panel.width - 1):
            weight = own[j]
            for i in range(j + 1, panel.width):
                own[i] -= weight * column[j * panel.height + i]
    if below:
        dgemv("N", &below, &panel.width, &unit, column + panel.width, &panel.height, own, &one, &zero, gathered,
              &one)
        for i in range(below):
            x[rows[panel.width + i]] -= gathered[i]


cdef inline void backward(Panel* panel, const double* inverse, double* x, double* gathered) noexcept nogil:
    cdef double* own = x + panel.first
    cdef int i, j, below = panel.height - panel.width, one = 1
    cdef double unit = 1, minus = -1
    inverse += panel.first
    if panel.width < 4 or panel.width * panel.height < BLAS_WORK // 2:
        for j in range(panel.width - 1, -1, -1):
            own[j] = own[j] * inverse[j] - gathered_dot(
                panel.height - j - 1, panel.values + j * panel.height + j + 1, panel.rows + j + 1, x)
        return
    for j in range(panel.width):
        own[j] *= inverse[j]
    if below:
        for i in range(below):
            gathered[i] = x[panel.rows[panel.width + i]]
        dgemv("T", &below, &panel.width, &minus, panel.values + panel.width, &panel.height, gathered, &one, &unit,
              own, &one)
    if panel.width > 32:
        dtrsv("L", "T", "U", &panel.width, panel.values, &panel.height, own, &one)
    else:
        for j in range(panel.width - 2, -1, -1):
            own[j] -= dot(panel.width - j - 1, panel.values + j * panel.height + j + 1, own + j + 1)


cdef void solve_all(Ldl ldl, double* x, double* gathered) noexcept nogil:
    """`gathered` is scratch space as long as the tallest panel."""
    cdef int k
    for k in range(ldl.panels):
        forward(ldl.panel + k, x, gathered)
    for k in range(ldl.panels - 1, -1, -1):
        backward(ldl.panel + k, ldl.inverse, x, gathered)


@cython.final
cdef class Sweep:
    """One thread's share of a solve: these panels, in rising order.

    A sweep that runs `apart` takes whole subtrees, and keeps what they owe to other panels in `owed`.
    """

    cdef Ldl ldl
    cdef object buffers
    cdef int count
    cdef int* chosen
    cdef double* gathered
    cdef double* owed

    def __init__(self, Ldl ldl, cnp.ndarray panels, bint apart):
        self.ldl, self.count, self.chosen = ldl, length(panels), ints(panels, 0)
        self.buffers = panels, np.zeros(ldl.tallest + apart * ldl.size + 1)
        self.gathered = doubles(self.buffers[1], 0)
        self.owed = self.gathered + ldl.tallest if apart else NULL

    def forward_apart(self, cnp.ndarray vector):
        cdef double* x = doubles(vector, self.ldl.size)
        cdef Panel* panel
        cdef int k, i
        if self.owed == NULL:
            raise ValueError("this sweep does not run apart")
        with nogil:
            for k in range(self.count):
                panel = self.ldl.panel + self.chosen[k]
                for i in range(panel.first, panel.first + panel.width):
                    self.owed[i] += x[i]
                forward(panel, self.owed, self.gathered)
                for i in range(panel.first, panel.first + panel.width):
                    x[i], self.owed[i] = self.owed[i], 0

    def collect(self, Sweep other not None, cnp.ndarray vector):
        """Add what a sweep that ran apart owes to these panels."""
        cdef double* x = doubles(vector, self.ldl.size)
        cdef Panel* panel
        cdef int k, i
        for k in range(self.count if other.owed else 0):
            panel = self.ldl.panel + self.chosen[k]
            for i in range(panel.first, panel.first + panel.width):
                x[i], other.owed[i] = x[i] + other.owed[i], 0

    def solve(self, cnp.ndarray vector, bint with_forward):
        cdef double* x = doubles(vector, self.ldl.size)
        cdef int k
        with nogil:
            for k in range(self.count if with_forward else 0):
                forward(self.ldl.panel + self.chosen[k], x, self.gathered)
            for k in range(self.count - 1, -1, -1):
                backward(self.ldl.panel + self.chosen[k], self.ldl.inverse, x, self.gathered)
