"""The judge sees the iterates of one attempt, and keeps the best thing that they have proved.

The rules are in `criteria` and `trend`, and this is their bookkeeping. A point that looks acceptable is a *candidate*.
It is verified once it looks good enough to stop, or when the stages get no further, and may then become the
*incumbent*: the answer unless a better one comes, or a later point refutes it. The attempt is `decided` once the
incumbent needs no bettering.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from superscs._buffers cimport clear, larger, smaller
from superscs.termination.criteria cimport (INFEASIBLE, SOLVED, UNBOUNDED, UNFINISHED, Demands, Ray, demand_at_depth,
                                            is_refuted, misses_of_parts, on_face, only_gap_is_open, ray_demands,
                                            ray_distance, standing, with_parts, with_rows)
from superscs.termination.componentwise cimport Scrutiny
from superscs.termination.shortlist cimport Candidate
from superscs._floats cimport ROUNDOFF, TINY

from superscs.problem.program import Point

cdef double UNSETTLED = 1e3  # ranks points with a collapsing tau behind the nearly acceptable
cdef double NEAR = 1e-6  # the largest scaled residual of a point that b may be moved to
cdef double NEAR_IF_RESCALED = 1e-4  # those units show all of a move, of which a skewed cone hides most
cdef double ROUNDING_OF_B = 10 * ROUNDOFF  # by the equilibration. Stretching a cone can turn that into a deep conflict


cdef inline double ray_error(Status status, Measures measures, double eps) noexcept nogil:
    cdef double residual = measures.res_infeas if status == INFEASIBLE else larger(measures.res_unbdd_a,
                                                                                   measures.res_unbdd_p)
    return residual / larger(eps, TINY) if residual == residual else INFINITY


cdef inline double rank(Measures measures, Standing now) noexcept nogil:
    """Orders the points that are no verdict. It is the shortfall, where that is finite."""
    if now.shortfall < INFINITY:
        return now.shortfall
    return UNSETTLED + larger(larger(measures.residual_error, measures.gap_error), measures.scaled_error)


@cython.final
cdef class Judge:
    """`watcher` may be a function of each point's measures and mu. A true result from it asks for a stop."""

    def __init__(self, model, tolerances, Counts counts, Trend trend=None, bint may_certify=True):
        self.counts, self.may_certify, self.is_loosened = counts, may_certify, model.is_loosened
        self.residuals = Residuals(model.scaled, tolerances, model.cones.workers,
                                   model.x_unit, model.s_unit, model.cost)
        self.trend = trend or Trend(self.residuals.has_objective)
        self.drafter = Drafter(model, self.residuals, counts)
        self.criteria = Criteria(tolerances=self.residuals.tolerances, has_objective=self.residuals.has_objective,
                                 unit=model.objective_unit, blur=model.blur, fine=self.drafter.fine_residual(NULL))
        self.is_beyond_norms = model.is_balanced and not self.criteria.tolerances.named
        self.shortlist = Shortlist(self.residuals.n, self.residuals.m)
        self.leads = Leads(self.residuals.n, self.residuals.m, self.criteria.tolerances.infeasible)
        self.incumbent = Claim(self.drafter.original.n, self.drafter.original.m)
        self.held.distance = INFINITY

    cdef Iterate new_iterate(self):
        return Iterate(self.residuals.n, self.residuals.m)

    @property
    def tolerances(self):
        return self.criteria.tolerances

    @property
    def has_objective(self):
        return self.criteria.has_objective

    cdef bint holds(self) noexcept nogil:
        """Whether there is an answer, or likely one, to settle for."""
        return self.shortlist.count or self.incumbent.status != UNFINISHED

    cdef int see(self, Iterate point, double mu) except -1 nogil:
        """A point of the scaled problem, with its mu if it is on the central path. It sets `outlook`."""
        self.residuals.multiply(point)
        self.counts.matvecs += 2
        cdef Measures scaled = self.residuals.measure(point), own = scaled, projected
        if self.drafter.rescaled and point.tau > 0:
            self.measure_as_returned(point, &own)

        self.moved, self.scaled_error, self.verified_distance = INFINITY, scaled.scaled_error, 0
        if scaled.scaled_residual < INFINITY:
            if mu:
                self.trend.add(mu, point.tau, scaled.scaled_residual, scaled.pobj, scaled.objective_error)
            self.moved = self.trend.movement(scaled.scaled_residual, scaled.pobj, mu > 0)

        cdef Standing now = self.weigh_solution(point, own, mu > 0)
        cdef double near = NEAR_IF_RESCALED if self.drafter.rescaled else NEAR
        cdef bint has_fallen = self.trend.is_falling() or self.leads.least_residual < INFINITY
        if has_fallen and now.residual < smaller(near, self.leads.least_residual):
            self.drafter.rehearse(point, &projected)
            self.leads.note_near(self.drafter.projected, projected.scaled_residual)
        cdef double ray = smaller(self.weigh_certificate(INFEASIBLE, point, scaled, mu > 0),
                                  self.weigh_certificate(UNBOUNDED, point, scaled, mu > 0))

        self.outlook = Outlook(distance=smaller(now.distance, ray), shortfall=smaller(now.shortfall, ray),
                               residual=now.residual, objective_error=now.error, balance=scaled.balance,
                               certificate_error=smaller(scaled.infeasibility, scaled.unboundedness),
                               ripe=now.distance <= 1 and not self.decided,
                               gap_lags=only_gap_is_open(self.criteria, own, self.moved))
        if self.watcher is not None:
            with gil:
                self.stop_asked |= bool(self.watcher(own, mu))
        return 0

    cdef int measure_as_returned(self, Iterate point, Measures* measures) except -1 nogil:
        """After a rescaling, no factors turn the scaled measures into the caller's."""
        cdef Measures scaled = measures[0]
        self.drafter.draft(SOLVED, point)
        measures[0] = self.drafter.claim.measures
        measures.scaled_error, measures.scaled_residual = scaled.scaled_error, scaled.scaled_residual
        return 0

    cdef Standing weigh_solution(self, Iterate point, Measures measures, bint on_path) noexcept nogil:
        """Drop what is held if this point refutes it, and make it a candidate if it is acceptable."""
        cdef Standing now = standing(self.criteria, measures, self.moved, point.tau)
        if on_path and self.held.distance < INFINITY and is_refuted(self.criteria, self.held, now):
            self.shortlist.count, self.incumbent.status = 0, UNFINISHED
            self.held.distance = self.leads.best_rank = INFINITY
        self.leads.note(point, now, rank(measures, now), self.moved)
        if now.shortfall <= 1 and self.shortlist.offer(point, now.distance, self.moved, self.scaled_error):
            if now.distance < self.held.distance:
                self.held = now
        return now

    cdef double weigh_certificate(self, Status status, Iterate point, Measures measures, bint on_path) except -1 nogil:
        """Make the point the incumbent if it is a certificate. Returns its distance from deciding the solve."""
        cdef double eps = self.criteria.tolerances.infeasible
        cdef Ray ray = Ray(error=ray_error(status, measures, eps), depth=0, is_on_path=on_path,
                           scaled_error=measures.infeasibility if status == INFEASIBLE else measures.unboundedness,
                           is_path_heading_here=on_path and self.trend.heads_for_certificate())
        if self.is_beyond_norms:
            ray.error = ray.scaled_error
        if self.decided or not (ray.error <= 1 or ray.is_path_heading_here):
            return ray_distance(ray)
        ray.depth = self.residuals.depth(point, status == INFEASIBLE)
        if status == INFEASIBLE:
            self.leads.note_conflict(ray)

        cdef Demands demands = ray_demands(self.criteria, ray)
        if not (self.may_certify and (demands.to_decide or demands.to_hold)):
            return ray_distance(ray)
        if status == INFEASIBLE and self.drafter.has_fixed_rows:
            return ray_distance(ray)
        if status == UNBOUNDED and self.drafter.far_bounds is not None:
            self.has_overstepped |= demands.to_hold > 0
            return ray_distance(ray)

        cdef bint decides = self.drafter.holds_termwise(status, point, demands.to_decide)
        if decides or (self.incumbent.status >= 0 and self.drafter.holds_termwise(status, point, demands.to_hold)):
            self.take_certificate(status, point, decides)
        return ray_distance(ray)

    cdef int take_certificate(self, Status status, Iterate point, bint decides) except -1 nogil:
        """Where the caller's units are far from the solution's, their norms show only the rounding of huge terms."""
        self.drafter.draft(status, point)
        if status == INFEASIBLE and self.drafter.rescaled:
            if self.drafter.original.depth(self.drafter.claim.vectors, True) < ROUNDING_OF_B:
                return 0
        cdef double error = ray_error(status, self.drafter.claim.measures, self.criteria.tolerances.infeasible)
        if error <= 1 or (decides and self.is_beyond_norms and error < INFINITY):
            self.incumbent.take(self.drafter.claim)
            self.decided, self.shortlist.count, self.held.distance = decides, 0, INFINITY
        return 0

    cdef int verify(self, Iterate point, double moved, double scaled_error) except -1 nogil:
        """Make the point the incumbent if the vectors that would be returned are acceptable, and better."""
        cdef Measures inner
        cdef Standing found
        cdef Scrutiny scrutiny
        cdef double shortfall
        if self.drafter.leaving_is_dear:
            self.drafter.rehearse(point, &inner)
            inner.scaled_error = scaled_error
            found = standing(self.criteria, inner, moved, 1)
            if found.shortfall > 1:
                self.verified_distance = self.verified_distance or found.distance
                return 0

        self.drafter.draft(SOLVED, point)
        self.drafter.claim.measures.scaled_error = scaled_error
        found = standing(self.criteria, self.drafter.claim.measures, moved, 1)
        if self.drafter.is_on_face:
            found = on_face(self.criteria, found, self.drafter.claim.measures, self.residuals.depth(point, False))
        found = with_rows(self.criteria, found, self.drafter.rows())
        if found.shortfall <= 1 and self.drafter.A is not None:
            self.drafter.scrutinise(&scrutiny)
            scrutiny.total += moved / self.drafter.judged_cost
            self.drafter.claim.hiding, shortfall = misses_of_parts(self.criteria, scrutiny)
            self.leads.note_whole(self.drafter.judged, scrutiny, self.drafter.claim.hiding, shortfall)
            found = with_parts(self.criteria, found, scrutiny)
        self.has_overstepped |= self.drafter.oversteps
        self.verified_distance = self.verified_distance or found.distance
        cdef bint is_nearer = self.incumbent.status != SOLVED or found.distance < self.incumbent.standing.distance
        if found.shortfall <= 1 and (is_nearer or (self.drafter.is_on_face and found.distance <= 1)):
            self.incumbent.take(self.drafter.claim)
            self.incumbent.standing = found
            self.decided = found.distance <= 1
        if self.is_loosened and self.incumbent.status == SOLVED and self.outlook.ripe:
            self.decided = True  # more steps cannot undo the move
        return 0

    cdef int try_variant(self, Iterate point) except -1 nogil:
        """Verify a point that differs from the last one seen only by a correction."""
        self.verify(point, self.moved, self.scaled_error)
        self.verified_distance = 0
        return 0

    cdef bint try_exact(self, Iterate point) except -1 nogil:
        """See and verify a point that solves its face to rounding. Returns whether it has decided the attempt."""
        cdef bint was_decided = self.decided
        self.see(point, 0)
        self.drafter.is_on_face = True
        self.verify(point, self.moved, self.scaled_error)
        self.drafter.is_on_face = False
        return self.decided and not was_decided

    cdef int settle(self) except -1 nogil:
        """Verify the candidates that could better the incumbent. Returns whether there is one."""
        cdef Candidate* one
        cdef int k
        for k in range(self.shortlist.count):
            one = &self.shortlist.candidates[k]
            if self.decided or (self.incumbent.status == SOLVED and self.incumbent.standing.distance <= one.distance):
                break
            self.verify(<Iterate> one.point, one.moved, one.scaled_error)
        self.shortlist.count = 0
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

    def examine_certificate(self, y):
        """One of infeasibility, of the scaled problem, that has been made as exact as rounding allows."""
        cdef Iterate given = self.new_iterate().read(Point(np.zeros(self.residuals.n), y, np.zeros(len(y)), 0.0))
        cdef double demand = demand_at_depth(self.residuals.depth(given, True), self.drafter.model.problem.is_whole)
        if self.drafter.holds_termwise(INFEASIBLE, given, demand):
            self.take_certificate(INFEASIBLE, given, True)

    def conclude(self):
        """After the attempt: the incumbent, or else the best point as a claim that is unfinished."""
        cdef bint ran_off = not self.decided and self.leads.has_last and self.leads.conflict_depth == INFINITY
        if ran_off and self.drafter.far_bounds is not None:
            self.drafter.draft(SOLVED, self.leads.last)
            self.has_overstepped |= self.drafter.oversteps
        if self.settle():
            self.incumbent.is_final = self.decided and self.incumbent.status != UNBOUNDED
            if self.incumbent.status == SOLVED and self.leads.hiding:
                model = self.drafter.model.unrefined or self.drafter.model
                self.has_lost_data = model.has_lost_data(model.cost * self.leads.scrutiny.light)
            if self.has_lost_data:
                self.incumbent.is_final, self.incumbent.standing.distance = False, INFINITY
            return self.incumbent
        if not self.leads.best_rank < INFINITY:
            return self.unfinished(self.leads.last_point())
        cdef Claim claim = self.unfinished(self.leads.best.point())
        claim.standing.shortfall = larger(self.leads.best_rank, self.leads.hidden_shortfall)
        claim.standing.error += self.leads.best_moved
        return claim

    def unfinished(self, point):
        """A Point, or zeros for None, as it would be returned with nothing claimed of it."""
        cdef Claim claim = Claim(self.drafter.original.n, self.drafter.original.m)
        cdef Iterate given = self.new_iterate()
        if point is None:
            clear(given.n + 2 * given.m, given.x)
            given.tau = 1
        else:
            given.read(point)
        self.drafter.draft(SOLVED, given)
        claim.take(self.drafter.claim)
        claim.status = UNFINISHED
        claim.standing.objective, claim.standing.error = claim.measures.pobj, claim.measures.objective_error
        return claim
