"""Figures. Matplotlib is an extra, so this module is imported only when one is wanted."""

import io
import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from superscs._files import check_writable, write_atomically
from superscs._text import printable
from superscs.result import Progress

try:
    from matplotlib.backend_bases import FigureCanvasBase
    from matplotlib.figure import Figure
except ModuleNotFoundError:
    raise ModuleNotFoundError("plots need Matplotlib: pip install matplotlib") from None

PANEL, MARGIN = (4.2, 3.3), (1.5, 0.4)  # inches, so that three panels and a legend fit across a laptop's screen
DOTS_PER_INCH = 110


def check_target(path: str | os.PathLike[str]) -> str:
    """The image format for a path that can be written."""
    check_writable(path)
    if (kind := Path(path).suffix[1:].lower()) not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"cannot save a plot as {path}: use a name that ends in .png, .svg or .pdf")
    return kind


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(image := io.BytesIO(), format=check_target(path), dpi=DOTS_PER_INCH)
    write_atomically(path, image.getvalue())


def panels(count: int, across: int = 3) -> tuple[Any, list[Any]]:
    columns, rows = min(count, across), math.ceil(count / across)
    figure = Figure(figsize=(MARGIN[0] + PANEL[0] * columns, MARGIN[1] + PANEL[1] * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def convergence(history: Sequence[Progress], title: str) -> Any:
    figure, (axes,) = panels(1)
    for key, label in (("res_pri", "primal residual"), ("res_dual", "dual residual"), ("gap", "gap")):
        axes.plot([p.iter for p in history], [p[key] or math.nan for p in history], ".-", label=label)
    axes.set(xlabel="step", yscale="log")
    axes.set_title(printable(title), parse_math=False)
    axes.legend()
    return figure
