"""The linear master, which HiGHS solves."""

import math
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import Any, NamedTuple

import highspy
import numpy as np

from superscs._counts import Counts
from superscs._types import Vector
from superscs.integer.outer.cuts import Cuts
from superscs.integer.outer.lifting import Linear

Status = highspy.HighsModelStatus
Kind = highspy.cb.HighsCallbackType
OPTIONS = {"output_flag": False, "mip_abs_gap": 0.0, "mip_rel_gap": 0.0, "parallel": "off", "threads": 1}
# A master that is solved again and again, under a good cutoff, does not repay a long stay at its root.
# A version of HiGHS that lacks one of these ignores it.
HASTY = {
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
}
WAIT = 0.1  # seconds between looks at the deadline, and that a run gets to end once it is told to


class Listener(NamedTuple):
    """`progress` gets the bound and the nodes so far, and returns whether to stop."""

    solution: Callable[[Vector], object]
    progress: Callable[[float, int], bool]


class Answer(NamedTuple):
    """`bound` holds for all points under the cutoff."""

    bound: float
    nodes: int
    has_failed: bool = False


class Master:
    def __init__(self, linear: Linear, is_hasty: bool) -> None:
        self._highs = highs = highspy.Highs()
        for name, value in (OPTIONS | HASTY if is_hasty else OPTIONS).items():
            highs.setOptionValue(name, value)
        count, rows = len(linear.cost), linear.rows
        highs.addVars(count, linear.lower, linear.upper)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), linear.cost)
        kinds = np.full(len(linear.integers), highspy.HighsVarType.kInteger)
        highs.changeColsIntegrality(len(linear.integers), linear.integers, kinds)
        added = highs.addRows(
            rows.shape[0], linear.row_lower, linear.row_upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )
        self.is_faithful = added == highspy.HighsStatus.kOk  # else it has dropped or refused entries
        self._seen: set[tuple[int, bytes, bytes]] = set()

    @property
    def size(self) -> int:
        return int(self._highs.getNumNz() + self._highs.getNumRow())

    def add(self, cuts: Cuts, digits: int) -> None:
        """Those that differ from all earlier ones within so many digits."""
        columns, entries, lower = cuts
        rough = np.round(np.arcsinh(1e3 * entries), digits) + 0.0
        keys = [(digits, at.tobytes(), row.tobytes()) for at, row in zip(columns, rough)]
        is_new = np.array([key not in self._seen for key in keys], bool) & entries.any(axis=1)
        self._seen.update(keys)
        if is_new.any():
            self._add_rows(columns[is_new], entries[is_new], np.broadcast_to(lower, len(keys))[is_new])

    def _add_rows(self, columns: np.ndarray, entries: np.ndarray, lower: Vector) -> None:
        is_set = entries != 0
        starts = (np.cumsum(is_set.sum(axis=1)) - is_set.sum(axis=1)).astype(np.int32)
        upper = np.full(len(lower), np.inf)
        self._highs.addRows(
            len(lower), lower, upper, int(is_set.sum()), starts, columns[is_set].astype(np.int32), entries[is_set]
        )

    def solve(self, cutoff: float, most_nodes: float, counts: Counts, listener: Listener) -> Answer:
        """Until the listener has had enough, or the deadline of the `counts`."""
        highs = self._highs
        highs.setOptionValue("objective_bound", float(cutoff))
        highs.setOptionValue("time_limit", max(counts.deadline - perf_counter(), 0.0))
        highs.setOptionValue("mip_max_nodes", int(min(most_nodes, highspy.kHighsIInf)))
        highs.clearSolver()
        if not _Run(highs).follow(cutoff, counts, listener):
            return Answer(-math.inf, 0, has_failed=True)

        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (Status.kInfeasible, Status.kObjectiveBound):
            return Answer(cutoff, max(info.mip_node_count, 0))
        if status not in (Status.kOptimal, Status.kInterrupt, Status.kTimeLimit, Status.kSolutionLimit):
            return Answer(-math.inf, 0, has_failed=True)
        if status == Status.kOptimal and info.objective_function_value < cutoff:
            listener.solution(np.array(highs.getSolution().col_value))
        return Answer(min(info.mip_dual_bound, cutoff), max(info.mip_node_count, 0))


class _Run(threading.Thread):
    """HiGHS runs on a thread of its own, and waits while the caller's thread hears each of its reports.

    HiGHS starts a scheduler for each thread that calls it. On the caller's, that would outlast the run, fix the number
    of threads for the host's own solves, and hang a forked child. And a run that overstays its time, as a presolve
    can, is left behind.
    """

    def __init__(self, highs: highspy.Highs) -> None:
        super().__init__(name="superscs master")
        self._highs, self._is_left = highs, False
        self._reports: SimpleQueue[Vector | tuple[float, int] | None] = SimpleQueue()
        self._replies: SimpleQueue[bool] = SimpleQueue()

    def run(self) -> None:
        try:
            self._highs.setCallback(self._report, None)
            for kind in (Kind.kCallbackMipImprovingSolution, Kind.kCallbackMipInterrupt):
                self._highs.startCallback(kind)
            self._highs.run()
            self._highs.setCallback(None, None)  # no collector could see that it leads back here
        finally:
            self._reports.put(None)

    def _report(self, kind: Any, message: str, out: Any, into: Any, user: Any) -> None:
        if kind == Kind.kCallbackMipImprovingSolution:
            self._reports.put(np.array(out.mip_solution))
        else:
            self._reports.put((out.mip_dual_bound, out.mip_node_count))
            into.user_interrupt = self._is_left or self._replies.get()

    def follow(self, cutoff: float, counts: Counts, listener: Listener) -> bool:
        """Returns whether the run has ended in time."""
        self.start()
        try:
            while perf_counter() < counts.deadline + WAIT:
                try:
                    report = self._reports.get(timeout=WAIT)
                except Empty:
                    continue
                if report is None:
                    return True
                if isinstance(report, tuple):
                    self._replies.put(listener.progress(min(report[0], cutoff), report[1]))
                else:
                    listener.solution(report)
            return False
        finally:
            self._is_left = True
            self._replies.put(True)
            self.join(WAIT)
