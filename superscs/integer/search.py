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
from superscs.integer.incumbent import Ledger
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
    """Its `ledger` and `methods` are up to date however `run` ends. Without a ledger there is no whole point."""

    ledger: Ledger | None = None
    methods: Methods | None = None

    def __init__(
        self, problem: ConeProgram, integrality: Integrality, shared: Shared, watch: Callable[[Ledger, str], bool]
    ) -> None:
        self._problem, self._integrality, self._shared, self._watch = problem, integrality, shared, watch
        if impossible_row(problem) is not None:
            return
        try:
            self._formulation = Formulation(problem, integrality.columns, shared.settings.presolve)
        except NoWholePoint:
            return
        self.ledger = Ledger(self._formulation, problem, integrality, shared, watch)

    def run(self, start: Vector | None) -> None:
        """`start` has a value or NaN for each variable."""
        if (ledger := self.ledger) is None:
            return
        relaxation = Relaxation(self._formulation, self._shared)
        given = None if start is None else self._formulation.own_values(start[self._integrality.columns])
        if given is not None and np.isfinite(given).all():
            with self._shared.grace():
                ledger.consider(np.round(given))

        root = relaxation.root()
        ledger.objective_unit = relaxation.objective_unit
        ledger.update_cutoff()
        ledger.raise_bound(root.bound)
        if root.bound == -math.inf and self._problem.c.any():
            self._try_rays(ledger, root.status == UNBOUNDED)
        if root.status == UNBOUNDED:
            return
        for guess in (given, self._formulation.lattice_point):
            if guess is not None and ledger.best is None and not ledger.is_decided:
                self._mend(guess, relaxation, ledger)
        ledger.report("root")
        self.methods = Methods(self._formulation, relaxation, ledger, self._shared, root)
        self.methods.run()

    def _mend(self, given: Vector, relaxation: Relaxation, ledger: Ledger) -> None:
        """Keep of a partial or infeasible start what the rows allow, and dive for the rest."""
        formulation, known = self._formulation, np.flatnonzero(np.isfinite(given))
        box = fixed(formulation, ledger, formulation.box, known, np.round(given), given) if len(known) else None
        if box and (relaxed := relaxation.solve(box, math.inf, None)).status == SOLVED:
            by_diving(formulation, relaxation, ledger, box, relaxed, False)

    def _try_rays(self, ledger: Ledger, has_ray: bool) -> None:
        """The problem is unbounded if it has a ray with whole entries, and a whole point. `has_ray` is of any kind."""
        rays = whole_rays(self._problem)
        found = self._any_point(rays.problem, ledger, ledger.nodes + RAY_NODES)
        ray = found and found.best and found.best.point and rays.ray_of(found.best.point)
        if not (has_ray or (ray and holds_termwise(self._problem, ray))):
            return
        feasible = self._any_point(self._problem.without_objective(), ledger, math.inf)
        point = feasible and feasible.best and feasible.best.point
        if point and ray:
            ledger.ray = Completed(UNBOUNDED, -math.inf, ray)
        elif point:
            ledger.consider(self._formulation.own_values(point.x[self._integrality.columns]))
        elif feasible is None or feasible.is_decided:
            ledger.raise_bound(math.inf)

    def _any_point(self, problem: ConeProgram, ledger: Ledger, most_nodes: float) -> Ledger | None:
        before = ledger.nodes

        def watch(inner: Ledger, method: str) -> bool:
            ledger.nodes = before + inner.nodes
            ledger.report(method)
            if ledger.nodes >= most_nodes and not inner.is_decided:
                raise _Enough
            return False

        search = Search(problem, Integrality(self._integrality.columns), self._shared, watch)
        with suppress(_Enough):
            search.run(None)
        return search.ledger


class _Enough(Exception):
    """A search within the search has had its nodes."""
