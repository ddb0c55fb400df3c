"""The derivative J of the projection onto a problem's dual cone, in closed form.

At z, the projection gives the multiplier y, and the slack is s = y - z. J is symmetric, with eigenvalues from 0 to 1:
1 along the directions in which a cone acts as an equality, 0 where it does not act, and between them where it curves.
It jumps at the *kinks*, where y and s both vanish in some direction. A row's `margin` is its cone's distance from one.

Box cones and Hermitian ones must have been mapped onto the others.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, fabs, pow, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, clear, copy, copy_of, dot, doubles, ints, larger, length, new_doubles, smaller
from superscs.cones.packing cimport mirror, pack, packed, product, unpack

from superscs.cones.layout import Layout

cdef double FLAT = 1e-30  # a coordinate below this share of its point puts that on a flat part of the boundary


cdef inline double slope(double high, double low) noexcept nogil:
    """Of max(., 0) between two eigenvalues."""
    return (high > 0) if (high > 0) == (low > 0) else larger(high, low) / fabs(high - low)


cdef inline double norm(const double* triple) noexcept nogil:
    return sqrt(dot(3, triple, triple))


cdef double second_order_at(int size, const double* z, double* y, double* axis, double* weights) noexcept nogil:
    """The weights are those of (1, axis), of (1, -axis), and of all else. Like the next two, it returns the margin."""
    cdef double radius = sqrt(dot(size - 1, z + 1, z + 1)), high = z[0] + radius, low = z[0] - radius
    cdef int i
    weights[0], weights[1], weights[2] = high > 0, low > 0, slope(high, low)
    y[0] = 0.5 * (larger(high, 0) + larger(low, 0))
    for i in range(1, size):
        axis[i], y[i] = z[i] / radius if radius else 0, weights[2] * z[i]
    return smaller(fabs(high), fabs(low))


cdef double semidefinite_at(int side, const double* z, double* y, double* frame, double* weights, Eigen eigen,
                            double* left, double* right) noexcept nogil:
    cdef double* values = eigen.values
    cdef double margin = INFINITY
    cdef int i, j
    unpack(side, z, left)
    mirror(side, left)
    eigen.decompose(side, left, True)
    copy(<Py_ssize_t> side * side, eigen.vectors, frame)
    for j in range(side):
        margin = smaller(margin, fabs(values[j]))
        for i in range(side):
            weights[j * side + i] = slope(values[i], values[j])
            left[j * side + i] = frame[j * side + i] * larger(values[j], 0)
    product("N", "T", side, left, frame, right)
    pack(side, right, y, False)
    return margin


cdef double triple_at(double exponent, bint is_exponential, const double* z, const double* y, double* frame,
                      double* weights) noexcept nogil:
    """The projection onto an exponential or power cone splits a point into a part `inside` it and a `normal` one."""
    cdef double inside[3]
    cdef double normal[3]
    cdef double margin, a = fabs(exponent)
    cdef bint is_dual = exponent < 0
    cdef int i
    for i in range(3):
        inside[i], normal[i] = y[i] if is_dual else y[i] - z[i], z[i] - y[i] if is_dual else -y[i]
    clear(9, frame)
    frame[0] = frame[4] = frame[8] = 1
    if not (norm(inside) and norm(normal)):
        weights[0] = weights[1] = weights[2] = norm(inside) > 0
        margin = exponential_depth(inside, normal) if is_exponential else power_depth(a, inside, normal)
    elif is_exponential:
        margin = on_exponential(inside, normal, frame, weights)
    else:
        margin = on_power(a, inside, normal, frame, weights)
    if not is_dual:  # Moreau's decomposition
        for i in range(3):
            weights[i] = 1 - weights[i]
    return margin


cdef double exponential_depth(const double* inside, const double* normal) noexcept nogil:
    """About how far a point is from the boundary, if it lies within the cone or within its polar."""
    cdef double base = inside[1], top = inside[2], power = inside[0], growth
    if not norm(inside):  # the polar's points, turned so that they lie in the cone
        base, top, power = normal[0], -normal[2], normal[1] - normal[0]
    if not base > 0:
        return 0
    growth = exp(power / base)
    return smaller(base, fabs(top - base * growth) / (1 + growth * (1 + fabs(power / base))))


cdef double power_depth(double a, const double* inside, const double* normal) noexcept nogil:
    cdef double x = inside[0], y = inside[1], height = fabs(inside[2]), mean
    if not norm(inside):
        x, y, height = -normal[0] / larger(a, FLAT), -normal[1] / larger(1 - a, FLAT), fabs(normal[2])
    if not (x > 0 and y > 0):
        return 0
    mean = pow(x, a) * pow(y, 1 - a)
    return fabs(mean - height) / (1 + mean * (a / x + (1 - a) / y))


cdef void on_smooth_boundary(const double* inside, const double* normal, double* frame, double* weights) noexcept nogil:
    """The frame is the ray through the point, the tangent across it, and the normal. The caller weighs the tangent."""
    cdef int i
    for i in range(3):
        frame[i], frame[6 + i] = inside[i] / norm(inside), normal[i] / norm(normal)
    for i in range(3):
        frame[3 + i] = frame[(i + 1) % 3] * frame[6 + (i + 2) % 3] - frame[(i + 2) % 3] * frame[6 + (i + 1) % 3]
    weights[0], weights[2] = 1, 0


cdef double on_exponential(const double* inside, const double* normal, double* frame, double* weights) noexcept nogil:
    """The tangent's weight is 1 / (1 + the multiplier of y exp(x / y) <= z, times that function's curvature)."""
    cdef double ratio, pull, across
    if inside[1] <= FLAT * norm(inside):
        weights[0], weights[1], weights[2] = inside[0] < 0, 0, inside[2] > 0
        return smaller(smaller(fabs(inside[0] + normal[0]), fabs(normal[1])), fabs(inside[2] + normal[2]))
    on_smooth_boundary(inside, normal, frame, weights)
    ratio = inside[0] / inside[1]
    pull = normal[0] if ratio > 0 else -normal[2] * exp(ratio)  # equal, but for rounding
    across = frame[3] - ratio * frame[4]
    weights[1] = 1 / (1 + fabs(pull) / inside[1] * across * across)
    return smaller(norm(inside), norm(normal))


cdef double on_power(double a, const double* inside, const double* normal, double* frame,
                     double* weights) noexcept nogil:
    """Likewise, with |z| <= x^a y^(1 - a). On an edge, z is free if the vanishing entry has the smaller exponent."""
    cdef double across, share
    cdef int flat = inside[1] < inside[0]
    if inside[flat] <= FLAT * norm(inside):
        share = 1 - a if flat else a
        weights[flat], weights[1 - flat] = 0, 1
        weights[2] = share < 0.5 if share != 0.5 else inside[1 - flat] / (inside[1 - flat] - 2 * normal[flat])
    else:
        on_smooth_boundary(inside, normal, frame, weights)
        across = frame[3] / inside[0] - frame[4] / inside[1]
        weights[1] = 1 / (1 + fabs(normal[2] * inside[2]) * a * (1 - a) * across * across)
    return smaller(norm(inside), norm(normal))


cdef void second_order_times(int size, const double* axis, const double* weights, const double* dz,
                             double* dy) noexcept nogil:
    cdef double along = dot(size - 1, axis + 1, dz + 1)
    cdef double high = 0.5 * (weights[0] - weights[2]) * (dz[0] + along)
    cdef double low = 0.5 * (weights[1] - weights[2]) * (dz[0] - along)
    cdef int i
    dy[0] = weights[2] * dz[0] + (high + low)
    for i in range(1, size):
        dy[i] = weights[2] * dz[i] + (high - low) * axis[i]


cdef void semidefinite_times(int side, double* frame, const double* weights, const double* dz, double* dy, double* left,
                             double* right) noexcept nogil:
    cdef Py_ssize_t i
    unpack(side, dz, left)
    mirror(side, left)
    product("N", "N", side, left, frame, right)
    product("T", "N", side, frame, right, left)
    for i in range(<Py_ssize_t> side * side):
        left[i] *= weights[i]
    product("N", "N", side, frame, left, right)
    product("N", "T", side, right, frame, left)
    pack(side, left, dy, False)


cdef void triple_times(const double* frame, const double* weights, const double* dz, double* dy) noexcept nogil:
    cdef double share
    cdef int i, k
    clear(3, dy)
    for k in range(3):
        share = weights[k] * dot(3, frame + 3 * k, dz)
        for i in range(3):
            dy[i] += share * frame[3 * k + i]


@cython.final
cdef class Jacobian:
    def __init__(self, layout):
        cdef Py_ssize_t k, rows = 0, squares = 0, largest = 0
        self.buffers, self.equalities, self.linear = [layout], layout.z, layout.z + layout.l
        self.second_order_count, self.second_order_size = length(layout.q), ints(layout.q, 0)
        self.semidefinite_count, self.side = length(layout.s), ints(layout.s, 0)
        self.exponential_count = layout.ep + layout.ed
        self.triple_count = self.exponential_count + length(layout.p)
        for k in range(self.second_order_count):
            rows += self.second_order_size[k]
        self.size = self.linear + rows + 3 * self.triple_count
        for k in range(self.semidefinite_count):
            self.size += packed(self.side[k])
            squares += <Py_ssize_t> self.side[k] * self.side[k]
            largest = max(largest, self.side[k])

        self.weight_count = self.linear + 3 * self.second_order_count + squares + 3 * self.triple_count
        self.weights = <double*> allocate(self.buffers, self.weight_count + 2 * self.size, sizeof(double))
        self.y, self.margin = self.weights + self.weight_count, self.weights + self.weight_count + self.size
        self.frames = <double*> allocate(self.buffers, rows + squares + 9 * self.triple_count, sizeof(double))
        if largest:
            self.eigen = Eigen(largest)
            self.first_square = <double*> allocate(self.buffers, 2 * largest * largest, sizeof(double))
            self.second_square = self.first_square + largest * largest
        if self.triple_count:
            self.triples = Product(Layout(ep=layout.ep, ed=layout.ed, p=layout.p))
            self.buffers.append(np.concatenate([np.ones(layout.ep), -np.ones(layout.ed), layout.p]))
            self.exponent = doubles(self.buffers[len(self.buffers) - 1], 0)

    cdef int move_to(self, const double* z) except -1 nogil:
        """Set J, `y` and the margins."""
        cdef double* frame = self.frames
        cdef double* weights = self.weights + self.linear
        cdef double margin
        cdef Py_ssize_t i, k, size, at = self.linear
        for i in range(self.linear):
            self.weights[i] = i < self.equalities or z[i] > 0
            self.y[i], self.margin[i] = self.weights[i] * z[i], INFINITY if i < self.equalities else fabs(z[i])

        for k in range(self.second_order_count + self.semidefinite_count):
            if k < self.second_order_count:
                size = self.second_order_size[k]
                margin = second_order_at(size, z + at, self.y + at, frame, weights)
                frame, weights = frame + size, weights + 3
            else:
                i = self.side[k - self.second_order_count]
                margin = semidefinite_at(i, z + at, self.y + at, frame, weights, self.eigen, self.first_square,
                                         self.second_square)
                size, frame, weights = packed(i), frame + i * i, weights + i * i
            for i in range(at, at + size):
                self.margin[i] = margin
            at += size

        if self.triple_count:
            copy(self.size - at, z + at, self.y + at)
            self.triples.project_at(self.y + at, True)
        for k in range(self.triple_count):
            margin = triple_at(self.exponent[k], k < self.exponential_count, z + at, self.y + at, frame, weights)
            self.margin[at] = self.margin[at + 1] = self.margin[at + 2] = margin
            at, frame, weights = at + 3, frame + 9, weights + 3
        return 0

    cdef void times(self, const double* dz, double* dy) noexcept nogil:
        cdef double* frame = self.frames
        cdef double* weights = self.weights + self.linear
        cdef Py_ssize_t i, k, size, at = self.linear
        for i in range(self.linear):
            dy[i] = self.weights[i] * dz[i]
        for k in range(self.second_order_count):
            size = self.second_order_size[k]
            second_order_times(size, frame, weights, dz + at, dy + at)
            at, frame, weights = at + size, frame + size, weights + 3
        for k in range(self.semidefinite_count):
            size = self.side[k]
            semidefinite_times(size, frame, weights, dz + at, dy + at, self.first_square, self.second_square)
            at, frame, weights = at + packed(size), frame + size * size, weights + size * size
        for _ in range(self.triple_count):
            triple_times(frame, weights, dz + at, dy + at)
            at, frame, weights = at + 3, frame + 9, weights + 3

    cdef void take_root(self) noexcept nogil:
        """Until the next move, `times` multiplies by the square root of J."""
        cdef Py_ssize_t i
        for i in range(self.weight_count):
            self.weights[i] = sqrt(self.weights[i])

    def at(self, cnp.ndarray z, bint root=False):
        """For Python code: move to z, and return y and the margins."""
        self.move_to(doubles(z, self.size))
        if root:
            self.take_root()
        return copy_of(self.y, self.size), copy_of(self.margin, self.size)

    def __matmul__(self, cnp.ndarray dz):
        cdef cnp.ndarray dy = new_doubles(self.size)
        self.times(doubles(dz, self.size), doubles(dy, 0))
        return dy
