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
from superscs.driver.sifting import Sieve
from superscs.methods.monitor import Stop
from superscs.methods.path.method import SmoothedStages
from superscs.methods.splitting.method import ExactStages
from superscs.presolve.chain import Rule
from superscs.presolve.far_bounds import far_bounds
from superscs.presolve.linear.passes import presolve
from superscs.presolve.noise import noise
from superscs.presolve.psd.chordal import chordal
from superscs.presolve.psd.cones import psd_sides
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

RUN_OFF = 1e8  # a path whose scaled objective has fallen so far may be following a ray

HIDDEN = 10.0  # a part that misses what is sought by a smaller factor is not worth another solve

LOPSIDED = 30.0  # the least factor between x and its unit, or its multipliers, that is worth a magnification

MOST_RESCALINGS = 6
SKEWED, FAR = 1e3, 1e2  # a rescaling with less skew and reach than these changes too little to help
UNEVEN = 1.5  # the least spread of the data that could come from skewed axes. That of normal deviates is 1.1
HOPELESS = 1e6  # with more cancellation than this, what a rescaled solve found could be rounding
GAIN = 100.0  # by which a rescaling must better an answer for another to be tried

# The largest order of a PSD cone that is solved whole after its cliques: for more digits, and for a verdict.
WHOLE_FOR_DIGITS, WHOLE_FOR_VERDICT = 500, 3000
INSIDE = 1e-4  # without an objective, a cone's scaled multiplier stays above this only if it has no room inside


def feasibility_first(past: History) -> Attempt | None:
    """The objective leads out to the far bounds. Out there a conflict of the other rows would pass for rounding."""
    judge = past.last.judge
    if _is_doubtful(past) and judge.has_overstepped and judge.has_objective and not past.feasibility:
        return _any_point(past)
    return None


def with_far_bounds(past: History) -> Attempt | None:
    """A solution or a ray overstepped bounds that were left out. They are put back."""
    if _is_doubtful(past) and past.last.judge.has_overstepped:
        return _without(past, {far_bounds}, start=past.first.attempt.start)
    return None


def sifted(past: History) -> Attempt | None:
    """CG has found a rough point of an LP. Smaller LPs, which can be factored, seek the solution. Else CG goes on."""
    attempt = past.last.attempt
    if not (_has_no_verdict(past) and past.last.paused):
        return None
    model = attempt.plan.model
    sieve = Sieve(model.scaled, model.chain.enter(past.best.vectors.point()))
    return attempt.again(sieve=sieve, steps=past.last.paused)


def smoothed(past: History) -> Attempt | None:
    """Exact stages had their trial, and promise to finish no sooner than smoothed ones."""
    attempt = past.last.attempt
    if not (_has_no_verdict(past) and isinstance(attempt.method, ExactStages)) or attempt.runs_while_gaining:
        return None
    method = attempt.plan.smoothed()
    return attempt.again(method=method, start=past.first.attempt.start, sieve=None, steps=None) if method else None


def with_noise(past: History) -> Attempt | None:
    """What was taken for noise is large enough, in its own units, to have changed the solution. It goes back."""
    return _without(past, {noise}, may_certify=False) if past.last.judge.has_lost_data else None


def balanced(past: History) -> Attempt | None:
    """The path failed, and the data put the axes of a matrix cone in very different units. Those are evened out."""
    last, layout = past.last, past.last.model.scaled.layout
    if not (_has_no_verdict(past) and _is_path(last) and layout.has_matrix_cones) or len(past.endings) > 2:
        return None
    point = last.judge.leads.last_point()
    if last.model.is_altered or point is None or spread(last.model.scaled) < UNEVEN:
        return None
    if (units := Balance(last.model.scaled, point.s)).skew < SKEWED:
        return None
    return past.attempt_after(last.model, units)


def refined(past: History) -> Attempt | None:
    """The point passes as a whole, but a light part does not. The heavy parts are taken as settled."""
    last, best = past.last, past.best
    leads = last.judge.leads
    is_due = _has_no_verdict(past) or (best.status == SOLVED and best.hiding > HIDDEN)
    if not (is_due and leads.hiding > HIDDEN and _is_path(last)):
        return None
    if not leads.hiding < last.attempt.hiding / HIDDEN:
        return None
    if best.objective_error > SURE * abs(best.objective) and _lopsidedness(past):
        return None  # the heavy parts are not settled yet
    lightest, share = leads.scrutiny["lightest"], leads.scrutiny["beside"]["share"]
    model = (last.model.unrefined or last.model).refined(leads.whole_point(), lightest, share * lightest)
    return past.attempt_on(model, may_certify=last.attempt.may_certify, hiding=leads.hiding)


