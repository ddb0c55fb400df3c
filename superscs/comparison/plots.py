"""The figure of a comparison."""

import math
from collections.abc import Sequence
from typing import Any

from superscs._plots import panels
from superscs._text import printable
from superscs.comparison.adapters import ADAPTERS
from superscs.comparison.runner import Row

COLOURS = {name: f"C{k}" for k, name in enumerate(ADAPTERS)}
MOST_HISTORIES = 11


def comparison(rows: Sequence[Row]) -> Any:
    """The performance profile, then residual histories for the first few problems that have them."""
    logged = list(dict.fromkeys(row.problem for row in rows if row.history))[:MOST_HISTORIES]
    figure, axes = panels(1 + len(logged))
    _profile(axes[0], rows)
    for panel, name in zip(axes[1:], logged):
        for row in rows:
            if row.problem == name and row.history:
                panel.plot(*zip(*row.history), color=COLOURS[row.solver], label=row.solver)
        panel.set(xlabel="seconds, with logging", ylabel="largest residual or gap", yscale="log")
        panel.set_title(printable(name), parse_math=False)
    return figure


def _profile(axes: Any, rows: Sequence[Row]) -> None:
    names, best = {row.problem for row in rows}, dict[str, float]()
    times = [(row, row.seconds) for row in rows if row.verified and row.seconds]
    for row, seconds in times:
        best[row.problem] = min(best.get(row.problem, math.inf), seconds)
    widest = 2 * max([1.0, *(seconds / best[row.problem] for row, seconds in times)])
    for solver in dict.fromkeys(row.solver for row in rows):
        ratios = sorted(seconds / best[row.problem] for row, seconds in times if row.solver == solver)
        shares = [count / len(names) for count in (*range(len(ratios) + 1), len(ratios))]
        axes.step([1.0, *ratios, widest], shares, where="post", color=COLOURS[solver], label=solver)
    axes.set(xscale="log", xlim=(1, widest), ylim=(0, 1.02), title=f"Performance profile, {len(names)} problems")
    axes.set(xlabel="time over the fastest solver's", ylabel="share solved within that")
    if rows:
        axes.legend(loc="lower right")
