"""`explain`: solve the problem, and put what went wrong in its user's terms."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from superscs import _checks
from superscs._types import Vector
from superscs.explanation import integrality
from superscs.explanation.causes import NEGLIGIBLE, causes, sparse_ray
from superscs.explanation.conflict import Conflict
from superscs.explanation.conic import conic_parts
from superscs.explanation.parts import Numbers, Parts, TimeIsUp
from superscs.explanation.records import Cause, Explanation, Member, Runaway
from superscs.io.problem import as_problem
from superscs.result import INFEASIBLE, SOLVED, SOLVED_INACCURATE, UNBOUNDED
from superscs.settings import translate

STATUSES = {SOLVED: "solved", SOLVED_INACCURATE: "inaccurate"}
SPARE_STEPS = 400  # a part that takes much longer than the whole is better left undecided
FIRST_SHARE = 0.7  # of the time, for the problem itself


def explain(
    problem: Any,
    cone: Mapping[str, Any] | None = None,
    *,
    time_limit: float = 60.0,
    gp: bool = False,
    **settings: Any,
) -> Explanation:
    """Say why a CVXPY problem, a Problem, or data and a cone is infeasible, unbounded or hard.

    `settings` are those of the solve that is to be explained. The problem is left as it is. As in a solve, the time
    limit starts once CVXPY has compiled it.
    """
    settings, gp = translate(settings), _checks.flag("gp", gp)
    time_limit = _checks.number(0, math.inf, "(]")("time_limit", time_limit)
    is_modelled, was_hard = hasattr(problem, "get_problem_data"), False
    if is_modelled:
        from superscs.explanation.modelled import is_geometric, modelled_parts

        gp = is_geometric(problem, gp)
        with _quietly():
            parts, was_hard = modelled_parts(problem, gp), problem.status in ("optimal_inaccurate", "user_limit")
    elif gp:
        raise ValueError("gp=True needs a CVXPY problem")
    else:
        parts = conic_parts(as_problem(problem if cone is None else (problem, cone)))
    began = perf_counter()
    rows, data, cone = parts.whole()
    try:
        result = replace(parts, deadline=perf_counter() + FIRST_SHARE * time_limit).solve(data, cone, **settings)
    except TimeIsUp:
        return Explanation("unfinished")
    status = result.info.status_val
    if len(parts.integers) and status in (SOLVED, UNBOUNDED):
        whole = _with_integers(replace(parts, deadline=began + time_limit), settings)
        if whole is not None:
            return whole
    parts = replace(parts, deadline=began + time_limit, max_iters=SPARE_STEPS + 3 * result.info.iter)
    if status == INFEASIBLE:
        conflict = Conflict(parts, np.bincount(rows, result.y, len(parts.b)))
        moves = {source: _factor(move) for source, move in conflict.moves.items()} if gp else conflict.moves
        found = Explanation(
            "infeasible", _members(parts, conflict.items, moves), conflict.is_irreducible, in_factors=gp
        )
        if not is_modelled:
            return found
        deadline = max(parts.deadline, perf_counter() + (1 - FIRST_SHARE) * time_limit)
        with _quietly():
            return _confirmed(found, problem, replace(parts, deadline=deadline))
    if status == UNBOUNDED:
        ray = result.x
        with suppress(TimeIsUp):
            ray = sparse_ray(parts, ray)
        return Explanation("unbounded", runaways=_runaways(parts, ray), in_factors=gp)
    reasons = []
    if was_hard or status != SOLVED:
        with suppress(TimeIsUp):
            for kind, text, items, columns in causes(parts, result):
                reasons.append(Cause(kind, text, _members(parts, items, {}), _names(parts, columns)))
    return Explanation(STATUSES.get(status, "unfinished"), causes=tuple(reasons))


def _with_integers(parts: Parts, settings: dict[str, Any]) -> Explanation | None:
    """None if the problem is unbounded, which its relaxation explains."""
    try:
        status = integrality.search(parts, parts.integers, settings).info.status_val
    except TimeIsUp:
        return Explanation("unfinished")
    if status == INFEASIBLE:
        variables, items, is_irreducible = integrality.blame(parts, settings)
        against = _members(parts, items, {})
        return Explanation("infeasible", variables, is_irreducible, only_integrality=True, against=against)
    return None if status == UNBOUNDED else Explanation(STATUSES.get(status, "unfinished"))


@contextmanager
def _quietly() -> Iterator[None]:
    """CVXPY's warnings about a model are for its solve to give. Here they would point at our lines, or at our rows."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _factor(logarithm: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(logarithm))


def _confirmed(found: Explanation, problem: Any, parts: Parts) -> Explanation:
    from superscs.explanation.confirmation import Trial

    trial = Trial(problem, found.members, found.in_factors, parts)
    if not trial.is_infeasible():
        return replace(found, irreducible=False, confirmed=False)
    return replace(found, members=(*found.members, *trial.built_in_attributes()))


def _members(parts: Parts, items: Numbers, moves: dict[int, float]) -> tuple[Member, ...]:
    entries: dict[int, set[int]] = {}
    for number, entry in zip(parts.source[items].tolist(), parts.entry[items].tolist()):
        entries.setdefault(number, set()).add(entry)
    members = []
    for number, own in sorted(entries.items()):
        name, kind, source, shape, place = parts.describe(number)
        size = math.prod(shape)
        places = np.unravel_index(np.array(list(own)) % size, shape, order="F") if size > 1 else ()
        listed = sorted(set(zip(*(axis.tolist() for axis in places))))
        members.append(Member(name, kind, source, tuple(listed), moves.get(number), place))
    return tuple(members)


def _runaways(parts: Parts, ray: Vector) -> tuple[Runaway, ...]:
    moves = [(one, one.value(ray[one.columns])) for one in parts.variables]
    largest = max((abs(move).max(initial=0.0) for _, move in moves), default=0.0) or 1.0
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
