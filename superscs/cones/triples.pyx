"""Smoothed projections onto exponential and power cones, by Newton's method in three unknowns.

The barriers are -log(y log(z / y) - x) - log y - log z, and, with g = x^a y^(1-a),
-log(g - z) - log(g + z) - (1 - a) log x - a log y. The barrier's own point is the slack, or the dual
variable in a dual cone. It is held scaled, and `basis` takes it back to the cone's coordinates.
"""

cimport cython
from libc.math cimport exp, fabs, log, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, carve, copy, doubles, larger, length
from superscs.cones.base cimport Barrier
from superscs._floats cimport TINY

cdef double LEVEL_FACTOR = 0.1  # by which mu falls between centres, when a cone must start again from its own


cpdef enum:
    EXPONENTIAL = 2  # in place of a power cone's exponent; negated for the dual cone

cdef double CLOSE = 0.2  # a Newton step of this local length leaves an error of about its square
cdef double SHORT = 0.5  # a step of under this length lowers the objective
cdef double BACKTRACK = 0.4
cdef int STEPS = 16, PATIENT_STEPS = 30  # from the last answer, and for each mu after that has failed

cdef enum:
    BATCH = 16  # cones that take their steps together


cdef struct Triple:
    double kind
    double basis[9]
    double x[3]  # in the cone's coordinates
    double level  # log(z / y), or g
    double low, high  # the arguments of the logarithms that involve `level`


cdef struct Terms:  # the Hessian is the sum of the rows' outer products
    int count
    double row[5][3]
    double gradient[3]


cdef inline bint inside(Triple* c, const double* point) noexcept nogil:
    cdef int i
    for i in range(3):
        c.x[i] = c.basis[3 * i] * point[0] + c.basis[3 * i + 1] * point[1] + c.basis[3 * i + 2] * point[2]
    if c.kind == EXPONENTIAL:
        if not (c.x[1] > 0 and c.x[2] > 0):
            return False
        c.level = log(c.x[2] / c.x[1])
        c.low = c.x[1] * c.level - c.x[0]
        return c.low > 0
    if not (c.x[0] > 0 and c.x[1] > 0):
        return False
    c.level = c.x[1] * exp(c.kind * log(c.x[0] / c.x[1]))
    c.low, c.high = c.level - c.x[2], c.level + c.x[2]
    return c.low > 0 and c.high > 0


cdef inline double objective(Triple* c, const double* point, const double* z, double mu) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(3):
        total += (point[i] + z[i]) * (point[i] + z[i])
    if c.kind == EXPONENTIAL:
        return 0.5 * total - mu * log(c.low * c.x[1] * c.x[2])
    return 0.5 * total - mu * log(c.low * c.high * c.x[0] * c.x[1] / c.level)


cdef inline void differentiate(Triple* c, Terms* t) noexcept nogil:
    cdef double a = c.kind, first, second, low = 1 / c.low, high, bend, p, q, along, root_a, root_b
    cdef int j
    if c.kind == EXPONENTIAL:
        t.count, first, second, bend = 4, 1 / c.x[1], 1 / c.x[2], sqrt(c.x[1] * low)
        for j in range(3):
            p, q = c.basis[3 + j] * first, c.basis[6 + j] * second
            along = (c.x[1] * ((c.level - 1) * p + q) - c.basis[j]) * low
            t.row[0][j], t.row[1][j], t.row[2][j], t.row[3][j] = along, bend * (p - q), p, q
            t.gradient[j] = -(along + p + q)
        return
    t.count, first, second, high = 5, 1 / c.x[0], 1 / c.x[1], 1 / c.high
    bend, root_a, root_b = sqrt(a * (1 - a) * c.level * (low + high)), sqrt(a), sqrt(1 - a)
    for j in range(3):
        p, q = c.basis[j] * first, c.basis[3 + j] * second
        along = c.level * (a * p + (1 - a) * q)
        t.row[0][j], t.row[1][j] = (along - c.basis[6 + j]) * low, (along + c.basis[6 + j]) * high
        t.row[2][j], t.row[3][j], t.row[4][j] = bend * (p - q), root_b * p, root_a * q
        t.gradient[j] = -(t.row[0][j] + t.row[1][j] + (1 - a) * p + a * q)


cdef inline double newton_step(Terms* t, const double* point, const double* z, double mu,
                               double* step) noexcept nogil:
    """Returns the step's length in the barrier's norm."""
    cdef double h00 = 0, h10 = 0, h20 = 0, h11 = 0, h21 = 0, h22 = 0, l10, l20, l21, total = 0, along
    cdef double* row
    cdef int i
    for i in range(t.count):
        row = t.row[i]
        h00, h10, h20 = h00 + row[0] * row[0], h10 + row[1] * row[0], h20 + row[2] * row[0]
        h11, h21, h22 = h11 + row[1] * row[1], h21 + row[2] * row[1], h22 + row[2] * row[2]
    for i in range(3):
        step[i] = -(point[i] + z[i] + mu * t.gradient[i])
    h10, h20, h00 = mu * h10, mu * h20, 1 / (1 + mu * h00)
    l10, l20 = h10 * h00, h20 * h00
    h11, h21 = 1 / (1 + larger(mu * h11 - l10 * h10, 0)), mu * h21 - l20 * h10
    l21 = h21 * h11
    step[1] -= l10 * step[0]
    step[2] = (step[2] - l20 * step[0] - l21 * step[1]) / (1 + larger(mu * h22 - l20 * h20 - l21 * h21, 0))
    step[1] = step[1] * h11 - l21 * step[2]
    step[0] = step[0] * h00 - l10 * step[1] - l20 * step[2]
    for i in range(t.count):
        along = t.row[i][0] * step[0] + t.row[i][1] * step[1] + t.row[i][2] * step[2]
        total += along * along
    return sqrt(total)


