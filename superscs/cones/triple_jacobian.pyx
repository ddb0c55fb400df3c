"""What the Jacobians of exponential and power cones share.

The projection onto such a cone splits a point into a part `inside` it and a `normal` one.
"""

from superscs._buffers cimport clear, copy

cdef double FLAT = 1e-30  # a coordinate below this share of its point puts that on a flat part of the boundary


cdef bint is_flat(double entry, const double* triple) noexcept nogil:
    return entry <= FLAT * norm(triple)


cdef void on_smooth_boundary(const double* inside, const double* normal, double* frame, double* weights) noexcept nogil:
    """The frame is the ray through the point, the tangent across it, and the normal. The caller weighs the tangent."""
    cdef int i
    for i in range(3):
        frame[i], frame[6 + i] = inside[i] / norm(inside), normal[i] / norm(normal)
    for i in range(3):
        frame[3 + i] = frame[(i + 1) % 3] * frame[6 + (i + 2) % 3] - frame[(i + 2) % 3] * frame[6 + (i + 1) % 3]
    weights[0], weights[2] = 1, 0


cdef class TripleJacobian(Jacobian):
    """A kind describes the geometry of its k-th cone, or of the primal one if that `is_dual`."""

    def __init__(self, Cone cone):
        Jacobian.__init__(self, cone.blocks(), 3 * cone.size, cone.size)
        self.cone = cone

    cdef bint is_dual(self, Py_ssize_t k) noexcept nogil:
        return False

    cdef double depth(self, Py_ssize_t k, const double* inside, const double* normal) noexcept nogil:
        """About how far a point is from the boundary, if it lies within the cone or within its polar."""
        return 0

    cdef double on_boundary(self, Py_ssize_t k, const double* inside, const double* normal, double* frame,
                            double* weights) noexcept nogil:
        """For a point in neither: write the Jacobian of the projection onto the cone, and return the margin."""
        return 0

    cdef int move_to(self, const double* z, double* y, double* margins) except -1 nogil:
        cdef double inside[3]
        cdef double normal[3]
        cdef double* frame = self.frames
        cdef double* weights = self.weights
        cdef Py_ssize_t k, i
        cdef bint is_dual
        copy(self.cone.size, z, y)
        self.cone.project_at(y, True)
        for k in range(self.count):
            is_dual = self.is_dual(k)
            for i in range(3):
                inside[i] = y[i] if is_dual else y[i] - z[i]
                normal[i] = z[i] - y[i] if is_dual else -y[i]

            clear(9, frame)
            frame[0] = frame[4] = frame[8] = 1
            if norm(inside) and norm(normal):
                margins[0] = self.on_boundary(k, inside, normal, frame, weights)
            else:
                weights[0] = weights[1] = weights[2] = norm(inside) > 0
                margins[0] = self.depth(k, inside, normal)
            margins[1] = margins[2] = margins[0]

            if not is_dual:  # Moreau's decomposition
                for i in range(3):
                    weights[i] = 1 - weights[i]
            z, y, margins, frame, weights = z + 3, y + 3, margins + 3, frame + 9, weights + 3
        return 0
