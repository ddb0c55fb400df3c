"""Tell of a solve's progress: to the screen, a CSV file, a history and a callback."""

import csv
import io
import math
import sys
from time import perf_counter
from typing import Any

from superscs._files import check_writable, write_atomically
from superscs._version import __version__
from superscs.methods.monitor import Monitor
from superscs.problem.program import ConeProgram
from superscs.result import INFEASIBLE, Info, Progress
from superscs.settings import Settings
from superscs.termination.candidates import Candidate

RULE = "-" * 78
COLUMNS = f"{'iter':>7} {'primal res':>11} {'dual res':>11} {'gap':>11} {'objective':>14} {'mu':>9} {'time (s)':>9}"

# Off the central path, lines grow sparser with the steps, so that a long solve fills one screen and never seems hung.
LINE_GROWTH, LINE_STEPS, LINE_SECONDS = 1.5, 20, 2


class Log:
    """`began` is the clock's reading from which times count."""

    def __init__(self, settings: Settings, monitor: Monitor, began: float) -> None:
        self._settings, self._monitor, self._began = settings, monitor, began
        self._keeps = settings.record_history or settings.log_csv_filename is not None
        if settings.log_csv_filename is not None:
            check_writable(settings.log_csv_filename)
        self.history: list[Progress] = []
        self._open_tests: dict[Candidate, str] = {}
        self._shown: Progress | None = None
        self._last: Progress | None = None

    def begin(self, problem: ConeProgram, tolerances: dict[str, Any]) -> None:
        if not self._settings.verbose:
            return
        settings = self._settings
        show(
            *heading(problem),
            f"settings: eps_abs {tolerances['absolute']:g}, eps_rel {tolerances['relative']:g}"
            f"{'' if tolerances['is_user_set'] else ' where cheap'}, "
            f"direction {settings.direction}, smoothing {settings.smoothing}",
            RULE,
            COLUMNS,
            RULE,
        )

    def attempt(self, name: str, reductions: list[str]) -> None:
        if self._settings.verbose:
            self._show_last()
            show(f"attempt:  {name}; reductions: {', '.join(reductions) or 'none'}")

    def left_open(self, candidate: Candidate, test: str | None) -> None:
        """The test that an attempt's candidate still fails, if there is one."""
        if test:
            self._open_tests[candidate] = test
            self._show_last()
            show(f"open:     {test}")

    def watch(self, measures: dict[str, float], mu: float) -> bool:
        """Take note of a point. Returns whether the callback asks for a stop."""
        counts = self._monitor.counts
        progress = Progress(
            iter=self._monitor.iterations,
            **{key: measures[key] for key in ("res_pri", "res_dual", "gap", "pobj", "dobj")},
            mu=mu,
            linear_solves=counts.linear_solves,
            matvecs=counts.matvecs,
            time=perf_counter() - self._began,
        )
        shown, self._last = self._shown, progress
        if self._keeps:
            self.history.append(progress)
        if not shown or progress.mu or _is_long_after(progress, shown):
            self._row(progress)
        return bool(self._settings.callback and self._settings.callback(progress))

    def _show_last(self) -> None:
        if self._last and self._last is not self._shown:
            self._row(self._last)

    def _row(self, p: Progress) -> None:
        self._shown = p
        if self._settings.verbose:
            residuals = f"{p.res_pri:11.2e} {p.res_dual:11.2e} {p.gap:11.2e}"
            show(f"{p.iter:7} {residuals} {p.pobj:14.6e} {p.mu:9.1e} {p.time:9.3f}")

    def end(self, info: Info, candidate: Candidate | None) -> None:
        if self._settings.verbose:
            self._show_last()
            show(RULE, f"status:    {info.status}")
            if candidate and candidate in self._open_tests:
                verb = "settled:   for less than was sought:" if candidate.status else "open:     "
                show(f"{verb} {self._open_tests[candidate]}")
            show(
                f"objective: {info.pobj:.9g}"
                + (f", off by about {info.objective_error:.1e}" if math.isfinite(info.objective_error) else ""),
                f"steps:     {info.educated_steps} educated, {info.blind_steps} blind, "
                f"{info.safeguard_steps} safeguard, {info.plain_steps} plain",
                f"work:      {info.factorizations} factorisations, {info.linear_solves} solves ({info.lin_sys_solver})",
                f"time:      {info.setup_time / 1e3:.3g} s set-up, {info.solve_time / 1e3:.3g} s solve",
                RULE,
            )
            if info.status_val == INFEASIBLE:
                show("To see what conflicts, call superscs.explain(problem), or run: superscs explain FILE")
        write_log(self._settings, self.history)


def _is_long_after(progress: Progress, shown: Progress) -> bool:
    return progress.iter >= LINE_GROWTH * shown.iter + LINE_STEPS or progress.time > shown.time + LINE_SECONDS


def heading(problem: ConeProgram) -> list[str]:
    layout = problem.layout
    linear = [
        f"{count} {name}"
        for count, name in ((layout.equalities, "equalities"), (layout.inequalities, "inequalities"))
        if count
    ]
    return [
        RULE,
        f"superscs {__version__}",
        f"problem:  {len(problem.c)} variables, {len(problem.b)} rows",
        "cones:    " + (", ".join(linear + [cone.summary() for cone in layout.cones]) or "none"),
    ]


def write_log(settings: Settings, history: list[Progress]) -> None:
    if settings.log_csv_filename is not None:
        text = io.StringIO()
        writer = csv.DictWriter(text, list(Progress.__annotations__))
        writer.writeheader()
        writer.writerows(history)
        write_atomically(settings.log_csv_filename, text.getvalue().encode())


def show(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stdout, flush=True)
