"""Choose between plain Douglas-Rachford and path following, and between factors, CG and no linear solve.

Every choice rests on operation counts and on observed progress, never on the clock.
"""

cimport cython
from cpython.time cimport perf_counter
from libc.math cimport INFINITY

from superscs cimport _costs as costs

from superscs._counts import OutOfTime
from superscs.kkt.direct.system import TooLarge
from superscs.linalg.ldl.analysis import PutOff
from superscs.linalg.ldl.tangles import is_tangled
from superscs.methods.matrix_free.method import MatrixFree
from superscs.methods.path.method import DifferentiablePath
from superscs.methods.splitting.method import Splitting
from superscs.presolve.expansion import expands_to_projections, expansion, expansion_work
from superscs.presolve.rules import LINEAR_IN_VECTORS, OPTIONAL

MAX_ENTRIES = 1e9  # of a factor that the settings demand: 8 GB
AUTO_ENTRIES = 2e8  # of a factor that "auto" chooses
cdef double TYPICAL_STEPS = 250  # of plain Douglas-Rachford, on the problems that it suits
cdef double STEPS_IF_WHOLE = 100  # those on cones that are kept whole, beyond what any path pays for the other rows
cdef double SLIGHT_WORK = 3e7  # a path that costs no more is followed for its digits, whatever else would be quicker
cdef double LONGEST_EXPANDED = 1e12  # a path that costs more is no rival
cdef int FEW_UNKNOWNS = 2000  # rows and variables
cdef double DEAR_CONES = 40  # the work of a projection for each entry of A, beyond which it is worth solves by CG
# CG often needs far more than is typical, so it must promise this gain on a path. Steps without a linear solve need
# not, unless no tolerance is set and the path costs no more than this. It is then followed for its digits.
cdef double ODDS = 6.0, FOR_DIGITS = 1e10
# Steps without a linear solve. The trial that they get before a path of this price has some 300, in which a smooth
# problem often meets a tolerance that is set.
cdef double WORTH_A_TRIAL = 1400
cdef double DISSECTION_GAIN = 2  # that may be hoped for. A path that would still get a trial is dissected only after it

# An ordering may take this effort, and so much more for each entry of A and P. If it needs more, it is put off until
# plain steps have had a trial: first a short one, and then in full. They suit an LP less often, so its first ordering
# may also take so much for each entry and each of the entries that a row or a column has on average.
cdef double EFFORT = 1.5e7, HASTY = 8.0, PATIENT = 400.0, FOR_AN_LP = 25.0
cdef double HUGE = 2e6  # with more entries even that takes seconds, in which steps may meet a tolerance that is set


cpdef Setup set_up(ConeProgram problem, settings, workers, Setup previous=None, double deadline=INFINITY,
                   omitted=frozenset()):
    """Presolve, scale, choose a method and analyse its KKT system. What still fits is kept from the `previous` one."""
    if not settings.presolve:
        omitted = omitted | OPTIONAL
    if problem.layout.has_expansions and keeps_cones_whole(problem, settings):
        omitted = omitted | {expansion}
    kept = None if previous is None else previous.presolved
    return Setup(Presolved(problem, settings.normalize, workers, kept, omitted), settings, previous, deadline)


cdef bint keeps_cones_whole(ConeProgram problem, settings) except -1:
    """Whether plain Douglas-Rachford goes first, on the cones as they are given, and not a path on their expansions."""
    if settings.device is not None and problem.entries is not None:  # it projects on standard cones alone
        return not all([expands_to_projections(cone) for cone in problem.layout.cones if cone.has_expansion])
    if not may_expand(problem, settings):
        return True
    if settings.smoothing is True or problem.layout.lacks_projections:
        return False
    projection = sum([cone.work for cone in problem.layout.cones])
    return is_better_whole(expansion_work(problem), projection, problem.A.nnz + problem.P.nnz, problem.m + problem.n)


cdef bint may_expand(ConeProgram problem, settings) except -1:
    if problem.entries is None or settings.smoothing is False or settings.linear_solver in ("cg", "none"):
        return False
    if settings.device is not None:
        return False
    return all([cone.has_barrier or cone.has_expansion for cone in problem.layout.cones])


cpdef bint is_better_whole(double expanded_work, double projection, double entries, double size) except -1:
    return expanded_work > max(STEPS_IF_WHOLE * costs.likely_splitting_step(projection, entries, size), SLIGHT_WORK)


