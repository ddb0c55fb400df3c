"""The Douglas-Rachford operator of one stage of a path, in the coordinates of its barrier metric.

The stage at level mu seeks Q(u) + mu offset = v with u = (x, y, tau) and v = (0, s, kappa) centred.
One evaluation takes the smoothed projection (u, v) of z, and then the r with

    r + Q(u) - Q(u - r) = Q(u) + mu offset - v.

In this defect form the fixed point is exact even if the factors are not. The residual is 2r on the
cones' entries, which makes the operator nonexpansive once free entries are held times sqrt(2).

Tau's equation is replaced by the product of all equations with the stage's centre c. Since
c'Q(u) + Q(c)'u = -(tau_c / tau) |x - tau x_c / tau_c|_P^2, every term of it is of the order of mu.
Then r = p + theta (c - k), where p and k solve the linear system for the defect and for c + Q(c).
"""

cimport cython
from cpython.time cimport perf_counter
from libc.math cimport INFINITY, M_SQRT2, fabs, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport carve, clear, copy, dot, doubles, larger, largest_entry, new_doubles, view
from superscs.linalg.mixing cimport mix_into
from superscs cimport _costs as costs
from superscs._floats cimport ROUNDOFF
from superscs.problem.iterate cimport new_iterate
from superscs.cones.composite cimport Product
from superscs.cones.layout cimport Layout

from superscs.kkt.direct.dense import Dense, suits as suits_dense
from superscs.kkt.direct.orthogonal import Orthogonal
from superscs.kkt.direct.system import Direct
from superscs.kkt.matrix_variables import MatrixVariables, matrix_variables
from superscs.linalg.mixing import widen
from superscs.supermann.secant import Anderson

cdef double LEAST_METRIC = 1e-13  # on an inequality; it bounds the growth in the factors
cdef int REFINEMENTS = 6  # the most corrections to one solve
cdef double REFINED = 1e-3  # the relative size of a correction that ends them
# A start that is nearly feasible must not make every solve look inexact beside its offset.
cdef double LEAST_OFFSET = 1e-3


cdef LinearSystem factored_system(Csr A, Csr P, int equalities, limits, workers, list terms):
    """Analysed for these patterns."""
    if not terms and suits_dense(A, P, equalities, workers):
        return Dense(A, P, equalities)
    return Direct(A, P, equalities, limits, workers, terms)


