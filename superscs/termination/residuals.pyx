"""Measure a point against the stopping tests, in a problem's scaled units and its original ones at once."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.string cimport memset

from superscs._buffers cimport carve, clear, dot, doubles, larger, largest_entry, smaller
from superscs._memory cimport new_block
from superscs._vectors cimport vectorised
from superscs._floats cimport TINY

cdef double DOUBT = 1e3  # a certificate without kappa behind it must be this much better
cdef double LEAST_KAPPA = 0.01  # that is, with less than this share of its gain in kappa
cdef double LEAST_TAU = 1e-150  # the square of a smaller one underflows


cdef Measures unmeasured() noexcept nogil:
    return Measures(res_pri=NAN, res_dual=NAN, gap=NAN, pobj=NAN, dobj=NAN, res_infeas=NAN, res_unbdd_a=NAN,
                    res_unbdd_p=NAN, accuracy=NAN, objective_error=INFINITY, least_square=INFINITY, gap_allowed=0,
                    residual_error=INFINITY, gap_error=INFINITY, scaled_error=INFINITY, scaled_residual=INFINITY,
                    infeasibility=INFINITY, unboundedness=INFINITY, balance=1, strict_balance=1)


cdef enum:
    LANES = 8


cdef struct Lanes:  # of `Norms`, each of which follows every eighth entry, so that the loop takes vector instructions
    double residual[LANES]
    double first[LANES]
    double second[LANES]
    double data[LANES]
    double both[LANES]


cdef inline void widen(Lanes* norms, Py_ssize_t k, double first, double second, double data,
                       double unit) noexcept nogil:
    norms.residual[k] = larger(norms.residual[k], fabs((first + second) + data) * unit)
    norms.first[k] = larger(norms.first[k], fabs(first) * unit)
    norms.second[k] = larger(norms.second[k], fabs(second) * unit)
    norms.data[k] = larger(norms.data[k], fabs(data) * unit)
    norms.both[k] = larger(norms.both[k], fabs(first + second) * unit)


cdef inline Norms joined(const Lanes* lanes) noexcept nogil:
    return Norms(largest_entry(LANES, lanes.residual), largest_entry(LANES, lanes.first),
                 largest_entry(LANES, lanes.second), largest_entry(LANES, lanes.data), largest_entry(LANES, lanes.both))


cdef vectorised find_norms(Py_ssize_t size, const double* first, const double* second, double weight,
                           const double* data, const double* unit, Norms* scaled, Norms* original) noexcept nogil:
    cdef Lanes plain, in_units
    cdef Py_ssize_t i, k, group
    memset(&plain, 0, sizeof(Lanes))
    memset(&in_units, 0, sizeof(Lanes))
    for group in range(size // LANES):
        for k in range(LANES):
            i = LANES * group + k
            widen(&plain, k, first[i], second[i], weight * data[i], 1)
            widen(&in_units, k, first[i], second[i], weight * data[i], unit[i])
    for i in range(size - size % LANES, size):
        widen(&plain, 0, first[i], second[i], weight * data[i], 1)
        widen(&in_units, 0, first[i], second[i], weight * data[i], unit[i])
    scaled[0], original[0] = joined(&plain), joined(&in_units)


cdef (Norms, Norms) add_up(Py_ssize_t size, const double* first, const double* second, double weight,
                           const double* data, const double* unit, double* residual) noexcept nogil:
    """residual = first + second + weight data. Returns the norms as they are, and times `unit`."""
    cdef Norms scaled, original
    cdef Py_ssize_t i
    for i in range(size):
        residual[i] = (first[i] + second[i]) + weight * data[i]
    find_norms(size, first, second, weight, data, unit, &scaled, &original)
    return scaled, original


cdef double largest_product(Py_ssize_t size, const double* a, const double* b) noexcept nogil:
    cdef double even = 0, odd = fabs(a[size - 1] * b[size - 1]) if size else 0
    cdef Py_ssize_t i
    for i in range(0, size - 1, 2):
        even, odd = larger(even, fabs(a[i] * b[i])), larger(odd, fabs(a[i + 1] * b[i + 1]))
    return larger(even, odd)


cdef inline double largest_term(Norms norms) noexcept nogil:
    return larger(larger(norms.first, norms.second), norms.data)


cdef Residuals residuals_of(ConeProgram problem, Tolerances tolerances, workers):
    """It still has to take its units."""
    cdef Residuals new = Residuals.__new__(Residuals)
    cdef Py_ssize_t n = problem.n, m = problem.m
    new.problem, new.n, new.m, new.tolerances = problem, n, m, tolerances
    new.A, new.P = Products(problem.A, workers), problem.P
    new.P.sort_rows()
    new.b, new.c = doubles(problem.b, m), doubles(problem.c, n)
    new.has_objective = largest_entry(n, new.c) or largest_entry(new.P.nnz, new.P.value)

    new.memory = new_block((4 * n + 2 * m + max(n, m)) * sizeof(double))
    cdef double* cursor = <double*> new.memory.data
    new.Ax, new.primal = carve(&cursor, m), carve(&cursor, m)
    new.ATy, new.Px, new.dual = carve(&cursor, n), carve(&cursor, n), carve(&cursor, n)
    new.dual_scale = carve(&cursor, max(n, m))
    clear(n, new.Px)
    if new.P.nnz and not (tolerances.is_user_set or problem.is_polyhedral):
        new.curvature = cursor
        new.P.write_diagonal(new.curvature)
    return new


@cython.final
@cython.freelist(2)
cdef class Residuals:
    cdef void take_units(self, const double* x_scale, const double* s_scale, double cost) noexcept:
        """The original x, s and objective are these factors times this problem's. `s_scale` is not copied."""
        cdef Py_ssize_t i
        self.cost, self.s_scale = cost, s_scale
        for i in range(self.n):
            self.dual_scale[i] = cost / x_scale[i]

    cdef void take_own_units(self) noexcept:
        cdef Py_ssize_t i
        self.cost, self.s_scale = 1, self.dual_scale
        for i in range(max(self.n, self.m)):
            self.dual_scale[i] = 1

    cdef int multiply(self, Iterate point) except -1 nogil:
        """The products that `measure` needs, which do not depend on s."""
        if self.P.nnz:
            self.P.times(point.x, self.Px)
        return self.A.both(point.x, point.y, self.Ax, self.ATy)

    cdef Measures measure(self, Iterate point) noexcept nogil:
        cdef Measures out = unmeasured()
        cdef Norms primal, dual, true_primal, true_dual  # the last two in original units
        cdef double tau = point.tau, cost = self.cost
        primal, true_primal = add_up(self.m, self.Ax, point.s, -tau, self.b, self.s_scale, self.primal)
        dual, true_dual = add_up(self.n, self.Px, self.ATy, tau, self.c, self.dual_scale, self.dual)
        cdef double yr = dot(self.m, point.y, self.primal), xr = dot(self.n, point.x, self.dual)
        cdef double cx = dot(self.n, point.x, self.c), by = dot(self.m, point.y, self.b)
        cdef double xPx = dot(self.n, point.x, self.Px)
        if not isfinite(yr + xr + xPx + cx + by + tau):
            return out

        # A large solution looks like a certificate too, but its objectives cancel: it has no kappa.
        cdef bint has_tau = tau > LEAST_TAU
        xPx = xPx / tau if has_tau else 0
        cdef double kappa = -(xPx + cx + by), limit = larger(self.tolerances.infeasible, TINY)
        if by < 0:
            out.res_infeas = true_dual.second / cost / -by
            out.infeasibility = dual.second / -by / limit * (1 if kappa > -LEAST_KAPPA * by else DOUBT)
        if cx < 0:
            out.res_unbdd_a, out.res_unbdd_p = true_primal.both / cost / -cx, true_dual.first / cost / -cx
            out.unboundedness = larger(primal.both,
                                       dual.first) / -cx / limit * (1 if kappa > -LEAST_KAPPA * cx else DOUBT)
        if not has_tau:
            return out

        cdef double absolute = self.tolerances.absolute * tau + TINY, relative = self.tolerances.relative
        cdef double gap = fabs(kappa), size = larger(xPx, larger(fabs(cx), fabs(by)))
        out.res_pri, out.res_dual, out.gap = true_primal.residual / tau, true_dual.residual / tau, cost * gap / tau
        out.pobj, out.dobj = cost * (xPx / 2 + cx) / tau, -cost * (xPx / 2 + by) / tau
        # Each residual moves the objective by its multiplier. Those moves can cancel by chance, so the largest counts.
        cdef double by_rows = larger(fabs(yr), largest_product(self.m, point.y, self.primal))
        cdef double by_columns = larger(fabs(xr), largest_product(self.n, point.x, self.dual))
        out.objective_error = out.gap + cost * (larger(by_rows, by_columns) / tau) / tau
        if self.curvature:
            out.least_square = self.least_square(point)
        out.gap_allowed = (absolute + relative * cost * size) / tau + TINY
        out.gap_error = out.gap / out.gap_allowed
        out.residual_error = larger(self.row_error(tau, absolute, relative, true_primal.first),
                                    true_dual.residual / (absolute + relative * largest_term(true_dual)))
        if self.tolerances.absolute == relative > 0:
            out.accuracy = relative * larger(out.residual_error, out.gap_error)
        else:
            out.accuracy = larger(larger(self.row_error(tau, tau, 1, true_primal.first),
                                         out.gap / (1 + cost * size / tau)),
                                  true_dual.residual / (tau + largest_term(true_dual)))

        # With no objective to hold x back, a huge x must not pass for feasible by loosening its own test.
        cdef double reach = primal.first if self.has_objective else smaller(primal.first, tau + primal.data)
        out.scaled_residual = larger(primal.residual / (tau + reach), dual.residual / (tau + largest_term(dual)))
        out.scaled_error = (larger(out.scaled_residual, gap / (tau + size))
                            / larger(larger(self.tolerances.absolute, relative), TINY))
        out.balance = ((primal.residual / (largest_term(primal) + TINY) + TINY)
                       / (dual.residual / (largest_term(dual) + TINY) + TINY))
        cdef double least = gap / (size + TINY) + TINY
        out.strict_balance = (larger(primal.residual / (primal.first + primal.residual + TINY), least)
                              / larger(dual.residual / (largest_term(dual) + TINY), least))
        return out

    cdef double least_square(self, Iterate point) noexcept nogil:
        cdef double least = INFINITY, x, one
        cdef Py_ssize_t j
        for j in range(self.n):
            if self.curvature[j] > 0:
                x, one = point.x[j] / point.tau, self.dual_scale[j] / self.cost
                least = smaller(least, self.curvature[j] * (one * one + x * x))
        return self.cost * least

    cdef double depth(self, Iterate point, bint of_y) noexcept nogil:
        """-b'y, or else -c'x, as a share of its terms: how far the data would have to move to void a certificate."""
        cdef double* data = self.b if of_y else self.c
        cdef double* vector = point.y if of_y else point.x
        cdef double total = 0, terms = TINY
        cdef Py_ssize_t i
        for i in range(self.m if of_y else self.n):
            total -= data[i] * vector[i]
            terms += fabs(data[i] * vector[i])
        return total / terms

    cdef double row_error(self, double tau, double absolute, double relative, double shared) noexcept nogil:
        """The largest |residual_i| / (absolute + relative max(shared, |tau b_i|)), in original units."""
        cdef double worst = 0, allowed
        cdef Py_ssize_t i
        for i in range(self.m):
            allowed = absolute + relative * larger(shared, tau * fabs(self.b[i]) * self.s_scale[i])
            if fabs(self.primal[i]) * self.s_scale[i] > worst * allowed:
                worst = fabs(self.primal[i]) * self.s_scale[i] / allowed
        return worst
