"""Tell of a search's progress, in the columns that integer solvers use."""

import math
from time import perf_counter

from superscs.driver.log import RULE, heading, show, write_log
from superscs.integer.continuous import Shared
from superscs.integer.incumbent import Incumbent
from superscs.problem.program import ConeProgram
from superscs.result import Info, Progress

COLUMNS = f"  {'nodes':>9} {'best solution':>16} {'best bound':>16} {'gap':>9} {'time (s)':>9}  method"
INTERVAL = 2.0  # seconds between lines that have no new solution
NOTES = {
    "outer": "outer approximation: HiGHS solves the linear master",
    "HiGHS": "the model is linear, so HiGHS searches it whole",
}


class SearchReport:
    """`began` is the clock's reading from which times count."""

    def __init__(self, shared: Shared, began: float) -> None:
        self._shared, self._settings, self._began = shared, shared.settings, began
        self._keeps = self._settings.record_history or self._settings.log_csv_filename is not None
        self._is_wanted = self._keeps or self._settings.verbose or self._settings.callback is not None
        self._methods: set[str] = set()
        self._shown: Progress | None = None
        self._last: tuple[int, float, float] | None = None
        self.history: list[Progress] = []

    def begin(self, problem: ConeProgram, integers: int) -> None:
        if self._settings.verbose:
            settings = f"settings: mip_rel_gap {self._settings.mip_rel_gap:g}, mip_method {self._settings.mip_method}"
            show(*heading(problem), f"integers: {integers}", settings, RULE, COLUMNS, RULE)

    def watch(self, incumbent: Incumbent, method: str) -> bool:
        """Returns whether the callback asks for a stop."""
        if not self._is_wanted:
            return False
        if self._settings.verbose and method in NOTES and method not in self._methods:
            show(NOTES[method])
        self._methods.add(method)
        if (state := (incumbent.nodes, incumbent.objective, incumbent.bound)) == self._last:
            return False
        self._last, progress, shown = state, self._progress(incumbent), self._shown
        if self._keeps:
            self.history.append(progress)
        is_better = progress.pobj < (shown.pobj if shown else math.inf)
        if self._settings.verbose and (
            not shown or is_better or incumbent.is_decided or progress.time > shown.time + INTERVAL
        ):
            self._shown = progress
            values = f"{incumbent.objective + incumbent.offset:16.8g} {incumbent.bound + incumbent.offset:16.8g}"
            mark = "*" if is_better else " "
            gap = _percent(incumbent.relative_gap)
            show(f"{mark} {incumbent.nodes:9} {values} {gap:>9} {progress.time:9.2f}  {method}")
        if self._settings.callback is None:
            return False
        point = incumbent.best and incumbent.best.point
        return bool(self._settings.callback(Progress(progress, x=point and point.x[: self._shared.variables].copy())))

    def _progress(self, incumbent: Incumbent) -> Progress:
        info, counts = incumbent.best and incumbent.best.info, self._shared.counts
        return Progress(
            iter=incumbent.nodes,
            res_pri=info.res_pri if info else math.nan,
            res_dual=info.res_dual if info else math.nan,
            gap=incumbent.objective - incumbent.bound if incumbent.best else math.inf,
            pobj=incumbent.objective,
            dobj=incumbent.bound,
            mu=0.0,
            linear_solves=counts.linear_solves,
            matvecs=counts.matvecs,
            time=perf_counter() - self._began,
        )

    def end(self, info: Info, offset: float) -> None:
        if self._settings.verbose:
            show(
                RULE,
                f"status:    {info.status}",
                f"objective: {info.pobj + offset:.9g}",
                f"bound:     {info.bound + offset:.9g}, a gap of {_percent(info.mip_gap)}",
                f"work:      {info.nodes} nodes, {info.factorizations} factorisations",
                f"time:      {(info.setup_time + info.solve_time) / 1e3:.3g} s",
                RULE,
            )
        write_log(self._settings, self.history)


def _percent(gap: float) -> str:
    return f"{100 * gap:.3g}%" if gap < 100 else "large" if gap < math.inf else "inf"
