# cython: binding=True
"""The interface of a cone, and of its barrier.

An object stands for a *run*: cones of one kind on consecutive rows. Its methods see only those rows.
"""

from enum import Enum, auto
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from libc.limits cimport INT_MAX
from libc.math cimport fabs

cimport superscs._numpy as cnp
from superscs._buffers cimport dot, doubles, ints, length, view
from superscs cimport _costs as costs
from superscs._floats cimport EPSILON

from superscs.linalg.mixing import block_identity

# A projection by the barrier follows its smoothed projection down to a mu of EPSILON^2.
cdef double MU_FACTOR = 0.01  # for each level, which a few Newton steps can follow
cdef int CALLS_PER_LEVEL = 3  # each goes on from the answer of the last


class Form(Enum):
    """Of a cone's entry in the dictionary."""

    SIZES = auto()  # a whole number for each cone. Zeros are left out
    NUMBERS = auto()  # a real number for each cone
    COUNT = auto()
    LISTS = auto()  # a list of real numbers for each cone


class Means(NamedTuple):
    """Inequalities u^share w^(1 - share) >= |s[start:stop]|, one to a line.

    u and w are sums of the two entries of s in `rows`, with the weights `first` and `second`.
    """

    rows: np.ndarray
    first: np.ndarray
    second: np.ndarray
    shares: np.ndarray
    starts: np.ndarray
    stops: np.ndarray


class Expanded(NamedTuple):
    """Part of an expansion. A point s is in the cone if, for some u, each part's `rows` @ (s, u) is in its `cones`."""

    cones: object  # a run
    rows: object  # a sparse matrix


