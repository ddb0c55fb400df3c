# cython: auto_pickle=False
"""The judge sees the iterates of one solve, and keeps the best thing that they have proved.

A point that looks acceptable is a *candidate*. It is verified once it looks good enough to stop, or when the
stages get no further, and may then become the *incumbent*: the answer unless a better one comes, or a later
point refutes it. The solve is `decided` once the incumbent needs no bettering.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs

from superscs._buffers cimport clear, larger, smaller
from superscs.conic.verdict.claims cimport INFEASIBLE, SOLVED, UNBOUNDED, UNFINISHED
from superscs.conic.verdict.criteria cimport is_refuted, standing
from superscs.conic.verdict.residuals cimport Tolerances

# A certificate must pass eps_infeas. To decide a solve it must be this much better in scaled units, and
# hold term by term to this share of eps_infeas, or to the last share under exact stages or as an incumbent.
cdef double MARGIN = 1e-2, TERMWISE = 1e-4, LOOSELY_TERMWISE = 10
cdef double UNREPRESENTABLE = 50  # the shortfall of a solution that only rounding in the caller's units spoils
cdef double UNSETTLED = 1e3  # ranks points with a collapsing tau behind the nearly acceptable


cdef inline double certificate_error(Status status, const Measures* measures, double tolerance,
                                     double margin) noexcept nogil:
    cdef double scaled = measures.infeasibility if status == INFEASIBLE else measures.unboundedness
    cdef double own = measures.res_infeas if status == INFEASIBLE else larger(measures.res_unbdd_a, measures.res_unbdd_p)
    return larger(scaled / margin, own / larger(tolerance, 1e-300)) if scaled < INFINITY and own == own else INFINITY


cdef inline bint belies(const Standing* finer, const Standing* coarser) noexcept nogil:
    """Whether a point with a far smaller residual shows that another's objective is worse than it seemed."""
    return finer.residual < 0.1 * coarser.residual and fabs(finer.objective - coarser.objective) > coarser.error


