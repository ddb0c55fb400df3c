"""What is tried when an attempt has not decided the solve.

Each function says what must have gone wrong for it to be tried, and returns an attempt, or None. After every attempt
`FALLBACKS` is read from its top. A fallback looks at what earlier attempts did and found, and never at their names.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from superscs._counts import OutOfTime
from superscs.driver.attempt import Attempt, Ending, Purpose
from superscs.driver.history import History
from superscs.methods.matrix_free.method import MatrixFree
from superscs.methods.monitor import Stop
from superscs.methods.path.method import PathFollowing
from superscs.methods.splitting.method import Splitting
from superscs.presolve.expansion import expansion
from superscs.presolve.far_bounds import far_bounds
from superscs.presolve.linear.passes import presolve
from superscs.presolve.noise import noise
from superscs.presolve.psd.chordal import chordal
from superscs.presolve.psd.cones import psd_sides
from superscs.presolve.reduction import Rule
from superscs.presolve.repairs.convexifying import Convexified, convexified_at
from superscs.presolve.repairs.idle_cones import WHOLE, edges_of, on_edges
from superscs.presolve.repairs.loosening import (
    Consistent,
    Loosened,
    consistent_equalities,
    feasible_at,
    with_wider_cones,
)
from superscs.presolve.rules import OPTIONAL
from superscs.presolve.scaling.magnification import Magnification, magnification, usual_entry
from superscs.presolve.scaling.rescaling import Balance, Rescaling, spread
from superscs.result import SOLVED, UNBOUNDED, UNFINISHED
from superscs.termination.preference import VAGUE
from superscs.termination.sharpening import deepest_certificate
from superscs.termination.trend import Trend

SURE = 1e-6  # by default, an objective that is known to this share of itself needs no other attempt
SURE_OF_CLIQUES = 1e-7  # behind a hidden face, the estimate of its error is too low
SLIGHT = 1e-4  # a conflict that moving b by this share would end may be one of rounded data
FAINT = 1e-6  # one this slight is worth a rescaling only if a skewed cone may have hidden its depth

FOR_DIGITS, BRIEF = 5.0, 1e8  # a path for more digits may cost so many times the work so far, taken as at least this

RUN_OFF = 1e8  # a path whose scaled objective has fallen so far may be following a ray

HIDDEN = 10.0  # a part that misses what is sought by a smaller factor is not worth another solve

LOPSIDED = 30.0  # the least factor between x and its unit, or its multipliers, that is worth a magnification

MOST_RESCALINGS = 6
SKEWED, FAR = 1e3, 1e2  # a rescaling with less skew and reach than these changes too little to help
UNEVEN = 1.5  # the least spread of the data that could come from skewed axes. That of normal deviates is 1.1
HOPELESS = 1e6  # with more cancellation than this, what a rescaled solve found could be rounding
GAIN = 100.0  # by which a rescaling must better an answer for another to be tried

# The largest order of a PSD cone that is solved whole after its cliques: for more digits, and for any answer.
WHOLE_FOR_DIGITS, WHOLE_FOR_STATUS = 500, 3000
INSIDE = 1e-4  # without an objective, a cone's scaled multiplier stays above this only if it has no room inside


def feasibility_first(history: History) -> Attempt | None:
    """The objective leads out to the far bounds. Out there a conflict of the other rows would pass for rounding."""
    check = history.last.check
    if _is_doubtful(history) and check.has_overstepped and check.has_objective and not history.feasibility:
        return _any_point(history)
    return None


def with_far_bounds(history: History) -> Attempt | None:
    """A solution or a ray overstepped bounds that were left out. They are put back."""
    if _is_doubtful(history) and history.last.check.has_overstepped:
        return _without(history, {far_bounds}, start=history.first.attempt.start)
    return None


def smoothed(history: History) -> Attempt | None:
    """Plain Douglas-Rachford had its trial, and promises to finish no sooner than a path."""
    attempt = history.last.attempt
    if (
        not (_is_undecided(history) and isinstance(attempt.method, Splitting | MatrixFree))
        or attempt.runs_while_gaining
    ):
        return None
    method = attempt.setup.path_following()
    return attempt.again(method=method, start=history.first.attempt.start) if method else None


def with_linear_solves(history: History) -> Attempt | None:
    """Steps without a linear solve have stalled, and no path can be had. CG goes on from their best point."""
    attempt = history.last.attempt
    if not (_is_undecided(history) and isinstance(attempt.method, MatrixFree)) or attempt.setup.must_step:
        return None
    return attempt.again(method=attempt.setup.splitting(), start=history.best.vectors.point())


def expanded(history: History) -> Attempt | None:
    """Plain Douglas-Rachford had its trial, or has settled for fewer digits than a cheap path would give.

    Cones that have no barrier are expanded for a path, unless that proves too large to factor.
    """
    attempt, presolved, work = history.last.attempt, history.last.presolved, history.last.attempt.setup.expanded_work
    if work == math.inf or attempt.runs_while_gaining or not isinstance(attempt.method, Splitting):
        return None
    is_cheap = work < FOR_DIGITS * max(attempt.method.spent, BRIEF)
    if not (_is_undecided(history) or (history.best.status == SOLVED and is_cheap)):
        return None
    other = history.attempt_on(history.presolve_again(presolved.problem, presolved.omitted - {expansion}))
    if method := other.setup.path_following():
        return other.changed(method=method)
    return attempt.again(start=history.best.vectors.point(), runs_while_gaining=True)


def with_noise(history: History) -> Attempt | None:
    """What was taken for noise is large enough, in its own units, to have changed the solution. It goes back."""
    return _without(history, {noise}, may_certify=False) if history.last.check.has_lost_data else None


def balanced(history: History) -> Attempt | None:
    """The path failed, and the data put the axes of a matrix cone in very different units. Those are evened out."""
    last, layout = history.last, history.last.presolved.scaled.layout
    if not (_is_undecided(history) and _is_path(last) and layout.has_matrix_cones) or len(history.endings) > 2:
        return None
    point = last.check.evidence.last_point()
    if last.presolved.is_altered or point is None or spread(last.presolved.scaled) < UNEVEN:
        return None
    if (scaling := Balance(last.presolved.scaled, point.s)).skew < SKEWED:
        return None
    return history.attempt_after(last.presolved, scaling)


def refined(history: History) -> Attempt | None:
    """The point passes as a whole, but a light part does not. The heavy parts are taken as settled."""
    last, best = history.last, history.best
    evidence = last.check.evidence
    is_due = _is_undecided(history) or (best.status == SOLVED and best.part_ratio > HIDDEN)
    if not (is_due and evidence.part_ratio > HIDDEN and _is_path(last)):
        return None
    if not evidence.part_ratio < last.attempt.part_ratio / HIDDEN:
        return None
    if best.objective_error > SURE * abs(best.objective) and _lopsidedness(history):
        return None  # the heavy parts are not settled yet
    lightest, share = evidence.part_errors["lightest"], evidence.part_errors["beside"]["share"]
    presolved = (last.presolved.unrefined or last.presolved).refined(evidence.whole_point(), lightest, share * lightest)
    return history.attempt_on(presolved, may_certify=last.attempt.may_certify, part_ratio=evidence.part_ratio)


def cold(history: History) -> Attempt | None:
    """The path from a warm start led nowhere, or to an answer that is not sure.

    This one starts from the cones' centres, and only such a path shows whether a point is running off.
    """
    is_unsure = _is_doubtful(history) or history.best.part_ratio > HIDDEN or not history.last.check.has_objective
    if is_unsure and history.last.was_warm and history.best.status >= 0:
        return history.last.attempt.again(start=None, overrules=True)
    return None


def convexified(history: History) -> Attempt | None:
    """The path stalled where rounding has bent P downward. A proximal term at its last point makes up for that."""
    base, point = history.base, history.last.check.evidence.last_point()
    is_due = history.last is base or (isinstance(history.last.attempt.added, Convexified) and _is_undecided(history))
    if not (_is_doubtful(history) and _is_path(base) and is_due and point):
        return None
    bent_back = convexified_at(base.presolved.scaled, point.x / point.tau)
    return history.attempt_after(base.presolved, bent_back, may_certify=False) if bent_back else None


def fewer_cones(history: History) -> Attempt | None:
    """The path headed for a certificate on the edges of some cones. Those edges take their place."""
    last, base = history.asides[-1] if history.asides else history.base, history.base
    if not (_is_undecided(history) and _is_path(last)):
        return None
    point, for_ray = last.check.evidence.last_point(), last.check.evidence.conflict_depth == np.inf
    if point is None or (for_ray and not last.presolved.scaled.c @ point.x < -RUN_OFF * point.tau):
        return None
    edges = found = edges_of(last.presolved.scaled.layout, point.s if for_ray else point.y, for_ray)
    if (found == WHOLE).all():
        return None
    if last.attempt.edges is not None:
        edges = last.attempt.edges.copy()
        edges[edges == WHOLE] = found
    if for_ray:
        presolved = history.presolve_again(
            base.presolved.problem, base.presolved.omitted | {far_bounds}, on_edges(edges, for_ray)
        )
    else:
        presolved = history.presolve_again(
            base.presolved.problem.without_objective(), base.presolved.omitted, on_edges(edges, for_ray)
        )
    return history.attempt_on(presolved, purpose=Purpose.CERTIFICATE, edges=edges, may_certify=base.attempt.may_certify)


def consistent(history: History) -> Attempt | None:
    """The path failed, or headed for a slight conflict. If the equalities conflict in their last digits, b moves."""
    last = history.last
    is_suspect = _is_undecided(history) or (_is_doubtful(history) and _is_slight_conflict(last))
    if not (is_suspect and _is_path(last)) or last.presolved.is_altered:
        return None
    moved = consistent_equalities(last.presolved.scaled, last.attempt.setup.limits, last.presolved.cones.workers)
    return history.attempt_after(last.presolved, moved) if moved else None


def magnified(history: History) -> Attempt | None:
    """An LP's or QP's x is mostly far below its unit, which loose bounds have set, or far below its multipliers.

    The factors then lose the small entries. Presolve may write one as a difference of large ones, so it is left out.
    """
    if not (lopsidedness := _lopsidedness(history)):
        return None
    base, (unit, excess) = history.base, lopsidedness
    presolved = base.presolved
    if 1 / unit >= LOPSIDED:
        presolved = history.presolve_again(presolved.problem, presolved.omitted | {presolve})
    return history.attempt_after(
        presolved, magnification(presolved.scaled, unit, excess), may_certify=base.attempt.may_certify
    )


def careful(history: History) -> Attempt | None:
    """The path failed, or sagged towards zero. This one keeps closer to its centres, and to double precision."""
    last = history.last
    may_gain = last.sagged or isinstance(last.attempt.added, Magnification)
    is_suspect = _is_undecided(history) or (_is_doubtful(history) and may_gain)
    if is_suspect and _is_path(last) and not last.attempt.is_careful:
        attempt = last.attempt.again(start=None, is_careful=True, needed_care=True)
        if SLIGHT <= last.check.evidence.conflict_depth < np.inf:
            return attempt.changed(trend=Trend(last.check.has_objective, is_suspect=True))
        return attempt
    return None


def rescaled(history: History) -> Attempt | None:
    """The path ended far from the sizes that the data suggest. Its last point gives a new scaling."""
    last, best = history.last, history.best
    evidence = last.check.evidence
    point = (_is_slight_conflict(last) and evidence.nearest_point()) or evidence.last_point()
    if not (_is_doubtful(history) and _is_path(last)) or point is None or _is_done_rescaling(history):
        return None
    scaling = Rescaling(last.presolved.scaled, point)
    knows_size = best.status == SOLVED or (
        last.check.has_objective and best.objective_error < VAGUE * abs(best.objective)
    )
    changes_much = scaling.skew > SKEWED or scaling.cost < 1 / SKEWED or (scaling.reach > FAR and not knows_size)
    if evidence.conflict_depth < FAINT:
        changes_much = scaling.skew > SKEWED and not history.count(Rescaling)
    if not changes_much or scaling.cancellation > HOPELESS:
        return None
    return history.attempt_after(last.presolved, scaling, is_careful=last.attempt.is_careful)


def unreduced(history: History) -> Attempt | None:
    """A reduction may be to blame. This goes without the optional ones, except that far bounds stay out.

    Cliques hide a face of their cone, which then shows in a vague objective.
    """
    base = history.base
    shortcuts = set(OPTIONAL.intersection(base.attempt.setup.reductions(base.attempt.method))) - {far_bounds}
    order = psd_sides(base.presolved.problem).max(initial=0)
    if order > WHOLE_FOR_STATUS:
        shortcuts.discard(chordal)
    if chordal in shortcuts and order <= WHOLE_FOR_DIGITS:
        is_suspect = _is_doubtful(history, SURE_OF_CLIQUES)
    else:
        is_suspect = _is_undecided(history)
    return _without(history, shortcuts) if shortcuts and is_suspect else None


def without_objective(history: History) -> Attempt | None:
    """A ray proves only that the dual is infeasible, and an objective can hide a conflict. This seeks any point."""
    is_open = _is_undecided(history) and not any(map(_is_slight_conflict, history.endings))
    if history.feasibility or not (history.first.check.has_objective and (is_open or history.best.status == UNBOUNDED)):
        return None
    return _any_point(history)


def known_feasible(history: History) -> Attempt | None:
    """Tau fell, but a point inside the cones rules out infeasibility. So no optimum is attained, and tau may fall."""
    base = history.base
    if not (_is_undecided(history) and _is_path(base) and _has_interior(history)):
        return None
    trend = Trend(has_objective=True, has_interior=True)
    return base.attempt.again(start=None, is_careful=True, lightens_tau=True, trend=trend, may_certify=False)


def loosened(history: History) -> Attempt | None:
    """The rows conflict, but too slightly for any attempt to prove it. b moves to meet the nearest point."""
    conflicts = [
        one for one in history.endings if _is_slight_conflict(one) and one.check.evidence.least_residual < np.inf
    ]
    if not (_is_undecided(history) and conflicts):
        return None
    ending = min(conflicts, key=lambda one: (not one.presolved.is_rescaled, one.check.evidence.least_residual))
    point = ending.check.evidence.nearest_point()
    if ending.presolved.is_rescaled and (wider := with_wider_cones(ending.presolved.chain.links[-1], point)):
        return history.attempt_after(ending.presolved, wider, may_certify=False)
    attempt = history.attempt_after(ending.presolved, feasible_at(ending.presolved.scaled, point), may_certify=False)
    if ending.check.has_objective:
        return attempt
    return attempt.changed(start=ending.presolved.chain.postsolve(point._replace(y=np.zeros(len(point.y)))))


def sharper_certificate(history: History) -> Attempt | None:
    """Linear rows conflict slightly, and b cannot move, as when it is whole. The paths' last y are made exact."""
    base, was_moved = history.base, history.count(Consistent, Loosened)
    if not (_is_undecided(history) and was_moved and base.presolved.scaled.is_polyhedral and base.attempt.may_certify):
        return None
    rough = [
        base.presolved.chain.presolve(one.presolved.chain.postsolve(point)).y
        for one in history.endings
        if not one.presolved.is_loosened and (point := one.check.evidence.last_point())
    ]
    y = deepest_certificate(base.presolved.scaled, rough, base.attempt.setup.limits, base.presolved.cones.workers)
    return None if y is None else base.attempt.again(certificate=y)


