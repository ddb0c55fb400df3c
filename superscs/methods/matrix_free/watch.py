"""Count the steps, heed the limits, and choose when to show a point to the termination check.

A check costs some dozens of steps. So it is made when the residual says that the end is near, and else seldom.
"""

import math

import superscs._costs as costs
from superscs.methods.matrix_free.steps import Array, Steps
from superscs.methods.monitor import Monitor, Stop
from superscs.problem.program import Point
from superscs.supermann.interfaces import STEP_KINDS

KINDS = {kind: number for number, kind in enumerate(STEP_KINDS)}
LEAST_GAP, GAP_SHARE = 24, 0.04  # the steps between checks: at least so many, and this share of all so far
MOST_GAP = 5  # times that, while the residual is not within this factor of where it should pass:
FORESIGHT = 2.0
SPARE_SHARE, SPARE_WORK, SPARE_STEPS = 0.2, 5e7, 3000  # by default, what more digits may cost once a point will do
SPARE_IF_SET = 500  # steps, under a tolerance that the user has set
UNWATCHED = 5e7  # the work between looks at the clock and for Ctrl-C
NEAR_CERTIFICATE = 1e5  # a drift that misses one by less needs double precision to get there


class Halt(Exception):
    """The monitor says to stop, or numbers have overflowed."""


class Watch:
    def __init__(self, steps: Steps, monitor: Monitor, step_work: float) -> None:
        self.steps, self._monitor, self._step_work = steps, monitor, step_work
        self.counts, self.taken, self.spent, self.reduced_ratio = monitor.counts, 0, 0.0, math.inf
        self.balance = 1.0  # the primal residual over the dual one, at the last check
        self._checked, self._foreseen = 0, math.inf
        if monitor.check.tolerances["is_user_set"]:
            monitor.set_patience(steps=SPARE_IF_SET)
        else:
            monitor.set_patience(SPARE_SHARE, min(SPARE_WORK / step_work, SPARE_STEPS))

    def look_after(self, count: int) -> tuple[Array, Array]:
        """`Steps.look` as the last of so many steps."""
        is_over = self._monitor.count()
        while count > 1 and not is_over:
            batch, most = 0, min(count - 1, 1 + int(UNWATCHED / self._step_work))
            while batch < most and not (is_over := self._count_step()):
                batch += 1
            self.steps.take(batch)
            count -= batch
        found = self.steps.look()
        if is_over or self._count_step():
            if self._monitor.stop != Stop.ANSWERED:
                self._monitor.check.examine(self.steps.saddle.point(self.steps.position(found[1])))
            raise Halt
        return found

    def _count_step(self) -> bool:
        self.taken, self.spent = self.taken + 1, self.spent + self._step_work
        self.counts.matvecs, self.counts.projections = self.counts.matvecs + 2, self.counts.projections + 1
        return bool(self._monitor.count(KINDS["plain"]))

    def consider(self, move: Array, residual: float, kind: str = "plain") -> None:
        """The end of a run. `kind` is that of the step of SuperMann that it made."""
        if not math.isfinite(residual):
            raise Halt
        if kind in KINDS:
            self._monitor.reclassify(KINDS["plain"], KINDS[kind])
        gap = max(LEAST_GAP * self.steps.patience, GAP_SHARE * self.taken)
        if self.taken - self._checked >= (gap if residual <= self._foreseen else MOST_GAP * gap):
            feedback = self._examine(self.steps.saddle.point(self.steps.position(move)))
            self.reduced_ratio, self.balance = feedback["reduced_ratio"], feedback["strict_balance"]
            self._checked, self._foreseen = self.taken, FORESIGHT * residual / max(self.reduced_ratio, 1.0)

    def is_near_certificate(self, drift: Array) -> bool:
        """Without a solution the iterates drift along a certificate. This shows it to the check."""
        if not (length := self.steps.length(drift)):
            return False
        ray = self.steps.saddle.point(self.steps.fetch(drift) / length, 0.0)
        return self._examine(ray)["certificate_error"] < NEAR_CERTIFICATE

    def _examine(self, point: Point) -> dict[str, float]:
        check = self._monitor.check
        feedback: dict[str, float] = check.examine(point)
        if point.tau and not check.has_objective and feedback["residual"] <= check.tolerances["relative"]:
            feedback = check.examine(point._replace(y=0 * point.y))  # which solves the dual exactly
        self.counts.matvecs, self.spent = self.counts.matvecs + 2, self.spent + costs.matrix_free_check(self._step_work)
        if self._monitor.count():
            raise Halt
        return feedback