@cython.final
cdef class Judge:
    """`watcher` may be a function of each point's measures and mu. A true result from it asks for a stop."""

    def __init__(self, model, tolerances, Counts counts):
        self.counts, self.criteria.tolerances, self.criteria.unit = counts, tolerances, smaller(model.cost, 1)
        self.attend(model)
        self.criteria.has_objective = self.residuals.has_objective
        self.incumbent = Claim(self.drafter.original.n, self.drafter.original.m)
        self.best, self.last, self.iterates = self.new_iterate(), self.new_iterate(), []
        for k in range(<int> CANDIDATES):
            self.iterates.append(self.new_iterate())
            self.candidates[k].point = <void*> self.iterates[k]
        self.held.distance = self.best_shortfall = INFINITY

    cdef Iterate new_iterate(self):
        return Iterate(self.residuals.n, self.residuals.m)

    def attend(self, model, Trend trend=None):
        """Take points of this model, which may be a rescaling of the last. The last must have been concluded."""
        cdef Py_ssize_t i
        self.residuals = Residuals(model.scaled, self.criteria.tolerances, model.cones.workers, model.x_unit,
                                   model.s_unit, model.cost)
        self.drafter, self.trend = Drafter(model, self.residuals, self.counts), trend or Trend()
        self.has_last, self.held.residual, self.held.tau, self.least_datum = False, 0, 0, 1
        self.best_standing.residual = NAN  # it was in other units
        for i in range(self.residuals.m):
            if fabs(self.residuals.b[i]) > 1e-13:
                self.least_datum = smaller(self.least_datum, fabs(self.residuals.b[i]))

    @property
    def tolerances(self):
        return self.criteria.tolerances

    @property
    def has_objective(self):
        return self.criteria.has_objective

    cdef bint holds(self) noexcept nogil:
        """Whether there is an answer, or likely one, to settle for."""
        return self.waiting or self.incumbent.status != UNFINISHED

    cdef int see(self, Iterate point, double mu) except -1 nogil:
        """A point of the scaled problem, with its mu if it is on the central path. It sets `outlook`."""
        self.residuals.multiply(point)
        self.counts.matvecs += 2
        cdef Measures scaled = self.residuals.measure(point), own = scaled
        self.moved = self.trend.movement(&scaled, point.tau, mu, self.criteria.has_objective)
        self.scaled_error, self.verified_distance = scaled.scaled_error, 0
        if self.drafter.rescaled and point.tau > 0:
            self.drafter.draft(SOLVED, point)
            own = self.drafter.claim.measures
            own.scaled_error, own.scaled_residual = scaled.scaled_error, scaled.scaled_residual

        cdef Standing now = standing(&self.criteria, &own, self.moved, point.tau)
        cdef double rank = now.shortfall
        if not rank < INFINITY:
            rank = UNSETTLED + larger(larger(own.residual_error, own.gap_error), own.scaled_error)
        cdef bint gap_lags = (larger(30 * own.residual_error, 1) < own.gap_error and own.residual_error < 30
                              and self.moved < 0.01 * fabs(own.pobj) + self.criteria.tolerances.absolute)
        cdef Measures inner = own
        cdef Standing in_scaled_units
        if self.drafter.rescaled:
            inner.residual_error = inner.gap_error = 0
            in_scaled_units = standing(&self.criteria, &inner, self.moved, point.tau)
            self.has_seen_solution |= in_scaled_units.shortfall <= 1
            if not self.criteria.tolerances.named:
                rank = smaller(rank, UNREPRESENTABLE + in_scaled_units.distance)
        if self.held.distance < INFINITY and mu and not self.trend.is_blind and self.refutes(&now, &scaled):
            self.held.distance, self.waiting, self.incumbent.status = INFINITY, 0, UNFINISHED
            self.best_shortfall = INFINITY
        if self.incumbent.status < 0 and scaled.gap < 1e-3 * fabs(scaled.pobj):  # kappa has gone
            self.incumbent.status = UNFINISHED
        self.note(point, &now, rank)

        cdef double ray = smaller(self.weigh_certificate(INFEASIBLE, point, &scaled, mu > 0),
                                  self.weigh_certificate(UNBOUNDED, point, &scaled, mu > 0))
        self.outlook = Outlook(distance=smaller(now.distance, ray), shortfall=smaller(now.shortfall, ray),
                               residual=now.residual, objective_error=now.error, balance=scaled.balance,
                               certificate_error=smaller(scaled.infeasibility, scaled.unboundedness),
                               ripe=now.distance <= 1 and not self.decided, gap_lags=gap_lags)
        if self.watcher is not None:
            with gil:
                self.stop_asked |= bool(self.watcher(own, mu))
        return 0

    cdef bint refutes(self, const Standing* now, const Measures* scaled) noexcept nogil:
        """Whether this point on the path shows that the held one was not near a solution."""
        cdef Tolerances given = self.criteria.tolerances
        cdef bint was_coarse = not given.named and self.held.residual > 1e-3 * self.least_datum  # to see what lowers tau
        if not now.tau > 0:
            return was_coarse and smaller(scaled.infeasibility, scaled.unboundedness) < INFINITY
        return now.residual < 10 * given.leeway * given.relative and (
            is_refuted(&self.criteria, &self.held, now) or (was_coarse and now.tau < 0.1 * self.held.tau))

    cdef void note(self, Iterate point, const Standing* now, double rank) noexcept nogil:
        """Keep the point as the last, as the best and as a candidate, where it is one."""
        cdef int k = min(self.waiting, CANDIDATES - 1)
        cdef void* room = self.candidates[k].point
        if now.residual < INFINITY:
            self.last.take(point)
            self.has_last = True
        if self.best_shortfall < INFINITY and belies(&self.best_standing, now):
            rank = INFINITY
        if rank < self.best_shortfall or (rank < INFINITY and belies(now, &self.best_standing)):
            self.best.take(point)
            self.best_standing = now[0]
            self.best_shortfall, self.best_moved, self.best_is_new = rank, self.moved, True
        if not (now.shortfall <= 1 and (self.waiting < CANDIDATES or now.distance < self.candidates[k].distance)):
            return
        while k and now.distance < self.candidates[k - 1].distance:
            self.candidates[k] = self.candidates[k - 1]
            k -= 1
        (<Iterate> room).take(point)
        self.candidates[k] = Candidate(room, now.distance, self.moved, self.scaled_error)
        self.waiting = min(self.waiting + 1, CANDIDATES)
        if now.distance < self.held.distance:
            self.held = now[0]

    cdef double weigh_certificate(self, Status status, Iterate point, const Measures* measures,
                                  bint on_path) except -1 nogil:
        """Make the point the incumbent if it is a certificate. Returns its distance from deciding the solve."""
        cdef double tolerance = self.criteria.tolerances.infeasible
        cdef double distance = certificate_error(status, measures, tolerance, MARGIN)
        cdef bint decides = distance <= 1
        if self.decided or self.has_seen_solution or certificate_error(status, measures, tolerance, 1) > 1:
            return 100 * larger(distance, 1) if on_path else larger(distance, 2)
        if decides:
            decides = self.drafter.is_termwise_certificate(
                status, point, tolerance * (TERMWISE if on_path else LOOSELY_TERMWISE))
        if decides or (self.incumbent.status >= 0
                       and self.drafter.is_termwise_certificate(status, point, tolerance * LOOSELY_TERMWISE)):
            self.drafter.draft(status, point)
            if certificate_error(status, &self.drafter.claim.measures, tolerance, 1) <= 1:
                self.incumbent.take(self.drafter.claim)
                self.incumbent.distance = self.held.distance = INFINITY
                self.decided, self.waiting = decides, 0
        return 100 * larger(distance, 1) if on_path else larger(distance, 2)

    cdef int verify(self, Iterate point, double moved, double scaled_error) except -1 nogil:
        """Make the point the incumbent if the vectors that would be returned are acceptable, and better."""
        cdef Measures inner
        cdef Standing rough
        if self.drafter.leaving_is_dear:
            self.drafter.rehearse(point, &inner)
            inner.scaled_error = scaled_error
            rough = standing(&self.criteria, &inner, moved, 1)
            if rough.shortfall > 1:
                self.verified_distance = self.verified_distance or rough.distance
                return 0
        self.drafter.draft(SOLVED, point)
        self.drafter.claim.measures.scaled_error = scaled_error
        cdef Standing found = standing(&self.criteria, &self.drafter.claim.measures, moved, 1)
        if not self.criteria.tolerances.named:
            found.distance = larger(found.distance, self.drafter.termwise_error())
        self.verified_distance = self.verified_distance or found.distance
        if found.shortfall <= 1 and (self.incumbent.status != SOLVED or found.distance < self.incumbent.distance):
            self.incumbent.take(self.drafter.claim)
            self.incumbent.distance, self.incumbent.objective_error = found.distance, found.error
            self.decided = found.distance <= 1
        return 0

    cdef int try_variant(self, Iterate point) except -1 nogil:
        """Verify a point that differs from the last one seen only by a correction."""
        self.verify(point, self.moved, self.scaled_error)
        self.verified_distance = 0
        return 0

    cdef int settle(self) except -1 nogil:
        """Verify the candidates that could better the incumbent. Returns whether there is one."""
        cdef int k
        for k in range(self.waiting):
            if self.decided or (self.incumbent.status == SOLVED and self.incumbent.distance <= self.candidates[k].distance):
                break
            self.verify(<Iterate> self.candidates[k].point, self.candidates[k].moved, self.candidates[k].scaled_error)
        self.waiting = 0
        if self.incumbent.status == UNFINISHED:
            self.held.distance = INFINITY
        return self.incumbent.status != UNFINISHED

    def examine(self, point):
        """`see` and verify a Point off the central path. Returns its outlook."""
        cdef Iterate given = self.new_iterate().read(point)
        with nogil:
            self.see(given, 0)
            if self.outlook.ripe:
                self.settle()
        return self.outlook

    def last_point(self):
        return self.last.point() if self.has_last else None

    def conclude(self):
        """After an attempt: the incumbent, or else the best point so far as a claim that is unfinished."""
        if self.settle() and self.decided:
            return self.incumbent
        if self.fallback is None or self.best_is_new:
            if not self.best_is_new:
                clear(self.best.n + 2 * self.best.m, self.best.x)
                self.best.tau = 1
            self.fallback, self.best_is_new = self.unfinished(self.best.point()), False
            self.fallback.objective_error += self.best_moved
        return self.fallback if self.incumbent.status == UNFINISHED else self.incumbent

    def unfinished(self, point):
        """A Point as it would be returned, with nothing claimed of it."""
        cdef Claim claim = Claim(self.drafter.original.n, self.drafter.original.m)
        self.drafter.draft(SOLVED, self.new_iterate().read(point))
        claim.take(self.drafter.claim)
        claim.status, claim.objective_error = UNFINISHED, claim.measures.objective_error
        return claim
