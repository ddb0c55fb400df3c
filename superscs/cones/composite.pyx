"""The runs of a layout, with the workspace and the threads of one solver."""

import numpy as np

cimport cython

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, doubles, same_ints, view
from superscs.cones.base cimport Cone

from superscs._threads import SERIAL
from superscs.cones.linear import Orthant, Zero

cdef double LOPSIDED = 0.8  # the share of the work at which one part leaves too little for other threads


cdef list cones_of(Layout layout):
    runs = [Zero(layout.equalities)] if layout.equalities else []
    if layout.inequalities:
        runs.append(Orthant(layout.inequalities))
    return runs + [cone.with_workspace() for cone in layout.cones]


@cython.final
cdef class Product(Team):
    """`runs` are the cones of each kind, cut further where that lets `workers` share their work."""

    def __init__(self, Layout layout not None, workers=SERIAL):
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
        cdef Py_ssize_t at = self.first_row[part], size = (<Cone> self.cone[part]).size
        if self.units:
            with gil:
                cone = self.runs[part]
                if cone.is_stretchable:
                    cone.project_dual_stretched(view(self.point + at, size, self), view(self.units + at, size, self))
                    return 0
        return (<Cone> self.cone[part]).project_at(self.point + at, self.dual)

    cdef int project_at(self, double* point, bint dual) except -1 nogil:
        self.point, self.dual, self.units = point, dual, NULL
        return self.run(self.work)

    cdef bint enter(self, double* slack, double* dual, bint of_slack, bint of_dual) except -1 nogil:
        """Move either vector of a pair, or both, into its cone. That is the projection, where there is one.

        Returns whether there was time to do so.
        """
        cdef Py_ssize_t at, size
        cdef int part
        cdef bint is_done = True
        if not self.layout.lacks_projections:
            if of_slack:
                self.project_at(slack, False)
            if of_dual:
                self.project_at(dual, True)
            return True
        with gil:
            for part, cone in enumerate(self.runs):
                at, size = self.first_row[part], cone.size
                if cone.has_projection:
                    (<Cone> cone).project_at(slack + at, False)
                    (<Cone> cone).project_at(dual + at, True)
                elif not cone.enter(view(slack + at, size, self), view(dual + at, size, self) if of_dual else None):
                    is_done = False
        return is_done

    def heed(self, counts):
        for cone in self.runs:
            cone.heed(counts)

    def project(self, cnp.ndarray point, bint dual=False):
        """Project onto the cone or its dual, in place."""
        cdef double* x = doubles(point, self.size)
        with nogil:
            self.project_at(x, dual)

    def project_dual(self, cnp.ndarray point, cnp.ndarray units=None):
        """The kinds that are stretchable heed the `units` of their rows."""
        self.point, self.dual = doubles(point, self.size), True
        self.units = NULL if units is None else doubles(units, self.size)
        with nogil:
            self.run(self.work)

    def violation(self, points, bint dual=False):
        """How far each entry is from the nearest point in the cone or its dual."""
        cdef int part
        found = np.empty(self.size)
        for part, cone in enumerate(self.runs):
            rows = slice(self.first_row[part], self.first_row[part] + cone.size)
            found[rows] = cone.violation(points[rows], dual)
        return found

    cpdef cnp.ndarray blocks(self):
        """The number of rows of each cone. A linear row is one."""
        if self.known_blocks is None:
            self.known_blocks = same_ints(self.layout.linear, 1)
            if self.layout.cones:
                self.known_blocks = cnp.joined([self.known_blocks] + [cone.blocks() for cone in self.layout.cones])
        return self.known_blocks

    def pool(self, logs):
        cdef int part
        for part, cone in enumerate(self.runs):
            cone.pool(logs[self.first_row[part]:self.first_row[part] + cone.size])

    def sizes(self, vector):
        """For each row, the root mean square of its block."""
        blocks = self.blocks()
        return np.repeat(np.sqrt(np.add.reduceat(vector * vector, np.cumsum(blocks) - blocks) / blocks), blocks)
