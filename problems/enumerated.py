"""Small problems with integer variables over all cones, each held against the enumeration of its whole points.

For fixed integers the other variables have a closed form, so no solver takes part in the right answer.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import superscs
from problems import checker
from problems.outcomes import print_outcomes
from superscs._types import Vector

OUTCOMES = ("right", "no claim", "wrong")
ORDER = ("z", "l", "box", "q", "s", "cs", "ep", "ed", "p")
WIDTH = 24  # the most variables; an expression has one entry more, for its constant
ROOT2 = 2**0.5


class Case(NamedTuple):
    data: dict[str, Any]
    cone: dict[str, Any]
    optimum: float  # with the offset; infinite if there is none


class Model:
    """`values` is the least objective at each point of the `grid`, and inf where that is infeasible."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.rows: dict[str, list[Vector]] = defaultdict(list)
        self.sizes: dict[str, list[Any]] = defaultdict(list)
        self.one, self.c, self.P = np.eye(WIDTH + 1)[-1], np.zeros(WIDTH + 1), np.zeros((WIDTH + 1, WIDTH + 1))
        self.switches, general = int(rng.integers(2, 5)), int(rng.integers(0, 4))
        self.count = self.integers = self.switches + general
        z, centre = np.eye(WIDTH + 1)[: self.count], rng.integers(-3, 4, general)
        self.grid = np.array(list(product(*[(0, 1)] * self.switches, *(range(c - 2, c + 3) for c in centre))), float)
        self.values, self.more_integers = np.zeros(len(self.grid)), list[int]()

        self.add("l", *z[: self.switches], *(self.one - z[: self.switches]))
        offsets = z[self.switches :] - np.outer(centre, self.one)
        if general and rng.random() < 0.3:  # no row bounds them
            self.add("q", 2.6 * self.one, *offsets, size=general + 1)
            self.require(np.linalg.norm(self.at(offsets), axis=1) <= 2.6)
        elif general:
            self.add("l", *(2.5 * self.one - offsets), *(2 * self.one + offsets))
        self.pay(self.affine(1)[0])

    def add(self, key: str, *expressions: Vector, size: Any = None) -> None:
        self.rows[key] += expressions
        if size is not None:
            self.sizes[key].append(size)

    def variable(self) -> Vector:
        self.count += 1
        return np.eye(WIDTH + 1)[self.count - 1]

    def affine(self, count: int, scale: float = 1.0) -> np.ndarray:
        """Expressions in the integers, which are about 0 at the middle of the grid."""
        out = np.zeros((count, WIDTH + 1))
        out[:, : self.integers] = self.rng.standard_normal((count, self.integers))
        out[:, -1] = self.rng.standard_normal(count) - out[:, : self.integers] @ self.grid.mean(axis=0)
        return scale * out

    def at(self, expressions: np.ndarray) -> np.ndarray:
        return self.grid @ expressions[..., : self.integers].T + expressions[..., -1]

    def pay(self, expression: Vector, values: Vector | None = None) -> None:
        self.c += expression
        self.values += self.at(expression) if values is None else values

    def require(self, holds: np.ndarray) -> None:
        self.values[~holds] = np.inf

    def use(self, t: Vector, least: Vector) -> None:
        """t is at least these values. It goes into the objective, or under a cap that lies clear of all of them."""
        levels = np.unique(np.round(least, 2))
        if self.rng.random() < 0.6:
            weight = self.rng.uniform(0.2, 2)
            self.pay(weight * t, weight * least)
            return
        cap = levels[int(len(levels) * self.rng.uniform(0, 0.8))] + 0.006 * self.rng.choice([-1, 1])
        while abs(least - cap).min() < 1e-3:
            cap += 1e-3
        self.add("l", cap * self.one - t)
        self.require(least <= cap)

    def big(self) -> float:
        return float(10 ** self.rng.choice([1.5, 3, 4, 5, 6, 8, 10, 12]))

    def case(self) -> Case:
        """In other units, and with the variables shuffled."""
        rng, n, keys = self.rng, self.count, [key for key in ORDER if self.rows[key]]
        integers = [*range(self.integers), *self.more_integers]
        rows = np.array([row for key in keys for row in self.rows[key]])
        units, price = (
            10 ** (rng.choice([0, 3]) * rng.uniform(-1, 1, n)),
            10 ** (rng.choice([0, 4]) * rng.uniform(-1, 1)),
        )
        units[integers], order = 1.0, rng.permutation(n)
        offset = self.c[-1] + self.P[-1, -1] / 2
        data = {
            "A": sp.csc_array(-(rows[:, :n] * units)[:, order]),
            "b": rows[:, -1],
            "c": (price * (self.c + self.P[-1])[:n] * units)[order],
            "P": sp.csc_array(np.triu((price * self.P[:n, :n] * np.outer(units, units))[order][:, order])),
            "integers": np.argsort(order)[integers],
            "offset": price * offset,
        }
        cone = {key: len(self.rows[key]) // (3 if key[0] == "e" else 1) for key in ("z", "l", "ep", "ed")}
        return Case(data, cone | self.sizes, price * self.values.min())


def linear(model: Model) -> None:
    t, pieces = model.variable(), model.affine(3)
    model.add("l", *(t - pieces))
    model.use(t, model.at(pieces).max(axis=1))


def quadratic(model: Model) -> None:
    for root in model.affine(int(model.rng.integers(1, 5)), 0.6):
        model.P += np.outer(root, root)
        model.values += model.at(root) ** 2 / 2


def box(model: Model) -> None:
    t, pieces, reach = model.variable(), model.affine(2), model.rng.uniform(0.5, 2, 2)
    if not model.rows["box"]:
        model.add("box", t, *pieces)
        model.sizes["bl"], model.sizes["bu"] = list(-reach), list(reach)
        model.use(t, abs(model.at(pieces) / reach).max(axis=1))


def second_order(model: Model) -> None:
    t, pieces = model.variable(), model.affine(int(model.rng.integers(1, 6)))
    model.add("q", t, *pieces, size=len(pieces) + 1)
    model.use(t, np.linalg.norm(model.at(pieces), axis=1))


def _eigenvalue(model: Model, key: str, side: int, entries: int) -> None:
    t, pieces = model.variable(), model.affine(entries)
    identity = np.array([abs(np.trace(checker.unpack(unit, side))) for unit in np.eye(entries)])
    model.add(key, *(np.outer(identity, t) - pieces), size=side)
    basis = np.array([checker.unpack(unit, side) for unit in np.eye(entries)])
    model.use(t, np.linalg.eigvalsh(np.tensordot(model.at(pieces), basis, 1))[:, -1])


def semidefinite(model: Model) -> None:
    _eigenvalue(model, "s", 3, 6)


def hermitian(model: Model) -> None:
    _eigenvalue(model, "cs", 2, 4)


def exponential(model: Model) -> None:
    t, x = model.variable(), model.affine(1, 0.5)[0]
    model.add("ep", x, model.one, t)
    model.use(t, np.exp(model.at(x)))


def dual_exponential(model: Model) -> None:
    t, x = model.variable(), model.affine(1, 0.5)[0]
    model.add("ed", -model.one, x, t)
    model.use(t, np.exp(-model.at(x) - 1))


def power(model: Model) -> None:
    t, x, a = model.variable(), model.affine(1, 0.5)[0], model.rng.uniform(0.3, 0.8)
    is_dual = model.rng.random() < 0.4
    model.add("p", t, model.one, x, size=-a if is_dual else a)
    scale = a**a * (1 - a) ** (1 - a) if is_dual else 1.0
    model.use(t, (scale * abs(model.at(x))) ** (1 / a))


def on_or_off(model: Model) -> None:
    """A variable that is drawn to a target, and must be 0 unless its switch is on."""
    for switch in range(model.switches - 1):
        u, z, target, big = model.variable(), np.eye(WIDTH + 1)[switch], 3 * model.rng.standard_normal(), model.big()
        model.add("l", big * z - u, big * z + u)
        model.P += np.outer(u - target * model.one, u - target * model.one)
        model.values += (1 - model.grid[:, switch]) * target**2 / 2
        model.pay(model.rng.uniform(0, 4) * z)


def perspective(model: Model) -> None:
    """u^2 <= t z, a cone that has no inside once z is 0."""
    t, u, z, gain = model.variable(), model.variable(), np.eye(WIDTH + 1)[0], model.rng.uniform(1, 3)
    model.add("q", t + z, t - z, 2 * u, size=3)
    model.add("l", 5 * z - u)
    model.pay(t - gain * u, -model.grid[:, 0] * gain**2 / 4)


def fixed_charge(model: Model) -> None:
    """A demand is met from the cheapest source that is open."""
    prices, demand = model.rng.uniform(0.5, 3, model.switches), model.rng.uniform(0.05, 2)
    flows = np.array([model.variable() for _ in prices])
    model.add("l", *flows, *(model.big() * np.eye(WIDTH + 1)[: model.switches] - flows))
    model.add("z", flows.sum(axis=0) - demand * model.one)
    model.pay(prices @ flows, demand * np.where(model.grid[:, : model.switches] > 0, prices, np.inf).min(axis=1))
    model.pay(model.rng.uniform(0, 3, model.switches) @ np.eye(WIDTH + 1)[: model.switches])


def either_or(model: Model) -> None:
    """A variable lies above one value or under another, and pays for its distance from 0."""
    u, t, z, big = model.variable(), model.variable(), np.eye(WIDTH + 1)[model.switches - 1], model.big() + 30
    above, under = np.round(model.affine(2, 32)) / 64 + np.outer([1, -1], model.one)  # exact beside any M
    model.add("l", u - above + big * (model.one - z), under - u + big * z, t - u, t + u)
    model.pay(t, np.maximum(np.where(model.at(z) > 0, model.at(above), -model.at(under)), 0.0))


def equality(model: Model) -> None:
    row = np.round(2 * model.affine(1)[0])
    model.add("z", row)
    model.require(model.at(row) == 0)


def huge_weights(model: Model) -> None:
    """A knapsack whose capacity some choice misses by 1."""
    row = np.zeros(WIDTH + 1)
    row[: model.switches] = round(model.big()) + model.rng.integers(0, 4, model.switches)
    room = (model.rng.choice(model.at(row)) - model.rng.integers(2)) * model.one - row
    model.add("l", room)
    model.require(model.at(room) >= 0)


def far_integer(model: Model) -> None:
    """One more integer, which may take two huge values, must exceed the first by the number of switches that are on."""
    p, first, on = model.variable(), round(model.big()), np.eye(WIDTH + 1)[: model.switches].sum(axis=0)
    model.more_integers.append(model.count - 1)
    model.add("l", p - first * model.one - on, (first + 1.5) * model.one - p)
    model.require(model.at(on) <= 1)


def unbounded(model: Model) -> None:
    """If the rest is feasible: by a continuous variable, or by two integers in step."""
    p = model.variable()
    if model.rng.random() < 0.6:
        q = model.variable()
        model.more_integers += [model.count - 2, model.count - 1]
        model.add("z", 2 * p - 3 * q - model.one)
    model.add("l", p - model.affine(1)[0])
    model.c -= p
    model.values[np.isfinite(model.values)] = -np.inf


CONES = (linear, quadratic, box, second_order, semidefinite, hermitian, exponential, dual_exponential, power)
LOGIC = (on_or_off, perspective, fixed_charge, either_or, equality, huge_weights, far_integer)
FAMILIES: dict[str, Callable[[Model], None]] = {piece.__name__: piece for piece in (*CONES, *LOGIC, unbounded)}


def case_of(seed: int) -> tuple[str, Case]:
    """The seed's own family, after a few other pieces."""
    model, name = Model(np.random.default_rng(seed)), list(FAMILIES)[seed % len(FAMILIES)]
    others = [piece for piece in (*CONES, *LOGIC) if piece is not FAMILIES[name]]
    for place in model.rng.permutation(len(others))[: model.rng.integers(0, 4)]:
        others[place](model)
    FAMILIES[name](model)
    return name, model.case()


def outcome(case: Case, result: Any) -> str:
    data, cone, optimum = case
    info, x, s = result.info, result.x, result.s
    if info.status_val not in (superscs.SOLVED, superscs.INFEASIBLE, superscs.UNBOUNDED):
        return "no claim"
    if not np.isfinite(optimum) or info.status_val != superscs.SOLVED:
        return "right" if info.pobj == optimum else "wrong"
    A, whole = data["A"], x[data["integers"]]
    value = x @ checker.hessian(data) @ x / 2 + data["c"] @ x + data["offset"]
    rounding = 1e-6 * (abs(optimum) + abs(data["offset"]))
    checks = (
        (whole == np.round(whole)).all(),
        (abs(A @ x + s - data["b"]) <= 1e-6 + 1e-9 * abs(data["b"])).all() and checker.in_cone(s, cone, 1e-9),
        -rounding <= value - optimum <= 1e-4 * abs(value) + rounding,
        info.bound + data["offset"] <= optimum + rounding,
    )
    return "right" if all(checks) else "wrong"


def trial(seed: int, method: str) -> tuple[str, str]:
    name, case = case_of(seed)
    return name, outcome(case, superscs.solve(case.data, case.cone, verbose=False, mip_method=method, max_nodes=20_000))


def main(count: int, first: int) -> bool:
    """Returns whether no claim was wrong."""
    from loky import get_reusable_executor

    is_right = True
    for method in ("branch", "outer", "auto"):
        found = list(get_reusable_executor().map(trial, range(first, first + count), [method] * count, chunksize=20))
        print_outcomes(found, first, method, FAMILIES, OUTCOMES, (20, 10))
        is_right &= all(kind != "wrong" for _, kind in found)
    return is_right
