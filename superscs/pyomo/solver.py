"""The solver as Pyomo's two interfaces see it."""

import datetime
import io
import math
from collections.abc import Sequence
from contextlib import redirect_stdout
from time import perf_counter
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.config import Bool, ConfigValue
from pyomo.common.tee import TeeStream
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import ISuffix
from pyomo.core.staleflag import StaleFlagManager

from superscs._checks import NotConvex
from superscs._version import __version__
from superscs.program import Solution, solve_program
from superscs.pyomo.translation import Translation
from superscs.result import INFEASIBLE, SOLVED, UNBOUNDED

SETTINGS = {"threads": "threads", "time_limit": "time_limit_secs", "rel_gap": "mip_rel_gap", "abs_gap": "mip_abs_gap"}
ENDINGS: dict[int | str | None, Any] = {  # by status, and else by limit
    SOLVED: TerminationCondition.convergenceCriteriaSatisfied,
    INFEASIBLE: TerminationCondition.provenInfeasible,
    UNBOUNDED: TerminationCondition.unbounded,
    "time_limit_secs": TerminationCondition.maxTimeLimit,
    **dict.fromkeys(("max_iters", "max_nodes"), TerminationCondition.iterationLimit),
    **dict.fromkeys(("callback", "interrupt"), TerminationCondition.interrupted),
    None: TerminationCondition.error,
}
NO_TIME = 1e-9  # seconds, for Pyomo's limit of 0. Ours would mean none


class Config(BranchAndBoundConfig):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        text = "Start from the values that the variables hold."
        self.declare("warmstart", ConfigValue(domain=Bool, default=False, description=text))


class Loader(SolutionLoader):
    """`found` is None if there is no solution. A constraint that is a cone has no dual."""

    def __init__(self, model: Any, translation: Translation, found: Solution | None) -> None:
        self._pyomo_model, self._translation, self._found = model, translation, found

    def get_number_of_solutions(self) -> int:
        return int(self._found is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._found is None:
            raise util.NoSolutionError
        return self._by_variable(self._found.x, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._found is None:
            raise util.NoReducedCostsError
        return self._by_variable(self._found.reduced_costs, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._found is None:
            raise util.NoDualsError
        rows, duals = self._translation.rows, self._found.duals.tolist()
        for constraint in cons_to_load or ():
            if constraint not in rows:
                raise util.NoDualsError(f"{constraint.name!r} has no dual: it is a cone, or was not part of the solve")
        return {constraint: duals[rows[constraint]] for constraint in (rows if cons_to_load is None else cons_to_load)}

    def load_import_suffixes(self) -> None:
        """Pyomo's own way fails on a model of its kernel library, which is where its cones are."""
        if not isinstance(self._pyomo_model, IBlock):
            return super().load_import_suffixes()
        for name, get in (("dual", self.get_duals), ("rc", self.get_reduced_costs)):
            suffix = getattr(self._pyomo_model, name, None)
            if isinstance(suffix, ISuffix) and suffix.import_enabled:
                suffix.clear()
                suffix.update(get())

    def _by_variable(self, values: np.ndarray, wanted: Sequence[Any] | None) -> Any:
        columns, numbers = self._translation.columns, values.tolist()
        wanted = [one for one in self._translation.variables if one is not None] if wanted is None else wanted
        return ComponentMap((one, numbers[columns[id(one)]]) for one in wanted if id(one) in columns)


class SuperSCS(SolverBase):
    """`solver_options` are our settings. An object keeps its set-up, and its basis, from one solve to the next."""

    CONFIG = Config()

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._cache: dict[str, Any] = {}

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(self, model: Any, **options: Any) -> Any:
        results, began, log = Results(), perf_counter(), io.StringIO()
        config = self.config(value=options, preserve_implicit=True)
        timer = results.timing_info.timer = config.timer or HierarchicalTimer()
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.timezone.utc)
        StaleFlagManager.mark_all_as_stale()
        translation = Translation(model)
        arguments = translation.arguments()
        timer.start("optimize")
        try:
            found = self._solve(translation, arguments, config, log)
        except NotConvex:
            raise util.IncompatibleModelError(f"{translation.objective.name!r} is not convex") from None
        finally:
            timer.stop("optimize")

        info = found.info
        is_open = info.status_val not in (SOLVED, INFEASIBLE, UNBOUNDED)
        is_feasible = info.status_val == SOLVED or (is_open and arguments["integers"] and np.isfinite(found.x).all())
        results.termination_condition = ENDINGS[info.limit if is_open else info.status_val]
        if is_feasible:
            results.solution_status = SolutionStatus.feasible if is_open else SolutionStatus.optimal
        if translation.objective is not None:
            results.incumbent_objective = found.objective if is_feasible else None
            is_bound = not (math.isnan(found.bound) or (is_open and not arguments["integers"]))
            results.objective_bound = found.bound if is_bound else None
        results.solution_loader = Loader(model, translation, found if is_feasible else None)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, log.getvalue()
        results.extra_info.info, results.timing_info.wall_time = info, perf_counter() - began

        if info.status_val != SOLVED and config.raise_exception_on_nonoptimal_result:
            raise util.NoOptimalSolutionError(f"superscs ended as {info.status}. {util.NoOptimalSolutionError()}")
        if config.load_solutions:
            self._load(results.solution_loader)
        return results

    def _load(self, loader: Loader) -> None:
        if not loader.get_number_of_solutions():
            raise util.NoFeasibleSolutionError
        loader.load_solution()

    def _solve(self, translation: Translation, arguments: dict[str, Any], config: Any, log: io.StringIO) -> Solution:
        settings = {ours: config[theirs] for theirs, ours in SETTINGS.items() if config[theirs] is not None}
        if config.time_limit == 0:
            settings["time_limit_secs"] = NO_TIME
        settings |= {"vertex": arguments["P"] is None and arguments["cones"] is None, "verbose": bool(config.tee)}
        settings |= config.solver_options.value()
        if config.warmstart:
            settings["start"] = [
                math.nan if one is None or one.value is None else one.value for one in translation.variables
            ]
        if not config.tee:
            return solve_program(**arguments, cache=self._cache, **settings)
        with TeeStream(log, *config.tee) as tee, redirect_stdout(tee.STDOUT):
            return solve_program(**arguments, cache=self._cache, **settings)


class LegacySuperSCS(LegacySolverWrapper, SuperSCS):
    """As with Pyomo's other solvers there, a solve without a solution raises nothing, and leaves the model alone."""

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, *arguments: Any, warmstart: bool = False, **options: Any) -> Any:
        """Pyomo's wrapper writes a call's options into the solver's own, where they would stay for later calls."""
        kept, time_limit = self.options.value(), self.config.time_limit
        self.config.warmstart = warmstart
        for name in ("options", "solver_options"):
            for key, value in dict(options.pop(name, None) or {}).items():
                self.options[key] = value
        try:
            return super().solve(model, *arguments, **options)
        finally:
            self.config.time_limit = time_limit
            for key in list(self.options):
                del self.options[key]
            for key, value in kept.items():
                self.options[key] = value

    def _load(self, loader: Loader) -> None:
        if loader.get_number_of_solutions():
            loader.load_vars()

    def _solution_handler(self, load_solutions: bool, model: Any, results: Any, *legacy: Any) -> Any:
        has_solution = bool(results.solution_loader.get_number_of_solutions())
        return super()._solution_handler(load_solutions and has_solution, model, results, *legacy)
