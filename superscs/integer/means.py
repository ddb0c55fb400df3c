"""The inequalities u^share w^(1 - share) >= norm that a problem's cones state, as sums of its slacks."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.cones.base import Means
from superscs.cones.layout import Layout


class GeometricMeans(NamedTuple):
    """The two `factors` take s to each u and each w. A norm is that of the rows from its start to its stop."""

    factors: tuple[sp.csr_array, sp.csr_array]
    shares: Vector
    starts: Indices
    stops: Indices


def geometric_means(layout: Layout) -> GeometricMeans:
    pairs, rows = np.zeros((0, 2), int), np.zeros(0, int)
    parts = [Means(pairs, pairs, pairs, rows, rows, rows)]
    for cone, span in layout.runs():
        own = cone.geometric_means()
        if own is not None:
            first = span.start
            parts.append(own._replace(rows=own.rows + first, starts=own.starts + first, stops=own.stops + first))
    means = Means(*map(np.concatenate, zip(*parts)))

    def sums(weights: np.ndarray) -> sp.csr_array:
        entries = weights.ravel().astype(float), means.rows.ravel(), 2 * np.arange(len(weights) + 1)
        return sp.csr_array(entries, (len(weights), layout.size))

    return GeometricMeans((sums(means.first), sums(means.second)), means.shares, means.starts, means.stops)
