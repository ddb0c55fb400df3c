"""`explain`: solve the problem, and put what went wrong in its user's terms."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from superscs import _checks
from superscs._types import Vector
from superscs.conic.result.records import INFEASIBLE, SOLVED, SOLVED_INACCURATE, UNBOUNDED
from superscs.conic.settings import translate
from superscs.explanation.causes import NEGLIGIBLE, causes, sparse_ray
from superscs.explanation.conflict import Conflict
from superscs.explanation.conic import conic_parts
from superscs.explanation.parts import Numbers, Parts, TimeIsUp
from superscs.explanation.records import Cause, Explanation, Member, Runaway
from superscs.io.problem import as_problem

STATUSES = {SOLVED: "solved", SOLVED_INACCURATE: "inaccurate"}
SPARE_STEPS = 400  # a part that takes much longer than the whole is better left undecided
FIRST_SHARE = 0.7  # of the time, for the problem itself


def explain(
    problem: Any, cone: Mapping[str, Any] | None = None, *, time_limit: float = 60.0, **settings: Any
) -> Explanation:
    """Say why a CVXPY problem, a Problem, or data and a cone is infeasible, unbounded or hard.

    `settings` are those of the solve that is to be explained. The problem is left as it is.
    """
    began, settings = perf_counter(), translate(settings)
    time_limit = _checks.number(0, math.inf, "(]")("time_limit", time_limit)
    was_hard = False
    if hasattr(problem, "get_problem_data"):
        from superscs.explanation.modelled import modelled_parts

        parts, was_hard = modelled_parts(problem), problem.status in ("optimal_inaccurate", "user_limit")
    else:
        parts = conic_parts(as_problem(problem if cone is None else (problem, cone)))
    rows, data, cone = parts.whole()
    try:
        result = replace(parts, deadline=perf_counter() + FIRST_SHARE * time_limit).solve(data, cone, **settings)
    except TimeIsUp:
        return Explanation("unfinished")
    parts = replace(parts, deadline=began + time_limit, max_iters=SPARE_STEPS + 3 * result.info.iter)
    status = result.info.status_val
    if status == INFEASIBLE:
        conflict = Conflict(parts, np.bincount(rows, result.y, len(parts.b)))
        return Explanation("infeasible", _members(parts, conflict.items, conflict.moves), conflict.is_irreducible)
    if status == UNBOUNDED:
        ray = result.x
        with suppress(TimeIsUp):
            ray = sparse_ray(parts, ray)
        return Explanation("unbounded", runaways=_runaways(parts, ray))
    found = []
    with suppress(TimeIsUp):
        for kind, text, items, columns in causes(parts, result) if was_hard or status != SOLVED else ():
            found.append(Cause(kind, text, _members(parts, items, {}), _names(parts, columns)))
    return Explanation(STATUSES.get(status, "unfinished"), causes=tuple(found))


def _members(parts: Parts, items: Numbers, moves: dict[int, float]) -> tuple[Member, ...]:
    entries: dict[int, set[int]] = {}
    for number, entry in zip(parts.source[items].tolist(), parts.entry[items].tolist()):
        entries.setdefault(number, set()).add(entry)
    members = []
    for number, own in sorted(entries.items()):
        name, kind, source, shape, _ = parts.sources[number]
        size = math.prod(shape)
        places = np.unravel_index(np.array(list(own)) % size, shape, order="F") if size > 1 else ()
        listed = sorted(set(zip(*(axis.tolist() for axis in places))))
        members.append(Member(name, kind, source, tuple(listed), moves.get(number)))
    return tuple(members)


def _runaways(parts: Parts, ray: Vector) -> tuple[Runaway, ...]:
    moves = [(one, one.value(ray[one.columns])) for one in parts.variables]
    largest = max(abs(move).max(initial=0.0) for _, move in moves) or 1.0
    moves = [(one, np.where(abs(move) > NEGLIGIBLE * largest, move / largest, 0.0)) for one, move in moves]
    return tuple(Runaway(one.name, one.variable, move) for one, move in moves if move.any())


def _names(parts: Parts, columns: Numbers) -> tuple[str, ...]:
    marks, names = np.bincount(columns, minlength=len(parts.c)) > 0, []
    for one in parts.variables:
        if one.variable is None and len(one.columns) > 1:
            names += [f"{one.name}[{column}]" for column in np.flatnonzero(marks[one.columns])]
        elif marks[one.columns].any():
            names.append(one.name)
    return tuple(names)
