"""Figures. Matplotlib is an extra, so this module is imported only when one is wanted."""

import io
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from superscs._files import check_writable, write_atomically
from superscs.comparison.runner import Row
from superscs.conic.result.records import Progress

try:
    from matplotlib.backend_bases import FigureCanvasBase
    from matplotlib.figure import Figure
except ModuleNotFoundError:
    raise ModuleNotFoundError("plots need Matplotlib: pip install matplotlib") from None

COLOURS = {"superscs": "C0", "scs": "C1", "clarabel": "C2"}
MOST_HISTORIES = 11


def check_target(path: str | os.PathLike[str]) -> str:
    """The image format for a path that can be written."""
    check_writable(path)
    if (kind := Path(path).suffix[1:].lower()) not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"cannot save a plot as {path}: use a name that ends in .png, .svg or .pdf")
    return kind


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    figure.savefig(image := io.BytesIO(), format=check_target(path), dpi=110)
    write_atomically(path, image.getvalue())


def panels(count: int, across: int = 3) -> tuple[Any, list[Any]]:
    columns, rows = min(count, across), math.ceil(count / across)
    figure = Figure(figsize=(1.5 + 4.2 * columns, 0.4 + 3.3 * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def convergence(history: Sequence[Progress], title: str) -> Any:
    figure, (axes,) = panels(1)
    for key, label in (("res_pri", "primal residual"), ("res_dual", "dual residual"), ("gap", "gap")):
        axes.plot([p.iter for p in history], [p[key] or math.nan for p in history], ".-", label=label)
    axes.set(xlabel="step", yscale="log")
    axes.set_title(title, parse_math=False)
    axes.legend()
    return figure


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
        panel.set_title(name, parse_math=False)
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