def as_written(history: History) -> Attempt | None:
    """What was taken for noise may be data, and a far bound may count. Both go back, though noise may prove nothing."""
    rules = {noise, far_bounds}.intersection(history.base.presolved.chain.applied)
    if _is_undecided(history) and rules:
        return _without(history, rules, may_certify=noise not in rules)
    return None


def last_resort(history: History) -> Attempt | None:
    """No path proved anything. Plain Douglas-Rachford goes on from the best point, for as long as it gains."""
    base = history.base
    if not (_is_undecided(history) and _is_path(base)) or base.presolved.scaled.layout.lacks_projections:
        return None
    setup, start = base.attempt.setup, history.best.vectors.point()
    return Attempt(
        setup,
        setup.splitting(),
        start,
        runs_while_gaining=True,
        trend=base.check.trend,
        may_certify=base.attempt.may_certify,
    )


class Fallback(NamedTuple):
    name: str  # in the log and in `info.attempts`
    propose: Callable[[History], Attempt | None]
    most_tries: float = math.inf


FALLBACKS = (
    Fallback("feasibility first", feasibility_first),
    Fallback("with far bounds", with_far_bounds),
    Fallback("smoothed", smoothed),
    Fallback("with linear solves", with_linear_solves),
    Fallback("expanded", expanded),
    Fallback("cold", cold),
    Fallback("with noise", with_noise),
    Fallback("balanced", balanced),
    Fallback("refined", refined, 4),  # each round brings out five orders or more
    Fallback("convexified", convexified, 5),  # each centre of the proximal term is nearer to a stationary point
    Fallback("fewer cones", fewer_cones, 4),  # each round frees one more level of nested terms
    Fallback("consistent", consistent, 1),
    Fallback("magnified", magnified, 1),
    Fallback("careful", careful),
    Fallback("rescaled", rescaled, MOST_RESCALINGS),
    Fallback("unreduced", unreduced),
    Fallback("without objective", without_objective),
    Fallback("known feasible", known_feasible, 1),
    Fallback("loosened", loosened, 1),
    Fallback("sharper certificate", sharper_certificate, 1),
    Fallback("as written", as_written),
    Fallback("last resort", last_resort),
)


