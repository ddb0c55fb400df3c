"""Smoothed stages for a model: their reductions, their operator, and a path."""

from superscs.cones.product import Product
from superscs.conic.problem.program import ConeProgram, Point
from superscs.conic.reductions.chain import Chain, Rule
from superscs.conic.reductions.rules import FOR_SMOOTHED_STAGES, LINEAR_IN_VECTORS
from superscs.conic.settings import Settings
from superscs.conic.stages.base import Stages, directions
from superscs.conic.stages.monitor import Monitor
from superscs.conic.stages.smoothed.operator import SmoothedOperator
from superscs.conic.stages.smoothed.path import Path
from superscs.linsys.ldl.analysis import Limits

MEMORY = 8

WARM_RESIDUAL, WARM_MU = 0.3, 0.02  # a start with a smaller residual is used, at this times it as mu
LEAST_WARM_MU = 1e-10
# By default, once a point is acceptable, more digits may cost this share of the steps so far, and so many more
# steps. A solve of more than this work gets fewer.
SPARE_SHARE, SPARE_STEPS, SPARE_WORK = 0.6, 80, 4e8
TYPICAL_STAGES, TYPICAL_EVALUATIONS = 6, 50


class SmoothedStages(Stages):
    def __init__(self, problem: ConeProgram, cones: Product, limits: Limits, omitted: frozenset[Rule]) -> None:
        self._omitted = omitted
        self.chain, self._workers = self._chain_of(problem), cones.workers
        if self.chain.links:
            cones = Product(self.chain.reduced.layout, cones.workers)
        self.cones = cones
        self.operator = operator = SmoothedOperator(self.chain.reduced, cones, limits)
        self.work = TYPICAL_STAGES * operator.direct.factor_work + TYPICAL_EVALUATIONS * operator.work
        self._settings: Settings | None = None

    def _chain_of(self, problem: ConeProgram) -> Chain:
        """A backward pass comes back to the problems of a batch, so each keeps its reductions."""
        chain = problem.restated or Chain(problem, FOR_SMOOTHED_STAGES, self._omitted)
        if chain.links:
            problem.restated = chain
        return chain

    @property
    def system_name(self) -> str:
        return str(self.operator.system.name)

    def rebind(self, problem: ConeProgram) -> bool:
        """Where b is as it was, and no reduction applied, none is sought again."""
        is_alike = (
            not self.chain.links and problem.is_polyhedral and problem.b.tobytes() == self.chain.reduced.b.tobytes()
        )
        chain = Chain(problem) if is_alike else self._chain_of(problem)
        if fits := bool(self.operator.rebind(chain.reduced)):
            self.chain = chain
        return fits

    def follow(
        self,
        start: Point | None,
        residual: float,
        monitor: Monitor,
        settings: Settings,
        is_careful: bool,
        lightens_tau: bool,
    ) -> Path:
        """Follow one path: from the start if its relative `residual` is small, and else from the cones' centres."""
        if settings is not self._settings:
            size = len(self.chain.reduced.b) + len(self.chain.reduced.c) + 1
            # A failed trial says that the metric is stale, which a shorter one would not cure.
            parameters = settings.scheme(settings.alpha / 2, backtracks=0)
            self._path = Path(self.operator, directions(settings, size, 1.0, self._workers, MEMORY), parameters)
            self._settings = settings
        if settings.eps_abs is None and settings.eps_rel is None:
            monitor.set_patience(SPARE_SHARE, min(SPARE_STEPS * SPARE_WORK / self.work, SPARE_STEPS))
        else:
            monitor.set_patience()
        first, mu = None, 1.0
        if start is not None and residual < WARM_RESIDUAL:
            warm_mu = max(WARM_MU * residual, abs(float(start.s.dot(start.y))) / (len(start.s) + 1), LEAST_WARM_MU)
            if warm_mu < WARM_RESIDUAL:
                first, mu = self.chain.enter(start), warm_mu
        self._path.follow(monitor, self.chain.leave if self.chain.links else None, first, mu, is_careful, lightens_tau)
        return self._path


class DifferentiableStages(SmoothedStages):
    """Without the reductions that rest on the values of b and c."""

    def _chain_of(self, problem: ConeProgram) -> Chain:
        known = problem.restated
        return known if known and set(known.applied).issubset(LINEAR_IN_VECTORS) else Chain(problem, LINEAR_IN_VECTORS)