def cold(past: History) -> Attempt | None:
    """The path from a warm start led nowhere, or to an answer that is not sure.

    This one starts from the cones' centres, and only such a path shows whether a point is running off.
    """
    is_unsure = _is_doubtful(past) or past.best.hiding > HIDDEN or not past.last.judge.has_objective
    if is_unsure and past.last.was_warm and past.best.status >= 0:
        return past.last.attempt.again(start=None, overrules=True)
    return None


def convexified(past: History) -> Attempt | None:
    """The path stalled where rounding has bent P downward. A proximal term at its last point makes up for that."""
    base, point = past.base, past.last.judge.leads.last_point()
    is_due = past.last is base or (isinstance(past.last.attempt.added, Convexified) and _has_no_verdict(past))
    if not (_is_doubtful(past) and _is_path(base) and is_due and point):
        return None
    bent_back = convexified_at(base.model.scaled, point.x / point.tau)
    return past.attempt_after(base.model, bent_back, may_certify=False) if bent_back else None


def fewer_cones(past: History) -> Attempt | None:
    """The path headed for a certificate on the edges of some cones. Those edges take their place."""
    last, base = past.asides[-1] if past.asides else past.base, past.base
    if not (_has_no_verdict(past) and _is_path(last)):
        return None
    point, for_ray = last.judge.leads.last_point(), last.judge.leads.conflict_depth == np.inf
    if point is None or (for_ray and not last.model.scaled.c @ point.x < -RUN_OFF * point.tau):
        return None
    edges = found = edges_of(last.model.scaled.layout, point.s if for_ray else point.y, for_ray)
    if (found == WHOLE).all():
        return None
    if last.attempt.edges is not None:
        edges = last.attempt.edges.copy()
        edges[edges == WHOLE] = found
    if for_ray:
        model = past.presolve_again(base.model.problem, base.model.omitted | {far_bounds}, on_edges(edges, for_ray))
    else:
        model = past.presolve_again(
            base.model.problem.without_objective(), base.model.omitted, on_edges(edges, for_ray)
        )
    return past.attempt_on(model, purpose=Purpose.CERTIFICATE, edges=edges, may_certify=base.attempt.may_certify)


def consistent(past: History) -> Attempt | None:
    """The path failed, or headed for a slight conflict. If the equalities conflict in their last digits, b moves."""
    last = past.last
    is_suspect = _has_no_verdict(past) or (_is_doubtful(past) and _is_slight_conflict(last))
    if not (is_suspect and _is_path(last)) or last.model.is_altered:
        return None
    moved = consistent_equalities(last.model.scaled, last.attempt.plan.limits, last.model.cones.workers)
    return past.attempt_after(last.model, moved) if moved else None


def magnified(past: History) -> Attempt | None:
    """An LP's or QP's x is mostly far below its unit, which loose bounds have set, or far below its multipliers.

    The factors then lose the small entries. Presolve may write one as a difference of large ones, so it is left out.
    """
    if not (lopsidedness := _lopsidedness(past)):
        return None
    base, (unit, excess) = past.base, lopsidedness
    model = base.model
    if 1 / unit >= LOPSIDED:
        model = past.presolve_again(model.problem, model.omitted | {presolve})
    return past.attempt_after(model, magnification(model.scaled, unit, excess), may_certify=base.attempt.may_certify)


def careful(past: History) -> Attempt | None:
    """The path failed, or sagged towards zero. This one keeps closer to its centres, and to double precision."""
    last = past.last
    may_gain = last.sagged or isinstance(last.attempt.added, Magnification)
    is_suspect = _has_no_verdict(past) or (_is_doubtful(past) and may_gain)
    if is_suspect and _is_path(last) and not last.attempt.is_careful:
        attempt = last.attempt.again(start=None, is_careful=True, needed_care=True)
        if SLIGHT <= last.judge.leads.conflict_depth < np.inf:
            return attempt._replace(trend=Trend(last.judge.has_objective, is_suspect=True))
        return attempt
    return None


