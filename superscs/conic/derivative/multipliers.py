"""Where active rows depend on one another, their multipliers are not unique, and the active set leaves some at 0.

Such a row looks like a kink. The end of the central path gives a multiplier to every row that can have one.
"""

import numpy as np

from superscs.conic.problem.program import Point
from superscs.conic.reductions.model import Model
from superscs.conic.result.records import SOLVED
from superscs.conic.run import Run
from superscs.conic.settings import DEFAULTS
from superscs.conic.stages.plan import Plan

WEAK = 1e-10  # a row whose scaled y and s are both under this share of the largest seems to be at a kink
QUIET = DEFAULTS.changed({"verbose": False})
SETTLED_FOR = 1e-5


def with_spread_multipliers(model: Model, solution: Point) -> Point:
    """The solution, with the path's y if it has such rows. Any optimal y goes with any optimal x."""
    layout = model.scaled.layout
    if not (layout.l and model.scaled.is_polyhedral):
        return solution
    _, y, s, _ = model.chain.enter(solution)
    sizes = np.abs(y - s)
    if sizes[layout.z :].min() > WEAK * sizes.max():
        return solution
    plan = Plan(model, QUIET, finishes=False)
    result = Run(QUIET, QUIET.tolerances(SETTLED_FOR), 0.0).solve(model.problem, plan, None)
    if result.info.status_val != SOLVED:
        return solution
    return solution._replace(y=result.y)