def next_attempt(history: History) -> Attempt | None:
    """That of the first fallback that applies. A search for a feasible point is seen to its end first."""
    if history.feasibility and not history.feasibility.is_closed:
        attempt = next_attempt(history.feasibility)
        if attempt is not None:
            return attempt
        history.close_feasibility(history.feasibility)
    if _is_over(history) or history.monitor.stop > Stop.ANSWERED:
        return None
    try:
        for fallback in FALLBACKS:
            attempt = fallback.propose(history) if history.fallbacks.count(fallback) < fallback.most_tries else None
            if attempt is not None:
                history.fallbacks.append(fallback)
                has_answer = (
                    history.best.status == SOLVED and attempt.purpose is Purpose.SOLVE and not attempt.overrules
                )
                return attempt.changed(name=fallback.name, has_answer=has_answer)
    except OutOfTime:
        history.monitor.stop = Stop.TIME_LIMIT
    return None


def _is_over(history: History) -> bool:
    """Whether no attempt can add to the best candidate. A path that needed care may gain digits from a rescaling."""
    return bool(history.best.is_final and not (history.last.attempt.needed_care and _is_doubtful(history)))


def has_run_off(history: History) -> bool:
    """Whether each rescaling only led further out. Then no point on the way is near a solution."""
    return history.count(Rescaling) >= MOST_RESCALINGS


