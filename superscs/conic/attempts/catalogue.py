"""What is tried when an attempt has not decided the solve.

Each function says what must have gone wrong for it to be tried, and returns what it changes, or None. After every
attempt the list at the end is read from its top. The log and `info.attempts` use the functions' names.
"""

from collections.abc import Callable

import numpy as np

from superscs.conic.attempts.history import Ending, History, Recipe
from superscs.conic.attempts.sifting import Sieve
from superscs.conic.reductions.chain import Rule
from superscs.conic.reductions.chordal import chordal
from superscs.conic.reductions.convexifying import convexified_at
from superscs.conic.reductions.far_bounds import far_bounds
from superscs.conic.reductions.idle_cones import WHOLE, edges_of, on_edges
from superscs.conic.reductions.loosening import consistent_equalities, feasible_at, with_wider_cones
from superscs.conic.reductions.magnification import magnification, usual_entry
from superscs.conic.reductions.noise import noise
from superscs.conic.reductions.presolve import presolve
from superscs.conic.reductions.rescaling import Balance, Rescaling, spread
from superscs.conic.reductions.rules import OPTIONAL
from superscs.conic.result.records import SOLVED, UNBOUNDED, UNFINISHED
from superscs.conic.stages.exact.stages import ExactStages
from superscs.conic.stages.plan import Plan
from superscs.conic.stages.smoothed.stages import SmoothedStages
from superscs.conic.verdict.preference import VAGUE
from superscs.conic.verdict.sharpening import deepest_certificate
from superscs.conic.verdict.trend import Trend

SURE = 1e-6  # by default, an objective that is known to this share of itself needs no other attempt
SURE_OF_CLIQUES = 1e-7  # behind a hidden face, the estimate of its error is too low
SLIGHT = 1e-4  # a conflict that moving b by this share would end may be one of rounded data
FAINT = 1e-6  # one this slight is worth a rescaling only if a skewed cone may have hidden its depth

MOST_CENTRES = 5  # of a proximal term, each nearer to a stationary point
MOST_ASIDES = 4  # without idle cones, each of which frees one more level of nested terms
RUN_OFF = 1e8  # a path whose scaled objective has fallen so far may be following a ray

HIDDEN = 10.0  # a part that misses what is sought by a smaller factor is not worth another solve
MOST_REFINEMENTS = 4  # each of which brings out five orders or more

LOPSIDED = 30.0  # the least factor between x and its unit, or its multipliers, that is worth a magnification

MOST_RESCALINGS = 6
SKEWED, FAR = 1e3, 1e2  # a rescaling with less skew and reach than these changes too little to help
UNEVEN = 1.5  # the least spread of the data that could come from skewed axes. That of normal deviates is 1.1
HOPELESS = 1e6  # with more cancellation than this, what a rescaled solve found could be rounding
GAIN = 100.0  # by which a rescaling must better an answer for another to be tried

# The largest order of a PSD cone that is solved whole after its cliques: for more digits, and for a verdict.
WHOLE_FOR_DIGITS, WHOLE_FOR_VERDICT = 500, 3000
INSIDE = 1e-4  # without an objective, a cone's scaled multiplier stays above this only if it has no room inside


def feasibility_first(past: History) -> Recipe | None:
    """The objective leads out to the far bounds. Out there a conflict of the other rows would pass for rounding."""
    judge = past.last.judge
    if _is_doubtful(past) and judge.has_overstepped and judge.has_objective and not past.feasibility:
        return _any_point(past)
    return None


def with_far_bounds(past: History) -> Recipe | None:
    """A solution or a ray overstepped bounds that were left out. They are put back."""
    if _is_doubtful(past) and past.last.judge.has_overstepped:
        return _without(past, {far_bounds})._replace(start=past.first.recipe.start)
    return None


def sifted(past: History) -> Recipe | None:
    """CG has found a rough point of an LP. Smaller LPs, which can be factored, seek the solution. Else CG goes on."""
    recipe = past.last.recipe
    if not (_has_no_verdict(past) and past.last.name == "first" and recipe.plan.may_sift(recipe.stages)):
        return None
    model = recipe.plan.model
    sieve = Sieve(model.scaled, model.chain.enter(past.best.vectors.point()))
    return recipe._replace(sieve=sieve, steps=past.last.steps)


def smoothed(past: History) -> Recipe | None:
    """Exact stages had their trial, and promise to finish no sooner than smoothed ones."""
    recipe = past.last.recipe
    if not (_has_no_verdict(past) and isinstance(recipe.stages, ExactStages)) or past.last.name == "last resort":
        return None
    stages = recipe.plan.smoothed()
    return recipe._replace(stages=stages, start=past.first.recipe.start, sieve=None, steps=None) if stages else None