@cython.final
cdef class PathOperator(Map):
    """The path has tau kappa = tau_weight mu. The `regularisation` is the metric on the free entries."""

    def __init__(self, ConeProgram problem not None, Product cones not None, limits, LinearSystem system=None):
        """A polyhedral problem may bring the `system` that has been analysed for it."""
        cdef Layout layout = problem.layout
        self.metric, self.counts, self.alpha = Metric(cones), Counts(), 1.0
        self.bind(problem, widen(problem.stored_A, self.metric.down))
        self.n, self.m, self.size = self.wide.columns, self.wide.rows, self.wide.columns + self.wide.rows + 1
        self.equalities, self.inequalities = layout.equalities, layout.inequalities
        self.matrix_cones = sum([len(cone.blocks()) for cone in layout.cones if cone.is_matrix_cone])
        self.has_nonsymmetric_cones = not all([cone.is_symmetric for cone in layout.cones])
        self.A = self.wide.alike()
        self.P = self.given_P.alike()
        self.products = Products(self.A, cones.workers)
        self.P.sort_rows()

        rest, terms, self.variables = self.A, [], matrix_variables(self.wide, self.given_P, layout)
        if self.variables:
            terms = [MatrixVariables(self.A, self.P, self.variables, self.metric.roots)]
            rest = terms[0].rest
        terms, self.factored_A = self.metric.terms(self.A, rest) + terms, rest
        if system is None:
            system = factored_system(rest, self.P, self.equalities, limits, cones.workers, terms)
        self.system = self.direct = system
        self.orthogonal, self.is_definite = Orthogonal(self.A, self.P, self.metric, cones.work), self.direct.is_definite

        cdef Resolvent own = Resolvent(self.P, self.m, self.equalities, layout.inequalities)
        self.vectors, self.workspace = own, new_doubles(3 * self.size)
        cdef double* cursor = doubles(self.workspace, 0)
        self.offset, self.mixed, self.spare = carve(&cursor, self.size), carve(&cursor, self.size), cursor
        self.metric.bind(view(own.z + self.n, self.m, own), view(own.u + self.n, self.m, own),
                         view(own.v + self.n, self.m, own), view(own.total + self.n, self.m, own))
        self.work = costs.path_step(self.direct.solve_work, cones.work, self.A.nnz + self.P.nnz, self.size)

    cdef int bind(self, ConeProgram problem, Csr wide) except -1:
        self.problem, self.given_A, self.given_P, self.wide = problem, problem.A, problem.P, wide
        self.b, self.c = doubles(problem.b, wide.rows), doubles(problem.c, wide.columns)
        self.factored_at = 0
        self.given_A.sort_rows()
        self.given_P.sort_rows()
        return 0

    def rebind(self, problem):
        """Take new data, if its cones and patterns are those that were analysed."""
        if not problem.layout.is_like(self.problem.layout):
            return False
        wide = self.wide if problem.A is self.given_A else widen(problem.stored_A, self.metric.down)
        if not (wide.has_pattern_of(self.wide) and problem.P.has_pattern_of(self.P)):
            return False
        has_new_values = problem.A is not self.given_A or problem.P is not self.given_P
        if has_new_values and matrix_variables(wide, problem.P, problem.layout) != self.variables:
            return False
        self.bind(problem, wide)
        return True

    cdef int begin(self, Iterate start, double mu, double regularisation, Iterate room) except -1 nogil:
        """Centre on the smoothed projection of a point or of 0, and let that be the path's point at mu."""
        cdef double* z = self.vectors.start
        cdef double* image = self.offset
        cdef double* Px = self.spare
        cdef Py_ssize_t i, n = self.n, m = self.m
        self.metric.reset()
        self.factored_at = 0
        self.choose(False)
        self.mu, self.refining = mu, False
        self.tau_weight = self.regularisation = self.tau_root = 1
        clear(self.size, z)
        if start is not None:
            for i in range(n):
                z[i] = M_SQRT2 * start.x[i]
            for i in range(m):
                z[n + i] = (start.y[i] - start.s[i]) * (M_SQRT2 if i < self.equalities else 1)
            self.vectors.take(z, mu, 1)
            if self.has_nonsymmetric_cones:  # their Newton steps stop early, and a warm start needs every digit
                self.metric.smooth(mu)
                self.metric.smooth(mu)
        z[n + m] = 1 - mu
        self.recentre(z, regularisation, 0, INFINITY)

        copy(self.size, self.vectors.centre, self.mixed)
        self.unscale(room)
        self.given_A.both(room.x, room.y, image + n, image)
        self.given_P.times(room.x, Px)
        for i in range(m):
            room.s[i] = 0 if i < self.equalities else room.y[i] - z[n + i]
        self.metric.mend_slack(self.vectors.v + n, room.s)
        for i in range(n):
            self.offset[i] = (-(image[i] + Px[i]) - room.tau * self.c[i]) / mu
        for i in range(m):
            self.offset[n + i] = (image[n + i] + room.s[i] - room.tau * self.b[i]) / mu
        self.offset_tau = 1 / room.tau + (dot(n, self.c, room.x) + dot(m, self.b, room.y)
                                          + dot(n, room.x, Px) / room.tau) / mu
        self.offset_size = larger(largest_entry(n + m, self.offset), LEAST_OFFSET)
        return 0

    cdef int recentre(self, const double* z, double regularisation, double resolvent_tau, double turn) except -1 nogil:
        cdef double began = perf_counter()
        self.vectors.take(z, self.mu * self.tau_weight, sqrt(regularisation / self.regularisation))
        cdef bint restrained = self.metric.recentre(self.mu, LEAST_METRIC, regularisation, turn)
        cdef bint keeps_ratio = self.P.nnz and resolvent_tau > 0  # x / tau, which x'Px / tau rests on
        self.tau_root *= self.vectors.adopt(self.mu,
                                            self.vectors.u[self.size - 1] / resolvent_tau if keeps_ratio else 1)
        self.regularisation = regularisation
        self.counts.cone_seconds += perf_counter() - began
        self.counts.projections += 1
        return restrained

    cdef int advance(self, const double* z, double regularisation, double turn) except -1 nogil:
        """Move the metric to the smoothed projection of z, the successor of the last evaluation.

        Returns whether a cone was restrained, having turned `turn` times as far as a full step does.
        """
        cdef Py_ssize_t last = self.size - 1
        return self.recentre(z, regularisation, self.vectors.u[last] - self.vectors.r[last],
                             turn * sqrt(self.vectors.mu))

    cdef int retry(self, double regularisation) except -1 nogil:
        """Go back to the stage's centre, with another regularisation."""
        self.mu = self.vectors.mu
        self.vectors.origin(self.vectors.start)
        return self.recentre(self.vectors.start, regularisation, 0, INFINITY)

    cdef int choose(self, bint qr) except -1 nogil:
        if qr != self.uses_qr:
            self.factored_at = 0
            with gil:
                self.uses_qr, self.system = qr, self.orthogonal if qr else self.direct
        return 0

    cdef int factor_system(self) except -1 nogil:
        cdef int p
        cdef bint has_factors = self.factored_at == self.regularisation and (self.uses_qr
                                                                             or self.direct.A is self.factored_A)
        if has_factors and self.equalities == self.m:  # the regularisation is then all of the metric
            return 0
        self.factored_at = 0
        mix_into(self.metric.down, self.wide, 1 / sqrt(self.regularisation), self.A.value)
        for p in range(self.P.nnz):
            self.P.value[p] = self.given_P.value[p] / self.regularisation
        if self.uses_qr:
            self.system.refactor(self.counts)
        else:
            self.system.refactor_with(self.factored_A, self.P, self.counts)
        self.factored_at = self.regularisation
        return 0

    cdef int factor(self) except -1 nogil:
        self.factor_system()
        self.scale(self.c, self.b, 1 / self.tau_root, self.vectors.h)
        self.scale(self.offset, self.offset + self.n, 1, self.vectors.offset)
        self.vectors.offset[self.size - 1] = self.offset_tau / self.tau_root
        self.vectors.keep_image(self.apply_Q(self.vectors.centre, 0, False))
        return 0

    cdef void scale(self, const double* x, const double* y, double factor, double* out) noexcept nogil:
        """A vector of data over (x, y), times the factor, in the metric's explicit coordinates."""
        cdef double x_factor = factor / sqrt(self.regularisation)
        cdef Py_ssize_t i
        for i in range(self.n):
            out[i] = x_factor * x[i]
        self.metric.down.times(y, out + self.n)
        for i in range(self.n, self.size - 1):
            out[i] *= factor

    cdef double solve_column(self) except? -1 nogil:
        """Find k, straight after `factor`. Returns an estimate of the relative error of a solve."""
        self.solve(self.vectors.total, self.vectors.k)
        return self.vectors.keep_column()

    cdef const double* apply_Q(self, const double* u, double mu, bint minus_v) except NULL nogil:
        """Write Q(u) + mu offset, less v if asked, to `defect`. Returns u with the implicit factors in.

        That is whole only for the centre's own image, and else only where A meets it.
        """
        cdef double* defect = self.vectors.defect
        cdef bint implicit = self.metric.implicit
        cdef Py_ssize_t i
        self.counts.matvecs += 2
        if implicit:
            copy(self.size, u, self.mixed)
            if u == self.vectors.centre and not minus_v:
                self.metric.apply(self.mixed + self.n, True)
            else:
                self.metric.pull(self.mixed + self.n, self.A.start)
            u = self.mixed
        self.products.both(u, u + self.n, defect + self.n, defect)
        self.vectors.complete_Q(u, mu, minus_v and not implicit)
        self.metric.apply(defect + self.n, False)
        if minus_v and implicit:
            for i in range(self.n, self.size - 1):
                defect[i] -= self.vectors.v[i]
        return u

    cdef int solve(self, const double* rhs, double* out) except -1 nogil:
        self.system.solve_for(rhs, out, self.counts)
        out[self.size - 1] = 0
        return self.refine(rhs, out) if self.refining else 0

    cdef int refine(self, const double* rhs, double* out) except -1 nogil:
        """Iterative refinement, with Anderson's method in the part that GMRES usually plays."""
        cdef Py_ssize_t i, size = self.size - 1
        cdef double* cursor
        cdef double square, least = INFINITY
        cdef int count
        with gil:
            if self.refiner is None:
                self.refinement_space = new_doubles(5 * self.size)
                self.refiner = Anderson(size, REFINEMENTS, 1, 100 * ROUNDOFF)
            cursor = doubles(self.refinement_space, 0)
        cdef double* goal = carve(&cursor, self.size)
        cdef double* trial = carve(&cursor, self.size)
        cdef double* error = carve(&cursor, self.size)
        cdef double* last_error = carve(&cursor, self.size)
        cdef double* step = cursor
        copy(size, rhs, goal)
        copy(self.size, out, trial)
        self.refiner.forget()
        for count in range(REFINEMENTS):
            self.apply_Q(trial, 0, False)
            for i in range(size):
                self.vectors.defect[i] = self.vectors.defect[i] + trial[i] - goal[i]
            self.system.solve_for(self.vectors.defect, error, self.counts)
            square = dot(size, error, error)
            if square < least:
                for i in range(size):
                    out[i] = trial[i] - error[i]
            least = min(least, square)
            if not square > REFINED * REFINED * dot(size, out, out):
                break
            if count:
                for i in range(size):
                    last_error[i] = error[i] - last_error[i]
                self.refiner.learn(step, last_error)
            copy(size, error, last_error)
            self.refiner.suggest(trial, error, step)
            for i in range(size):
                trial[i] += step[i]
        return 0

    cdef int evaluate(self, const double* z, double* residual) except -1 nogil:
        cdef double began = perf_counter()
        self.vectors.take(z, self.mu * self.tau_weight, 1)
        self.metric.smooth(self.mu, self.leeway)
        self.counts.cone_seconds += perf_counter() - began
        self.counts.projections += 1
        self.apply_Q(self.vectors.u, self.mu, True)
        self.solve(self.vectors.defect, self.vectors.r)
        self.vectors.finish(self.mu, residual)
        return 0

    cdef int linearise(self, bint correct) except -1 nogil:
        """Find the path's tangent at the centre, before any evaluation.

        Unless asked to `correct`, take the centre to be on the path, which saves a solve.
        """
        self.vectors.tangent_defect()
        self.solve(self.vectors.defect, self.vectors.r)
        self.vectors.keep_tangent()
        if correct:
            self.apply_Q(self.vectors.centre, self.vectors.mu, True)
            self.vectors.add_excess()
            self.solve(self.vectors.defect, self.vectors.r)
            self.vectors.correct_tangent()
        return 0

    cdef void move(self, double sigma, double* z, bint from_centre) noexcept nogil:
        """Set mu to sigma times the centre's, and move z, or else the centre's, along the tangent."""
        cdef double change = sigma - (1 if from_centre else self.mu / self.vectors.mu)
        cdef double* origin = self.vectors.start if from_centre else z
        cdef Py_ssize_t i
        self.mu = sigma * self.vectors.mu
        for i in range(self.size):
            z[i] = origin[i] + change * self.vectors.dz[i]

    cdef void damp(self, double* z, double share, double sigma) noexcept nogil:
        """Set mu as `move` does, and take z back to this share of the way from the centre."""
        cdef Py_ssize_t i
        self.vectors.forget_pairs()
        self.vectors.origin(self.spare)
        self.mu = sigma * self.vectors.mu
        for i in range(self.size):
            z[i] = self.spare[i] + share * (z[i] - self.spare[i])

    cdef double mismatch(self, double sigma) except? -1 nogil:
        """How far u + v on the tangent is from the smoothed projection's, in units of sqrt(mu)."""
        cdef double began = perf_counter(), mu = sigma * self.vectors.mu
        cdef double worst = self.vectors.follow(sigma, mu * self.tau_weight)
        worst = larger(self.metric.mismatch(mu), worst)
        self.counts.cone_seconds += perf_counter() - began
        return worst / sqrt(mu)

    cdef double off_centre(self, const double* residual) except? -1 nogil:
        """The worst cone's share of a residual, in units of sqrt(mu)."""
        return larger(fabs(residual[self.size - 1]), self.metric.largest(residual + self.n)) / sqrt(self.mu)

    cdef int point(self, Iterate out, bint feasible) except -1 nogil:
        """The last evaluation's resolvent, with the slack that meets the linear equations.

        It sets `linear_error`: how far the other linear equations are missed, against the offset's own share.
        A `feasible` point is the Newton step from there that removes the offset and keeps the complementarity.
        """
        cdef Py_ssize_t i, n = self.n
        cdef double* Px = self.mixed
        cdef double* ATy = self.spare
        cdef double mu = 0 if feasible else self.mu, missed = 0
        if feasible:
            for i in range(self.size - 1):
                self.vectors.defect[i] = self.mu * self.vectors.offset[i]
            self.metric.apply(self.vectors.defect + n, False)
            self.solve(self.vectors.defect, self.spare)
        for i in range(self.size):
            self.mixed[i] = self.vectors.u[i] - self.vectors.r[i] + (self.spare[i] if feasible else 0)
        self.unscale(out)
        self.given_A.both(out.x, out.y, out.s, ATy)
        self.given_P.times(out.x, Px)
        self.counts.matvecs += 2
        for i in range(n):
            missed = larger(missed, fabs(ATy[i] + Px[i] + out.tau * self.c[i] + mu * self.offset[i]))
        for i in range(self.m):
            out.s[i] = (out.tau * self.b[i] - out.s[i]) + mu * self.offset[n + i]
        missed = larger(missed, largest_entry(self.equalities, out.s))
        clear(self.equalities, out.s)
        if not feasible:
            self.linear_error = missed / (self.mu * self.offset_size)
        return 0

    cdef int unscale(self, Iterate out) except -1 nogil:
        """x, y and tau from the scaled vector in `mixed`."""
        cdef double root = sqrt(self.regularisation)
        cdef Py_ssize_t i
        self.metric.apply(self.mixed + self.n, True)
        self.metric.down.times_transposed(self.mixed + self.n, out.y)
        for i in range(self.n):
            out.x[i] = self.mixed[i] / root
        out.tau = self.mixed[self.size - 1] / self.tau_root
        return 0

    def first_stage(self, double regularisation, double sigma):
        """Set up a cold start's first stage, and return the tangent's z. `residual` then evaluates its operator."""
        cdef cnp.ndarray z = new_doubles(self.size)
        self.begin(None, 1, regularisation, new_iterate(self.n, self.m))
        self.factor()
        self.solve_column()
        self.linearise(True)
        self.move(sigma, doubles(z, 0), True)
        return z

    def residual(self, cnp.ndarray z, cnp.ndarray out):
        self.evaluate(doubles(z, self.size), doubles(out, self.size))