cdef class Cone:
    """A closed convex cone. To add a kind, subclass this and pass the class to `register_cone`.

    A subclass sets `key` and `name`, and writes `interior_point` and `projection`. All else has a default. A problem
    then lists the sizes of such cones under that key.
    """

    key = None  # in the dictionary of cones, and in .npz files
    name = None  # in logs, explanations and errors
    form = Form.SIZES

    def __init__(self, entry, sizes=None):
        """`entry` is what the dictionary holds under the key. `sizes` are the rows of each cone, if it is not those."""
        sizes = np.asarray(entry if sizes is None else sizes)
        if sizes.max(initial=0) > INT_MAX:
            raise ValueError(f"a {self.name} cone has {sizes.max()} rows, more than can be indexed")
        self.entry, self.sizes = entry, sizes.astype(np.int32)
        self.size = self.sizes.sum(dtype=np.int64)
        self.work = costs.python_projection(length(self.sizes), self.size)

    # What a kind must state

    def interior_point(self, size):
        """A point well inside one cone of this size, with entries near 1."""
        raise NotImplementedError

    def projection(self, point):
        """The nearest point in one cone. A kind that has a `barrier` may leave this out."""
        raise NotImplementedError

    # The run as a whole

    @classmethod
    def keys(cls):
        """The constructor takes one argument for each."""
        return (cls.key,)

    def entries(self):
        """Those arguments."""
        return (self.entry,)

    def __reduce__(self):
        return type(self), self.entries()

    def blocks(self):
        """The number of rows of each cone."""
        return self.sizes

    def spans(self):
        """The rows of each cone, as slices."""
        ends = list(accumulate(self.blocks().tolist()))
        return list(map(slice, [0] + ends, ends))

    def summary(self):
        return f"{length(self.blocks())} {self.name}"

    def select(self, chosen):
        """The run of those cones that a mask or a slice picks."""
        if self.form is Form.COUNT:
            return type(self)(len(self.blocks()[chosen]))
        return type(self)(*[entry[chosen] for entry in self.entries()])

    @classmethod
    def joined(cls, runs):
        """One run for several that follow one another."""
        join = sum if cls.form is Form.COUNT else np.concatenate
        return cls(*[join(entries) for entries in zip(*[run.entries() for run in runs])])

    def split(self, parts):
        """The same rows as up to `parts` runs of like work, for as many threads."""
        return [self]

    def with_workspace(self):
        """The same run for one solver's own use. A kind that keeps scratch space returns a new object."""
        return self

    def for_small_moves(self):
        """The same for projections of points that each lie near the last. A kind may start from its last answers."""
        return self.with_workspace()

    def interior(self):
        return np.concatenate([self.interior_point(size) for size in self.blocks().tolist()], dtype=float)

    def dual(self):
        """The run of the dual cones. If it is None, they are known by Moreau's decomposition alone."""
        return None

    # Projection

    has_projection = True  # one that is cheap enough for each step of plain Douglas-Rachford

    def project(self, points):
        """Project all cones of the run, in place."""
        if type(self).projection is Cone.projection:
            return project_by_barrier(self, points)
        for rows in self.spans():
            points[rows] = self.projection(points[rows].copy())

    cdef int project_at(self, double* point, bint dual) except -1 nogil:
        """Onto the cone or its dual, in place. A compiled kind overrides this, and so needs no GIL."""
        with gil:
            vector = view(point, self.size, self)
            if dual:  # Moreau's decomposition
                polar = -vector
                self.project(polar)
                vector += polar
            else:
                self.project(vector)
        return 0

    def batched(self, device):
        """The projection onto the dual cones on this device of PyTorch's. If it is None, the host projects."""
        return None

    def violation(self, cnp.ndarray points, bint dual=False):
        """How far each entry is from the nearest point in the cone or its dual."""
        cdef cnp.ndarray projected = np.array(points, float)
        self.project_at(doubles(projected, self.size), dual)
        return abs(projected - points)

    def enter(self, slack, dual):
        """For a kind without a projection: move a pair that is near the cone and its dual into them, in place.

        The multiplier may be None. Returns False if the time limit has left it where it was.
        """
        raise NotImplementedError

    def heed(self, counts):
        """For a kind whose single calls can outlast a time limit: the `Counts` of the solve that begins."""

    def jacobian(self):
        """The `Jacobian` of the projection onto the dual cone. If it is None, `slopes` stand in."""
        return None

    def slopes(self, z):
        """For one cone: that projection, its dense Jacobian, and the margin. If it is None, differences stand in."""
        return None

    # The scalings that keep the cone. Every cone is kept by one factor for all of its rows.

    axes_follow_the_point = True  # whether `write_axes` reads its guide

    def pool(self, logs):
        """Move the logarithms of row scales, in place, to the nearest that keep the cone as it is."""
        sizes = self.blocks()
        if len(sizes) < self.size:
            logs[:] = np.repeat(np.add.reduceat(logs, np.cumsum(sizes) - sizes) / sizes, sizes)

    def axes(self):
        """For a kind in Python that no path sees: the two rows from which each row takes its size, or None."""
        return None

    cdef int write_axes(self, AxisTable* table, int first_row, const double* guide, bint dual) except -1:
        """Fill in these rows of the table. By default a cone has one axis: the entry that is largest in `guide`."""
        cdef cnp.ndarray sizes = self.blocks()
        cdef int* size = ints(sizes, 0)
        cdef int k, i, axis, at = first_row
        if (own := self.axes()) is not None:
            cnp.array_on(table.first + at, self.size, cnp.NPY_INT32, self)[:] = at + own[0]
            cnp.array_on(table.second + at, self.size, cnp.NPY_INT32, self)[:] = at + own[1]
            return 0
        for k in range(length(sizes)):
            axis = at
            for i in range(at, at + size[k]):
                if fabs(guide[i]) > fabs(guide[axis]):
                    axis = i
            for i in range(at, at + size[k]):
                table.first[i] = table.second[i] = axis
            at += size[k]
        return 0

    def mend_face(self, points, bint dual):
        """Some `axes` have been set to zero. Change other entries in place, so that the points stay in the cone."""

    # Some kinds can also project in a metric that does not keep them, which stretches their rows against one another.

    is_stretchable = False

    def first_stretches(self):
        """For each row, the logarithm of its unit in that metric, before anything is known of a solution."""
        raise NotImplementedError

    def best_stretches(self, slack, dual):
        """Those that suit this pair, or NaN where it does not tell."""
        raise NotImplementedError

    def project_dual_stretched(self, points, units):
        """In place. Entry i of a slack is `units[i]` times its coordinate, and that of a multiplier is the reverse."""
        raise NotImplementedError

    takes_any_units = False  # whether that projection heeds a unit of each row, and not only its own stretches

    # A kind that is kept by scalings of single rows may choose among those, and lead the rest of the problem.

    finds_units = False
    has_definite_solutions = False  # whether both sides of a solution are of full rank, and so show their units

    def evening_units(self, slack, dual):
        """The logarithms of row units that its projection allows, and in which this pair is about even."""
        raise NotImplementedError

    # A kind without a barrier may be written in other cones, with more variables, so that a path can be followed.

    has_expansion = False

    def expansion(self):
        """For a run of one cone, a list of `Expanded`."""
        raise NotImplementedError

    def expansion_work(self, columns):
        """That of a path on the run's expansion, if each cone's rows meet so many columns."""
        raise NotImplementedError

    # Path following. A problem with a cone that has no barrier is solved by plain Douglas-Rachford.

    has_barrier = False  # of its own, or through the cones that presolve turns it into
    is_symmetric = False  # whether it is self-dual and homogeneous, so that its smoothed projection is in closed form
    is_matrix_cone = False  # whether it has many eigenvalues, and so faces of many sizes and a dense Hessian

    def mixed_rows(self):
        """The sizes of the diagonal blocks of W that are multiplied into A."""
        return self.blocks()

    def barrier(self, down):
        """A `Barrier` that keeps those blocks of W^-T in `down`, or None if the rows are free."""
        raise NotImplementedError

    # Certificates that lie on an edge. Without `edge_signs` a cone is passed by.

    edge_signs = None  # the sign that each of a cone's entries has along its own edge

    def edges(self, sizes, bint is_slack):
        """From the sizes of the entries of s or y, a cone to a line: the entry that will stay, and one that falls."""
        raise NotImplementedError

    # What an integer search can deduce from bounds. Each default deduces nothing.

    dual_keeps_zeros = False  # whether a point of the dual cone stays in it if a faint entry of free sign becomes 0

    def nonnegative_rows(self):
        return np.zeros(0, int)

    def dominated_rows(self):
        """Rows i and j with |s_j| <= s_i."""
        return np.zeros((2, 0), int)

    def positive_pairs(self):
        """Rows i and j such that s_j > 0 wherever s_i > 0."""
        return np.zeros((2, 0), int)

    def geometric_means(self):
        """The `Means` that hold in these cones, or None."""
        return None