def with_noise(past: History) -> Recipe | None:
    """What was taken for noise is large enough, in its own units, to have changed the solution. It goes back."""
    return _without(past, {noise})._replace(may_certify=False) if past.last.judge.has_lost_data else None


def balanced(past: History) -> Recipe | None:
    """The path failed, and the data put the axes of a PSD cone in very different units. Those are evened out."""
    last, layout = past.last, past.last.model.scaled.layout
    if not (_has_no_verdict(past) and _is_path(last) and len(layout.s) + len(layout.cs)) or len(past.endings) > 2:
        return None
    point = last.judge.leads.last_point()
    if last.model.is_altered or point is None or spread(last.model.scaled) < UNEVEN:
        return None
    if (units := Balance(last.model.scaled, point.s)).skew < SKEWED:
        return None
    return _afresh(past.plan_after(last.model, units))


def refined(past: History) -> Recipe | None:
    """The point passes as a whole, but a light part does not. The heavy parts are taken as settled."""
    last, best = past.last, past.best
    leads, rounds = last.judge.leads, past.count("refined")
    is_due = _has_no_verdict(past) or (best.status == SOLVED and best.hiding > HIDDEN)
    if not (is_due and leads.hiding > HIDDEN and _is_path(last)) or rounds >= MOST_REFINEMENTS:
        return None
    if not leads.hiding < last.recipe.hiding / HIDDEN:
        return None
    if best.objective_error > SURE * abs(best.objective) and _lopsidedness(past):
        return None  # the heavy parts are not settled yet
    lightest, share = leads.scrutiny["lightest"], leads.scrutiny["beside"]["share"]
    model = (last.model.unrefined or last.model).refined(leads.whole_point(), lightest, share * lightest)
    return _afresh(past.plan_of(model))._replace(may_certify=last.recipe.may_certify, hiding=leads.hiding)


def cold(past: History) -> Recipe | None:
    """The path from a warm start led nowhere, or to an answer that is not sure.

    This one starts from the cones' centres, and only such a path shows whether a point is running off.
    """
    is_unsure = _is_doubtful(past) or past.best.hiding > HIDDEN or not past.last.judge.has_objective
    if is_unsure and past.last.was_warm and past.best.status >= 0:
        return past.last.recipe._replace(start=None)
    return None


def convexified(past: History) -> Recipe | None:
    """The path stalled where rounding has bent P downward. A proximal term at its last point makes up for that."""
    base, point = past.base, past.last.judge.leads.last_point()
    is_due = past.last is base or (past.last.name == "convexified" and _has_no_verdict(past))
    if not (_is_doubtful(past) and _is_path(base) and is_due and point) or past.count("convexified") >= MOST_CENTRES:
        return None
    bent_back = convexified_at(base.model.scaled, point.x / point.tau)
    return _afresh(past.plan_after(base.model, bent_back))._replace(may_certify=False) if bent_back else None


def fewer_cones(past: History) -> Recipe | None:
    """The path headed for a certificate on the edges of exponential or power cones. Those edges take their place."""
    last, base = past.asides[-1] if past.asides else past.base, past.base
    if not (_has_no_verdict(past) and _is_path(last)) or len(past.asides) >= MOST_ASIDES:
        return None
    point, for_ray = last.judge.leads.last_point(), last.judge.leads.conflict_depth == np.inf
    if point is None or (for_ray and not last.model.scaled.c @ point.x < -RUN_OFF * point.tau):
        return None
    edges = found = edges_of(last.model.scaled.layout, point.s if for_ray else point.y, for_ray)
    if (found == WHOLE).all():
        return None
    if last.recipe.edges is not None:
        edges = last.recipe.edges.copy()
        edges[edges == WHOLE] = found
    if for_ray:
        plan = past.plan_for(base.model.problem, base.model.omitted | {far_bounds}, on_edges(edges, for_ray))
    else:
        plan = past.plan_for(base.model.problem.without_objective(), base.model.omitted, on_edges(edges, for_ray))
    return _afresh(plan)._replace(edges=edges, may_certify=base.recipe.may_certify)


def consistent(past: History) -> Recipe | None:
    """The path failed, or headed for a slight conflict. If the equalities conflict in their last digits, b moves."""
    last = past.last
    is_suspect = _has_no_verdict(past) or (_is_doubtful(past) and _is_slight_conflict(last))
    if not (is_suspect and _is_path(last)) or last.model.is_altered or past.count("consistent"):
        return None
    moved = consistent_equalities(last.model.scaled, last.recipe.plan.limits, last.model.cones.workers)
    return _afresh(past.plan_after(last.model, moved)) if moved else None


