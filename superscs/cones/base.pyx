"""What every cone offers: a projection for exact stages, and a barrier for smoothed ones.

An object stands for a run of cones of one kind, and its methods take just that run's rows.
"""

import numpy as np

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, same_ints, view


cdef class Cone:
    """`work` is that of one projection, in multiplications of a sparse product.

    A cone in Python writes `project`, and one that is compiled `project_at`. Smoothed stages take a cone that
    has a `barrier`. The others are first mapped onto those.
    """

    cdef int project_at(self, double* point, bint dual) except -1 nogil:
        """Project onto the cone or its dual, in place."""
        with gil:
            vector = view(point, self.size, self)
            if dual:  # Moreau's decomposition
                polar = -vector
                self.project(polar)
                vector += polar
            else:
                self.project(vector)
        return 0

    def blocks(self):
        """The sizes of the groups of rows that can be scaled only together."""
        return same_ints(self.size, 1)

    def pool(self, logs):
        """Move the logarithms of row scales, in place, to the nearest that keep the cone as it is."""
        sizes = self.blocks()
        if len(sizes) < self.size:
            logs[:] = np.repeat(np.add.reduceat(logs, np.cumsum(sizes) - sizes) / sizes, sizes)

    def split(self, parts):
        """The same rows as up to `parts` runs of like work, for as many threads."""
        return [self]

    def mixed_rows(self):
        """The sizes of the diagonal blocks of W that are multiplied into A."""
        return self.blocks()

    def barrier(self, down):
        """A barrier that keeps those blocks of W^-T in `down`, or None if the rows are free."""
        raise NotImplementedError


cdef class Barrier(Scaling):
    """A cone's barrier f and its current metric W'W. Vectors are scaled: y to W y, and s to W^-T s.

    W^-T is `down` followed by the `implicit` factor, if there is one.
    """

    def __init__(self, Py_ssize_t size, cnp.ndarray down):
        self.size, self.down, self.buffers = size, doubles(down, size), [down]

    @staticmethod
    def terms(runs, A, rest, workers):
        """What implicit factors add to a factored system. `runs` pairs barriers of this type with first rows."""
        return []

    cdef void reset(self) noexcept nogil:
        """Go back to W = I, as `down` has."""

    cdef void hint(self, const double* z, const double* dual, double mu) noexcept nogil:
        """After `reset`: the exact projection of z, for a barrier whose `smooth` must search near it."""

    cdef void smooth(self, const double* z, double mu, double* dual, double* slack) noexcept nogil:
        """The smoothed projection: dual - slack = z, and dual = -mu grad f(slack)."""

    cdef bint recentre(self, double* z, double mu, double least, double turn, double* dual,
                       double* slack) noexcept nogil:
        """Move the metric to mu Hess f at the smoothed projection of z, and write that pair anew.

        Entries of a diagonal metric stay above `least`. A cone whose z has spectral values beyond `turn`
        in both signs turns its frame far, and would swing back in the next stage: it moves only part of
        the way. Returns whether any did.
        """
        return False

    cdef double largest(self, const double* vector) noexcept nogil:
        """The largest norm that any one cone's share of the vector has."""
        return 0

    cdef double mismatch(self, const double* z, const double* total, double mu, double* dual,
                         double* slack) noexcept nogil:
        """How far dual + slack at z is from `total`. The last two arguments are scratch space."""
        cdef Py_ssize_t i
        self.smooth(z, mu, dual, slack)
        for i in range(self.size):
            dual[i] = dual[i] + slack[i] - total[i]
        return self.largest(dual)

    cdef void mend_slack(self, const double* scaled, double* slack) noexcept nogil:
        """After the first `recentre`, correct slack = dual - z if the pair was not found exactly."""
