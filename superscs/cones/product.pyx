"""A problem's cone: the product of runs of cones, in the row order of scs."""

import numpy as np

cimport cython

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, doubles
from superscs.cones.base cimport Cone

from superscs._threads import SERIAL
from superscs.cones.box import Box
from superscs.cones.exponential import Exponential
from superscs.cones.hermitian import Hermitian
from superscs.cones.layout import NO_SIZES, Layout  # no-cython-lint: pickles of version 1 look for Layout here
from superscs.cones.orthant import Orthant, Zero
from superscs.cones.power import Power
from superscs.cones.second_order import SecondOrder
from superscs.cones.semidefinite import Semidefinite

cdef double LOPSIDED = 0.8  # the share of the work at which one part leaves too little for other threads


cdef list cones_of(layout):
    runs = [
        Zero(layout.z) if layout.z else None,
        Orthant(layout.l) if layout.l else None,
        Box(layout.bl, layout.bu) if len(layout.bl) else None,
        SecondOrder(layout.q) if len(layout.q) else None,
        Semidefinite(layout.s) if len(layout.s) else None,
        Hermitian(layout.cs) if len(layout.cs) else None,
        Exponential(layout.ep) if layout.ep else None,
        Exponential(layout.ed, True) if layout.ed else None,
        Power(layout.p) if len(layout.p) else None,
    ]
    return [run for run in runs if run is not None]


@cython.final
cdef class Product(Team):
    """`runs` are the cones of each kind, cut further where that lets `workers` share their work."""

    def __init__(self, layout, workers=SERIAL):
        cdef Cone cone
        cdef int part
        self.layout, self.runs, self.buffers = layout, cones_of(layout), []
        if workers.count > 1:
            self.runs = [piece for cone in self.runs
                         for piece in (cone.split(workers.count) if workers.pays(cone.work) else [cone])]
        self.enlist(workers, len(self.runs))
        self.cone = <void**> allocate(self.buffers, self.parts, sizeof(void*))
        self.first_row = <Py_ssize_t*> allocate(self.buffers, self.parts, sizeof(Py_ssize_t))
        for part in range(self.parts):
            cone = self.runs[part]
            self.cone[part], self.first_row[part] = <void*> cone, self.size
            self.size, self.work = self.size + cone.size, self.work + cone.work
        for cone in self.runs:
            self.lopsided |= cone.work > LOPSIDED * self.work

    cdef int work_on(self, int part) except -1 nogil:
        return (<Cone> self.cone[part]).project_at(self.point + self.first_row[part], self.dual)

    cdef int project_at(self, double* point, bint dual) except -1 nogil:
        self.point, self.dual = point, dual
        return self.run(self.work)

    def project(self, cnp.ndarray point, bint dual=False):
        """Project onto the cone or its dual, in place."""
        cdef double* x = doubles(point, self.size)
        with nogil:
            self.project_at(x, dual)

    def project_dual(self, cnp.ndarray point):
        self.project(point, True)

    def blocks(self):
        return cnp.joined([NO_SIZES, *[cone.blocks() for cone in self.runs]])

    def pool(self, logs):
        cdef int part
        for part, cone in enumerate(self.runs):
            cone.pool(logs[self.first_row[part]:self.first_row[part] + cone.size])

    def sizes(self, vector):
        """For each row, the root mean square of its block."""
        blocks = self.blocks()
        return np.repeat(np.sqrt(np.add.reduceat(vector * vector, np.cumsum(blocks) - blocks) / blocks), blocks)
