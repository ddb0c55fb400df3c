"""A point well inside every cone of a layout."""

import numpy as np

from superscs._types import Vector
from superscs.cones.layout import Layout

TRIPLES = {"ep": [-1.0, 1.0, 1.0], "ed": [-1.0, 1.0, 1.0], "p": [1.0, 1.0, 0.0]}


def inner_point(layout: Layout) -> Vector:
    """0 on an equality, 1 on an inequality, and the identity in a symmetric cone."""
    point = np.zeros(sum(layout.counts().values()))
    for key, rows in layout.rows().items():
        part = point[rows]
        if key == "l":
            part[:] = 1.0
        elif key == "box":
            low = np.where(layout.bl > -np.inf, layout.bl, np.minimum(layout.bu, 1) - 2)
            high = np.where(layout.bu < np.inf, layout.bu, low + 2)
            part[0] = 1.0
            part[1:] = (low + high) / 2
        elif key == "q":
            part[np.cumsum(layout.q) - layout.q] = 1.0
        elif key in ("s", "cs"):
            heights = np.concatenate([np.arange(side, 0, -1) for side in getattr(layout, key)])
            lengths = heights if key == "s" else 2 * heights - 1  # of the columns, which start on the diagonal
            part[np.cumsum(lengths) - lengths] = 1.0
        elif key in TRIPLES:
            part.reshape(-1, 3)[:] = TRIPLES[key]
    return point
