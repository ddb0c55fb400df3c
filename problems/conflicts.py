"""Irreducible conflicts of infeasible LP files: their sizes and times beside those of HiGHS, which also checks ours."""

from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

import superscs


def highs_with(A: Any, b: np.ndarray, is_equality: np.ndarray, seconds: float) -> Any:
    import highspy

    solver, A, free = highspy.Highs(), sp.csr_array(A), np.full(A.shape[1], np.inf)
    for name, value in {"output_flag": False, "threads": 1, "time_limit": seconds, "iis_time_limit": seconds}.items():
        solver.setOptionValue(name, value)
    solver.setOptionValue("iis_strategy", 6)  # from an LP, and irreducible
    solver.addVars(len(free), -free, free)
    solver.addRows(len(b), np.where(is_equality, b, -np.inf), b, A.nnz, A.indptr, A.indices, A.data)
    return solver


def is_confirmed(A: Any, b: np.ndarray, is_equality: np.ndarray) -> bool:
    """Whether HiGHS finds the rows infeasible, and feasible without any one."""
    solver = highs_with(A, b, is_equality, 60.0)

    def status() -> str:
        solver.run()
        return str(solver.modelStatusToString(solver.getModelStatus()))

    holds = status() == "Infeasible"
    for row in range(len(b) * holds):
        solver.changeRowBounds(row, -np.inf, np.inf)
        holds &= status() == "Optimal"
        solver.changeRowBounds(row, b[row] if is_equality[row] else -np.inf, b[row])
    return holds


def main(files: Sequence[Path], seconds: float) -> None:
    for file in files:
        problem, began = superscs.read(file), perf_counter()
        found, ours = superscs.explain(problem, time_limit=seconds), perf_counter() - began
        A, b = sp.csr_array(problem.data["A"]), problem.data["b"]
        is_equality, rows = np.arange(len(b)) < problem.cone.get("z", 0), [one[0] for one in found.constraints]
        confirmed = found.irreducible and is_confirmed(A[rows], b[rows], is_equality[rows])
        proof = "confirmed" if confirmed else "unconfirmed" if found.irreducible else "not proved"
        peer, began = highs_with(A, b, is_equality, seconds), perf_counter()
        theirs, iis = peer.getIis()[1], perf_counter() - began
        size = len(theirs.row_index_) if theirs.valid_ else 0
        print(f"{file.stem:14}{found.status:11}{len(rows):6} rows {ours:6.2f} s {proof:12} HiGHS {size:6}, {iis:.2f} s")