def magnified(past: History) -> Recipe | None:
    """An LP's or QP's x is mostly far below its unit, which loose bounds have set, or far below its multipliers.

    The factors then lose the small entries. Presolve may write one as a difference of large ones, so it is left out.
    """
    if not (lopsidedness := _lopsidedness(past)):
        return None
    base, (unit, excess) = past.base, lopsidedness
    model = base.model
    if 1 / unit >= LOPSIDED:
        model = past.plan_for(model.problem, model.omitted | {presolve}).model
    recipe = _afresh(past.plan_after(model, magnification(model.scaled, unit, excess)))
    return recipe._replace(may_certify=base.recipe.may_certify)


def careful(past: History) -> Recipe | None:
    """The path failed, or sagged towards zero. This one keeps closer to its centres, and to double precision."""
    last = past.last
    is_suspect = _has_no_verdict(past) or (_is_doubtful(past) and (last.sagged or last.name == "magnified"))
    if is_suspect and _is_path(last) and not last.recipe.is_careful:
        recipe = last.recipe._replace(start=None, is_careful=True)
        if SLIGHT <= last.judge.leads.conflict_depth < np.inf:
            return recipe._replace(trend=Trend(last.judge.has_objective, is_suspect=True))
        return recipe
    return None


def rescaled(past: History) -> Recipe | None:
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
        changes_much = units.skew > SKEWED and not past.count("rescaled")
    if not changes_much or units.cancellation > HOPELESS:
        return None
    return _afresh(past.plan_after(last.model, units))._replace(is_careful=last.recipe.is_careful)


def unreduced(past: History) -> Recipe | None:
    """A reduction may be to blame. This goes without the optional ones, except that far bounds stay out.

    Cliques hide a face of their cone, which then shows in a vague objective.
    """
    base = past.base
    shortcuts = set(OPTIONAL.intersection(base.recipe.plan.reductions(base.recipe.stages))) - {far_bounds}
    order = base.model.problem.layout.s.max(initial=0)
    if order > WHOLE_FOR_VERDICT:
        shortcuts.discard(chordal)
    if chordal in shortcuts and order <= WHOLE_FOR_DIGITS:
        is_suspect = _is_doubtful(past, SURE_OF_CLIQUES)
    else:
        is_suspect = _has_no_verdict(past)
    return _without(past, shortcuts) if shortcuts and is_suspect else None


def without_objective(past: History) -> Recipe | None:
    """A ray proves only that the dual is infeasible, and an objective can hide a conflict. This seeks any point."""
    is_open = _has_no_verdict(past) and not any(map(_is_slight_conflict, past.endings))
    if past.feasibility or not (past.first.judge.has_objective and (is_open or past.best.status == UNBOUNDED)):
        return None
    return _any_point(past)


def known_feasible(past: History) -> Recipe | None:
    """Tau fell, but a point inside the cones rules out infeasibility. So no optimum is attained, and tau may fall."""
    base = past.base
    if past.count("known feasible") or not (_has_no_verdict(past) and _is_path(base) and _has_interior(past)):
        return None
    trend = Trend(has_objective=True, has_interior=True)
    return base.recipe._replace(start=None, is_careful=True, lightens_tau=True, trend=trend, may_certify=False)


def loosened(past: History) -> Recipe | None:
    """The rows conflict, but too slightly for any attempt to prove it. b moves to meet the nearest point."""
    conflicts = [one for one in past.endings if _is_slight_conflict(one) and one.judge.leads.least_residual < np.inf]
    if past.count("loosened") or not (_has_no_verdict(past) and conflicts):
        return None
    ending = min(conflicts, key=lambda one: (not one.model.is_rescaled, one.judge.leads.least_residual))
    point = ending.judge.leads.nearest_point()
    if ending.model.is_rescaled and (wider := with_wider_cones(ending.model.chain.links[-1], point)):
        return _afresh(past.plan_after(ending.model, wider))._replace(may_certify=False)
    recipe = _afresh(past.plan_after(ending.model, feasible_at(ending.model.scaled, point)))._replace(may_certify=False)
    if ending.judge.has_objective:
        return recipe
    return recipe._replace(start=ending.model.chain.leave(point._replace(y=np.zeros(len(point.y)))))


def sharper_certificate(past: History) -> Recipe | None:
    """Linear rows conflict slightly, and b cannot move, as when it is whole. The paths' last y are made exact."""
    base, was_moved = past.base, past.count("consistent") or past.count("loosened")
    if not (_has_no_verdict(past) and was_moved and base.model.scaled.is_polyhedral and base.recipe.may_certify):
        return None
    if past.count("sharper certificate"):
        return None
    rough = [
        base.model.chain.enter(one.model.chain.leave(point)).y
        for one in past.endings
        if not one.model.is_loosened and (point := one.judge.leads.last_point())
    ]
    y = deepest_certificate(base.model.scaled, rough, base.recipe.plan.limits, base.model.cones.workers)
    return None if y is None else base.recipe._replace(certificate=y)