def _is_undecided(history: History) -> bool:
    return bool(history.best.status == UNFINISHED)


def _is_doubtful(history: History, sure: float = SURE) -> bool:
    """Whether nothing is proved, or by default an answer whose objective has too few digits of its own."""
    best, check = history.best, history.last.check
    if best.status != SOLVED or check.tolerances["is_user_set"] or not check.has_objective:
        return _is_undecided(history)
    return bool(best.objective_error > sure * abs(best.objective))


def _is_path(ending: Ending) -> bool:
    return isinstance(ending.attempt.method, PathFollowing) and ending.attempt.certificate is None


def _is_slight_conflict(ending: Ending) -> bool:
    return bool(ending.check.evidence.conflict_depth < SLIGHT)


def _lopsidedness(history: History) -> tuple[float, float] | None:
    """The usual entry of x, and the largest multiplier over the largest, if those call for a magnification."""
    base, point = history.base, history.base.check.evidence.last_point()
    if not (
        _is_doubtful(history) and _is_path(base) and base.presolved.scaled.is_polyhedral and base.check.has_objective
    ):
        return None
    if history.count(Magnification) or point is None or _is_slight_conflict(base):
        return None
    unit = usual_entry(point.x / point.tau)
    excess = abs(point.y).max(initial=0.0) / max(abs(point.x).max(), point.tau)
    return (unit, excess) if max(1 / unit, excess) >= LOPSIDED else None