cdef struct Descent:  # the search for one cone's smoothed point
    Triple cone
    Terms terms
    double* point
    double z[3]
    double step[3]
    double trial[3]
    double size, fraction  # the step's length, and the share of it that is tried
    double safe  # a share that needs no test
    double before  # the objective at the point
    bint is_inside, is_close


cdef inline int search_lines(Descent** moving, int count, double mu) noexcept nogil:
    """Move each point along its step. Those that can are left at the head of the list. Returns their number."""
    cdef Descent* trying[BATCH]
    cdef Descent* one
    cdef int i, k, left = count, moved = 0, tries
    for k in range(count):
        one = trying[k] = moving[k]
        one.fraction = 1
        one.safe = 1 if one.size < SHORT else 1 / (1 + one.size)
        if one.safe < 1:
            one.before = objective(&one.cone, one.point, one.z, mu)
    while left:
        tries, left = left, 0
        for k in range(tries):
            one = trying[k]
            for i in range(3):
                one.trial[i] = one.point[i] + one.fraction * one.step[i]
            one.is_inside = inside(&one.cone, one.trial)
        for k in range(tries):
            one = trying[k]
            if one.is_inside and (one.fraction <= one.safe or objective(&one.cone, one.trial, one.z, mu) < one.before):
                for i in range(3):
                    one.point[i] = one.trial[i]
                moving[moved] = one
                moved += 1
            elif one.fraction > one.safe:
                one.fraction = larger(BACKTRACK * one.fraction, one.safe)
                trying[left] = one
                left += 1
    return moved


cdef void descend(Descent* batch, int count, double mu, int limit) noexcept nogil:
    """Minimise each |point + z|^2 / 2 + mu f(point) from inside its cone, and note whether it got close.

    One cone's step is a chain of logarithms, roots and divisions that each wait for the last. So each part of a step
    is taken for the whole batch, which lets the processor overlap them.
    """
    cdef Descent* moving[BATCH]
    cdef Descent* one
    cdef int i, k, left = 0
    for k in range(count):
        one = moving[left] = batch + k
        one.is_close = False
        left += inside(&one.cone, one.point)
    for _ in range(limit):
        count, left = left, 0
        for k in range(count):
            differentiate(&moving[k].cone, &moving[k].terms)
        for k in range(count):
            one = moving[k]
            one.size = newton_step(&one.terms, one.point, one.z, mu, one.step)
        for k in range(count):
            one = moving[left] = moving[k]
            one.is_close = one.size < CLOSE
            left += not one.is_close
            for i in range(3):
                one.point[i] += one.step[i] if one.is_close else 0
        left = search_lines(moving, left, mu)
        if not left:
            return


cdef void start_over(Descent* one, const double* centre, double mu) noexcept nogil:
    """Follow mu down from where a multiple of `centre` is close."""
    cdef double level = larger(one.z[0] * one.z[0] + one.z[1] * one.z[1] + one.z[2] * one.z[2], mu)
    cdef double stretch = sqrt(3 * level / (centre[0] * centre[0] + centre[1] * centre[1] + centre[2] * centre[2]))
    cdef int i
    for i in range(3):
        one.point[i] = stretch * centre[i]
    while mu < level < 1 / TINY:
        descend(one, 1, level, PATIENT_STEPS)
        level *= LEVEL_FACTOR
    descend(one, 1, mu, PATIENT_STEPS)


cdef inline void load(Triple* c, double kind, const double* down, const double* up, const double* z,
                      double* signed_z) noexcept nogil:
    cdef bint dual = kind < 0
    cdef int i, j
    c.kind = fabs(kind)
    for i in range(3):
        signed_z[i] = -z[i] if dual else z[i]
        for j in range(3):
            c.basis[3 * i + j] = down[3 * j + i] if dual else up[3 * i + j]


