"""What integer variables add to an explanation. The relaxation has been found feasible by then."""

from contextlib import suppress
from typing import Any

import numpy as np

from superscs.explanation.parts import Numbers, Parts, TimeIsUp
from superscs.explanation.records import Member
from superscs.result import INFEASIBLE, SOLVED, Result

MOST_TRIED = 100  # variables that are tried as continuous ones, each of which takes a search
MOST_NODES = 2000  # of a search with some constraints left out, which may free an integer to go on for ever


def search(parts: Parts, integers: Numbers, settings: dict[str, Any], has_objective: bool = True) -> Result:
    _, data, cone = parts.whole()
    data |= {"integers": integers, "offset": parts.offset}
    if not has_objective:
        data |= {"c": np.zeros(len(parts.c)), "P": None}
    return parts.solve(data, cone, **settings)


def blame(parts: Parts, settings: dict[str, Any]) -> tuple[tuple[Member, ...], Numbers, bool]:
    """The variables that cannot all be whole, the items that forbid it, and whether none of either can be left out."""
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
    items, is_irreducible = _needed_items(parts, left, settings)
    return tuple(members), items, is_irreducible and decided == len(suspects)


def _needed_items(parts: Parts, integers: Numbers, settings: dict[str, Any]) -> tuple[Numbers, bool]:
    """Leave out runs of sources, ever shorter, for as long as the others conflict without them."""
    items = np.flatnonzero(~parts.implied)
    sources, is_irreducible = np.unique(parts.source[items]), True
    waiting, tries = [sources], 0
    with suppress(TimeIsUp):
        while waiting and (tries := tries + 1) <= MOST_TRIED:
            run = waiting.pop()
            fewer = items[~np.isin(parts.source[items], run)]
            status = _feasibility(parts, fewer, integers, settings) if len(fewer) else SOLVED
            if status == INFEASIBLE:
                items = fewer
            elif len(run) > 1:
                waiting += np.array_split(run, 2)
            else:
                is_irreducible &= status == SOLVED
        return items, is_irreducible and not waiting
    return items, False


def _feasibility(parts: Parts, items: Numbers, integers: Numbers, settings: dict[str, Any]) -> int:
    rows, cone = parts.rows(items)
    data = {"A": parts.A[rows], "b": parts.b[rows], "c": np.zeros(len(parts.c)), "integers": integers}
    return parts.solve(data, cone, **{"max_nodes": MOST_NODES} | settings).info.status_val