def rescaled(past: History) -> Attempt | None:
    """The path ended far from the sizes that the data suggest. Its last point gives new units."""
    last, best = past.last, past.best
    leads = last.judge.leads
    point = (_is_slight_conflict(last) and leads.nearest_point()) or leads.last_point()
    if not (_is_doubtful(past) and _is_path(last)) or point is None or _is_done_rescaling(past):
        return None
    units = Rescaling(last.model.scaled, point)
    knows_size = best.status == SOLVED or (
        last.judge.has_objective and best.objective_error < VAGUE * abs(best.objective)
    )
    changes_much = units.skew > SKEWED or units.cost < 1 / SKEWED or (units.reach > FAR and not knows_size)
    if leads.conflict_depth < FAINT:
        changes_much = units.skew > SKEWED and not past.count(Rescaling)
    if not changes_much or units.cancellation > HOPELESS:
        return None
    return past.attempt_after(last.model, units, is_careful=last.attempt.is_careful)


def unreduced(past: History) -> Attempt | None:
    """A reduction may be to blame. This goes without the optional ones, except that far bounds stay out.

    Cliques hide a face of their cone, which then shows in a vague objective.
    """
    base = past.base
    shortcuts = set(OPTIONAL.intersection(base.attempt.plan.reductions(base.attempt.method))) - {far_bounds}
    order = psd_sides(base.model.problem).max(initial=0)
    if order > WHOLE_FOR_VERDICT:
        shortcuts.discard(chordal)
    if chordal in shortcuts and order <= WHOLE_FOR_DIGITS:
        is_suspect = _is_doubtful(past, SURE_OF_CLIQUES)
    else:
        is_suspect = _has_no_verdict(past)
    return _without(past, shortcuts) if shortcuts and is_suspect else None


def without_objective(past: History) -> Attempt | None:
    """A ray proves only that the dual is infeasible, and an objective can hide a conflict. This seeks any point."""
    is_open = _has_no_verdict(past) and not any(map(_is_slight_conflict, past.endings))
    if past.feasibility or not (past.first.judge.has_objective and (is_open or past.best.status == UNBOUNDED)):
        return None
    return _any_point(past)


def known_feasible(past: History) -> Attempt | None:
    """Tau fell, but a point inside the cones rules out infeasibility. So no optimum is attained, and tau may fall."""
    base = past.base
    if not (_has_no_verdict(past) and _is_path(base) and _has_interior(past)):
        return None
    trend = Trend(has_objective=True, has_interior=True)
    return base.attempt.again(start=None, is_careful=True, lightens_tau=True, trend=trend, may_certify=False)


def loosened(past: History) -> Attempt | None:
    """The rows conflict, but too slightly for any attempt to prove it. b moves to meet the nearest point."""
    conflicts = [one for one in past.endings if _is_slight_conflict(one) and one.judge.leads.least_residual < np.inf]
    if not (_has_no_verdict(past) and conflicts):
        return None
    ending = min(conflicts, key=lambda one: (not one.model.is_rescaled, one.judge.leads.least_residual))
    point = ending.judge.leads.nearest_point()
    if ending.model.is_rescaled and (wider := with_wider_cones(ending.model.chain.links[-1], point)):
        return past.attempt_after(ending.model, wider, may_certify=False)
    attempt = past.attempt_after(ending.model, feasible_at(ending.model.scaled, point), may_certify=False)
    if ending.judge.has_objective:
        return attempt
    return attempt._replace(start=ending.model.chain.leave(point._replace(y=np.zeros(len(point.y)))))


def sharper_certificate(past: History) -> Attempt | None:
    """Linear rows conflict slightly, and b cannot move, as when it is whole. The paths' last y are made exact."""
    base, was_moved = past.base, past.count(Consistent, Loosened)
    if not (_has_no_verdict(past) and was_moved and base.model.scaled.is_polyhedral and base.attempt.may_certify):
        return None
    rough = [
        base.model.chain.enter(one.model.chain.leave(point)).y
        for one in past.endings
        if not one.model.is_loosened and (point := one.judge.leads.last_point())
    ]
    y = deepest_certificate(base.model.scaled, rough, base.attempt.plan.limits, base.model.cones.workers)
    return None if y is None else base.attempt.again(certificate=y)


def as_written(past: History) -> Attempt | None:
    """What was taken for noise may be data, and a far bound may count. Both go back, though noise may prove nothing."""
    rules = {noise, far_bounds}.intersection(past.base.model.chain.applied)
    if _has_no_verdict(past) and rules:
        return _without(past, rules, may_certify=noise not in rules)
    return None


def last_resort(past: History) -> Attempt | None:
    """No path gave a verdict. Exact stages go on from the best point, for as long as they gain."""
    base = past.base
    if not (_has_no_verdict(past) and _is_path(base)):
        return None
    plan, start = base.attempt.plan, past.best.vectors.point()
    return Attempt(
        plan, plan.exact(), start, runs_while_gaining=True, trend=base.judge.trend, may_certify=base.attempt.may_certify
    )


