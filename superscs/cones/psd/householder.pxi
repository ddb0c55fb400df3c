# Eigendecompositions of small symmetric matrices. Columns are padded to whole lanes, and every loop adds
# multiples of columns, so that all of the work is in vector instructions without remainders.

from superscs._vectors cimport vector_width, vectorised

cdef double LEAST_NORM = 1e-140  # the square of a smaller one could underflow
cdef int MOST_SWEEPS = 50  # of QR for each eigenvalue, where two or three are usual


cdef enum:
    LANES = 8


cdef inline void add_lane(double weight, const double* source, double* target) noexcept nogil:
    cdef double total[LANES]
    cdef Py_ssize_t i
    for i in range(LANES):
        total[i] = target[i] + weight * source[i]
    for i in range(LANES):
        target[i] = total[i]


cdef inline void add_two(double a, const double* x, double b, const double* y, double* target) noexcept nogil:
    cdef double total[LANES]
    cdef Py_ssize_t i
    for i in range(LANES):
        total[i] = target[i] + (a * x[i] + b * y[i])
    for i in range(LANES):
        target[i] = total[i]


cdef inline void rotate(double c, double s, double* a, double* b) noexcept nogil:
    cdef double left[LANES]
    cdef double right[LANES]
    cdef Py_ssize_t i
    for i in range(LANES):
        left[i], right[i] = a[i], b[i]
    for i in range(LANES):
        a[i] = c * left[i] + s * right[i]
    for i in range(LANES):
        b[i] = c * right[i] - s * left[i]


cdef inline void combine(Py_ssize_t count, Py_ssize_t lanes, Py_ssize_t stride, const double* columns,
                         const double* weights, double* out) noexcept nogil:
    """The sum of columns times their weights."""
    cdef Py_ssize_t j, lane
    cdef double first = weights[0] * (count & 1), second
    for lane in range(lanes * LANES):
        out[lane] = first * columns[lane]
    for j in range(count & 1, count, 2):
        first, second = weights[j], weights[j + 1]
        for lane in range(lanes):
            add_two(first, columns + j * stride + LANES * lane, second, columns + (j + 1) * stride + LANES * lane,
                    out + LANES * lane)


cdef vectorised tridiagonalise(int n, Py_ssize_t stride, double* a, double* d, double* e, double* q,
                               double* p) noexcept nogil:
    """Householder's reduction a = Q T Q' of a full matrix. If q is given, it is multiplied by Q."""
    cdef Py_ssize_t lanes = stride // LANES, lane, i, j, k, top
    cdef double* v
    cdef double size, weight
    for k in range(n):
        v, top = a + k * stride, (k + 1) // LANES * LANES
        d[k], size = v[k], sqrt(dot(n - k - 1, v + k + 1, v + k + 1))
        e[k] = -copysign(size, v[k + 1]) if k + 2 < n else v[k + 1] if k + 1 < n else 0
        if k + 2 >= n or size < LEAST_NORM:
            continue
        v[k + 1] -= e[k]
        weight = 1 / sqrt(size * fabs(v[k + 1]))  # the reflection is I - vv'
        for i in range(top, n):
            v[i] = v[i] * weight if i > k else 0
        combine(n - k - 1, lanes - top // LANES, stride, v + stride + top, v + k + 1, p + top)
        weight = -0.5 * dot(n - k - 1, p + k + 1, v + k + 1)
        for lane in range(top // LANES, lanes):
            add_lane(weight, v + LANES * lane, p + LANES * lane)
        for j in range(k + 1, n):
            size, weight = -v[j], -p[j]
            for lane in range(top // LANES, lanes):
                add_two(size, p + LANES * lane, weight, v + LANES * lane, a + j * stride + LANES * lane)
        if q != NULL:
            combine(n - k - 1, lanes, stride, q + (k + 1) * stride, v + k + 1, p)
            for j in range(k + 1, n):
                weight = -v[j]
                for lane in range(lanes):
                    add_lane(weight, p + LANES * lane, q + j * stride + LANES * lane)


cdef vectorised diagonalise(int n, Py_ssize_t stride, double* d, double* e, double* q) noexcept nogil:
    """Implicit QR steps with Wilkinson's shift. The rotations are applied to q if it is given."""
    cdef Py_ssize_t high = n - 1, low, i, k, steps = 0
    cdef double small = 0, x, z, r, c, s, t, square, inverse
    for i in range(n):
        small = max(small, ROUNDOFF * (fabs(d[i]) + fabs(e[i])))
    while high > 0 and steps < MOST_SWEEPS * n:
        if fabs(e[high - 1]) <= small:
            high -= 1
            continue
        low, steps = high - 1, steps + 1
        while low > 0 and fabs(e[low - 1]) > small:
            low -= 1
        t, z = 0.5 * (d[high - 1] - d[high]), e[high - 1] * e[high - 1]
        x, z = d[low] - d[high] + z / (t + copysign(sqrt(t * t + z), t)), e[low]
        for k in range(low, high):
            square = x * x + z * z
            if square < TINY:
                break
            inverse, r = 1 / square, sqrt(square)  # side by side, since the next rotation waits for both
            c, s = x * inverse * r, z * inverse * r
            if k > low:
                e[k - 1] = r
            t = z * (d[k + 1] - d[k]) + 2 * x * e[k]
            d[k], d[k + 1] = d[k] + z * inverse * t, d[k + 1] - z * inverse * t
            x = e[k] = x * inverse * t - e[k]
            if k + 1 < high:
                z, e[k + 1] = s * e[k + 1], c * e[k + 1]
            if q != NULL:
                for i in range(stride // LANES):
                    rotate(c, s, q + k * stride + LANES * i, q + (k + 1) * stride + LANES * i)
    if high > 0:  # it has not converged
        for i in range(n):
            d[i] = NAN


cdef void decompose(int n, const double* lower, double* values, double* vectors, double* work) noexcept nogil:
    """`work` has room for `workspace(n)`. Without `vectors`, only the values are found."""
    cdef int stride = (n + LANES - 1) // LANES * LANES, i, j
    cdef double* a = work + (-(<size_t> work // sizeof(double))) % LANES  # aligned to a lane
    cdef double* q = a + n * stride
    cdef double* off = q + n * stride
    memset(a, 0, (2 if vectors else 1) * n * stride * sizeof(double))
    for j in range(n):
        q[j * stride + j] = 1
        for i in range(j, n):
            a[j * stride + i] = a[i * stride + j] = lower[j * n + i]
    tridiagonalise(n, stride, a, values, off, q if vectors else NULL, off + stride)
    diagonalise(n, stride, values, off, q if vectors else NULL)
    if vectors:
        for j in range(n):
            memcpy(vectors + j * n, q + j * stride, n * sizeof(double))


cdef inline Py_ssize_t workspace(Py_ssize_t n) noexcept nogil:
    return (2 * n + 3) * (n + LANES)