def as_written(past: History) -> Recipe | None:
    """What was taken for noise may be data, and a far bound may count. Both go back, though noise may prove nothing."""
    rules = {noise, far_bounds}.intersection(past.base.model.chain.applied)
    if _has_no_verdict(past) and rules:
        return _without(past, rules)._replace(may_certify=noise not in rules)
    return None


def last_resort(past: History) -> Recipe | None:
    """No path gave a verdict. Exact stages go on from the best point, for as long as they gain."""
    base = past.base
    if not (_has_no_verdict(past) and _is_path(base)):
        return None
    plan, start = base.recipe.plan, past.best.vectors.point()
    return Recipe(plan, plan.exact(), start, trend=base.judge.trend, may_certify=base.recipe.may_certify)


ATTEMPTS: tuple[Callable[[History], Recipe | None], ...] = (
    feasibility_first,
    with_far_bounds,
    sifted,
    smoothed,
    cold,
    with_noise,
    balanced,
    refined,
    convexified,
    fewer_cones,
    consistent,
    magnified,
    careful,
    rescaled,
    unreduced,
    without_objective,
    known_feasible,
    loosened,
    sharper_certificate,
    as_written,
    last_resort,
)


def is_over(past: History) -> bool:
    """Whether no attempt can add to the best claim. A path that needed care may still gain digits from new units."""
    return bool(past.best.is_final and not (past.last.name == "careful" and _is_doubtful(past)))


def has_run_off(past: History) -> bool:
    """Whether each new set of units only led further out. Then no point on the way is near a solution."""
    return past.count("rescaled") >= MOST_RESCALINGS


def _has_no_verdict(past: History) -> bool:
    return bool(past.best.status == UNFINISHED)


def _is_doubtful(past: History, sure: float = SURE) -> bool:
    """Whether there is no verdict, or by default an answer whose objective has too few digits of its own."""
    best, judge = past.best, past.last.judge
    if best.status != SOLVED or judge.tolerances["named"] or not judge.has_objective:
        return _has_no_verdict(past)
    return bool(best.objective_error > sure * abs(best.objective))


def _is_path(ending: Ending) -> bool:
    return isinstance(ending.recipe.stages, SmoothedStages) and ending.recipe.certificate is None


def _is_slight_conflict(ending: Ending) -> bool:
    return bool(ending.judge.leads.conflict_depth < SLIGHT)


def _lopsidedness(past: History) -> tuple[float, float] | None:
    """The usual entry of x, and the largest multiplier over the largest, if those call for a magnification."""
    base, point = past.base, past.base.judge.leads.last_point()
    if not (_is_doubtful(past) and _is_path(base) and base.model.scaled.is_polyhedral and base.judge.has_objective):
        return None
    if past.count("magnified") or point is None or _is_slight_conflict(base):
        return None
    unit = usual_entry(point.x / point.tau)
    excess = abs(point.y).max(initial=0.0) / max(abs(point.x).max(), point.tau)
    return (unit, excess) if max(1 / unit, excess) >= LOPSIDED else None


def _is_done_rescaling(past: History) -> bool:
    """Whether new units would only magnify a slight conflict, or the last ones gained too little."""
    depth, before = past.last.judge.leads.conflict_depth, past.before_last
    if past.count("loosened") or has_run_off(past):
        return True
    if past.last.name != "rescaled" or before is None:
        return False
    return bool(depth < SLIGHT or (before.status == SOLVED and past.best.distance > before.distance / GAIN))


def _has_interior(past: History) -> bool:
    """Whether the search without an objective found a point inside the curved cones."""
    found = past.feasibility
    if not (found and found.best.status == SOLVED and found.best.is_final):
        return False
    model = found.base.model
    layout, multipliers = model.scaled.layout, model.chain.enter(found.best.vectors.point()).y
    return bool(abs(multipliers[layout.z + layout.l :]).max(initial=0.0) <= INSIDE)


def _any_point(past: History) -> Recipe:
    model = past.first.model
    return Recipe(past.plan_for(model.problem.without_objective(), model.omitted), None)


def _afresh(plan: Plan) -> Recipe:
    return Recipe(plan, plan.first())


def _without(past: History, rules: set[Rule]) -> Recipe:
    model = past.base.model
    return _afresh(past.plan_for(model.problem, model.omitted | rules))
