"""What integer variables add to an explanation. The relaxation has been found feasible by then."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from superscs.api import ModelledIntegerSolver, Solver
from superscs.conic.result.records import INFEASIBLE, SOLVED, Result
from superscs.explanation.parts import Numbers, Parts, TimeIsUp
from superscs.explanation.records import Explanation, Member

MOST_TRIED = 100  # variables that are tried as continuous ones, each of which takes a search


def search(parts: Parts, integers: Numbers, settings: dict[str, Any], has_objective: bool = True) -> Result:
    _, data, cone = parts.whole()
    data |= {"integers": integers, "offset": parts.offset}
    if not has_objective:
        data |= {"c": np.zeros(len(parts.c)), "P": None}
    solver = ModelledIntegerSolver if parts.solver._MODELLED else Solver
    return replace(parts, solver=solver).solve(data, cone, **settings)


def blame(parts: Parts, settings: dict[str, Any]) -> Explanation:
    """Name the variables that cannot all be whole. One is left out if the others conflict without it."""
    left = np.asarray(parts.integers)
    suspects = [one for one in parts.variables if np.isin(one.columns, left).any()]
    decided = 0
    with suppress(TimeIsUp):
        for variable in suspects[:MOST_TRIED]:
            fewer = np.setdiff1d(left, variable.columns)
            status = search(parts, fewer, settings, has_objective=False).info.status_val if len(fewer) else SOLVED
            decided += status in (SOLVED, INFEASIBLE)
            if status == INFEASIBLE:
                left = fewer
    members = [Member(one.name, "integrality", one.variable) for one in suspects if np.isin(one.columns, left).any()]
    return Explanation("infeasible", tuple(members), decided == len(suspects), only_integrality=True)