@cython.final
@cython.freelist(2)
cdef class Setup:
    """A presolved problem, and the methods that have been analysed for it.

    Those of a `previous` set-up are kept if they fit. Its paths end on the active set, if it `polishes` them.
    """

    def __init__(self, Presolved presolved not None, settings, Setup previous=None, double deadline=INFINITY,
                 bint polishes=True):
        self.presolved, self.deadline, self.polishes, self.methods = presolved, deadline, polishes, {}
        self.read_settings(settings)

        cdef ConeProgram problem = presolved.scaled
        cdef double entries = <double> problem.A.nnz + problem.P.nnz, size = problem.m + problem.n
        self.typical_splitting = TYPICAL_STEPS * costs.likely_splitting_step(presolved.cones.work, entries, size)
        self.typical_cg = TYPICAL_STEPS * costs.likely_cg_step(presolved.cones.work, entries, size)
        cdef bint has_tolerance = not (settings.eps_abs is None and settings.eps_rel is None)
        self.work_to_beat = ODDS * self.typical_cg
        if not self.suits_cg():
            self.work_to_beat = max(self.typical_cg, 0 if has_tolerance else min(self.work_to_beat, FOR_DIGITS))
        cdef bint is_lp = problem.is_polyhedral and not problem.P.nnz
        self.worth_a_trial = INFINITY
        if has_tolerance and self.is_open and not (is_lp or problem.layout.has_matrix_cones or self.suits_cg()):
            self.steps_first = entries > HUGE
            self.worth_a_trial = WORTH_A_TRIAL * costs.matrix_free_step(presolved.cones.work, entries, size)
        self.expanded_work = INFINITY
        if problem.layout.has_expansions and may_expand(problem, settings):
            self.expanded_work = expansion_work(problem) + self.typical_splitting
            self.expanded_work = INFINITY if self.expanded_work > LONGEST_EXPANDED else self.expanded_work
        cdef double for_an_lp = 0, flops = INFINITY
        if not self.is_open:
            self.hasty = self.patient = self.limits = Limits(MAX_ENTRIES)
        else:
            if is_lp:
                for_an_lp = FOR_AN_LP * entries * entries / max(size, 1)
            if not problem.layout.has_matrix_cones:
                flops = costs.flops_of_path(self.work_to_beat)
            self.hasty = Limits(AUTO_ENTRIES, EFFORT + HASTY * entries + for_an_lp, flops)
            self.patient = Limits(AUTO_ENTRIES, EFFORT + PATIENT * entries + for_an_lp)
            self.limits = Limits(AUTO_ENTRIES)

        if previous is not None and previous.presolved.cones is presolved.cones:
            self.keep_methods(previous)
        try:
            self.first()  # its analysis is part of the set-up
        except OutOfTime:
            pass

    cdef int read_settings(self, settings) except -1:
        smoothing, solver = settings.smoothing, settings.linear_solver
        self.tries_low_rank = settings.presolve
        self.must_factor, self.must_iterate = solver == "direct", solver == "cg"
        self.device, self.must_step = settings.device, solver == "none" or settings.device is not None
        if self.must_step and (self.must_factor or self.must_iterate):
            raise ValueError(f"a device solves no linear systems, so it does not go with linear_solver {solver!r}")
        self.may_step = not (self.must_factor or self.must_iterate)
        self.must_iterate |= self.must_step
        if self.presolved.scaled.entries is None:
            if self.must_factor:
                raise ValueError("linear_solver 'direct' needs the entries of A, which is a LinearOperator")
            if self.device is not None:
                raise ValueError("a device needs the entries of A, which is a LinearOperator")
            self.must_iterate = True

        self.must_follow_path, self.has_barriers = smoothing is True, True
        if self.must_follow_path and self.must_iterate:
            raise ValueError("smoothing=True needs a factorisation, so neither CG, 'none', a device nor a "
                             "LinearOperator")
        for cone in self.presolved.scaled.layout.cones:
            if not cone.has_projection and (smoothing is False or self.must_iterate):
                raise ValueError(f"{cone.name} cones need a path and a factorisation, so neither smoothing=False, CG, "
                                 "'none', a device nor a LinearOperator")
            if self.must_follow_path and not cone.has_barrier:
                raise ValueError(f"smoothing=True needs a barrier, which {cone.name} cones lack")
            self.has_barriers &= <bint> cone.has_barrier
        if self.presolved.scaled.layout.lacks_projections and self.has_barriers:
            self.must_follow_path = True
        self.may_follow_path = smoothing is not False and self.has_barriers and not self.must_iterate
        self.is_open = not (self.must_factor or self.must_iterate or self.must_follow_path)
        return 0

    cdef int keep_methods(self, Setup previous) except -1:
        """Those that take the new data. One that was too large stays so under the same matrices."""
        cdef bint has_same_matrices = self.presolved.problem.has_matrices_of(previous.presolved.problem)
        if has_same_matrices and self.worth_a_trial < INFINITY:
            self.undissected_work = previous.undissected_work
        for key, method in previous.methods.items():
            if method is None:
                if has_same_matrices:
                    self.methods[key] = None
            elif method.rebind(self.presolved.scaled):
                self.methods[key] = method
        return 0

    cdef method(self, kind, Limits limits):
        """That of this kind, or None if its factor passes the limits and there is another way. No limits mean CG."""
        key = kind, None if limits is None else (limits.effort, limits.flops)
        if key in self.methods:
            return self.methods[key]
        if perf_counter() >= self.deadline:
            raise OutOfTime
        if limits is not None:
            limits.deadline = self.deadline
        cdef Presolved presolved = self.presolved
        try:
            if limits is self.hasty and self.is_hopeless():
                found = None
            elif kind is MatrixFree:
                scaling = None if presolved.is_altered else presolved.scaling
                found = MatrixFree(presolved.scaled, presolved.cones, scaling, self.device)
            elif kind is Splitting:
                found = Splitting(presolved.scaled, presolved.cones, limits)
            else:
                found = kind(presolved.scaled, presolved.cones, limits, presolved.omitted, self.polishes,
                             self.tries_low_rank)
        except TooLarge as error:
            if self.must_factor if kind is Splitting else self.must_follow_path:
                if presolved.scaled.layout.lacks_projections:
                    raise MemoryError(f"the problem is too large for memory: {error}") from None
                raise MemoryError(f"smoothing and linear_solver must leave a choice here: {error}") from None
            found = None
        self.methods[key] = found
        return found

    cdef bint is_hopeless(self) except -1:
        """Whether a first ordering would only be put off, after seconds. A later one is still tried."""
        cdef ConeProgram problem = self.presolved.scaled
        return self.is_open and not problem.layout.has_matrix_cones and is_tangled(problem.entries)

    cpdef PathFollowing path_within(self, Limits limits):
        self.undissected_work = 0
        return self.method(PathFollowing, limits)

    cpdef splitting(self):
        factored = None if self.must_iterate else self.method(Splitting, self.hasty)
        if factored is None or (not self.must_factor and factored.operator.system.factor_work > self.typical_cg):
            return self.method(Splitting, None)
        return factored

    cdef bint suits_cg(self) except -1:
        """Where projections cost far more than products, CG makes more of each. It also adapts to whole cones.

        On a small problem a step costs what Python takes for it, and so the fewer steps win.
        """
        cdef ConeProgram problem = self.presolved.scaled
        if problem.m + problem.n < FEW_UNKNOWNS or problem.layout.has_expansions:
            return True
        return self.presolved.cones.work > DEAR_CONES * problem.A.nnz

    cdef first_order(self, bint may_factor):
        """Plain Douglas-Rachford on a factor if that is cheap, and else by CG or with no linear solve."""
        if may_factor and not self.must_iterate:
            factored = self.method(Splitting, self.hasty)
            if factored is not None and (self.must_factor or factored.operator.system.factor_work <= self.typical_cg):
                return factored
        if self.must_step or (self.may_step and not self.suits_cg()):
            return self.method(MatrixFree, None)
        return self.method(Splitting, None)

    cpdef first(self):
        """The method that is predicted to be cheapest."""
        if not self.may_follow_path:
            return self.first_order(True)
        if self.steps_first or self.undissected_work:
            return self.first_order(False)
        cdef PathFollowing path
        self.hasty.dissected_flops = costs.flops_of_path(DISSECTION_GAIN * self.worth_a_trial)
        try:
            path = self.path_within(self.hasty)
        except PutOff as put_off:
            self.undissected_work = put_off.args[0] / costs.flops_of_path(1)
            return self.first_order(False)
        finally:
            self.hasty.dissected_flops = INFINITY
        cdef double work = INFINITY if path is None else path.work
        if self.presolved.scaled.layout.has_matrix_cones and not self.must_follow_path:
            return self.first_order(True) if work > self.typical_splitting else path
        if self.is_open and (work > self.work_to_beat or (work > self.worth_a_trial and not path.has_run)):
            return self.first_order(False)
        return self.first_order(True) if path is None else path

    def path_following(self):
        """Unless the settings or the size of its factor rule it out."""
        if not self.may_follow_path:
            return None
        return self.path_within(self.hasty) or self.path_within(self.patient) or self.path_within(self.limits)

    def factored(self):
        """Path following for a derivative, whatever ran, unless its factor is ruled out or too large."""
        self.deadline = INFINITY
        if self.must_iterate or not self.has_barriers or self.presolved.scaled.layout.lacks_projections:
            return None
        for method in self.methods.values():
            if isinstance(method, PathFollowing) and set(method.chain.applied).issubset(LINEAR_IN_VECTORS):
                return method
        return self.method(DifferentiablePath, self.limits)

    def reductions(self, method):
        """The rules that stand between the caller's problem and this method."""
        rules = list(self.presolved.chain.applied)
        if isinstance(method, PathFollowing):
            rules += (<PathFollowing> method).chain.applied
        return rules
