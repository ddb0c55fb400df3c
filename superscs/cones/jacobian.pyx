"""The derivative J of the projection onto a problem's dual cone.

At z, the projection gives the multiplier y, and the slack is s = y - z. J is symmetric, with eigenvalues from 0 to 1:
1 along the directions in which a cone acts as an equality, 0 where it does not act, and between them where it curves.
It jumps at the *kinks*, where y and s both vanish in some direction. A row's `margin` is its cone's distance from one.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, clear, copy_of, dot, doubles, ints, length, new_doubles, view
from superscs.cones.base cimport Cone
from superscs._floats cimport EPSILON


cdef double STEP = EPSILON ** (1 / 3.0)  # of a cone's length: it balances a central difference's error and its rounding
cdef int MOST_ROWS = 4000  # of a cone with a dense Jacobian, which then takes a gigabyte and half a minute
cdef double KINK = 0.01  # the two sides' slopes differ by about STEP where the boundary only curves
cdef double FLAT = 1e3 * STEP * STEP  # an eigenvalue this near to 0 or 1 differs from it only by the differences' error


cdef class Jacobian:
    """That of one run. By default `frames` holds a full set of eigenvectors for each cone."""

    def __init__(self, cnp.ndarray sizes, Py_ssize_t frame_count, Py_ssize_t weight_count):
        self.buffers, self.count, self.sizes, self.weight_count = [sizes], length(sizes), ints(sizes, 0), weight_count
        self.frames = <double*> allocate(self.buffers, frame_count + weight_count, sizeof(double))
        self.weights = self.frames + frame_count

    cdef int move_to(self, const double* z, double* y, double* margins) except -1 nogil:
        """Set J, and write the projection and the margins."""
        raise NotImplementedError

    cdef void times(self, const double* dz, double* dy) noexcept nogil:
        cdef const double* vector = self.frames
        cdef const double* weights = self.weights
        cdef double share
        cdef int k, j, i, size
        for k in range(self.count):
            size = self.sizes[k]
            clear(size, dy)
            for j in range(size):
                share = weights[j] * dot(size, vector, dz)
                for i in range(size):
                    dy[i] += share * vector[i]
                vector += size
            dz, dy, weights = dz + size, dy + size, weights + size


@cython.final
cdef class ByDifferences(Jacobian):
    """For a kind that gives only its projection. A cone of k rows takes 2k projections, and k^2 numbers."""

    cdef list cones

    def __init__(self, Cone run):
        sizes = run.blocks()
        if sizes.max() > MOST_ROWS:
            raise ValueError(f"a derivative needs {run.name} cones of at most {MOST_ROWS} rows, not {sizes.max()}")
        Jacobian.__init__(self, sizes, (sizes.astype(np.int64) ** 2).sum(), run.size)
        self.cones = [run.select(slice(k, k + 1)) for k in range(self.count)]

    cdef int move_to(self, const double* z, double* y, double* margins) except -1 nogil:
        cdef double* frame = self.frames
        cdef Py_ssize_t at = 0, size
        with gil:
            for cone in self.cones:
                size = cone.size
                point = copy_of(z + at, size)
                projected, slopes, margin = cone.slopes(point) or differences(cone, point)
                values, vectors = np.linalg.eigh((slopes + slopes.T) / 2)
                view(self.weights + at, size, self)[:] = np.where(values < FLAT, 0,
                                                                  np.where(values > 1 - FLAT, 1, values))
                view(frame, size * size, self)[:] = vectors.T.ravel()
                view(y + at, size, self)[:] = projected
                view(margins + at, size, self)[:] = margin
                at, frame = at + size, frame + size * size
        return 0


cdef differences(Cone cone, cnp.ndarray z):
    """The projection, its slopes, and the margin. That is 0 if a kink lies within a step, and else taken as |z|."""
    cdef Py_ssize_t size = cone.size, i
    cdef double reach = np.linalg.norm(z), step = STEP * (reach or 1.0)
    cdef cnp.ndarray points = z + step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    for i in range(2 * size + 1):
        cone.project_at(doubles(points, 0) + i * size, True)
    here, ahead, behind = points[0], points[1:size + 1], points[size + 1:]
    is_smooth = abs(ahead - 2 * here + behind).max() <= KINK * step
    return here, (ahead - behind) / (2 * step), reach if is_smooth else 0.0


@cython.final
cdef class ProductJacobian:
    def __init__(self, layout):
        cdef Py_ssize_t k
        self.buffers, self.equalities, self.linear, self.size = [], layout.equalities, layout.linear, layout.size
        self.weights = <double*> allocate(self.buffers, self.linear + 2 * self.size, sizeof(double))
        self.y, self.margin = self.weights + self.linear, self.weights + self.linear + self.size
        self.parts = [cone.jacobian() or ByDifferences(cone.with_workspace()) for cone in layout.cones]
        self.count = len(self.parts)
        self.part = <void**> allocate(self.buffers, self.count, sizeof(void*))
        self.first_row = <Py_ssize_t*> allocate(self.buffers, self.count, sizeof(Py_ssize_t))
        for k, run in enumerate(layout.runs()):
            self.part[k], self.first_row[k] = <void*> <Jacobian?> self.parts[k], run.rows.start

    cdef int move_to(self, const double* z) except -1 nogil:
        """Set J, `y` and the margins."""
        cdef Py_ssize_t i, k, at
        for i in range(self.linear):
            self.weights[i] = i < self.equalities or z[i] > 0
            self.y[i], self.margin[i] = self.weights[i] * z[i], INFINITY if i < self.equalities else fabs(z[i])
        for k in range(self.count):
            at = self.first_row[k]
            (<Jacobian> self.part[k]).move_to(z + at, self.y + at, self.margin + at)
        return 0

    cdef void times(self, const double* dz, double* dy) noexcept nogil:
        cdef Py_ssize_t i, k
        for i in range(self.linear):
            dy[i] = self.weights[i] * dz[i]
        for k in range(self.count):
            (<Jacobian> self.part[k]).times(dz + self.first_row[k], dy + self.first_row[k])

    def at(self, cnp.ndarray z, bint root=False):
        """Move to z, and return y and the margins. With `root`, products are with the square root of J."""
        cdef Jacobian part
        cdef Py_ssize_t i
        self.move_to(doubles(z, self.size))
        if root:
            for part in self.parts:
                for i in range(part.weight_count):
                    part.weights[i] = sqrt(part.weights[i])
        return copy_of(self.y, self.size), copy_of(self.margin, self.size)

    def __matmul__(self, cnp.ndarray dz):
        cdef cnp.ndarray dy = new_doubles(self.size)
        self.times(doubles(dz, self.size), doubles(dy, 0))
        return dy
