"""CVXPY models in which one part is far larger than another, in cost or in size.

Each family takes that `ratio`, from 1 to 1e12, and draws the rest. Its answer is a closed form: a status, or the
values of the variables. The objective would not do, since its largest part hides the others.
"""

import warnings
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import superscs  # noqa: F401

Generator = np.random.Generator
DECADES = 13
CLAIMS = (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED)


class Case(NamedTuple):
    problem: Any
    answer: str | list[tuple[Any, Any]]  # a status, or expressions and their values
    has_proof: bool = True  # without a ray or a certificate, no claim is right too
    earlier: dict[Any, float] | None = None  # the parameters' values in a solve that gives the start
    tolerance: float = 1e-4  # of each expression, as a share of its largest entry or of 1


FAMILIES: dict[str, Callable[[float, Generator], Case]] = {}


def family(draw: Callable[[float, Generator], Case]) -> Callable[[float, Generator], Case]:
    FAMILIES[draw.__name__] = draw
    return draw


def _least(objective: Any, *constraints: Any) -> Any:
    return cp.Problem(cp.Minimize(objective), list(constraints))


@family
def ray_beside_a_penalty(ratio: float, rng: Generator) -> Case:
    x, w, z = cp.Variable(), cp.Variable(), cp.Variable()
    others = [[x >= 0], [x >= z], [x >= 0, x <= w + z], [cp.norm(cp.hstack([x, z])) <= w]][rng.integers(4)]
    return Case(_least(ratio * z - x, z >= 1, *others), cp.UNBOUNDED)


@family
def costs_behind_a_shortage(ratio: float, rng: Generator) -> Case:
    """The two rows get huge multipliers, which cancel in the columns of x."""
    u, x, cost = cp.Variable(nonneg=True), cp.Variable(2, nonneg=True), cp.Variable()
    rows = u + cp.sum(x) >= 3, cp.sum(x) <= 2
    form = rng.integers(3)
    if form == 0:
        return Case(_least(3 * ratio * u + x[0] + 2 * x[1], *rows), [(x, [2, 0]), (u, 1)])
    if form == 1:
        return Case(_least(3 * ratio * u + cost, *rows, cost >= x[0] + 2 * x[1]), [(x, [2, 0]), (u, 1)])
    return Case(_least(3 * ratio * u + cp.norm(x - [-0.5, -1.5]), *rows), [(x, [1.5, 0.5]), (u, 1)])


def _curved_part(rng: Generator) -> tuple[Any, Any, list[Any], np.ndarray]:
    """A variable, its objective and constraints, and its optimum, all near 1."""
    x, cost = cp.Variable(3), rng.uniform(0.5, 2, 3)
    kind = rng.integers(5)
    if kind == 0:
        return x, cost @ x, [cp.norm(x) <= 1], -cost / np.linalg.norm(cost)
    if kind == 1:
        return x, cost @ x - cp.sum(cp.entr(x)), [cp.sum(x) == 1], np.exp(-cost) / np.exp(-cost).sum()
    if kind == 2:
        matrix = cp.bmat([[x[0], x[2]], [x[2], x[1]]])
        root = np.sqrt(cost[1] / cost[0])
        return x, cost[:2] @ x[:2], [matrix >> 0, x[2] >= 1], np.array([root, 1 / root, 1])
    if kind == 3:
        best = np.array([0.3 / cost[0], 0.7 / cost[1]])
        best = np.append(best / (best[0] ** 0.3 * best[1] ** 0.7), 1)
        return x, cost[:2] @ x[:2], [cp.PowCone3D(x[0], x[1], x[2], 0.3), x[2] >= 1], best
    return x, cp.sum_squares(x - cost), [x[0] <= 0.25], np.append(0.25, cost[1:])


@family
def cone_beside_a_penalty(ratio: float, rng: Generator) -> Case:
    x, objective, constraints, best = _curved_part(rng)
    z = cp.Variable()
    return Case(_least(ratio * (z - 1) + objective, z >= 1, *constraints), [(x, best), (z, 1)])


@family
def two_cones(ratio: float, rng: Generator) -> Case:
    """A row with room ties them."""
    x, dear, first, best_x = _curved_part(rng)
    w, cheap, second, best_w = _curved_part(rng)
    problem = _least(ratio * dear + cheap, *first, *second, cp.sum(x) + cp.sum(w) <= 20)
    return Case(problem, [(x, best_x), (w, best_w)])


@family
def root_beside_a_reward(ratio: float, rng: Generator) -> Case:
    x, z = cp.Variable(), cp.Variable()
    gain = [cp.sqrt, cp.log][rng.integers(2)]
    return Case(_least(-ratio * z - gain(x), z <= 1), cp.UNBOUNDED, has_proof=False)


@family
def small_cost_far_bound(ratio: float, rng: Generator) -> Case:
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    limit = [x <= ratio, x + y <= ratio + 1, cp.abs(x - ratio / 2) <= ratio / 2][rng.integers(3)]
    return Case(_least(-x / ratio - 2 * y, limit, y <= 1), [(x / ratio, 1), (y, 1)])


@family
def unstable_after_stable(ratio: float, rng: Generator) -> Case:
    """An oscillator whose squared frequency is the ratio, first with damping and then with a slight gain."""
    frequency, damping, P = np.sqrt(ratio), cp.Parameter(), cp.Variable((2, 2), symmetric=True)
    A = np.array([[0, 1], [-ratio, 0]]) + damping * np.array([[0, 0], [0, -2 * frequency]])
    problem = _least([0, cp.trace(P)][rng.integers(2)], P >> np.eye(2), A.T @ P + P @ A << -np.eye(2))
    damping.value = -1e-4
    return Case(problem, cp.INFEASIBLE, earlier={damping: 0.01})


