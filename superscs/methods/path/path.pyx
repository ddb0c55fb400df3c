"""Follow the central path from one starting point. `policy` makes the choices."""

cimport cython
from libc.math cimport INFINITY, sqrt

from superscs._buffers cimport doubles, larger, new_doubles
from superscs.problem.iterate cimport Iterate
from superscs.methods.polish.polisher cimport Finish
from superscs.methods.monitor cimport Monitor
from superscs.methods.path cimport policy
from superscs.methods.path.operator cimport SmoothedOperator
from superscs.methods.path.policy cimport GIVE_UP, STALLED, Outcome, Pace
from superscs.methods.path.precision cimport Precision
from superscs.termination.check cimport Judge, Outlook
from superscs.supermann.scheme cimport SuperMann

cdef double LEEWAY = 0.03  # the share of a stage's goal by which smoothed projections may miss
cdef double TURN = 3.0  # a cone that turns this many times as far as predicted is held back
cdef double LIGHTER = 100  # what tau kappa is divided by in each stage in which only the gap is open


@cython.final
cdef class Path:
    """Where no optimum is attained, tau falls, and kappa / tau keeps the gap open long after the residuals
    pass. A path that `lightens_tau` then lowers tau kappa faster than mu. That would also hide a
    slight infeasibility, so it is only for a problem that is known to be feasible.
    """

    cdef readonly bint was_warm, sagged
    cdef SmoothedOperator operator
    cdef Precision precision
    cdef Finish finish
    cdef SuperMann scheme
    cdef Monitor monitor
    cdef Judge judge
    cdef Iterate point, shown
    cdef object leave, buffer
    cdef double* z
    cdef bint lightens_tau, off_path
    cdef Pace pace
    cdef Outcome outcome

    def __init__(self, SmoothedOperator operator not None, directions, parameters, Finish finish=None):
        self.finish = finish
        self.operator, self.precision, self.point = operator, Precision(operator), Iterate(operator.n, operator.m)
        self.scheme, self.buffer = SuperMann(operator.size, directions, parameters), new_doubles(operator.size)
        self.z = doubles(self.buffer, 0)

    def follow(self, Monitor monitor not None, leave, start, double mu, bint is_careful, bint lightens_tau):
        """`leave` takes the operator's points to the judge's, or is None if they are the same."""
        cdef Iterate first = None if start is None else Iterate(self.operator.n, self.operator.m).read(start)
        self.monitor, self.judge, self.operator.counts, self.leave = monitor, monitor.judge, monitor.counts, leave
        self.shown = self.point if leave is None else self.judge.new_iterate()
        self.lightens_tau, self.off_path = lightens_tau, False
        self.was_warm = start is not None
        self.pace = policy.first_pace(self.operator.direct.factor_work / self.operator.work, mu if self.was_warm else 0,
                                      is_careful)
        try:
            with nogil:
                self.precision.reset()
                self.operator.begin(first, mu, self.precision.regularisation, self.point)
                while self.next_stage():
                    pass
                self.judge.settle()
                if self.finish is not None:
                    self.finish.after_path()
            self.sagged = policy.has_sagged(self.pace)
        finally:
            self.monitor = self.judge = self.leave = None

    cdef bint next_stage(self) except -1 nogil:
        """Factor, run a stage, and move the metric to where it ended. Returns whether to go on."""
        cdef bint succeeded = self.precision.factor() and not self.monitor.must_stop() and self.stage()
        if succeeded and self.finish is not None:
            self.finish.between_stages()
        if self.monitor.must_stop():
            return False
        if not succeeded:
            if self.pace.warm_mu or not self.precision.after_failure():
                return False
            self.operator.retry(self.precision.regularisation)
            self.pace.last.off = INFINITY
            return not (self.precision.failures > 1 and self.judge.settle())
        self.pace = policy.conclude(self.pace, self.outcome)
        if policy.decide(self.pace) == GIVE_UP or (policy.decide(self.pace) == STALLED and self.judge.settle()):
            return False
        self.precision.after_success()
        self.off_path |= self.operator.advance(self.z, self.precision.regularisation, TURN)
        return True

    cdef bint stage(self) except -1 nogil:
        """Lower mu as far as the factors carry. Returns whether z is a base for the next stage."""
        cdef double sigma, goal
        self.operator.linearise(self.off_path or self.pace.last.distance <= 1)
        self.pace = policy.weigh(self.pace, self.operator.vectors.centre_offset)
        self.outcome = policy.first_outcome(self.pace, self.predict())
        self.centre(self.outcome.sigma, self.outcome.goal, self.pace.budget)
        while not (policy.is_usable(self.outcome) or self.monitor.stop):
            sigma = policy.retreat(self.outcome)
            if not sigma:
                return False
            self.outcome.retreats += 1
            self.centre(sigma, self.outcome.goal, self.pace.budget)
        while policy.further(self.pace, self.outcome) and not self.monitor.stop:
            self.centre(policy.further(self.pace, self.outcome), self.outcome.goal,
                        self.pace.budget - self.outcome.evaluations)
        self.pace = policy.adapt(self.pace, self.outcome)

        self.show()
        for _ in range(2):
            sigma, goal = policy.finishing(self.pace, self.outcome)
            if not sigma or self.monitor.stop:
                break
            self.centre(sigma, goal, self.pace.budget)
            self.show()
        return not self.monitor.stop and policy.is_base(self.outcome) and self.leave_centre()

    cdef double predict(self) except -1 nogil:
        """The boldest sigma whose point on the tangent stays near the path."""
        cdef double sigma = larger(self.pace.sigma, policy.aim(self.pace)), previous
        for _ in range(2):
            sigma, previous = policy.fit_sigma(self.pace, sigma, self.operator.mismatch(sigma)), sigma
            if policy.is_good_fit(sigma, previous):
                break
        self.pace.sigma = sigma
        return sigma

    cdef int centre(self, double sigma, double goal, double budget) except -1 nogil:
        """Run SuperMann at this level: from the stage's last z if that is of use, else from the tangent."""
        cdef bint afresh = not policy.is_base(self.outcome)
        cdef long long before = self.operator.counts.projections
        cdef Py_ssize_t i
        self.operator.leeway = 0 if self.pace.is_careful else LEEWAY * goal
        self.operator.move(sigma, self.z, afresh)
        if afresh and self.scheme.directions is not None:
            self.scheme.directions.forget()
        cdef int kind = self.scheme.start(self.operator, self.z)
        while True:
            self.outcome.off = self.operator.off_centre(self.scheme.r) if self.scheme.norm < INFINITY else INFINITY
            if (self.monitor.after(kind) or not policy.is_centring(self.outcome, goal)
                    or self.operator.counts.projections - before >= budget):
                break
            kind = self.scheme.step(self.operator)
        for i in range(self.operator.size):
            self.z[i] = self.scheme.x[i] - self.scheme.r[i]
        self.outcome.sigma = sigma
        self.outcome.evaluations += self.operator.counts.projections - before
        return 0

    cdef int show(self) except -1 nogil:
        """Show the judge the resolvent's point. If that may do, a feasible one beside it is tried first."""
        self.take_point(False)
        self.judge.see(self.shown, self.operator.mu)
        cdef Outlook outlook = self.judge.outlook
        if self.finish is not None:
            self.finish.note(self.point, self.z + self.operator.n,
                             sqrt(self.operator.vectors.mu) * (1 - self.outcome.sigma), outlook.residual)
        if outlook.ripe:
            self.take_point(True)
            self.judge.try_variant(self.shown)
            self.judge.settle()
        if outlook.gap_lags and self.lightens_tau:
            self.operator.tau_weight /= LIGHTER
        self.outcome.distance, self.outcome.verified = outlook.distance, self.judge.verified_distance
        self.outcome.residual, self.outcome.objective_error = outlook.residual, outlook.objective_error
        self.outcome.certificate_error, self.outcome.holds = outlook.certificate_error, self.judge.holds()
        self.monitor.must_stop()
        return 0

    cdef int take_point(self, bint feasible) except -1 nogil:
        self.operator.point(self.point, feasible)
        if self.leave is not None:
            with gil:
                self.shown.read(self.leave(self.point.point()))
        return 0

    cdef bint leave_centre(self) except -1 nogil:
        """Decide how the next stage takes z."""
        cdef double root = sqrt(self.outcome.sigma), reach = self.operator.off_centre(self.z) * root
        cdef double share = policy.damping(self.outcome, reach)
        self.off_path = policy.is_off_path(self.outcome, reach)
        if share < 1:
            self.operator.damp(self.z, share, root)
        self.outcome.mu = self.operator.mu
        return True
