"""Cones of one size make one batch."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from superscs._types import Indices


class BySize:
    """`make` takes a size, and gives the projection of such cones, one to a line."""

    def __init__(self, sizes: Indices, make: Callable[[int], Callable[[Tensor], Tensor]], device: torch.device) -> None:
        starts = np.cumsum(sizes) - sizes
        self._batches = [
            (torch.as_tensor(starts[sizes == size, None] + np.arange(size), device=device), make(size))
            for size in np.unique(sizes).tolist()
        ]

    def __call__(self, points: Tensor, is_near: bool) -> Tensor:
        if len(self._batches) == 1:
            places, project = self._batches[0]
            return project(points.reshape(places.shape)).reshape(-1)
        found = torch.empty_like(points)
        for places, project in self._batches:
            found[places] = project(points[places])
        return found