class Fallback(NamedTuple):
    name: str  # in the log and in `info.attempts`
    propose: Callable[[History], Attempt | None]
    most_tries: float = math.inf


FALLBACKS = (
    Fallback("feasibility first", feasibility_first),
    Fallback("with far bounds", with_far_bounds),
    Fallback("sifted", sifted),
    Fallback("smoothed", smoothed),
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


def next_attempt(past: History) -> Attempt | None:
    """That of the first fallback that applies. A search for a feasible point is seen to its end first."""
    if past.feasibility and not past.feasibility.is_closed:
        attempt = next_attempt(past.feasibility)
        if attempt is not None:
            return attempt
        past.close_feasibility(past.feasibility)
    if _is_over(past) or past.monitor.stop > Stop.ANSWERED:
        return None
    try:
        for fallback in FALLBACKS:
            attempt = fallback.propose(past) if past.fallbacks.count(fallback) < fallback.most_tries else None
            if attempt is not None:
                past.fallbacks.append(fallback)
                has_answer = past.best.status == SOLVED and attempt.purpose is Purpose.SOLVE and not attempt.overrules
                return attempt._replace(name=fallback.name, has_answer=has_answer)
    except OutOfTime:
        past.monitor.stop = Stop.TIME_LIMIT
    return None


def _is_over(past: History) -> bool:
    """Whether no attempt can add to the best candidate. A path that needed care may gain digits from a rescaling."""
    return bool(past.best.is_final and not (past.last.attempt.needed_care and _is_doubtful(past)))


def has_run_off(past: History) -> bool:
    """Whether each new set of units only led further out. Then no point on the way is near a solution."""
    return past.count(Rescaling) >= MOST_RESCALINGS


def _has_no_verdict(past: History) -> bool:
    return bool(past.best.status == UNFINISHED)


def _is_doubtful(past: History, sure: float = SURE) -> bool:
    """Whether there is no verdict, or by default an answer whose objective has too few digits of its own."""
    best, judge = past.best, past.last.judge
    if best.status != SOLVED or judge.tolerances["named"] or not judge.has_objective:
        return _has_no_verdict(past)
    return bool(best.objective_error > sure * abs(best.objective))


def _is_path(ending: Ending) -> bool:
    return isinstance(ending.attempt.method, SmoothedStages) and ending.attempt.certificate is None


def _is_slight_conflict(ending: Ending) -> bool:
    return bool(ending.judge.leads.conflict_depth < SLIGHT)


def _lopsidedness(past: History) -> tuple[float, float] | None:
    """The usual entry of x, and the largest multiplier over the largest, if those call for a magnification."""
    base, point = past.base, past.base.judge.leads.last_point()
    if not (_is_doubtful(past) and _is_path(base) and base.model.scaled.is_polyhedral and base.judge.has_objective):
        return None
    if past.count(Magnification) or point is None or _is_slight_conflict(base):
        return None
    unit = usual_entry(point.x / point.tau)
    excess = abs(point.y).max(initial=0.0) / max(abs(point.x).max(), point.tau)
    return (unit, excess) if max(1 / unit, excess) >= LOPSIDED else None


def _is_done_rescaling(past: History) -> bool:
    """Whether new units would only magnify a slight conflict, or the last ones gained too little."""
    depth, before = past.last.judge.leads.conflict_depth, past.before_last
    if past.count(Loosened):
        return True
    if type(past.last.attempt.added) is not Rescaling or before is None:
        return False
    return bool(depth < SLIGHT or (before.status == SOLVED and past.best.distance > before.distance / GAIN))


def _has_interior(past: History) -> bool:
    """Whether the search without an objective found a point inside the curved cones."""
    found = past.feasibility
    if not (found and found.best.status == SOLVED and found.best.is_final):
        return False
    model = found.base.model
    layout, multipliers = model.scaled.layout, model.chain.enter(found.best.vectors.point()).y
    return bool(abs(multipliers[layout.linear :]).max(initial=0.0) <= INSIDE)


def _any_point(past: History) -> Attempt:
    model = past.first.model
    model = past.presolve_again(model.problem.without_objective(), model.omitted)
    return past.attempt_on(model, purpose=Purpose.FEASIBILITY)


def _without(past: History, rules: set[Rule], **how: Any) -> Attempt:
    model = past.base.model
    return past.attempt_on(past.presolve_again(model.problem, model.omitted | rules), **how)
