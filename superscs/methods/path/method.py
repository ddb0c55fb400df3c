"""Path following for one problem: its own reductions, its operator, and what may spare or polish a path."""

import superscs._costs as costs
from superscs.cones.composite import Product
from superscs.linalg.ldl.analysis import Limits
from superscs.methods.base import Method, directions
from superscs.methods.low_rank.spheres import as_spheres
from superscs.methods.low_rank.trial import Trial
from superscs.methods.monitor import Monitor
from superscs.methods.path.operator import PathOperator
from superscs.methods.path.path import Path
from superscs.methods.polish.polisher import Polisher
from superscs.presolve.chain import Chain, Rule
from superscs.presolve.rules import FOR_PATH_FOLLOWING, LINEAR_IN_VECTORS
from superscs.problem.program import ConeProgram, Point
from superscs.settings import Settings

MEMORY = 8  # of the directions. A stage seldom takes more steps

WARM_RESIDUAL, WARM_MU = 0.3, 0.02  # a start with a smaller residual is used, at this times it as mu
LEAST_WARM_MU = 1e-10
# By default, once a point is acceptable, more digits may cost this share of the steps so far, and so many more
# steps. A solve of more than this work gets fewer.
SPARE_SHARE, SPARE_STEPS, SPARE_WORK = 0.6, 80, 4e8


class PathFollowing(Method):
    """`spheres` is set if the problem has the form that the low-rank method can try before a path."""

    def __init__(
        self,
        problem: ConeProgram,
        cones: Product,
        limits: Limits,
        omitted: frozenset[Rule],
        polishes: bool,
        tries_low_rank: bool,
    ) -> None:
        self._omitted, self._tries_low_rank = omitted, tries_low_rank
        self.chain, self._workers = self._chain_of(problem), cones.workers
        if self.chain.links:
            cones = Product(self.chain.reduced.layout, cones.workers)
        self.cones = cones
        self.operator = operator = PathOperator(self.chain.reduced, cones, limits)
        self.work = costs.typical_path(operator.direct.factor_work, operator.work)
        self._polisher = None
        if polishes and problem.is_polyhedral:
            self._polisher = Polisher(self.chain.reduced, operator.direct, operator.work)
        self.spheres = as_spheres(self.chain.reduced) if tries_low_rank else None
        self._settings: Settings | None = None

    def _chain_of(self, problem: ConeProgram) -> Chain:
        """A backward pass comes back to the problems of a batch, so each keeps its reductions.

        They are made of a twin, since a chain that led back to its problem would hold memory until the next collection.
        """
        chain = problem.restated or Chain(problem.twin(), FOR_PATH_FOLLOWING, self._omitted)
        if chain.links:
            problem.restated = chain
        return chain

    @property
    def system_name(self) -> str:
        return str(self.operator.system.name)

    def rebind(self, problem: ConeProgram) -> bool:
        """Where presolve was the only reduction to try, and did not pay, it is not tried again."""
        is_alike = not self.chain.links and not problem.layout.has_matrix_cones
        chain = Chain(problem) if is_alike else self._chain_of(problem)
        if fits := bool(self.operator.rebind(chain.reduced)):
            self.chain = chain
            self.spheres = as_spheres(chain.reduced) if self._tries_low_rank else None
            if self._polisher:
                self._polisher.rebind(chain.reduced)
        return fits

    def follow(
        self,
        start: Point | None,
        residual: float,
        monitor: Monitor,
        settings: Settings,
        is_careful: bool,
        lightens_tau: bool,
    ) -> Path | None:
        """Follow one path: from the start if its relative `residual` is small, and else from the cones' centres.

        Returns it, unless the active set or a low rank has made it needless.
        """
        if settings.eps_abs is None and settings.eps_rel is None:
            monitor.set_patience(SPARE_SHARE, min(SPARE_STEPS * SPARE_WORK / self.work, SPARE_STEPS))
        else:
            monitor.set_patience()
        postsolve = self.chain.postsolve if self.chain.links else None
        first = None if start is None else self.chain.presolve(start)

        if self._polisher:
            self._polisher.attend(monitor, postsolve)
        try:
            if not is_careful:
                self._try_shortcut(first, monitor)
                if monitor.check.decided:
                    return None
            mu = _warm_mu(start, residual)
            path = self._path_for(settings)
            path.follow(monitor, postsolve, first if mu else None, mu or 1.0, is_careful, lightens_tau)
            return path
        finally:
            if self._polisher:
                self._polisher.attend(None, None)

    def _try_shortcut(self, start: Point | None, monitor: Monitor) -> None:
        if self._polisher:
            self._polisher.before_path(start)
        elif self.spheres is not None:
            Trial(self.spheres, self.chain, monitor, self.work).run()

    def _path_for(self, settings: Settings) -> Path:
        if settings is not self._settings:
            size = len(self.chain.reduced.b) + len(self.chain.reduced.c) + 1
            # A failed trial says that the metric is stale, which a shorter one would not cure.
            parameters = settings.scheme(settings.alpha / 2, backtracks=0)
            proposer = directions(settings, size, 1.0, self._workers, MEMORY)
            self._path, self._settings = Path(self.operator, proposer, parameters, self._polisher), settings
        return self._path


def _warm_mu(start: Point | None, residual: float) -> float:
    """The mu at which a path can take up this start, or 0 if it is too far from a solution."""
    if start is None or not residual < WARM_RESIDUAL:
        return 0.0
    mu = max(WARM_MU * residual, abs(float(start.s.dot(start.y))) / (len(start.s) + 1), LEAST_WARM_MU)
    return mu if mu < WARM_RESIDUAL else 0.0


class DifferentiablePath(PathFollowing):
    """Without the reductions that rest on the values of b and c."""

    def _chain_of(self, problem: ConeProgram) -> Chain:
        known = problem.restated
        return known if known and set(known.applied).issubset(LINEAR_IN_VECTORS) else Chain(problem, LINEAR_IN_VECTORS)
