"""One search, from the caller's problem to what was found and proved of it."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from superscs._types import Vector
from superscs.integer.completion import Completed
from superscs.integer.continuous import Shared
from superscs.integer.formulation import Formulation
from superscs.integer.heuristics import by_diving, fixed
from superscs.integer.incumbent import Incumbent
from superscs.integer.methods import Methods
from superscs.integer.parity import NoWholePoint
from superscs.integer.rays import holds_termwise, whole_rays
from superscs.integer.relaxation import Relaxation
from superscs.problem.checks import impossible_row
from superscs.problem.integrality import Integrality
from superscs.problem.program import ConeProgram
from superscs.result import SOLVED, UNBOUNDED

RAY_NODES = 1000  # a ray with whole entries need not exist, so the search for one has an end


class Search:
    """Its `incumbent` and `methods` are up to date however `run` ends. Without one there is no whole point."""

    incumbent: Incumbent | None = None
    methods: Methods | None = None

    def __init__(
        self, problem: ConeProgram, integrality: Integrality, shared: Shared, watch: Callable[[Incumbent, str], bool]
    ) -> None:
        self._problem, self._integrality, self._shared, self._watch = problem, integrality, shared, watch
        if impossible_row(problem) is not None:
            return
        try:
            self._formulation = Formulation(problem, integrality.columns, shared.settings.presolve)
        except NoWholePoint:
            return
        self.incumbent = Incumbent(self._formulation, problem, integrality, shared, watch)

    def run(self, start: Vector | None) -> None:
        """`start` has a value or NaN for each variable."""
        if (incumbent := self.incumbent) is None:
            return
        relaxation = Relaxation(self._formulation, self._shared)
        given = None if start is None else self._formulation.own_values(start[self._integrality.columns])
        if given is not None and np.isfinite(given).all():
            with self._shared.grace():
                incumbent.consider(np.round(given))

        root = relaxation.root()
        incumbent.objective_scale = relaxation.objective_scale
        incumbent.update_cutoff()
        incumbent.raise_bound(root.bound)
        if root.bound == -math.inf and self._problem.c.any():
            self._try_rays(incumbent, root.status == UNBOUNDED)
        if root.status == UNBOUNDED:
            return
        for guess in (given, self._formulation.lattice_point):
            if guess is not None and incumbent.best is None and not incumbent.is_decided:
                self._mend(guess, relaxation, incumbent)
        incumbent.report("root")
        self.methods = Methods(self._formulation, relaxation, incumbent, self._shared, root)
        self.methods.run()

    def _mend(self, given: Vector, relaxation: Relaxation, incumbent: Incumbent) -> None:
        """Keep of a partial or infeasible start what the rows allow, and dive for the rest."""
        formulation, known = self._formulation, np.flatnonzero(np.isfinite(given))
        box = fixed(formulation, incumbent, formulation.box, known, np.round(given), given) if len(known) else None
        if box and (relaxed := relaxation.solve(box, math.inf, None)).status == SOLVED:
            by_diving(formulation, relaxation, incumbent, box, relaxed, False)

    def _try_rays(self, incumbent: Incumbent, has_ray: bool) -> None:
        """The problem is unbounded if it has a ray with whole entries, and a whole point. `has_ray` is of any kind."""
        rays = whole_rays(self._problem)
        found = self._any_point(rays.problem, incumbent, incumbent.nodes + RAY_NODES)
        ray = found and found.best and found.best.point and rays.ray_of(found.best.point)
        if not (has_ray or (ray and holds_termwise(self._problem, ray))):
            return
        feasible = self._any_point(self._problem.without_objective(), incumbent, math.inf)
        point = feasible and feasible.best and feasible.best.point
        if point and ray:
            incumbent.ray = Completed(UNBOUNDED, -math.inf, ray)
        elif point:
            incumbent.consider(self._formulation.own_values(point.x[self._integrality.columns]))
        elif feasible is None or feasible.is_decided:
            incumbent.raise_bound(math.inf)

    def _any_point(self, problem: ConeProgram, incumbent: Incumbent, most_nodes: float) -> Incumbent | None:
        before = incumbent.nodes

        def watch(inner: Incumbent, method: str) -> bool:
            incumbent.nodes = before + inner.nodes
            incumbent.report(method)
            if incumbent.nodes >= most_nodes and not inner.is_decided:
                raise _Enough
            return False

        search = Search(problem, Integrality(self._integrality.columns), self._shared, watch)
        with suppress(_Enough):
            search.run(None)
        return search.incumbent


class _Enough(Exception):
    """A search within the search has had its nodes."""