def _is_done_rescaling(history: History) -> bool:
    """Whether a rescaling would only magnify a slight conflict, or the last one gained too little."""
    depth, before = history.last.check.evidence.conflict_depth, history.before_last
    if history.count(Loosened):
        return True
    if type(history.last.attempt.added) is not Rescaling or before is None:
        return False
    return bool(depth < SLIGHT or (before.status == SOLVED and history.best.full_ratio > before.full_ratio / GAIN))


def _has_interior(history: History) -> bool:
    """Whether the search without an objective found a point inside the curved cones."""
    found = history.feasibility
    if not (found and found.best.status == SOLVED and found.best.is_final):
        return False
    presolved = found.base.presolved
    layout, multipliers = presolved.scaled.layout, presolved.chain.presolve(found.best.vectors.point()).y
    return bool(abs(multipliers[layout.linear :]).max(initial=0.0) <= INSIDE)


def _any_point(history: History) -> Attempt:
    presolved = history.first.presolved
    presolved = history.presolve_again(presolved.problem.without_objective(), presolved.omitted)
    return history.attempt_on(presolved, purpose=Purpose.FEASIBILITY)


def _without(history: History, rules: set[Rule], **how: Any) -> Attempt:
    presolved = history.base.presolved
    return history.attempt_on(history.presolve_again(presolved.problem, presolved.omitted | rules), **how)
