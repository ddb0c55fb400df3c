"""The results of a comparison, and the function that makes one for a single problem."""

import csv
import html
import io
import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from superscs._files import write_atomically
from superscs._text import printable
from superscs.comparison.runner import Row, Runner
from superscs.interfaces.cvxpy_data import cvxpy_data
from superscs.io.problem import Problem, as_problem

FORMAT_VERSION = 1
SHIFT = 0.01  # seconds, so that the quickest solves do not rule the geometric mean
FIELDS = ("problem", "solver", "status", "verified", "seconds", "iterations", "objective", "note")


def shifted_mean(seconds: Sequence[float]) -> float:
    return math.exp(sum(math.log(one + SHIFT) for one in seconds) / len(seconds)) - SHIFT


@dataclass(frozen=True, repr=False)
class Comparison:
    """A row for each problem and solver."""

    rows: tuple[Row, ...]
    eps: float
    time_limit: float

    def summary(self) -> dict[str, dict[str, float]]:
        """For each solver: its problems, those solved, and the shifted geometric mean of the seconds.

        A problem without a verified answer costs the time limit.
        """
        summary = {}
        for solver in dict.fromkeys(row.solver for row in self.rows):
            rows = [row for row in self.rows if row.solver == solver]
            mean = shifted_mean([(row.seconds or 0.0) if row.verified else self.time_limit for row in rows])
            summary[solver] = {"problems": len(rows), "solved": sum(row.verified for row in rows), "mean_seconds": mean}
        return summary

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as CSV, or as JSON if the name ends in .json."""
        records = [{name: getattr(row, name) for name in FIELDS} for row in self.rows]
        if os.fspath(path).lower().endswith(".json"):
            head = {"superscs_comparison": FORMAT_VERSION, "eps": self.eps, "time_limit": self.time_limit}
            write_atomically(path, json.dumps(head | {"rows": records, "summary": self.summary()}, indent=1).encode())
            return
        writer = csv.DictWriter(text := io.StringIO(), [*FIELDS, "format_version"])
        writer.writeheader()
        for record in records:
            texts = {name: _as_text(record[name]) for name in ("problem", "note")}
            writer.writerow(record | texts | {"format_version": FORMAT_VERSION})
        write_atomically(path, text.getvalue().encode("utf-8-sig", "replace"))

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A Matplotlib figure with the performance profile and any residual histories, saved if asked."""
        from superscs import _plots
        from superscs.comparison import plots

        figure = plots.comparison(self.rows)
        if path is not None:
            _plots.save(figure, path)
        return figure

    def _cells(self) -> list[list[str]]:
        def number(value: float | None, style: str) -> str:
            return "" if value is None else format(value, style)

        body = [
            [
                printable(r.problem),
                r.solver,
                r.status,
                "yes" if r.verified else "no",
                number(r.seconds, ".3g"),
                number(r.iterations, "d"),
                number(r.objective, ".8g"),
            ]
            for r in self.rows
        ]
        return [list(FIELDS[:-1]), *body]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)

    def _repr_html_(self) -> str:
        tags = ["th"] + ["td"] * len(self.rows)
        lines = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line) for tag, line in zip(tags, self._cells())
        )
        caption = f"<caption>Tolerance {self.eps:g}, time limit {self.time_limit:g} s</caption>"
        return f"<table>{caption}{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from taking a name for a formula, a number or a date."""
    return printable(cell if not cell or cell[0].isalpha() else f"'{cell}")


def compare(
    problem: Any,
    cone: Mapping[str, Any] | None = None,
    *,
    solvers: Sequence[str] = ("superscs", "scs"),
    eps: float = 1e-6,
    time_limit: float = 60.0,
    history: bool = False,
    **settings: Any,
) -> Comparison:
    """Run each solver on a CVXPY problem, a Problem, or data and a cone, and verify the answers.

    `history` adds a logged run of each solver, for `plot`. `settings` go to superscs alone.
    """
    runner = Runner([solvers] if isinstance(solvers, str) else solvers, eps, time_limit, history, settings)
    if hasattr(problem, "get_problem_data"):
        problem = _from_cvxpy(problem)
    rows = runner.rows("problem", as_problem(problem if cone is None else (problem, cone)))
    return Comparison(tuple(rows), runner.eps, runner.time_limit)


def _from_cvxpy(problem: Any) -> Problem:
    data, _, inverse = problem.get_problem_data("SUPERSCS")
    (arrays, cone), offset = cvxpy_data(data), float(inverse[-1]["offset"])
    if problem.objective.NAME == "maximize":
        return Problem(arrays, cone, "maximize", -offset)
    return Problem(arrays, cone, "minimize", offset)