cdef void rescale(Triple* c, double* point, double mu, bint dual, double* down, double* up) noexcept nogil:
    """Change coordinates by the triangular T with T'T = mu Hess f, from the QR of the Hessian's terms."""
    cdef Terms terms
    cdef double T[3][3]
    cdef double total, root = sqrt(mu)
    cdef double* forward = up if dual else down
    cdef double* backward = down if dual else up
    cdef int i, j, k, across = 1 if dual else 3, along = 3 if dual else 1
    if not inside(c, point):
        return
    differentiate(c, &terms)
    for j in range(3):
        for k in range(j, 3):
            total = 0
            for i in range(terms.count):
                total += terms.row[i][j] * terms.row[i][k]
            if k == j:
                T[j][j] = sqrt(total)
                continue
            T[j][k] = total / T[j][j]
            for i in range(terms.count):
                terms.row[i][k] -= T[j][k] / T[j][j] * terms.row[i][j]
        for k in range(j, 3):
            T[j][k] *= root
    for j in range(3):
        point[j] *= T[j][j]
        for k in range(j + 1, 3):
            point[j] += T[j][k] * point[k]
        for i in range(3):
            total = 0
            for k in range(j, 3):
                total += T[j][k] * forward[k * across + i * along]
            forward[j * across + i * along] = total
            total = backward[i * across + j * along]
            for k in range(j):
                total -= backward[i * across + k * along] * T[k][j]
            backward[i * across + j * along] = total / T[j][j]


@cython.final
cdef class TripleBarrier(Barrier):
    """`kinds` holds exponents or EXPONENTIAL, negated for dual cones. `inside` is an interior point."""

    cdef Py_ssize_t count
    cdef double inside[3]
    cdef double* kind
    cdef double* up  # the inverse of `down`
    cdef double* points  # the last answers, which start the next
    cdef double* centres  # those of the last metric

    def __init__(self, cnp.ndarray kinds, inside, cnp.ndarray down):
        Barrier.__init__(self, 3 * length(kinds), down)
        self.count, self.kind, self.inside = length(kinds), doubles(kinds, 0), inside
        self.buffers.append(kinds)
        cdef double* cursor = <double*> allocate(self.buffers, 5 * self.size, sizeof(double))
        self.points, self.centres = carve(&cursor, self.size), carve(&cursor, self.size)
        self.up = cursor

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t i
        copy(3 * self.size, self.down, self.up)
        for i in range(self.size):
            self.points[i] = self.centres[i] = self.inside[i % 3]

    cdef void hint(self, const double* z, const double* dual, double mu) noexcept nogil:
        """The smoothed point lies inside the exact one, by about mu over the other side's length."""
        cdef double other, across
        cdef Py_ssize_t i, k
        for k in range(self.count):
            across = mu
            for i in range(3 * k, 3 * k + 3):
                self.points[i] = dual[i] if self.kind[k] < 0 else dual[i] - z[i]
                other = dual[i] - z[i] if self.kind[k] < 0 else dual[i]
                across += other * other
            for i in range(3):
                self.points[3 * k + i] += mu / sqrt(across) * self.inside[i]

    cdef int smooth(self, const double* z, double mu, double* dual, double* slack) except -1 nogil:
        self.solve_all(z, mu, dual, slack, False)

    cdef bint recentre(self, double* z, double mu, double least, double turn, double* dual,
                       double* slack) except -1 nogil:
        self.solve_all(z, mu, dual, slack, True)
        return False

    cdef void solve_all(self, const double* z, double mu, double* u, double* v, bint recentre) noexcept nogil:
        cdef Descent batch[BATCH]
        cdef Py_ssize_t first = 0, k, at
        cdef int count
        while first < self.count:
            count = min(<Py_ssize_t> BATCH, self.count - first)
            for k in range(count):
                at = 3 * (first + k)
                load(&batch[k].cone, self.kind[first + k], self.down + 3 * at, self.up + 3 * at, z + at, batch[k].z)
                batch[k].point = self.points + at
            descend(batch, count, mu, STEPS)
            for k in range(count):
                self.conclude(batch + k, first + k, mu, u, v, recentre)
            first += count

    cdef inline void conclude(self, Descent* one, Py_ssize_t k, double mu, double* u, double* v,
                              bint recentre) noexcept nogil:
        """Write the pair of cone k."""
        cdef double* centre = self.centres + 3 * k
        cdef bint is_dual = self.kind[k] < 0
        cdef int i
        if not one.is_close:
            start_over(one, centre, mu)
        if recentre:
            rescale(&one.cone, one.point, mu, is_dual, self.down + 9 * k, self.up + 9 * k)
            for i in range(3):
                u[3 * k + i] = v[3 * k + i] = centre[i] = one.point[i]
        else:
            for i in range(3):
                u[3 * k + i] = one.point[i] + (0 if is_dual else one.z[i])
                v[3 * k + i] = one.point[i] + (one.z[i] if is_dual else 0)

    cdef void mend_slack(self, const double* scaled, double* slack) noexcept nogil:
        cdef Py_ssize_t i, first
        for i in range(self.size):
            first = i - i % 3
            slack[i] = (self.up[3 * i] * scaled[first] + self.up[3 * i + 1] * scaled[first + 1]
                        + self.up[3 * i + 2] * scaled[first + 2])

    cdef double largest(self, const double* x) noexcept nogil:
        cdef double worst = 0
        cdef Py_ssize_t i
        for i in range(0, self.size, 3):
            worst = larger(worst, x[i] * x[i] + x[i + 1] * x[i + 1] + x[i + 2] * x[i + 2])
        return sqrt(worst)
