"""A comparison over many problems, as a terminal shows it."""

from collections.abc import Callable, Mapping
from pathlib import Path

from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from superscs._files import check_writable
from superscs._text import printable
from superscs.comparison.api import Comparison
from superscs.comparison.runner import Row, Runner
from superscs.io.problem import Problem


def run_comparison(
    problems: Mapping[str, Callable[[], Problem]], runner: Runner, out: Path | None, plot: Path | None
) -> int:
    """Load and run each problem. Returns how many could not be loaded.

    The rows are saved after every solve, and shown even if the run is interrupted.
    """
    if out:
        check_writable(out)
    if plot:
        from superscs._plots import check_target

        check_target(plot)
    rows: list[Row] = []
    errors, unread = Console(stderr=True), 0
    try:
        with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
            for name, load in bar.track(problems.items(), description="Comparing"):
                try:
                    problem = load()
                except (ValueError, OSError) as error:
                    errors.print(Text(printable(f"Skipped: {error}")), soft_wrap=True)
                    unread += 1
                    continue
                for row in runner.rows(name, problem):
                    rows.append(row)
                    if out:
                        Comparison(tuple(rows), runner.eps, runner.time_limit).save(out)
    finally:
        if rows:
            _show(comparison := Comparison(tuple(rows), runner.eps, runner.time_limit))
            if plot:
                comparison.plot(plot)
    return unread


def _show(comparison: Comparison) -> None:
    head, *lines = comparison._cells()
    table, totals = Table(*head, box=None), Table("solver", "solved", "shifted geometric mean (s)", box=None)
    for line in lines:
        table.add_row(*map(Text, line))
    for solver, summary in comparison.summary().items():
        totals.add_row(solver, f"{summary['solved']}/{summary['problems']}", f"{summary['mean_seconds']:.3g}")
    console = Console()
    console.width = console.width if console.is_terminal else 1000
    console.print(table, "", totals)
