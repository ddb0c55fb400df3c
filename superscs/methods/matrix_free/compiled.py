"""The steps on the processor. No sum depends on the number of threads, so neither does the answer."""

from collections.abc import Callable

import numpy as np

from superscs._threads import Workers, balanced
from superscs._types import Vector
from superscs.linalg.csr import Csr
from superscs.linalg.operators import times
from superscs.methods.matrix_free.saddle import Saddle
from superscs.methods.matrix_free.slices import WINDOW, Sliced
from superscs.methods.matrix_free.steps import Array, Steps
from superscs.methods.matrix_free.tasks import Half, Line, Phase, Tasks

TASK = 5e4  # the work of one. Smaller ones leave threads less to wait for, and read memory in shorter runs
CHUNK = 1 << 15  # entries of a vector that are summed together, in the steps' precision
FLUSHED = 1e-24  # each stage leaves 1e-7 of an entry that heads for zero. Subnormal moves would slow the steps


def _half(matrix: Sliced, linear: int, kind: type) -> Half:
    table = np.zeros((len(Line), matrix.rows), kind)
    table[Line.LOWER], table[Line.UPPER] = -np.inf, np.inf
    tasks = balanced(matrix.works, int(matrix.works.sum() / TASK) + 1) if matrix.rows else []
    cuts = np.array([0, *(task.stop for task in tasks)], np.int32)
    return Half(matrix, linear, table, np.tile(np.arange(matrix.windows, dtype=np.int32), (len(Line), 1)), cuts)


def _find_repeats(half: Half, line: Line) -> None:
    """A window that equals the one before it reads that one, which is in the cache."""
    if whole := half.matrix.rows // WINDOW:
        windows = half.table[line, : whole * WINDOW].reshape(whole, WINDOW)
        is_new = np.append(True, (windows[1:] != windows[:-1]).any(axis=1))
        half.sources[line, :whole] = np.maximum.accumulate(np.arange(whole) * is_new)


