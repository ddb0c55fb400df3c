"""The termination check sees the iterates of one attempt, and keeps the best thing that they have proved.

The rules are in `criteria` and `trend`, and this is their bookkeeping. A point that looks acceptable is *pending*.
It is postsolved into a *candidate* and verified once it looks good enough to stop, or when the method gets no further,
and may then become the *incumbent*: the answer unless a better one comes, or a later point refutes it. The attempt is
`decided` once the incumbent needs no bettering.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from superscs._buffers cimport clear, doubles, larger, smaller
from superscs.termination.criteria cimport (INFEASIBLE, SOLVED, UNBOUNDED, UNFINISHED, Demands, Ray, demand_at_depth,
                                            is_refuted, misses_of_parts, as_polished, only_gap_is_open, ray_demands,
                                            ray_ratio, accuracy_of, with_parts, with_rows)
from superscs.termination.componentwise cimport PartErrors
from superscs.termination.shortlist cimport Pending
from superscs._floats cimport ROUNDOFF, TINY
from superscs.problem.iterate cimport borrowed_iterate, new_iterate
from superscs.presolve.presolved cimport Presolved
from superscs.termination.candidates cimport new_candidate
from superscs.termination.residuals cimport residuals_of

from superscs.problem.program import Point

cdef double UNSETTLED = 1e3  # ranks points with a collapsing tau behind the nearly acceptable
cdef double NEAR = 1e-6  # the largest scaled residual of a point that b may be moved to
cdef double NEAR_IF_RESCALED = 1e-4  # those units show all of a move, of which a skewed cone hides most
cdef double ROUGH = 0.1  # a point with a larger scaled residual may overstep a far bound only in passing
cdef double ROUNDING_OF_B = 10 * ROUNDOFF  # by the equilibration. Stretching a cone can turn that into a deep conflict


cdef inline double ray_error(Status status, Measures measures, double eps) noexcept nogil:
    cdef double residual = measures.res_infeas if status == INFEASIBLE else larger(measures.res_unbdd_a,
                                                                                   measures.res_unbdd_p)
    return residual / larger(eps, TINY) if residual == residual else INFINITY


cdef inline double rank(Measures measures, Accuracy now) noexcept nogil:
    """Orders the points that prove nothing. It is the reduced ratio, where that is finite."""
    if now.reduced_ratio < INFINITY:
        return now.reduced_ratio
    return UNSETTLED + larger(larger(measures.residual_error, measures.gap_error), measures.scaled_error)


@cython.final
@cython.freelist(2)
cdef class TerminationCheck:
    """`watcher` may be a function of each point's measures and mu. A true result from it asks for a stop."""

    def __init__(self, Presolved presolved not None, tolerances, Counts counts, Trend trend=None,
                 bint may_certify=True):
        self.counts, self.may_certify, self.is_loosened = counts, may_certify, presolved.is_loosened
        self.residuals = residuals_of(presolved.scaled, tolerances, presolved.cones.workers)
        self.residuals.take_units(doubles(presolved.x_scale, presolved.scaled.n),
                                  doubles(presolved.s_scale, presolved.scaled.m), presolved.cost)
        self.trend = trend or Trend(self.residuals.has_objective)
        self.postsolver = Postsolver(presolved, self.residuals, counts)
        self.criteria = Criteria(tolerances=self.residuals.tolerances, has_objective=self.residuals.has_objective,
                                 unit=presolved.objective_scale, blur=presolved.blur,
                                 fine=self.postsolver.fine_residual(NULL))
        self.is_beyond_norms = presolved.is_balanced and not self.criteria.tolerances.is_user_set
        self.shortlist = Shortlist(self.residuals.n, self.residuals.m)
        self.evidence = Evidence(self.residuals.n, self.residuals.m, self.criteria.tolerances.infeasible)
        self.incumbent = new_candidate(self.postsolver.original.n, self.postsolver.original.m)
        self.held.full_ratio = INFINITY

    cdef Iterate room_for_point(self):
        return new_iterate(self.residuals.n, self.residuals.m)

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
        """A point of the scaled problem, with its mu if it is on the central path. It sets `feedback`."""
        self.residuals.multiply(point)
        self.counts.matvecs += 2
        cdef Measures scaled = self.residuals.measure(point), own = scaled, projected
        if self.postsolver.rescaled and point.tau > 0:
            self.measure_as_returned(point, &own)

        self.moved, self.scaled_error, self.verified_ratio = INFINITY, scaled.scaled_error, 0
        if scaled.scaled_residual < INFINITY:
            if mu:
                self.trend.add(mu, point.tau, scaled.scaled_residual, scaled.pobj, scaled.objective_error)
            self.moved = self.trend.movement(scaled.scaled_residual, scaled.pobj, mu > 0)

        cdef Accuracy now = accuracy_of(self.criteria, own, self.moved, point.tau)
        self.weigh_solution(point, own, now, mu > 0)
        cdef double near = NEAR_IF_RESCALED if self.postsolver.rescaled else NEAR
        cdef bint has_fallen = self.trend.is_falling() or self.evidence.least_residual < INFINITY
        if has_fallen and now.residual < smaller(near, self.evidence.least_residual):
            self.postsolver.rehearse(point, &projected)
            self.evidence.note_near(self.postsolver.projected, projected.scaled_residual)
        cdef double ray = smaller(self.weigh_certificate(INFEASIBLE, point, scaled, mu > 0),
                                  self.weigh_certificate(UNBOUNDED, point, scaled, mu > 0))

        self.feedback = Feedback(full_ratio=smaller(now.full_ratio, ray), reduced_ratio=smaller(now.reduced_ratio, ray),
                                 residual=now.residual, objective_error=now.error, balance=scaled.balance,
                                 strict_balance=scaled.strict_balance,
                                 certificate_error=smaller(scaled.infeasibility, scaled.unboundedness),
                                 ripe=now.full_ratio <= 1 and not self.decided,
                                 gap_lags=only_gap_is_open(self.criteria, own, self.moved))
        if self.watcher is not None:
            with gil:
                self.stop_asked |= bool(self.watcher(own, mu))
        return 0

    cdef int measure_as_returned(self, Iterate point, Measures* measures) except -1 nogil:
        """After a rescaling, no factors turn the scaled measures into the caller's."""
        cdef Measures scaled = measures[0]
        self.postsolver.postsolve(SOLVED, point)
        measures[0] = self.postsolver.candidate.measures
        measures.scaled_error, measures.scaled_residual = scaled.scaled_error, scaled.scaled_residual
        return 0

    cdef int weigh_solution(self, Iterate point, Measures measures, Accuracy now, bint on_path) except -1 nogil:
        """Drop what is held if this point refutes it, and make it a candidate if it is acceptable."""
        if on_path and self.held.full_ratio < INFINITY and is_refuted(self.criteria, self.held, now):
            self.shortlist.count, self.incumbent.status = 0, UNFINISHED
            self.held.full_ratio = self.evidence.best_rank = INFINITY
        self.evidence.note(point, now, rank(measures, now), self.moved)
        if now.reduced_ratio <= 1 and self.shortlist.offer(point, now.full_ratio, self.moved, self.scaled_error):
            if now.full_ratio < self.held.full_ratio:
                self.held = now
        return 0

    cdef double weigh_certificate(self, Status status, Iterate point, Measures measures, bint on_path) except -1 nogil:
        """Make the point the incumbent if it is a certificate.

        Returns the factor by which it misses deciding the solve.
        """
        cdef double eps = self.criteria.tolerances.infeasible
        cdef Ray ray = Ray(error=ray_error(status, measures, eps), depth=0, is_on_path=on_path,
                           scaled_error=measures.infeasibility if status == INFEASIBLE else measures.unboundedness,
                           is_path_heading_here=on_path and self.trend.heads_for_certificate())
        if self.is_beyond_norms:
            ray.error = ray.scaled_error
        if self.decided or not (ray.error <= 1 or ray.is_path_heading_here):
            return ray_ratio(ray)
        ray.depth = self.residuals.depth(point, status == INFEASIBLE)
        if status == INFEASIBLE:
            self.evidence.note_conflict(ray)

        cdef Demands demands = ray_demands(self.criteria, ray)
        if not (self.may_certify and (demands.to_decide or demands.to_hold)):
            return ray_ratio(ray)
        if status == INFEASIBLE and self.postsolver.has_fixed_rows:
            return ray_ratio(ray)
        if status == UNBOUNDED and self.postsolver.far_bounds is not None:
            self.has_overstepped |= demands.to_hold > 0
            return ray_ratio(ray)

        cdef bint decides = self.postsolver.holds_termwise(status, point, demands.to_decide)
        if decides or (self.incumbent.status >= 0 and self.postsolver.holds_termwise(status, point, demands.to_hold)):
            self.take_certificate(status, point, decides)
        return ray_ratio(ray)

    cdef int take_certificate(self, Status status, Iterate point, bint decides) except -1 nogil:
        """Where the caller's units are far from the solution's, their norms show only the rounding of huge terms."""
        self.postsolver.postsolve(status, point)
        if status == INFEASIBLE and self.postsolver.rescaled:
            if self.postsolver.original.depth(self.postsolver.candidate.vectors, True) < ROUNDING_OF_B:
                return 0
        cdef double error = ray_error(status, self.postsolver.candidate.measures, self.criteria.tolerances.infeasible)
        if error <= 1 or (decides and self.is_beyond_norms and error < INFINITY):
            self.incumbent.take(self.postsolver.candidate)
            self.decided, self.shortlist.count, self.held.full_ratio = decides, 0, INFINITY
        return 0

    cdef int verify(self, Iterate point, double moved, double scaled_error) except -1 nogil:
        """Make the point the incumbent if the vectors that would be returned are acceptable, and better."""
        cdef Measures inner
        cdef Accuracy found
        cdef PartErrors part_errors
        cdef double reduced_ratio
        if self.postsolver.leaving_is_dear:
            self.postsolver.rehearse(point, &inner)
            inner.scaled_error = scaled_error
            found = accuracy_of(self.criteria, inner, moved, 1)
            if found.reduced_ratio > 1:
                self.verified_ratio = self.verified_ratio or found.full_ratio
                return 0

        self.postsolver.postsolve(SOLVED, point)
        self.postsolver.candidate.measures.scaled_error = scaled_error
        found = accuracy_of(self.criteria, self.postsolver.candidate.measures, moved, 1)
        if self.postsolver.is_polished:
            found = as_polished(self.criteria, found, self.postsolver.candidate.measures,
                                self.residuals.depth(point, False))
        found = with_rows(self.criteria, found, self.postsolver.rows())
        if found.reduced_ratio <= 1 and self.postsolver.A is not None:
            self.postsolver.measure_parts(&part_errors)
            part_errors.total += moved / self.postsolver.checked_cost
            self.postsolver.candidate.part_ratio, reduced_ratio = misses_of_parts(self.criteria, part_errors)
            self.evidence.note_whole(self.postsolver.checked, part_errors, self.postsolver.candidate.part_ratio,
                                     reduced_ratio)
            found = with_parts(self.criteria, found, part_errors)
        self.has_overstepped |= self.postsolver.oversteps
        self.verified_ratio = self.verified_ratio or found.full_ratio
        cdef bint is_nearer = self.incumbent.status != SOLVED or found.full_ratio < self.incumbent.accuracy.full_ratio
        if found.reduced_ratio <= 1 and (is_nearer or (self.postsolver.is_polished and found.full_ratio <= 1)):
            self.incumbent.take(self.postsolver.candidate)
            self.incumbent.accuracy = found
            self.decided = found.full_ratio <= 1
        if self.is_loosened and self.incumbent.status == SOLVED and self.feedback.ripe:
            self.decided = True  # more steps cannot undo the move
        return 0

    cdef int try_variant(self, Iterate point) except -1 nogil:
        """Verify a point that differs from the last one seen only by a correction."""
        self.verify(point, self.moved, self.scaled_error)
        self.verified_ratio = 0
        return 0

    cdef bint try_polished(self, Iterate point) except -1 nogil:
        """See and verify a point that solves its working set to rounding.

        Returns whether it has decided the attempt.
        """
        cdef bint was_decided = self.decided
        self.see(point, 0)
        self.postsolver.is_polished = True
        self.verify(point, self.moved, self.scaled_error)
        self.postsolver.is_polished = False
        return self.decided and not was_decided

    cdef int settle(self) except -1 nogil:
        """Verify the candidates that could better the incumbent. Returns whether there is one."""
        cdef Pending* one
        cdef int k
        for k in range(self.shortlist.count):
            one = &self.shortlist.pending[k]
            if self.decided:
                break
            if self.incumbent.status == SOLVED and self.incumbent.accuracy.full_ratio <= one.full_ratio:
                break
            self.verify(<Iterate> one.point, one.moved, one.scaled_error)
        self.shortlist.count = 0
        if self.incumbent.status == UNFINISHED:
            self.held.full_ratio = INFINITY
        return self.incumbent.status != UNFINISHED

    cpdef Feedback examine(self, point) except *:
        """`see` and verify a Point off the central path, and keep its arrays. Returns the feedback."""
        cdef Iterate given = borrowed_iterate(point, self.residuals.n, self.residuals.m)
        with nogil:
            self.see(given, 0)
            if self.feedback.ripe:
                self.settle()
        far_bounds = self.postsolver.far_bounds
        if far_bounds is not None and point.tau > 0 and self.feedback.residual < ROUGH and not self.decided:
            x = self.postsolver.presolved.chain.postsolve(point).x / point.tau
            self.has_overstepped |= far_bounds.are_broken_by(x)  # plain steps would take long to settle out there
        return self.feedback

    def examine_vertex(self, point):
        """A Point that meets its active rows to rounding."""
        self.try_polished(self.room_for_point().read(point))

    def examine_certificate(self, y):
        """One of infeasibility, of the scaled problem, that has been made as exact as rounding allows."""
        cdef Iterate given = self.room_for_point().read(Point(np.zeros(self.residuals.n), y, np.zeros(len(y)), 0.0))
        cdef double demand = demand_at_depth(self.residuals.depth(given, True),
                                             self.postsolver.presolved.problem.is_whole)
        if self.postsolver.holds_termwise(INFEASIBLE, given, demand):
            self.take_certificate(INFEASIBLE, given, True)

    cpdef Candidate conclude(self):
        """After the attempt: the incumbent, or else the best point as a candidate that is unfinished."""
        cdef Presolved presolved = self.postsolver.presolved
        cdef bint ran_off = not self.decided and self.evidence.has_last and self.evidence.conflict_depth == INFINITY
        if ran_off and self.postsolver.far_bounds is not None:
            self.postsolver.postsolve(SOLVED, self.evidence.last)
            self.has_overstepped |= self.postsolver.oversteps
        if self.settle():
            self.incumbent.is_final = self.decided and self.incumbent.status != UNBOUNDED
            if self.incumbent.status == SOLVED and self.evidence.part_ratio:
                if presolved.unrefined is not None:
                    presolved = presolved.unrefined
                self.has_lost_data = presolved.has_lost_data(presolved.cost * self.evidence.part_errors.light)
            if self.has_lost_data:
                self.incumbent.is_final, self.incumbent.accuracy.full_ratio = False, INFINITY
            return self.incumbent
        if not self.evidence.best_rank < INFINITY:
            return self.unfinished(self.evidence.last_point())
        cdef Candidate candidate = self.unfinished(self.evidence.best.point())
        if self.postsolver.is_in_cones:
            candidate.accuracy.reduced_ratio = larger(self.evidence.best_rank, self.evidence.part_reduced_ratio)
        candidate.accuracy.error += self.evidence.best_moved
        return candidate

    def unfinished(self, point):
        """A Point, or zeros for None, as it would be returned with nothing claimed of it."""
        cdef Candidate candidate = new_candidate(self.postsolver.original.n, self.postsolver.original.m)
        cdef Iterate given = self.room_for_point()
        if point is None:
            clear(given.n + 2 * given.m, given.x)
            given.tau = 1
        else:
            given.read(point)
        self.postsolver.postsolve(SOLVED, given)
        candidate.take(self.postsolver.candidate)
        candidate.status = UNFINISHED
        candidate.accuracy.objective = candidate.measures.pobj
        candidate.accuracy.error = candidate.measures.objective_error
        return candidate
