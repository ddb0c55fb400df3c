"""The linear master. This is the only place where a solve calls another solver."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import numpy as np

from superscs._types import Vector
from superscs.integer.outer.cuts import Cuts
from superscs.integer.outer.lifting import Linear

Status = highspy.HighsModelStatus
Kind = highspy.cb.HighsCallbackType
OPTIONS = {"output_flag": False, "mip_abs_gap": 0.0, "mip_rel_gap": 0.0, "parallel": "off"}
# A master that is solved again and again, under a good cutoff, does not repay a long stay at its root.
# A version of HiGHS that lacks one of these ignores it.
HASTY = {
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 2,
}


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

    def add(self, batches: list[Cuts], digits: int) -> int:
        """Those cuts that differ from all earlier ones within so many digits. Returns how many."""
        added = 0
        for columns, entries, lower in batches:
            rough = np.round(np.arcsinh(1e3 * entries), digits) + 0.0
            keys = [(digits, at.tobytes(), row.tobytes()) for at, row in zip(columns, rough)]
            is_new = np.array([key not in self._seen for key in keys], bool) & entries.any(axis=1)
            self._seen.update(keys)
            if is_new.any():
                self._add_rows(columns[is_new], entries[is_new], np.broadcast_to(lower, len(keys))[is_new])
                added += int(is_new.sum())
        return added

    def _add_rows(self, columns: np.ndarray, entries: np.ndarray, lower: Vector) -> None:
        is_set = entries != 0
        starts = (np.cumsum(is_set.sum(axis=1)) - is_set.sum(axis=1)).astype(np.int32)
        upper = np.full(len(lower), np.inf)
        self._highs.addRows(
            len(lower), lower, upper, int(is_set.sum()), starts, columns[is_set].astype(np.int32), entries[is_set]
        )

    def solve(self, cutoff: float, seconds: float, listener: Listener) -> Answer:
        """Until the listener has had enough. An exception of the listener's ends the run, and is raised after it."""
        highs, errors = self._highs, list[BaseException]()

        def hear(kind: Any, message: str, out: Any, into: Any, user: Any) -> None:
            is_over = bool(errors)
            try:
                if not is_over and kind == Kind.kCallbackMipImprovingSolution:
                    listener.solution(np.array(out.mip_solution))
                elif not is_over:
                    is_over = listener.progress(min(out.mip_dual_bound, cutoff), out.mip_node_count)
            except BaseException as error:
                errors.append(error)
            if kind == Kind.kCallbackMipInterrupt:
                into.user_interrupt = is_over or bool(errors)

        highs.setOptionValue("objective_bound", float(cutoff))
        highs.setOptionValue("time_limit", max(seconds, 0.0))
        highs.clearSolver()
        highs.setCallback(hear, None)
        for kind in (Kind.kCallbackMipImprovingSolution, Kind.kCallbackMipInterrupt):
            highs.startCallback(kind)
        with _deferring_ctrl_c(errors):
            highs.run()
        highs.setCallback(None, None)  # no collector could see that it leads back here
        if errors:
            raise errors[0]

        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (Status.kInfeasible, Status.kObjectiveBound):
            return Answer(cutoff, max(info.mip_node_count, 0))
        if status not in (Status.kOptimal, Status.kInterrupt, Status.kTimeLimit):
            return Answer(-math.inf, 0, has_failed=True)
        if status == Status.kOptimal and info.objective_function_value < cutoff:
            listener.solution(np.array(highs.getSolution().col_value))
        return Answer(min(info.mip_dual_bound, cutoff), max(info.mip_node_count, 0))


@contextmanager
def _deferring_ctrl_c(errors: list[BaseException]) -> Iterator[None]:
    """HiGHS would swallow an exception that is raised on the way into a callback. So it is put in the list."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def handle(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except BaseException as error:
            errors.append(error)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
