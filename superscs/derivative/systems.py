"""The ways to find how (x, y) answers a change of (b, c) in an equilibrated problem. That map is symmetric."""

import math
from functools import reduce
from typing import Protocol

import numpy as np

from superscs._types import Vector
from superscs.derivative.curvature import NEARLY_CANCELLED, has_dwarfed_curvature, has_slope, is_faintly_held, opens_gap
from superscs.derivative.dependence import Dependence, dependence
from superscs.derivative.doubts import CLEARLY_FREE, FREE, INEXACT, LOST, Check, Conditioning, top
from superscs.derivative.inverse import Inverse
from superscs.derivative.linearisation import Linearisation
from superscs.derivative.products import ByProducts
from superscs.derivative.weighing import weighing
from superscs.driver.setup import Setup
from superscs.linalg.operators import times
from superscs.methods.path.method import PathFollowing
from superscs.presolve.chain import Chain
from superscs.presolve.presolved import Presolved
from superscs.presolve.reduction import Reduction
from superscs.presolve.repairs.refinement import even_scaling
from superscs.presolve.scaling.equilibration import DiagonalScaling
from superscs.presolve.scaling.rescaling import Rescaling
from superscs.problem.program import ConeProgram, Point
from superscs.settings import Settings

HIGH_GAIN = 1e7  # beyond this, rounding takes half of a derivative's digits
UTMOST_GAIN = 1e11  # beyond this, a solve may end on a wrong face, and take it for optimal
# Singular values of the rows. A larger one than the first would show in the gain. Under the second, a solve cannot tell
# which of them bind.
UNSEEN, UNSOLVED = 1e-6, 1e-8
BESIDE_THE_ROWS = 1e-2  # free multipliers of cones up to this share of the rows' only make up for what those leave
FAINTLY_LOST = 1e-6  # for LOST beside a faint curvature, which even a change that ignores it grazes


class System(Protocol):
    point: Point
    conditioning: Conditioning

    def solve(self, db: Vector, dc: Vector) -> tuple[Vector, Vector, Check]: ...

    def free(self) -> tuple[Vector, Vector]:
        """A change of x and y that keeps them optimal. Its entries are near 1 where they are not unique."""


def system_for(setup: Setup, solution: Point, mu: float, settings: Settings) -> System:
    """For a solution and a mu in the scaled problem's units.

    Equilibration leaves a cone as skewed as its solution is, as log(x) at x = 1e-4, and one part as much heavier than
    another. That can make the conditions look singular, so then they are also tried in the solution's own units.
    """
    presolved, method = setup.presolved, setup.factored()
    if not method:
        if mu:
            raise ValueError(
                "mu > 0 needs a factorisation, so neither CG nor a LinearOperator nor so large a problem, "
                "and a barrier for every cone"
            )
        return ByProducts(presolved.scaled, solution)
    system: System = ByFactors(method, solution, mu)
    if not mu and system.conditioning.gain > HIGH_GAIN and not presolved.scaled.is_polyhedral:
        system = _better(system, presolved, [Rescaling(presolved.scaled, system.point)], system.point, settings)
    if not mu and system.conditioning.gain > HIGH_GAIN and len(presolved.scaled.b):
        scaling = even_scaling(presolved.scaled, solution)
        weighed = weighing(scaling.reduced, presolved.cones.blocks(), scaling.presolve(solution))
        system = _better(system, presolved, [scaling, *weighed], solution, settings)
    return system


def _better(
    system: System, presolved: Presolved, links: list[Reduction], solution: Point, settings: Settings
) -> System:
    method = Setup(reduce(Presolved.after, links, presolved), settings, None, -math.inf, polishes=False).factored()
    rescaled = method and Rescaled(presolved.scaled, links, method, solution)
    if not rescaled:
        return system
    first, second = system.conditioning, rescaled.conditioning
    rescaled.conditioning = second._replace(is_sloped=first.is_sloped)  # units that suit the point can hide a slope
    if not first.is_sharp:
        return rescaled if second.is_sharp or second.is_past_precision else system
    if second.misses_curvature and second.is_past_precision:  # what it found is in the data, whatever their units
        system.conditioning = first._replace(is_past_precision=True)
    takes_gain_for_freedom = top(rescaled.free()[0]) > CLEARLY_FREE > top(system.free()[0])
    return rescaled if second.gain < first.gain and not takes_gain_for_freedom else system