cdef project_by_barrier(Cone cone, cnp.ndarray points):
    """The smoothed projection of z splits it into dual - slack, and so tends to that of -z onto the cone."""
    cdef cnp.ndarray z = -points, dual = np.empty(cone.size)
    cdef double mu = dot(cone.size, doubles(z, 0), doubles(z, 0)), least = EPSILON**2 * mu
    cdef Barrier barrier = cone.barrier(block_identity(cone.mixed_rows()).data)
    barrier.reset()
    while mu > least:
        for _ in range(CALLS_PER_LEVEL):
            barrier.smooth(doubles(z, 0), mu, doubles(dual, 0), doubles(points, cone.size))
        mu *= MU_FACTOR


cdef class Barrier(ImplicitFactor):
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

    cdef int smooth(self, const double* z, double mu, double* dual, double* slack) except -1 nogil:
        """The smoothed projection: dual - slack = z, and dual = -mu grad f(slack)."""

    cdef bint recentre(self, double* z, double mu, double least, double turn, double* dual,
                       double* slack) except -1 nogil:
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
                         double* slack) except? -1 nogil:
        """How far dual + slack at z is from `total`. The last two arguments are scratch space."""
        cdef Py_ssize_t i
        self.smooth(z, mu, dual, slack)
        for i in range(self.size):
            dual[i] = dual[i] + slack[i] - total[i]
        return self.largest(dual)

    cdef void mend_slack(self, const double* scaled, double* slack) noexcept nogil:
        """After the first `recentre`, correct slack = dual - z if the pair was not found exactly."""
