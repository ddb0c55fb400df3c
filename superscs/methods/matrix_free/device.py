"""The steps in PyTorch, on a GPU or with the same code on the processor.

All is in double precision, in which a GPU's products are still bound by memory. Only `send` and `fetch` cross between
host and device. The steps call neither, unless a cone has no batched projection.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from superscs._types import Vector
from superscs.cones.base import Cone
from superscs.linalg.csr import Csr
from superscs.methods.matrix_free.saddle import Saddle
from superscs.methods.matrix_free.steps import Steps


def find_device(name: str) -> torch.device:
    device = torch.device(name)
    if device.type == "cuda" and not torch.cuda.is_available():
        raise ValueError(f"device {name!r} needs a GPU, and PyTorch {torch.__version__} finds none")
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise ValueError(f"device {name!r} is not among the {torch.cuda.device_count()} GPUs that PyTorch finds")
    return device


class DeviceSteps(Steps):
    is_double = True
    patience = 4

    def __init__(self, saddle: Saddle, device: torch.device) -> None:
        self._device = device
        super().__init__(saddle)
        assert isinstance(saddle.A, Csr)
        units = np.append(saddle.column_factors, saddle.row_factors)
        self._of_x = self._matrix(saddle.gradient_matrix().scaled(saddle.column_factors, units))
        self._of_y = self._matrix(saddle.A.scaled(-saddle.row_factors, saddle.column_factors))

    def _matrix(self, matrix: Csr) -> Tensor:
        parts = [torch.tensor(part, device=self._device) for part in (matrix.indptr, matrix.indices, matrix.data)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
            return torch.sparse_csr_tensor(*parts, (matrix.rows, matrix.columns), check_invariants=False)

    def zeros(self, *shape: int) -> Tensor:
        return torch.zeros(shape, dtype=torch.float64, device=self._device)

    def send(self, vector: Vector) -> Tensor:
        return torch.tensor(vector, dtype=torch.float64, device=self._device)

    def fetch(self, array: Tensor) -> Vector:
        return np.array(array.cpu().numpy())

    def across(self, kernel: Callable[..., Tensor], weights: Vector | None, *arrays: Tensor) -> Vector:
        return self.fetch(kernel(None if weights is None else self.send(weights), *arrays))

    def start_at(self, centre: Vector) -> None:
        saddle, (lower, upper) = self.saddle, self.saddle.box()
        floor = np.full(saddle.m, -np.inf)
        floor[saddle.equalities : saddle.linear] = 0.0
        self._centre, self._box = self.send(centre), (self.send(np.append(lower, floor)), self.send(upper))
        self._costs, self._limits = self.send(saddle.c), self.send(saddle.b)
        self._projections, start = [], saddle.linear
        for cone in saddle.problem.layout.cones:
            project = cone.batched(self._device) or partial(self._on_the_host, cone.with_workspace())
            self._projections.append((project, slice(start, start := start + cone.size)))

    def _on_the_host(self, cone: Cone, points: Tensor, is_near: bool) -> Tensor:
        polar = -self.fetch(points)
        cone.project(polar)
        return points + self.send(polar)

    def position(self, move: Tensor) -> Vector:
        return self.fetch(self._centre + move)

    def begin_stage(self, move: Tensor | None, weight: float) -> None:
        n, strides = self.saddle.n, self.strides(weight)
        if move is not None:
            self._centre += move
        self._x_strides, self._y_strides, self.roots = strides[:n], strides[n:], strides.sqrt()
        self._x_slopes = torch.addmv(self._costs, self._of_x, self._centre)
        self._y_slopes = torch.addmv(self._limits, self._of_y, self._centre[:n])
        self._lower, self._upper = self._box[0] - self._centre, self._box[1] - self._centre[:n]

    def anchor_at(self, move: Tensor | None) -> None:
        self._old = self._anchor = torch.zeros_like(self.roots) if move is None else move * self.roots
        self._count = 0

    def take(self, count: int) -> None:
        for _ in range(count):
            reflected = torch.lerp(self._old, self._step(is_near=self._count > 0), 2.0)
            self._count += 1
            self._old = torch.lerp(self._anchor, reflected, self._count / (self._count + 1))

    def look(self) -> tuple[Tensor, Tensor]:
        return self._old, self._step(is_near=False)

    def _step(self, is_near: bool) -> Tensor:
        n, old, new = self.saddle.n, self._old, torch.empty_like(self._old)
        x, y = new[:n], new[n:]
        torch.addcmul(old[:n], self._x_strides, torch.addmv(self._x_slopes, self._of_x, old), value=-1, out=x)
        x.clamp_(self._lower[:n], self._upper)
        slopes = torch.addmv(self._y_slopes, self._of_y, torch.lerp(old[:n], x, 2.0))
        torch.addcmul(old[n:], self._y_strides, slopes, value=-1, out=y).clamp_(min=self._lower[n:])
        for project, rows in self._projections:
            centre = self._centre[n:][rows]
            torch.sub(project(centre + y[rows], is_near), centre, out=y[rows])
        return new
