"""Path following for one problem: its own reductions, its operator, and what may spare or polish a path."""

from libc.math cimport fabs

from superscs cimport _costs as costs
from superscs._buffers cimport larger, smaller
from superscs.methods.path.operator cimport factored_system
from superscs.presolve.chain cimport chain_of

from superscs.methods.base import directions
from superscs.methods.low_rank.spheres import as_spheres
from superscs.methods.low_rank.trial import Trial
from superscs.methods.path.path import Path
from superscs.presolve.psd.dual_form import dual_form
from superscs.presolve.psd.substitution import substitution
from superscs.presolve.rules import FOR_PATH_FOLLOWING, FOR_PATH_WITHOUT_MATRICES, LINEAR_IN_VECTORS

cdef int MEMORY = 8  # of the directions. A stage seldom takes more steps

cdef double WARM_RESIDUAL = 0.3, WARM_MU = 0.02  # a start with a smaller residual is used, at this times it as mu
cdef double LEAST_WARM_MU = 1e-10
# By default, once a point is acceptable, more digits may cost this share of the steps so far, and so many more
# steps. A solve of more than this work gets fewer.
cdef double SPARE_SHARE = 0.6, SPARE_STEPS = 80, SPARE_WORK = 4e8


cdef class PathFollowing:
    """A `Method`. `spheres` is set if the problem has the form that the low-rank method can try before a path."""

    scale = 0.0

    def __init__(self, ConeProgram problem not None, Product cones not None, limits, omitted, bint polishes,
                 bint tries_low_rank):
        self.problem, self.omitted, self.limits = problem, omitted, limits
        self.tries_low_rank = tries_low_rank and problem.layout.has_matrix_cones
        self.chain = self.reduce(problem)
        cdef ConeProgram own = self.chain.reduced
        self.cones = Product(own.layout, cones.workers) if self.chain.links else cones

        cdef double step_work
        if own.is_polyhedral:  # polishing may spare the path, so its operator waits until it is needed
            self.system = factored_system(own.stored_A, own.P, own.layout.equalities, limits, cones.workers, [])
            step_work = costs.path_step(self.system.solve_work, self.cones.work, own.entries.nnz + own.P.nnz,
                                        own.n + own.m + 1)
        else:
            self.built_operator = PathOperator(own, self.cones, limits)
            self.system, step_work = self.built_operator.direct, self.built_operator.work
        self.work = costs.typical_path(self.system.factor_work, step_work)

        if polishes and problem.is_polyhedral:
            self.polisher = Polisher(own, self.system, step_work)
        self.spheres = as_spheres(own) if self.tries_low_rank else None

    cdef Chain reduce(self, ConeProgram problem):
        """A backward pass comes back to the problems of a batch, so each keeps its reductions.

        They are made of a twin, since a chain that led back to its problem would hold memory until the next collection.
        """
        if problem.restated is not None:
            return problem.restated
        rules = FOR_PATH_FOLLOWING if problem.layout.has_matrix_cones else FOR_PATH_WITHOUT_MATRICES
        cdef Chain chain = chain_of(problem.twin(), rules, self.omitted)
        if chain.links:
            problem.restated = chain
        return chain

    @property
    def operator(self):
        if self.built_operator is None:
            self.built_operator = PathOperator(self.chain.reduced, self.cones, self.limits, self.system)
        return self.built_operator

    @property
    def system_name(self):
        return (self.system if self.built_operator is None else self.built_operator.system).name

    cdef Chain reduce_as_before(self, ConeProgram problem):
        """For data like the last, where at most the dual form paid. What else did not is not sought again."""
        if not problem.layout.has_matrix_cones:
            return None if self.chain.links else chain_of(problem, (), None)
        last = self.chain.applied.get(dual_form)
        if len(self.chain.links) > (last is not None) or not problem.has_zeros_of(self.problem):
            return None
        if not problem.has_matrices_of(self.problem):  # new values may bring out a matrix variable
            if substitution(problem) is not None or (last is None and dual_form(problem) is not None):
                return None
        cdef Chain chain = chain_of(problem, (), None)
        if last is not None:
            link = last.for_values(problem)
            if link is None:
                return None
            chain.applied[dual_form] = link
            chain.append(link)
        return chain

    def rebind(self, ConeProgram problem not None):
        cdef Chain chain = self.reduce_as_before(problem)
        cdef bint may_be_spheres = self.tries_low_rank and (chain is None or self.spheres is not None)
        if chain is None:
            chain = self.reduce(problem)
        if self.built_operator is None:
            if not chain.reduced.has_patterns_of(self.chain.reduced):
                return False
        elif not self.built_operator.rebind(chain.reduced):
            return False
        self.problem, self.chain = problem, chain
        self.spheres = as_spheres(chain.reduced) if may_be_spheres else None
        if self.polisher is not None:
            self.polisher.rebind(chain.reduced)
        return True

    cdef follow(self, start, double residual, Monitor monitor, settings, bint is_careful, bint lightens_tau):
        """Follow one path: from the start if its relative `residual` is small, and else from the cones' centres.

        Returns it, unless polishing or a low rank has made it needless.
        """
        if monitor.check.criteria.tolerances.is_user_set:
            monitor.set_patience()
        else:
            monitor.set_patience(SPARE_SHARE, smaller(SPARE_STEPS * SPARE_WORK / self.work, SPARE_STEPS))
        self.has_run = True
        postsolve = self.chain.postsolve if self.chain.links else None
        first = None if start is None else self.chain.presolve(start)

        cdef double mu
        if self.polisher is not None:
            self.polisher.attend(monitor, postsolve)
        try:
            if not is_careful:
                if self.polisher is not None:
                    self.polisher.before_path(first)
                elif self.spheres is not None:
                    Trial(self.spheres, self.chain, monitor, self.work).run()
                if monitor.check.decided:
                    return None
            mu, path = warm_mu(start, residual), self.path_for(settings)
            if self.cones.layout.lacks_projections:  # in the plain metric, Newton's method would cost more than a path
                mu = 0
                self.cones.heed(monitor.counts)
            path.follow(monitor, postsolve, first if mu else None, mu or 1.0, is_careful, lightens_tau)
            return path
        finally:
            if self.polisher is not None:
                self.polisher.attend(None, None)

    cdef path_for(self, settings):
        if settings is not self.path_settings:
            # A failed trial says that the metric is stale, which a shorter one would not cure.
            parameters = settings.scheme(settings.alpha / 2, backtracks=0)
            size = self.chain.reduced.n + self.chain.reduced.m + 1
            proposer = directions(settings, size, 1.0, self.cones.workers, MEMORY)
            self.path, self.path_settings = Path(self.operator, proposer, parameters, self.polisher), settings
        return self.path


cdef double warm_mu(start, double residual) except -1:
    """The mu at which a path can take up this start, or 0 if it is too far from a solution."""
    if start is None or not residual < WARM_RESIDUAL:
        return 0
    cdef double complementarity = fabs(start.s.dot(start.y)) / (len(start.s) + 1)
    cdef double mu = larger(larger(complementarity, WARM_MU * residual), LEAST_WARM_MU)
    return mu if mu < WARM_RESIDUAL else 0


cdef class DifferentiablePath(PathFollowing):
    """Without the reductions that rest on the values of b and c."""

    cdef Chain reduce(self, ConeProgram problem):
        known = problem.restated
        if known is not None and set(known.applied).issubset(LINEAR_IN_VECTORS):
            return known
        return chain_of(problem, LINEAR_IN_VECTORS, None)
