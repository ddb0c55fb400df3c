"""Vertices of LP files: their times beside HiGHS's two ways to one, and whether HiGHS accepts our bases as they are."""

from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import superscs
from problems.conflicts import highs_with
from superscs.comparison.api import shifted_mean
from superscs.problem.box_form import BoxForm
from superscs.problem.checks import check_problem

COLUMNS = "centre", "vertex", "simplex", "interior"


def _highs(problem: superscs.Problem, seconds: float) -> Any:
    A, b, c = (problem.data[key] for key in "Abc")
    solver = highs_with(A, b, np.arange(len(b)) < problem.cone.get("z", 0), seconds)
    solver.changeColsCost(len(c), np.arange(len(c)), c)
    return solver


def is_accepted(problem: superscs.Problem, basis: superscs.Basis) -> bool:
    """Whether HiGHS, at its own tolerances and with no pivot, calls the basis optimal."""
    import highspy

    solver, theirs, status = _highs(problem, np.inf), highspy.HighsBasis(), highspy.HighsBasisStatus
    theirs.col_status = [status.kBasic if is_basic else status.kZero for is_basic in basis.variables]
    theirs.row_status = [status.kBasic if is_basic else status.kUpper for is_basic in basis.slacks]
    solver.setBasis(theirs)
    solver.run()
    is_optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return bool(is_optimal and solver.getInfo().simplex_iteration_count == 0)


def _peers_time(problem: superscs.Problem, method: str, seconds: float) -> float:
    """It gets rows on one variable as bounds, as a user of its own would write them."""
    form, solver = BoxForm(check_problem(problem.data, problem.cone)), _highs(problem, seconds)
    bound_rows = np.setdiff1d(np.arange(len(problem.data["b"])), form.rows)
    solver.deleteRows(len(bound_rows), bound_rows)
    solver.changeColsBounds(len(form.lower), np.arange(len(form.lower)), form.lower, form.upper)
    solver.setOptionValue("solver", method)

    began = perf_counter()
    solver.run()
    is_optimal = solver.modelStatusToString(solver.getModelStatus()) == "Optimal"
    return perf_counter() - began if is_optimal else seconds


def _our_time(problem: superscs.Problem, vertex: bool, seconds: float) -> tuple[float, superscs.Result]:
    began = perf_counter()
    result = superscs.solve(problem.data, problem.cone, vertex=vertex, time_limit_secs=seconds, verbose=False)
    is_done = result.basis is not None if vertex else result.info.status == "solved"
    return perf_counter() - began if is_done else seconds, result


@threadpool_limits.wrap(limits=1)
def main(files: Sequence[Path], seconds: float) -> None:
    print(f"{'':16}" + "".join(f"{column:>10}" for column in COLUMNS))
    rows, accepted = [], 0
    for file in files:
        problem = superscs.read(file)
        (centre, _), (vertex, result) = (_our_time(problem, flag, seconds) for flag in (False, True))
        holds = result.basis is not None and is_accepted(problem, result.basis)
        accepted += holds
        rows.append([centre, vertex, _peers_time(problem, "simplex", seconds), _peers_time(problem, "ipm", seconds)])
        print(f"{file.stem:16}" + "".join(f"{time:10.4f}" for time in rows[-1]), "" if holds else "not accepted")

    print(f"{'mean':16}" + "".join(f"{shifted_mean(column):10.4f}" for column in zip(*rows)))
    print(f"HiGHS's better way, problem by problem: {shifted_mean([min(row[2:]) for row in rows]):.4f}")
    print(f"accepted: {accepted} of {len(files)}")