class ByFactors:
    """At mu = 0 `point` is the solution, made exact, and otherwise the central path's."""

    def __init__(self, method: PathFollowing, solution: Point, mu: float) -> None:
        self._chain = chain = method.chain
        self._exact = Linearisation(chain.reduced, method, chain.presolve(solution), mu)
        exact, inverse, (dx, dy) = self._exact.solution(), self._exact.inverse, self._exact.null_vector()
        self.point, problem, is_exact = chain.postsolve(exact), chain.reduced, self._exact.inexactness <= INEXACT

        x_seems_free = not mu and top(dx) > FREE
        self._misses_a_row = not mu and _misses_a_row(method, exact, inverse, dy)
        is_dwarfed = x_seems_free and inverse.is_sharp and has_dwarfed_curvature(problem, dx)
        is_faint = self._misses_a_row or is_dwarfed or (x_seems_free and is_faintly_held(problem, exact, dx))
        misses_curvature = is_faint or (x_seems_free and opens_gap(problem, exact, dx))
        gain = inverse.gain if inverse.is_sharp and is_exact and not misses_curvature else math.inf
        is_past_precision = is_faint or UTMOST_GAIN < gain < math.inf
        is_sloped = x_seems_free and has_slope(problem, exact, dx)
        self.conditioning = Conditioning(gain, is_exact, misses_curvature, is_past_precision, is_sloped)
        self._is_faint = is_faint
        self._is_regular = not mu and max(top(dx), top(dy)) == 0

    def solve(self, db: Vector, dc: Vector, to_rounding: bool = False) -> tuple[Vector, Vector, Check]:
        if self._chain.links:
            chain = self._chain.for_vectors(db, dc)
            dx, dy, check = self._exact.solve(chain.reduced.b, chain.reduced.c, to_rounding)
            dx, dy = chain.postsolve(Point(dx, dy, chain.reduced.b - times(chain.reduced.A, dx)))[:2]
        else:
            dx, dy, check = self._exact.solve(db, dc, to_rounding)
        has_lost_a_direction = (
            self._misses_a_row
            or (self._is_regular and check.unmet > LOST)
            or (self._is_faint and check.residual > FAINTLY_LOST)
        )
        return dx, dy, check._replace(error=math.inf) if has_lost_a_direction else check  # no residual shows that

    def free(self) -> tuple[Vector, Vector]:
        dx, dy = self._exact.null_vector()
        if not self._chain.links:
            return dx, dy
        return self._chain.postsolve(Point(dx, dy, -times(self._chain.reduced.A, dx), 0.0))[:2]


def _misses_a_row(method: PathFollowing, solution: Point, inverse: Inverse, free_dy: Vector) -> bool:
    """Whether linear rows so nearly repeat that the conditions, or any neighbour's, may take them for fewer."""
    problem, gain = method.chain.reduced, inverse.gain if inverse.is_sharp else math.inf
    of_rows, of_cones = map(top, np.split(free_dy, [problem.layout.linear]))
    is_linear = of_rows > CLEARLY_FREE and of_cones <= BESIDE_THE_ROWS * of_rows
    if is_linear or (of_rows > CLEARLY_FREE and inverse.is_sharp):
        bound = NEARLY_CANCELLED if gain > HIGH_GAIN else UNSEEN
    elif HIGH_GAIN < gain < math.inf:
        bound = NEARLY_CANCELLED if gain > UTMOST_GAIN else UNSOLVED
    else:
        return False
    found = dependence(problem, solution, bound, method.cones.workers)
    is_imagined = found is Dependence.NONE and is_linear and inverse.is_sharp  # a stiff cone hides larger values too
    return found is Dependence.NEAR or is_imagined


class Rescaled:
    """Factors in units that are taken from the solution. A change is a point with tau = 0, which no shift moves."""

    def __init__(self, problem: ConeProgram, links: list[Reduction], method: PathFollowing, solution: Point) -> None:
        self._chain = chain = Chain(problem)
        for link in links:
            chain.append(link)
        self._inner = ByFactors(method, chain.presolve(solution), 0.0)
        self.point, self.conditioning = chain.postsolve(self._inner.point), self._inner.conditioning
        self._of_costs = math.prod(
            link.x / link.cost for link in links if isinstance(link, Rescaling | DiagonalScaling)
        )

    def solve(self, db: Vector, dc: Vector) -> tuple[Vector, Vector, Check]:
        db = self._chain.presolve(self.point._replace(s=db, tau=0.0)).s
        dx, dy, check = self._inner.solve(db, dc * self._of_costs, to_rounding=True)  # here dy may dwarf dx
        change = self._chain.postsolve(Point(dx, dy, db, 0.0))
        return change.x, change.y, check

    def free(self) -> tuple[Vector, Vector]:
        return self._inner.free()