class CompiledSteps(Steps):
    patience = 1

    def __init__(self, saddle: Saddle, workers: Workers, is_double: bool) -> None:
        self._workers, self.is_double, self._kind = workers, is_double, np.float64 if is_double else np.float32
        super().__init__(saddle)
        n, m = saddle.n, saddle.m
        self._sums = None if isinstance(saddle.A, Csr) else np.zeros(n + m)
        if self._sums is None:
            units = np.append(saddle.column_factors, saddle.row_factors)
            calls = [
                (lambda: Sliced(n, saddle.gradient_matrix(), saddle.column_factors, units, is_double),),
                (Sliced, m, saddle.A, -saddle.row_factors, saddle.column_factors, is_double),
            ]
            of_x, of_y = workers.run(calls, saddle.A.nnz)
        else:
            of_x = Sliced(n, None, None, None, is_double, self._sums[:n])
            of_y = Sliced(m, None, None, None, is_double, self._sums[n:])
        self._x, self._y = _half(of_x, n, self._kind), _half(of_y, saddle.linear, self._kind)
        self._iterates, self._mirror, self._pushed = self.zeros(2, n + m), self.zeros(n), np.zeros(m - saddle.linear)

    def zeros(self, *shape: int) -> Array:
        return np.zeros(shape, self._kind)

    def send(self, vector: Vector) -> Array:
        return vector.astype(self._kind)

    def fetch(self, array: Array) -> Vector:
        return np.array(array, float)

    def start_at(self, centre: Vector) -> None:
        saddle, runs = self.saddle, self.saddle.problem.layout.cones
        cones = [cone.for_small_moves() for run in runs for cone in run.split(int(run.work / TASK) + 1)]
        sizes = np.array([0, *(cone.size for cone in cones)])
        vectors = self._iterates, self._mirror, centre[saddle.n + saddle.linear :], self._pushed
        self._centre, self._tasks = centre, Tasks(self._x, self._y, cones, sizes.cumsum(dtype=np.int32), *vectors)
        is_shared = self._workers.pays(saddle.A.nnz + sum(run.work for run in runs))
        self._crew = [(self._tasks.work, np.empty(sizes.max())) for _ in range(self._workers.count if is_shared else 1)]

    def position(self, move: Array) -> Vector:
        return self._centre + move

    def begin_stage(self, move: Array | None, weight: float) -> None:
        saddle, n, centre, strides = self.saddle, self.saddle.n, self._centre, self.strides(weight)
        if move is not None:
            centre += move
        centre *= abs(centre) > FLUSHED
        self.roots = np.sqrt(strides)
        calls = [(self._tabulate_x, strides[:n]), (self._tabulate_y, strides[n:])]
        self._workers.run(calls, saddle.A.nnz if self._sums is None else 0)

    def _tabulate_x(self, strides: Array) -> None:
        table, x = self._x.table, self._centre[: self.saddle.n]
        table[Line.OFFSET], table[Line.STRIDE] = self.saddle.slopes_of_x(self._centre), strides
        table[Line.LOWER], table[Line.UPPER] = (side - x for side in self.saddle.box())
        for line in (Line.STRIDE, Line.LOWER, Line.UPPER):
            _find_repeats(self._x, line)

    def _tabulate_y(self, strides: Array) -> None:
        saddle, table, y = self.saddle, self._y.table, self._centre[self.saddle.n :]
        inequalities, curved = slice(saddle.equalities, saddle.linear), slice(saddle.linear, None)
        slopes = saddle.slopes_of_y(self._centre)
        table[Line.OFFSET], table[Line.STRIDE], table[Line.LOWER, inequalities] = slopes, strides, -y[inequalities]
        np.subtract(y[curved], strides[curved] * slopes[curved], out=self._pushed)
        for line in (Line.STRIDE, Line.LOWER, Line.UPPER):
            _find_repeats(self._y, line)

    def anchor_at(self, move: Array | None) -> None:
        self._count, n = 0, self.saddle.n
        anchor = np.multiply(0 if move is None else move, self.roots, out=self._iterates[0])
        for half, own in ((self._x, anchor[:n]), (self._y, anchor[n:])):
            half.table[Line.ANCHOR] = own
            half.sources[Line.ANCHOR] = 0 if move is None else np.arange(half.matrix.windows)

    def look(self) -> tuple[Array, Array]:
        self._step(1, False)
        return self._iterates[self._count % 2], self._iterates[1 - self._count % 2]

    def take(self, count: int) -> None:
        for steps in [count] if self._sums is None else [1] * count:
            self._step(steps, True)
            self._count += steps

    def _step(self, count: int, is_reflected: bool) -> None:
        """The products of a LinearOperator come between the phases."""
        saddle, n, first = self.saddle, self.saddle.n, Phase.OF_X
        if self._sums is not None:
            old = self.fetch(self._iterates[self._count % 2])
            self._sums[:n] = saddle.back(old[n:]) + times(saddle.P, old[:n])
            self._tasks.plan(self._count, 1, is_reflected, Phase.OF_X, Phase.OF_X)
            self._workers.share(self._crew)
            self._sums[n:], first = -saddle.times(self.fetch(self._mirror)), Phase.OF_Y
        self._tasks.plan(self._count, count, is_reflected, first)
        self._workers.share(self._crew)

    def across(self, kernel: Callable[..., Array], weights: Vector | None, *arrays: Array) -> Vector:
        factors, starts = None if weights is None else self.send(weights), range(0, arrays[0].shape[-1] or 1, CHUNK)

        def results(own: range) -> list[Array]:
            return [kernel(factors, *[array[..., start : start + CHUNK] for array in arrays]) for start in own]

        groups = balanced(np.ones(len(starts)), len(self._crew)) if len(self._crew) > 1 else [slice(None)]
        found = self._workers.share([(results, starts[group]) for group in groups])
        return np.sum([one for group in found for one in group], axis=0, dtype=float)
