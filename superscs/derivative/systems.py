"""The ways to find how (x, y) answers a change of (b, c) in an equilibrated problem. That map is symmetric."""

import math
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from superscs._types import Vector
from superscs.cones.jacobian import ProductJacobian
from superscs.derivative.curvature import are_independent, has_nearly_dependent_rows, is_faintly_held, opens_gap
from superscs.derivative.doubts import CLEARLY_FREE, FREE, INEXACT, Check
from superscs.derivative.inverse import Inverse
from superscs.derivative.linearisation import Linearisation
from superscs.derivative.weighing import weighing
from superscs.driver.setup import Setup
from superscs.linalg.operators import back, times
from superscs.methods.path.method import PathFollowing
from superscs.presolve.chain import Chain
from superscs.presolve.presolved import Presolved
from superscs.presolve.psd.cones import real_form
from superscs.presolve.reduction import Reduction
from superscs.presolve.repairs.refinement import even_scaling
from superscs.presolve.scaling.equilibration import DiagonalScaling
from superscs.presolve.scaling.rescaling import Rescaling
from superscs.problem.program import ConeProgram, Point
from superscs.settings import Settings

LSQR_TOLERANCE, LSQR_CONDITION, LSQR_STEPS = 1e-13, 1e10, 20  # the last for each unknown
HIGH_GAIN = 1e7  # beyond this, rounding takes half of a derivative's digits
UTMOST_GAIN = 1e11  # beyond this, a solve may end on a wrong face, and take it for optimal
LOST = 1e-9  # without a null space all of a change can be met. A solve that leaves this share has dropped a direction
UNCERTAIN = 100  # without Newton steps, z is known to so many times the solve's residual


class Conditioning(NamedTuple):
    """How far a system can be trusted."""

    gain: float  # about the norm of the map, or inf if its solves fall short of the exact conditions
    is_exact: bool  # whether its point solves the conditions
    misses_curvature: bool = False  # whether a direction that it takes for free is not
    is_past_precision: bool = False  # whether the data settle x so faintly that a solve may miss it too

    @property
    def is_sharp(self) -> bool:
        return self.gain < math.inf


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
    if not first.is_sharp:
        return rescaled if second.is_sharp or second.is_past_precision else system
    if second.misses_curvature and second.is_past_precision:  # what it found is in the data, whatever their units
        system.conditioning = first._replace(is_past_precision=True)
    takes_gain_for_freedom = _top(rescaled.free()[0]) > CLEARLY_FREE > _top(system.free()[0])
    return rescaled if second.gain < first.gain and not takes_gain_for_freedom else system


class ByFactors:
    """At mu = 0 `point` is the solution, made exact, and otherwise the central path's."""

    def __init__(self, method: PathFollowing, solution: Point, mu: float) -> None:
        self._chain = chain = method.chain
        self._exact = Linearisation(chain.reduced, method, chain.presolve(solution), mu)
        exact, inverse, (dx, dy) = self._exact.solution(), self._exact.inverse, self._exact.null_vector()
        self.point, is_exact = chain.postsolve(exact), self._exact.inexactness <= INEXACT

        x_seems_free = not mu and _top(dx) > FREE
        self._misses_a_row = not mu and _misses_a_row(chain.reduced, exact, inverse, dy)
        is_faint = self._misses_a_row or (x_seems_free and is_faintly_held(chain.reduced, exact, dx))
        misses_curvature = is_faint or (x_seems_free and opens_gap(chain.reduced, exact, dx))
        gain = inverse.gain if inverse.is_sharp and is_exact and not misses_curvature else math.inf
        self.conditioning = Conditioning(gain, is_exact, misses_curvature, is_faint or UTMOST_GAIN < gain < math.inf)
        self._is_regular = not mu and max(_top(dx), _top(dy)) == 0

    def solve(self, db: Vector, dc: Vector) -> tuple[Vector, Vector, Check]:
        if self._chain.links:
            chain = self._chain.for_vectors(db, dc)
            dx, dy, check = self._exact.solve(chain.reduced.b, chain.reduced.c)
            dx, dy = chain.postsolve(Point(dx, dy, chain.reduced.b - times(chain.reduced.A, dx)))[:2]
        else:
            dx, dy, check = self._exact.solve(db, dc)
        has_lost_a_direction = self._misses_a_row or (self._is_regular and check.unmet > LOST)
        return dx, dy, check._replace(error=math.inf) if has_lost_a_direction else check  # no residual shows that

    def free(self) -> tuple[Vector, Vector]:
        dx, dy = self._exact.null_vector()
        if not self._chain.links:
            return dx, dy
        return self._chain.postsolve(Point(dx, dy, -times(self._chain.reduced.A, dx), 0.0))[:2]


