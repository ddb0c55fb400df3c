"""What a search has found and proved so far, whichever method found it."""

import math
from collections.abc import Callable

from superscs._types import Vector
from superscs.integer.completion import Completed, Completion
from superscs.integer.continuous import Shared, Stopped
from superscs.integer.domains import Domains
from superscs.integer.formulation import Box, Formulation
from superscs.integer.pinches import Pinches
from superscs.problem.integrality import Integrality
from superscs.problem.program import ConeProgram, Point
from superscs.result import INFEASIBLE, SOLVED, UNBOUNDED

LEAST_GAP = 1e-8  # relative: continuous solves resolve no more
UNIT_GAP = 1e-8  # the default absolute gap, as a share of the objective's size in the data, which is taken as at most 1
LESSON_ENTRIES = 5e6  # the most numbers that are kept for cuts


class Incumbent:
    """A node whose bound reaches the `cutoff` can hold nothing that betters the `best` point by the gap.

    The `bound` is the better of our own and the master's, which is dropped for good if a point turns up under it.
    `lessons` are points and certificates from which cuts can be made, in the formulation's terms.
    """

    best: Completed | None = None
    ray: Completed | None = None
    objective = cutoff = math.inf
    checked_bound = masters_bound = -math.inf
    is_master_refuted = False
    has_met_an_edge = False  # of a cone's domain. From then on `excludes` is asked before a solve, and not only after
    nodes = 0
    objective_scale = 1.0

    def __init__(
        self,
        formulation: Formulation,
        problem: ConeProgram,
        integrality: Integrality,
        shared: Shared,
        watch: Callable[["Incumbent", str], bool],
    ) -> None:
        """`watch` gets the incumbent and the method at work, and may ask for a stop."""
        self._layout, self._shared, self._watch = problem.layout, shared, watch
        self._completion = Completion(problem, integrality.columns, shared)
        self.offset = integrality.offset
        self._known: dict[bytes, float] = {}
        self.restate(formulation)

    @property
    def allowed_gap(self) -> float:
        settings = self._shared.settings
        absolute = UNIT_GAP * self.objective_scale if settings.mip_abs_gap is None else settings.mip_abs_gap
        return max(absolute, max(settings.mip_rel_gap, LEAST_GAP) * abs(self.objective + self.offset))

    @property
    def bound(self) -> float:
        return min(max(self.checked_bound, self.masters_bound), self.objective)

    @property
    def relative_gap(self) -> float:
        if self.best is None:
            return math.inf
        gap, size = max(self.objective - self.bound, 0.0), abs(self.objective + self.offset)
        return gap / size if size else math.inf if gap else 0.0

    @property
    def is_decided(self) -> bool:
        if self.ray is not None:
            return True
        if self.best is None:
            return self.bound == math.inf
        return self.bound >= self.objective - self.allowed_gap

    def restate(self, formulation: Formulation) -> None:
        """Go on in this one."""
        self._formulation, self._pinches = formulation, Pinches(formulation, self._layout)
        self._domains: Domains | None = None
        self.lessons: list[Point] = [formulation.presolve(self.best.point)] if self.best and self.best.point else []
        self.update_cutoff()

    def knows(self, assignment: Vector) -> bool:
        return self._formulation.callers_values(assignment).tobytes() in self._known

    def consider(self, assignment: Vector) -> float:
        """Complete it, and keep the point if it is the best. Returns its objective, or -inf if that is not known."""
        values = self._formulation.callers_values(assignment)
        key = values.tobytes()
        if key in self._known:
            return self._known[key]
        if self.has_met_an_edge and self.excludes(Box(assignment, assignment)):
            self._known[key] = math.inf
            return math.inf
        found = self._completion.of(values, self._pinches.rows_at(assignment))
        if found.status not in (SOLVED, INFEASIBLE, UNBOUNDED):
            found = self._completion.pinned(values) or found
        is_news = found.status not in (SOLVED, INFEASIBLE) or found.objective < self.objective
        if is_news and self.excludes(Box(assignment, assignment)):
            found = Completed(INFEASIBLE, math.inf)
        if found.status == UNBOUNDED:
            self.ray = found
        elif found.status == SOLVED and found.objective < self.objective:
            self.best, self.objective = found, found.objective
            self.update_cutoff()
            if self.objective < self.masters_bound - self.allowed_gap:
                self.masters_bound, self.is_master_refuted = -math.inf, True
        if found.point is not None and found.status != UNBOUNDED:
            self.learn(self._formulation.presolve(found.point))
        self._known[key] = found.objective if found.status in (SOLVED, INFEASIBLE) else -math.inf
        return self._known[key]

    def excludes(self, within: Box) -> bool:
        """Whether the curved cones cannot hold in this range."""
        formulation = self._formulation
        if formulation.problem.is_polyhedral:
            return False
        self._domains = self._domains or Domains(formulation.problem, formulation.integers)
        is_excluded = self._domains.box_for(within) is None
        self.has_met_an_edge |= is_excluded
        return is_excluded

    def check_time(self) -> None:
        self._shared.check_time()

    def update_cutoff(self) -> None:
        if self.best is not None:
            self.cutoff = self._formulation.enough_for(self.objective - self.allowed_gap)

    def learn(self, point: Point) -> None:
        if len(self.lessons) * (len(point.x) + 2 * len(point.y)) < LESSON_ENTRIES:
            self.lessons.append(point)

    def raise_bound(self, bound: float) -> None:
        """To one that holds for every point that is better than the best."""
        self.checked_bound = max(self.checked_bound, self._formulation.rounded_up(bound))

    def raise_masters_bound(self, bound: float) -> None:
        if not self.is_master_refuted:
            self.masters_bound = max(self.masters_bound, self._formulation.rounded_up(bound))

    def report(self, method: str) -> None:
        """Tell of the progress, and stop at a limit."""
        asks_for_stop = self._watch(self, method)
        if self.is_decided:
            return
        if asks_for_stop:
            raise Stopped("callback")
        if self.nodes >= (self._shared.settings.max_nodes or math.inf):
            raise Stopped("max_nodes")
        self._shared.check_time()
