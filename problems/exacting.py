"""CVXPY models with integers, in which a tolerance can hide a whole unit or keep a search from ending.

Each family takes a `size`, from 1 to 1e12, and draws the rest. Its optimum is a closed form, or found by enumeration.
"""

import math
from collections.abc import Callable
from itertools import permutations, product
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from problems.lopsided import CLAIMS, DECADES, status_of

Generator = np.random.Generator
MOST_NODES = 3000
GAP = 1e-4  # the default, to which an optimum is claimed


class Case(NamedTuple):
    problem: Any
    optimum: float  # infinite if there is no whole point
    holds: Callable[[], bool] = lambda: True  # what else must be true of the solution
    gap: float = GAP
    is_geometric: bool = False


FAMILIES: dict[str, Callable[[int, Generator], Case]] = {}


def family(draw: Callable[[int, Generator], Case]) -> Callable[[int, Generator], Case]:
    FAMILIES[draw.__name__] = draw
    return draw


def _least(objective: Any, *constraints: Any) -> Any:
    return cp.Problem(cp.Minimize(objective), list(constraints))


def _choices(count: int) -> np.ndarray:
    return np.array(list(product((0, 1), repeat=count)))


@family
def one_unit_over(size: int, rng: Generator) -> Case:
    count = int(rng.integers(2, 7))
    chosen, weights = cp.Variable(count, boolean=True), size + rng.integers(0, 3, count)
    values, capacity = rng.integers(5, 10, count), int(weights[: count // 2 + 1].sum()) - 1
    fits = _choices(count)[_choices(count) @ weights <= capacity]
    problem = _least(-values @ chosen, weights @ chosen <= capacity)
    return Case(problem, -(fits @ values).max(), lambda: weights @ chosen.value <= capacity)


@family
def exact_change(size: int, rng: Generator) -> Case:
    chosen, coins = cp.Variable(5, boolean=True), size + rng.integers(0, 6, 5)
    total, costs = 2 * size + int(rng.integers(0, 10)), rng.integers(1, 9, 5)
    fits = _choices(5)[_choices(5) @ coins == total]
    return Case(_least(costs @ chosen, coins @ chosen == total), (fits @ costs).min() if len(fits) else math.inf)


@family
def jobs_in_turn(size: int, rng: Generator) -> Case:
    """The size is the big-M, or the time at which the jobs may start."""
    lengths, (big, first) = rng.integers(2, 9, 4), [(size + 40, 0), (1000, round(1.7 * size))][rng.integers(2)]
    starts, pairs = cp.Variable(4, integer=rng.random() < 0.7), [(i, j) for i in range(4) for j in range(i)]
    is_before, rows = cp.Variable(len(pairs), boolean=True), [starts >= first]
    for k, (i, j) in enumerate(pairs):
        rows += [starts[i] + lengths[i] <= starts[j] + big * (1 - is_before[k])]
        rows += [starts[j] + lengths[j] <= starts[i] + big * is_before[k]]

    def are_apart() -> bool:
        order = np.argsort(starts.value)
        return bool((np.diff(starts.value[order]) >= lengths[order][:-1] - 1e-2).all())

    waiting = min(sum(np.cumsum(order)[:-1]) for order in permutations(lengths))
    return Case(_least(cp.sum(starts) - 4 * first, *rows), waiting, are_apart)


@family
def largest_root(size: int, rng: Generator) -> Case:
    y, exponent = cp.Variable(integer=True), int(rng.integers(2, 4))
    root, short = int(rng.uniform(1, 2) * (size / 8) ** (1 / exponent)) + 1, int(rng.integers(2))
    return Case(_least(root - y, cp.power(y, exponent) <= root**exponent - short), short)


@family
def small_gain_behind_a_switch(size: int, rng: Generator) -> Case:
    x, y, z, charge = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Variable(boolean=True), rng.uniform(0, 2)
    return Case(_least(charge * z - x / size - y, x <= size * z, y <= 1), min(charge - 2, -1))


@family
def geometric(size: int, rng: Generator) -> Case:
    """Widths from a catalogue, among which many choices are nearly as good. The objective's logarithm is large."""
    widths, weights, catalogue = cp.Variable(3, pos=True), rng.uniform(0.5, 2, 3), np.arange(20.0, 45)
    volume, choices = rng.uniform(2.5e4, 3.5e4), np.array(list(product(catalogue, repeat=3)))
    cost = size * cp.sum(cp.multiply(weights, widths))
    problem = _least(cost, cp.prod(widths) >= volume, cp.FiniteSet(widths, catalogue))
    return Case(problem, size * (choices[choices.prod(axis=1) >= volume] @ weights).min(), is_geometric=True)


@family
def edge_of_a_domain(size: int, rng: Generator) -> Case:
    count = int(rng.integers(1, 4))
    z, loss = cp.Variable(count, boolean=True), [lambda z: -cp.log(z), cp.inv_pos][rng.integers(2)]
    price = 100 * size ** (1 / 4)
    return Case(_least(cp.sum(loss(z) + price * z)), count * (loss(1.0).value + price))


@family
def singular_designs(size: int, rng: Generator) -> Case:
    """Some points repeat, and each costs so much that the relaxation spreads itself thin."""
    points = rng.integers(-2, 3, (4, 3))[rng.integers(0, 4, 7)] + np.eye(7, 3)
    used, prices = cp.Variable(7, boolean=True), rng.uniform(1, 2, 7) * size ** (1 / 6)
    problem = _least(prices @ used - cp.log_det(points.T @ cp.diag(used) @ points), cp.sum(used) <= 4)
    choices = _choices(7)[_choices(7).sum(axis=1) <= 4]
    volumes = np.linalg.det(np.einsum("ki,ia,ib->kab", choices, points, points)).round()
    values = choices[volumes > 0] @ prices - np.log(volumes[volumes > 0])
    return Case(problem, values.min(initial=math.inf))


@family
def far_from_zero(size: int, rng: Generator) -> Case:
    x, y, least = cp.Variable(integer=True), cp.Variable(boolean=True), 2 * size + rng.choice([0, 0.5])
    return Case(_least(x + y - 2 * size, x >= least, x >= 5 * y), math.ceil(least) - 2 * size)


@family
def parity(size: int, rng: Generator) -> Case:
    """Equalities over free integers, which have no solution if the last sum is odd."""
    x, y, z, w = (cp.Variable(integer=True) for _ in range(4))
    total = 2 * int(size ** (1 / 2)) + int(rng.random() < 0.7)
    rows = [[z == 6 * y, 10 * x + z == total], [x + y == 2 * w, y + z == 4 * w, x + z == total]][rng.integers(2)]
    return Case(_least(0, *rows), math.inf if total % 2 else 0)


@family
def nearest_booleans(size: int, rng: Generator) -> Case:
    z, target = cp.Variable(20, boolean=True), rng.random(20)
    return Case(_least(size * cp.sum_squares(z - target)), size * np.sum((target.round() - target) ** 2))


@family
def fewest_mistakes(size: int, rng: Generator) -> Case:
    """A threshold on a line, in a classifier whose big-M is the size. Each mistake costs more than any slope."""
    places, labels = np.arange(16) - 7.5, np.where(np.arange(16) + 3 * rng.standard_normal(16) > 7.5, 1, -1)
    slope, shift, is_wrong = cp.Variable(), cp.Variable(), cp.Variable(16, boolean=True)
    margins = cp.multiply(labels, slope * places + shift) >= 1 - (size + 100) * is_wrong
    best = min((labels == 1).sum(), (labels == -1).sum())
    for left, right in permutations(range(16), 2):  # the nearest points on either side that are right
        steepness = 2 / (places[right] - places[left])
        mistakes = (labels * (steepness * (places - places[left]) - 1) < 1 - 1e-9).sum()
        best = min(best, mistakes + 0.1 * steepness**2)
    return Case(_least(cp.sum(is_wrong) + 0.1 * cp.square(slope), margins), best)


def outcome(case: Case, **options: Any) -> str:
    """One of `tally.OUTCOMES`."""
    problem = case.problem
    status = status_of(problem, "SUPERSCS", gp=case.is_geometric, **{"max_nodes": MOST_NODES} | options)
    if status not in CLAIMS:
        return "no claim"
    if status != cp.OPTIMAL or case.optimum == math.inf:
        return "right" if problem.value == case.optimum else "false"
    is_near = abs(problem.value - case.optimum) <= case.gap * abs(case.optimum) + 1e-6
    return "right" if is_near and case.holds() else "off"


def generate(seed: int) -> tuple[str, Case]:
    """Seeds go through the families, and then through the powers of ten."""
    rest, place = divmod(seed, len(FAMILIES))
    name = list(FAMILIES)[place]
    return name, FAMILIES[name](10 ** (rest % DECADES), np.random.default_rng(seed))


def trial(seed: int, method: str = "auto") -> tuple[str, str]:
    name, case = generate(seed)
    return name, outcome(case, mip_method=method)