def _misses_a_row(problem: ConeProgram, solution: Point, inverse: Inverse, free_dy: Vector) -> bool:
    """Whether linear rows so nearly repeat that the conditions, or any neighbour's, may take them for fewer."""
    if _top(free_dy) > CLEARLY_FREE and _top(free_dy[problem.layout.linear :]) <= CLEARLY_FREE * _top(free_dy):
        if are_independent(problem, free_dy):
            return True
        is_strained = not inverse.is_sharp or inverse.gain > HIGH_GAIN
    else:
        is_strained = inverse.is_sharp and inverse.gain > UTMOST_GAIN
    return is_strained and has_nearly_dependent_rows(problem, solution)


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
        dx, dy, check = self._inner.solve(db, dc * self._of_costs)
        change = self._chain.postsolve(Point(dx, dy, db, 0.0))
        return change.x, change.y, check

    def free(self) -> tuple[Vector, Vector]:
        return self._inner.free()


class ByProducts:
    """LSQR on [P, A'R; RA, RR - 1], for the root R of the projection's Jacobian, in dx and w. Then dy = Rw."""

    conditioning = Conditioning(gain=1.0, is_exact=True)  # the gain is not estimated, and the point stays as it is

    def __init__(self, problem: ConeProgram, solution: Point) -> None:
        self._chain, self.point = Chain(problem, [real_form]), solution
        self._problem = problem = self._chain.reduced
        x, y, s, _ = self._chain.presolve(solution)
        self._root, z = ProductJacobian(problem.layout), y - s
        y, margins = self._root.at(z, root=True)
        primal, dual = times(problem.A, x) + y - z - problem.b, times(problem.P, x) + back(problem.A, y) + problem.c
        residual = np.concatenate([primal, dual])
        self._kinks = margins <= UNCERTAIN * _top(residual)
        self._inexactness = _top(residual) / (1 + max(_top(x), _top(z))) / UNCERTAIN

    def _multiply(self, unknowns: Vector) -> Vector:
        problem, root = self._problem, self._root
        dx, w = np.split(np.ascontiguousarray(unknowns), [len(problem.c)])
        dy = root @ w
        return np.concatenate([times(problem.P, dx) + back(problem.A, dy), root @ (times(problem.A, dx) + dy) - w])

    def _least_squares(self, rhs: Vector) -> tuple[Vector, Vector]:
        """The unknowns, and what they leave of the right-hand side."""
        matrix = LinearOperator((len(rhs),) * 2, self._multiply, self._multiply, dtype=float)
        limits = {"conlim": LSQR_CONDITION, "iter_lim": LSQR_STEPS * len(rhs)}
        found = lsqr(matrix, rhs, atol=LSQR_TOLERANCE, btol=LSQR_TOLERANCE, **limits)[0]
        return found, rhs - self._multiply(found)

    def solve(self, db: Vector, dc: Vector) -> tuple[Vector, Vector, Check]:
        chain = self._chain.for_vectors(db, dc)
        db = chain.reduced.b if chain.links else db
        rhs = np.concatenate([-dc, self._root @ db])
        found, left = self._least_squares(rhs)
        dx, dy = found[: len(dc)], self._root @ found[len(dc) :]
        ds = db - times(self._problem.A, dx)
        residual, crossing = (
            _top(left) / (_top(rhs) or 1),
            _top((dy - ds)[self._kinks]) / (max(_top(found), _top(ds)) or 1),
        )
        return dx, chain.postsolve(Point(dx, dy, ds)).y, Check(residual, residual, 0.0, crossing, self._inexactness)

    def free(self) -> tuple[Vector, Vector]:
        """Only that of x is sought."""
        n, m = len(self._problem.c), len(self._problem.b)
        return self._least_squares(np.concatenate([np.cos(np.arange(n) ** 2), np.zeros(m)]))[1][:n], np.zeros(m)


def _top(values: Vector) -> float:
    return float(abs(values).max(initial=0.0))
