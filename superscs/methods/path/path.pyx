"""Follow the central path from one starting point. `policy` makes the choices."""

cimport cython
from libc.math cimport INFINITY, sqrt

from superscs._buffers cimport doubles, larger, new_doubles
from superscs.problem.iterate cimport Iterate, new_iterate
from superscs.methods.polish.polisher cimport Polisher
from superscs.methods.monitor cimport Monitor
from superscs.methods.path cimport policy
from superscs.methods.path.operator cimport PathOperator
from superscs.methods.path.policy cimport GIVE_UP, STALLED, Outcome, StepControl
from superscs.methods.path.precision cimport Precision
from superscs.termination.check cimport TerminationCheck, Feedback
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
    cdef PathOperator operator
    cdef Precision precision
    cdef Polisher polisher
    cdef SuperMann scheme
    cdef Monitor monitor
    cdef TerminationCheck check
    cdef Iterate point, shown
    cdef object postsolve, buffer
    cdef double* z
    cdef bint lightens_tau, off_path
    cdef StepControl control
    cdef Outcome outcome

    def __init__(self, PathOperator operator not None, directions, parameters, Polisher polisher=None):
        self.polisher = polisher
        self.operator, self.precision, self.point = operator, Precision(operator), new_iterate(operator.n, operator.m)
        self.scheme, self.buffer = SuperMann(operator.size, directions, parameters), new_doubles(operator.size)
        self.z = doubles(self.buffer, 0)

    def follow(self, Monitor monitor not None, postsolve, start, double mu, bint is_careful, bint lightens_tau):
        """`postsolve` takes the operator's points to the check's, or is None if they are the same."""
        cdef Iterate first = None if start is None else new_iterate(self.operator.n, self.operator.m).read(start)
        self.monitor, self.check, self.operator.counts = monitor, monitor.check, monitor.counts
        self.postsolve = postsolve
        self.shown = self.point if postsolve is None else self.check.room_for_point()
        self.lightens_tau, self.off_path = lightens_tau, False
        self.was_warm = start is not None
        self.control = policy.first_control(self.operator.direct.factor_work / self.operator.work,
                                            mu if self.was_warm else 0,
                                            is_careful)
        try:
            with nogil:
                self.precision.reset()
                self.operator.begin(first, mu, self.precision.regularisation, self.point)
                while self.next_stage():
                    pass
                self.check.settle()
                if self.polisher is not None:
                    self.polisher.after_path()
            self.sagged = policy.has_sagged(self.control)
        finally:
            self.monitor = self.check = self.postsolve = None

    cdef bint next_stage(self) except -1 nogil:
        """Factor, run a stage, and move the metric to where it ended. Returns whether to go on."""
        cdef bint succeeded = self.precision.factor() and not self.monitor.must_stop() and self.stage()
        if succeeded and self.polisher is not None:
            self.polisher.between_stages()
        if self.monitor.must_stop():
            return False
        if not succeeded:
            if self.control.warm_mu or not self.precision.after_failure():
                return False
            self.operator.retry(self.precision.regularisation)
            self.control.last.off = INFINITY
            return not (self.precision.failures > 1 and self.check.settle())
        self.control = policy.conclude(self.control, self.outcome)
        if policy.decide(self.control) == GIVE_UP or (policy.decide(self.control) == STALLED and self.check.settle()):
            return False
        self.precision.after_success()
        self.off_path |= self.operator.advance(self.z, self.precision.regularisation, TURN)
        return True

    cdef bint stage(self) except -1 nogil:
        """Lower mu as far as the factors carry. Returns whether z is a base for the next stage."""
        cdef double sigma, goal
        self.operator.linearise(self.off_path or self.control.last.full_ratio <= 1)
        self.control = policy.weigh(self.control, self.operator.vectors.centre_offset)
        self.outcome = policy.first_outcome(self.control, self.predict())
        self.centre(self.outcome.sigma, self.outcome.goal, self.control.budget)
        while not (policy.is_usable(self.outcome) or self.monitor.stop):
            sigma = policy.retreat(self.outcome)
            if not sigma:
                return False
            self.outcome.retreats += 1
            self.centre(sigma, self.outcome.goal, self.control.budget)
        while policy.further(self.control, self.outcome) and not self.monitor.stop:
            self.centre(policy.further(self.control, self.outcome), self.outcome.goal,
                        self.control.budget - self.outcome.evaluations)
        self.control = policy.adapt(self.control, self.outcome)

        self.show()
        for _ in range(2):
            sigma, goal = policy.finishing(self.control, self.outcome)
            if not sigma or self.monitor.stop:
                break
            self.centre(sigma, goal, self.control.budget)
            self.show()
        return not self.monitor.stop and policy.is_base(self.outcome) and self.leave_centre()

    cdef double predict(self) except -1 nogil:
        """The boldest sigma whose point on the tangent stays near the path."""
        cdef double sigma = larger(self.control.sigma, policy.aim(self.control)), previous
        for _ in range(2):
            sigma, previous = policy.fit_sigma(self.control, sigma, self.operator.mismatch(sigma)), sigma
            if policy.is_good_fit(sigma, previous):
                break
        self.control.sigma = sigma
        return sigma

    cdef int centre(self, double sigma, double goal, double budget) except -1 nogil:
        """Run SuperMann at this level: from the stage's last z if that is of use, else from the tangent."""
        cdef bint afresh = not policy.is_base(self.outcome)
        cdef long long before = self.operator.counts.projections
        cdef Py_ssize_t i
        self.operator.leeway = 0 if self.control.is_careful else LEEWAY * goal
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
        """Show the termination check the resolvent's point. If that may do, a feasible one beside it is tried first."""
        self.take_point(False)
        self.check.see(self.shown, self.operator.mu)
        cdef Feedback feedback = self.check.feedback
        if self.polisher is not None:
            self.polisher.note(self.point, self.z + self.operator.n,
                               sqrt(self.operator.vectors.mu) * (1 - self.outcome.sigma), feedback.residual)
        if feedback.ripe:
            self.take_point(True)
            self.check.try_variant(self.shown)
            self.check.settle()
        if feedback.gap_lags and self.lightens_tau:
            self.operator.tau_weight /= LIGHTER
        self.outcome.full_ratio, self.outcome.verified = feedback.full_ratio, self.check.verified_ratio
        self.outcome.residual, self.outcome.objective_error = feedback.residual, feedback.objective_error
        self.outcome.certificate_error, self.outcome.holds = feedback.certificate_error, self.check.holds()
        self.monitor.must_stop()
        return 0

    cdef int take_point(self, bint feasible) except -1 nogil:
        self.operator.point(self.point, feasible)
        if self.postsolve is not None:
            with gil:
                self.shown.read(self.postsolve(self.point.point()))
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
