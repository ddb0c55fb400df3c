"""Choose between plain Douglas-Rachford and path following, and between factors and conjugate gradients.

Every choice rests on operation counts and on observed progress, never on the clock.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter
from typing import Any

import superscs._costs as costs
from superscs._counts import OutOfTime
from superscs._threads import Workers
from superscs.kkt.direct.system import TooLarge
from superscs.linalg.csr import Csr
from superscs.linalg.ldl.analysis import Limits
from superscs.methods.base import Method
from superscs.methods.path.method import DifferentiablePath, PathFollowing
from superscs.methods.splitting.method import Splitting
from superscs.presolve.chain import Rule
from superscs.presolve.linear.passes import presolve
from superscs.presolve.presolved import Presolved
from superscs.presolve.rules import LINEAR_IN_VECTORS, OPTIONAL
from superscs.problem.program import ConeProgram
from superscs.settings import Settings

MAX_ENTRIES = 1e9  # of a factor that the settings demand: 8 GB
AUTO_ENTRIES = 2e8  # of a factor that "auto" chooses
TYPICAL_STEPS = 250  # of plain Douglas-Rachford, on the problems that it suits
CG_ODDS = 6.0  # CG often needs far more, so it must promise this gain
TRIAL = 0.2  # the share of a path's predicted work that plain Douglas-Rachford gets before its progress counts

# An ordering may take this effort, and so much more for each entry of A and P. If it needs more, it is put off until
# CG has had a trial: first a short one, and then in full. CG seldom suits an LP, which has no
# such trial until its ordering has cost as much as a typical run of CG.
EFFORT, HASTY, PATIENT, FOR_AN_LP = 1.5e7, 8.0, 400.0, 5000.0

# Plain Douglas-Rachford goes on while it promises to finish within the first multiple of a path's work, since it tends
# to speed up, and has spent no more than the second.
BENEFIT_OF_DOUBT, LONGEST_TRIAL = 1.5, 2


def set_up(
    problem: ConeProgram,
    settings: Settings,
    workers: Workers,
    previous: "Setup | None" = None,
    deadline: float = math.inf,
    omitted: frozenset[Rule] = frozenset(),
) -> "Setup":
    """Presolve, scale, choose a method and analyse its KKT system. What still fits is kept from the `previous` one."""
    omitted = omitted if settings.presolve else omitted | OPTIONAL
    presolved = Presolved(problem, settings.normalize, workers, previous.presolved if previous else None, omitted)
    return Setup(presolved, settings, previous, deadline)


class Setup:
    """A presolved problem, and the methods that have been analysed for it.

    Those of a `previous` set-up are kept if they fit.

    Its paths end on the active set, if it `polishes` them.
    """

    def __init__(
        self,
        presolved: Presolved,
        settings: Settings,
        previous: "Setup | None" = None,
        deadline: float = math.inf,
        polishes: bool = True,
    ) -> None:
        self.deadline, self._polishes, self._tries_low_rank = deadline, polishes, settings.presolve
        self.presolved, self._smoothing, self._solver = presolved, settings.smoothing, settings.linear_solver
        A, P = presolved.scaled.A, presolved.scaled.P
        if not isinstance(A, Csr):
            if self._solver == "direct":
                raise ValueError("linear_solver 'direct' needs the entries of A, which is a LinearOperator")
            self._solver = "cg"
        if self._solver == "cg":
            if self._smoothing is True:
                raise ValueError("smoothing=True needs a factorisation, so neither CG nor a LinearOperator")
            self._smoothing = False
        self._lacking_a_barrier = [cone.name for cone in presolved.scaled.layout.cones if not cone.has_barrier]
        if self._lacking_a_barrier:
            if self._smoothing is True:
                raise ValueError(f"smoothing=True needs a barrier, which {self._lacking_a_barrier[0]} cones lack")
            self._smoothing = False
        self._open = self._solver == "auto" and self._smoothing is not True  # whether CG is an option
        self.limits = Limits(AUTO_ENTRIES if self._open else MAX_ENTRIES)
        sizes = presolved.cones.work, A.nnz + P.nnz, A.rows + A.columns
        self._step_work, self._cg_step_work = costs.likely_splitting_step(*sizes), costs.likely_cg_step(*sizes)
        self._methods: dict[tuple[str, Limits | None], Method | None] = {}
        if previous and previous.presolved.cones is presolved.cones:
            same = (
                previous.presolved.problem.A is presolved.problem.A
                and previous.presolved.problem.P is presolved.problem.P
            )
            self._methods = {
                key: kept
                for key, kept in previous._methods.items()
                if (kept.rebind(presolved.scaled) if kept else same)
            }
        self._hasty = self._patient = self.limits
        if self._open:
            efforts = (HASTY, PATIENT) if P.nnz or not presolved.scaled.is_polyhedral else (FOR_AN_LP, FOR_AN_LP)
            self._hasty, self._patient = (Limits(AUTO_ENTRIES, EFFORT + each * (A.nnz + P.nnz)) for each in efforts)
        with suppress(OutOfTime):
            self.first()  # its analysis is part of the set-up

    def _get(self, kind: Any, limits: Limits | None) -> Any:
        """The method of this kind, or None if its factor passes the limits and there is another way."""
        if (key := (kind.__name__, limits)) not in self._methods:
            if perf_counter() >= self.deadline:
                raise OutOfTime
            try:
                options = () if kind is Splitting else (self.presolved.omitted, self._polishes, self._tries_low_rank)
                self._methods[key] = kind(self.presolved.scaled, self.presolved.cones, limits, *options)
            except TooLarge as error:
                if self._smoothing is True if kind is not Splitting else self._solver == "direct":
                    raise MemoryError(f"smoothing and linear_solver must leave a choice here: {error}") from None
                self._methods[key] = None
        return self._methods[key]

    def splitting(self) -> Splitting:
        factored = self._get(Splitting, self._hasty) if self._solver != "cg" else None
        heavy = (
            self._solver == "auto"
            and factored
            and factored.operator.system.factor_work > TYPICAL_STEPS * self._cg_step_work
        )
        return self._get(Splitting, None) if heavy or factored is None else factored

    def first(self) -> Method:
        if self._smoothing is False:
            return self.splitting()
        path, layout = self._get(PathFollowing, self._hasty), self.presolved.scaled.layout
        work = path.work if path else math.inf
        if self._smoothing == "auto" and layout.has_matrix_cones:
            return self.splitting() if work > TYPICAL_STEPS * self._step_work else path
        if self._open and work > self.work_of_cg:
            return self._get(Splitting, None)
        return path or self.splitting()

    def path_following(self) -> PathFollowing | None:
        """Unless the settings or the size of their factor rule them out."""
        if self._smoothing is False:
            return None
        for limits in (self._hasty, self._patient, self.limits):
            if method := self._get(PathFollowing, limits):
                break
        return method

    def factored(self) -> PathFollowing | None:
        """Path following for a derivative, whatever ran, unless its factor is ruled out or too large."""
        self.deadline = math.inf
        if self._solver == "cg" or self._lacking_a_barrier:
            return None
        for method in self._methods.values():
            if isinstance(method, PathFollowing) and set(method.chain.applied).issubset(LINEAR_IN_VECTORS):
                return method
        return self._get(DifferentiablePath, self.limits)

    def reductions(self, method: Method | None) -> list[Rule]:
        """The rules that stand between the caller's problem and this method."""
        return [*self.presolved.chain.applied, *(method.chain.applied if isinstance(method, PathFollowing) else ())]

    @property
    def work_of_cg(self) -> float:
        """What a factored alternative may cost, for CG not to be preferred."""
        return CG_ODDS * TYPICAL_STEPS * self._cg_step_work

    def may_sift(self, method: Method | None) -> bool:
        """Whether this method runs CG on an LP only because its factor would be too dear."""
        problem = self.presolved.scaled
        if not (self._open and self._smoothing == "auto" and problem.is_polyhedral and not problem.P.nnz):
            return False
        is_cg = isinstance(method, Splitting) and method.operator.system.iterative
        return is_cg and presolve not in self.presolved.omitted

    def while_promising(self, splitting: Splitting, steps: Iterator[None]) -> Iterator[None]:
        """Take plain steps for as long as finishing with them looks cheaper than a path."""
        if self._smoothing is False:
            yield from steps
            return
        trail: list[tuple[float, float]] = []  # the work so far, and the least logarithm of the reduced ratio by then
        half, rivals = 0, self._rivals()
        work = next(rivals)
        for _ in steps:
            yield
            if work == math.inf or splitting.reduced_ratio <= 1:
                continue
            trail.append(
                (splitting.spent, min(math.log(max(splitting.reduced_ratio, 1.0)), trail[-1][1] if trail else math.inf))
            )
            while trail[half][0] < splitting.spent / 2:
                half += 1
            rate = (trail[half][1] - trail[-1][1]) / (splitting.spent / 2 + 1)
            is_promising = trail[-1][1] <= BENEFIT_OF_DOUBT * work * rate and splitting.spent <= LONGEST_TRIAL * work
            if splitting.spent > TRIAL * work and not is_promising and not (work := next(rivals, 0.0)):
                return

    def _rivals(self) -> Iterator[float]:
        """The work of a path: a guess each time that its ordering is put off, and then the prediction."""
        guess = TYPICAL_STEPS * self._cg_step_work
        for limits, work in ((self._hasty, guess), (self._patient, CG_ODDS * guess), (self.limits, math.inf)):
            if path := self._get(PathFollowing, limits):
                yield path.work
                return
            yield work
