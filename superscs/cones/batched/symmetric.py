"""Second-order and PSD cones, which are their own duals.

A GPU's eigenvalue routines make the host wait. So a matrix is projected through its sign, (X + sign(X) X) / 2, which
Newton and Schulz's iteration finds by products alone.
"""

import math

import numpy as np
import torch
from torch import Tensor

from superscs._floats import TINY
from superscs._types import Indices
from superscs.cones.batched.groups import BySize
from superscs.cones.psd.hermitian_packing import packed_entries

RESOLVED = 1e-13  # an eigenvalue under this share of the matrix's norm is left between itself and zero
MOST_STRETCH = 1.7  # of the iteration's argument. At the root of 3, the largest eigenvalue would go to zero


def second_order(sizes: Indices, device: torch.device) -> BySize:
    return BySize(sizes, lambda size: _second_order, device)


def _second_order(points: Tensor) -> Tensor:
    head, tail = points[:, :1], points[:, 1:]
    radius = torch.linalg.vector_norm(tail, dim=1, keepdim=True)
    head = torch.maximum(head, ((head + radius) / 2).clamp(min=0))
    return torch.cat([head, tail * (head / radius.clamp(min=TINY)).clamp(max=1)], dim=1)


def semidefinite(sizes: Indices, is_complex: bool, device: torch.device) -> BySize:
    return BySize(sizes, lambda size: _Matrices(size, is_complex, device), device)


def _stretches() -> list[float]:
    """Those of Chen and Chow, which take all of [RESOLVED, 1] to 1 in the fewest steps."""
    least, found = RESOLVED, []
    while 1 - least > RESOLVED:
        found.append(stretch := min(math.sqrt(3 / (1 + least + least**2)), MOST_STRETCH))
        least = stretch * least * (3 - (stretch * least) ** 2) / 2
    return found


STRETCHES = _stretches()


class _Matrices:
    """Of one order. Entry (i, j) is the sum of up to two packed ones, with their `weights`."""

    def __init__(self, size: int, is_complex: bool, device: torch.device) -> None:
        side = math.isqrt(size if is_complex else 2 * size)
        rows, columns, units = packed_entries(side)
        if not is_complex:
            rows, columns, units = (one[units.imag == 0] for one in (rows, columns, units))
            units = units.real
        part = (units.imag != 0).astype(int)
        sources, weights = np.zeros((2, side, side), int), np.zeros((2, side, side), units.dtype)
        sources[part, rows, columns] = sources[part, columns, rows] = np.arange(size)
        weights[part, rows, columns], weights[part, columns, rows] = units, units.conj()
        tables = sources[: 1 + is_complex], weights[: 1 + is_complex], rows * side + columns, units
        self._sources, self._weights, self._places, self._units = (torch.tensor(one, device=device) for one in tables)

    def __call__(self, points: Tensor) -> Tensor:
        matrices = (points[:, self._sources] * self._weights).sum(dim=1)
        sign = matrices / torch.linalg.vector_norm(points, dim=1).clamp(min=TINY)[:, None, None]
        for stretch in STRETCHES:
            sign = torch.baddbmm(sign, sign, sign @ sign, beta=1.5 * stretch, alpha=-0.5 * stretch**3)
        doubled = torch.baddbmm(matrices, sign, matrices)
        return torch.real((doubled + doubled.mH).flatten(1)[:, self._places] / (4 * self._units))