@family
def power_near_its_limit(ratio: float, rng: Generator) -> Case:
    u, exponent = cp.Variable(), [2, 3, 4][rng.integers(3)]
    value = 0.999 * ratio ** (1 / exponent)
    return Case(_least(-u, cp.power(u, exponent) <= ratio, u >= value, u <= value), [(u, value)])


@family
def power_past_its_limit(ratio: float, rng: Generator) -> Case:
    u, exponent = cp.Variable(), [2, 3, 4][rng.integers(3)]
    return Case(_least(u, cp.power(u, exponent) <= ratio, u >= 1.001 * ratio ** (1 / exponent)), cp.INFEASIBLE)


def region_of_attraction(unit: float, degree: int, share: float) -> Any:
    """Whether -V' - s (rho - V) is a sum of squares, for some s that is one, on the reversed Van der Pol system.

    The states are `unit` times their usual size. The level rho is this `share` of the least V at which V' = 0.
    """
    V = {(2, 0): 1.5, (1, 1): -1.0, (0, 2): 1.0}
    decrease = {(2, 0): 1.0, (0, 2): 1.0, (3, 1): 1 / unit**2, (2, 2): -2 / unit**2}
    side = 2 * degree + 3  # a polynomial's coefficients lie on a square grid of its powers

    def square_times(factor: dict[tuple[int, int], float], highest: int) -> Any:
        basis = np.array([powers for powers in product(range(highest + 1), repeat=2) if 1 <= sum(powers) <= highest])
        places = (basis[:, None] + basis[None]).reshape(-1, 2) @ [side, 1]
        shape, entries = (side * side, len(places)), np.arange(len(places))
        spread = sum(
            sp.csr_array((np.full(len(places), value), (places + side * i + j, entries)), shape)
            for (i, j), value in factor.items()
        )
        return spread @ cp.vec(cp.Variable((len(basis), len(basis)), PSD=True), order="C")

    wanted = np.zeros(side * side)
    wanted[[side * i + j for i, j in decrease]] = list(decrease.values())
    level = share * 2.3044776 * unit**2
    return _least(0, wanted + square_times(V | {(0, 0): -level}, degree) == square_times({(0, 0): 1.0}, degree + 1))


@family
def squares_in_other_units(ratio: float, rng: Generator) -> Case:
    share = [0.5, 1.1, 3, 100][rng.integers(4)]
    problem = region_of_attraction(ratio ** (1 / 4), int(rng.integers(2, 5)), share)
    return Case(problem, [] if share < 1 else cp.INFEASIBLE)


@family
def never_inside_its_cone(ratio: float, rng: Generator) -> Case:
    x, y, small = cp.Variable(), cp.Variable(), 1 / np.sqrt(ratio)
    matrix = cp.bmat([[x, small], [small, 0]])
    row = [cp.norm(cp.hstack([x, small])) <= x, matrix >> 0, small * cp.inv_pos(x) <= 0][rng.integers(3)]
    return Case(_least([cp.square(y - 1), x][rng.integers(2)], row), cp.INFEASIBLE, has_proof=False)


@family
def one_unit_short(ratio: float, rng: Generator) -> Case:
    flow, amount = cp.Variable((2, 2), nonneg=True), round(ratio)
    sent, received = cp.sum(flow, 1), cp.sum(flow, 0)
    rows = [sent == amount, sent <= amount][rng.integers(2)], received == [amount, amount + 1]
    return Case(_least(cp.sum(cp.multiply(rng.integers(1, 9, (2, 2)), flow)), *rows), cp.INFEASIBLE)


@family
def tiny_amounts(ratio: float, rng: Generator) -> Case:
    amounts, v, unit = cp.Variable(3), cp.Variable(), 1e-2 / ratio
    spread = [cp.sum_squares(amounts) / unit**2, cp.max(amounts) / unit, cp.norm(amounts) / unit][rng.integers(3)]
    problem = _least(spread + cp.square(v - 1), cp.sum(amounts) == 3 * unit, v <= 5)
    return Case(problem, [(amounts / unit, np.ones(3)), (v, 1)])


@family
def huge_row(ratio: float, rng: Generator) -> Case:
    x, slope = cp.Variable(), 5e10 * ratio
    return Case(_least(-x, slope * x <= 2 * slope, *[[], [x <= 10]][rng.integers(2)]), [(x, 2)])


def outcome(case: Case, solver: str = "SUPERSCS") -> str:
    """One of `tally.OUTCOMES`."""
    problem = case.problem
    if case.earlier:
        final = {parameter: parameter.value for parameter in case.earlier}
        for values in (case.earlier, final):
            for parameter, value in values.items():
                parameter.value = value
            status = status_of(problem, solver)
    else:
        status = status_of(problem, solver)

    if status not in CLAIMS:
        return "no claim" if case.has_proof else "right"
    if isinstance(case.answer, str) or status != cp.OPTIMAL:
        return "right" if status == case.answer else "false"
    for expression, value in case.answer:
        if not np.max(abs(expression.value - np.array(value))) <= case.tolerance * max(np.max(np.abs(value)), 1):
            return "off"
    return "right"


def status_of(problem: Any, solver: str, **options: Any) -> str:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            problem.solve(solver=solver, **options)
    except cp.SolverError:
        return "no verdict"
    return str(problem.status)


def generate(seed: int) -> tuple[str, Case]:
    """Seeds go through the families, and then through the powers of ten."""
    rest, place = divmod(seed, len(FAMILIES))
    name = list(FAMILIES)[place]
    return name, FAMILIES[name](10.0 ** (rest % DECADES), np.random.default_rng(seed))


def trial(seed: int, solver: str = "SUPERSCS") -> tuple[str, str]:
    name, case = generate(seed)
    return name, outcome(case, solver)
