"""The cone of a problem: its linear rows first, and then runs of like cones."""

from collections import namedtuple

import numpy as np

cimport cython

from superscs.cones.base cimport Cone

NO_SIZES = np.zeros(0, np.int32)
Run = namedtuple("Run", ["cone", "rows"])


@cython.final
cdef class Layout:
    """No run is empty, and no two are of one kind. A layout is never changed."""

    def __init__(self, Py_ssize_t equalities=0, Py_ssize_t inequalities=0, tuple cones=()):
        cdef Cone cone
        self.equalities, self.inequalities, self.cones = equalities, inequalities, cones
        self.size = self.linear = equalities + inequalities
        for cone in cones:
            self.size += cone.size
            self.has_matrix_cones |= <bint> cone.is_matrix_cone
            self.has_expansions |= <bint> cone.has_expansion
            self.lacks_projections |= not cone.has_projection

    def __reduce__(self):
        return Layout, (self.equalities, self.inequalities, self.cones)

    def changed(self, **changes):
        return Layout(**dict(equalities=self.equalities, inequalities=self.inequalities, cones=self.cones) | changes)

    def runs(self):
        found, start = [], self.linear
        for cone in self.cones:
            found.append(Run(cone, slice(start, start + cone.size)))
            start += cone.size
        return found

    def run_of(self, kind):
        cdef Py_ssize_t start = self.linear
        cdef Cone cone
        for cone in self.cones:
            if type(cone) is kind:
                return Run(cone, slice(start, start + cone.size))
            start += cone.size
        return None

    def rows_where(self, is_wanted):
        marks = np.zeros(self.size, bool)
        for cone, rows in self.runs():
            marks[rows] = is_wanted(cone)
        return marks

    def replacing(self, old, new):
        cones = [new if cone is old else cone for cone in self.cones]
        return self.changed(cones=tuple([cone for cone in cones if cone is not None and cone.size]))

    def select(self, chosen):
        """Of the cones that a mask marks. Each linear row counts as one."""
        counts = [self.equalities, self.inequalities] + [len(cone.blocks()) for cone in self.cones]
        equalities, inequalities, *others = np.split(chosen, np.cumsum(counts)[:len(counts) - 1])
        cones = [cone.select(marks) for cone, marks in zip(self.cones, others) if marks.any()]
        return Layout(equalities.sum(), inequalities.sum(), tuple(cones))

    def interior_point(self):
        """It is 0 on an equality and 1 on an inequality."""
        linear = [np.zeros(self.equalities), np.ones(self.inequalities)]
        return np.concatenate(linear + [cone.interior() for cone in self.cones])

    cpdef bint is_like(self, Layout other) except -1:
        if self is other:
            return True
        same_linear = self.equalities == other.equalities and self.inequalities == other.inequalities
        return same_linear and contents(self) == contents(other)


cdef list contents(Layout layout):
    return [(type(cone), [as_bytes(entry) for entry in cone.entries()]) for cone in layout.cones]


cdef as_bytes(entry):
    return [one.tobytes() for one in entry] if type(entry) is list else np.asarray(entry).tobytes()
