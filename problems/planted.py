"""Cone programs with one planted solution, in parts whose costs and sizes differ by up to 1e9."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import superscs
from problems import random_cone
from problems.tally import OUTCOMES
from superscs._types import Vector

FAMILIES = ("apart", "leaning", "sharing a row", "loosely bounded")
LARGEST_RATIO = 1e9
TOLERANCE = 1e-4  # of each variable, in its part's unit
CURVED: tuple[dict[str, Any], ...] = ({}, {"q": [4]}, {"s": [3]}, {"cs": [2]}, {"ep": 2}, {"ed": 2}, {"p": [0.3, -0.6]})
KEYS = ("z", "l", "q", "s", "cs", "ep", "ed", "p")


class Planted(NamedTuple):
    data: dict[str, Any]
    cone: dict[str, Any]
    x: Vector
    units: Vector


def _part(rng: np.random.Generator) -> tuple[dict[str, Any], np.ndarray, np.ndarray, Vector, Vector, Vector]:
    """The cone, A, P, x, y and s of a problem near 1, whose x is well determined.

    Turned by an orthogonal matrix, x falls into two groups. Each variable of the first has a bound, which is active
    unless P holds the variable. Those of the second are the slacks of the curved cones, and also lie on the rim of an
    active ball, whose curvature leaves them no flat direction.
    """
    curved = CURVED[rng.integers(len(CURVED))]
    n = int(rng.integers(2, 5))
    y, s = random_cone.complementary_pair(rng, curved) if curved else (np.zeros(0), np.zeros(0))
    is_quadratic = rng.random() < 0.3
    is_active = rng.random(n) < 0.5 if is_quadratic else np.ones(n, bool)
    sizes = rng.uniform(0.5, 2, n)

    k = len(y)
    turn = np.linalg.qr(rng.standard_normal((n + k, n + k)))[0]
    ball = np.append(1.0, _direction(rng, k)) if k else np.zeros(0)
    A = np.vstack([turn, np.zeros((1, n + k)), turn[n:]]) if k else turn
    rows = {"l": slice(0, n), "curved": slice(n, n + k), "ball": slice(n + k, None)}
    y = np.concatenate([sizes * is_active, y, ball * np.append(1, -np.ones(k))[: len(ball)]])
    s = np.concatenate([sizes * ~is_active, s, ball])
    order = np.concatenate([np.arange(len(y))[rows[name]] for name in ("l", "ball", "curved")])
    cone = curved | {"l": n, "q": [k + 1, *curved.get("q", [])] if k else []}
    P = np.eye(n + k) * is_quadratic
    return cone, A[order], P, rng.standard_normal(n + k), y[order], s[order]


def _direction(rng: np.random.Generator, size: int) -> Vector:
    vector = rng.standard_normal(size)
    return vector / np.linalg.norm(vector)


def _kinds(cone: dict[str, Any]) -> list[int]:
    """For each row, the place of its key."""
    counts = [sum(random_cone.block_sizes({key: cone[key]})) if key in cone else 0 for key in KEYS]
    return list(np.repeat(np.arange(len(KEYS)), counts))


def generate(seed: int) -> tuple[str, Planted]:
    rng, name = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    cones, As, Ps, xs, ys, ss = zip(*(_part(rng) for _ in range(rng.integers(2, 4))))
    sizes, weights = LARGEST_RATIO ** rng.uniform(-0.5, 0.5, (2, len(cones)))  # of x, and in the objective
    weights = np.sort(weights)[::-1]
    units = np.repeat(sizes, [len(x) for x in xs])
    A = sp.block_diag(As).toarray()
    P = sp.block_diag([P * weight / size**2 for P, weight, size in zip(Ps, weights, sizes)]).toarray()
    x, s = np.concatenate(xs) * units, np.concatenate([s * size for s, size in zip(ss, sizes)])
    y = np.concatenate([y * weight / size for y, weight, size in zip(ys, weights, sizes)])
    kinds = np.concatenate([_kinds(cone) for cone in cones])
    cone: dict[str, Any] = {
        key: sum((one[key] for one in cones if key in one), 0 if key in ("z", "l", "ep", "ed") else []) for key in KEYS
    }

    if name == "leaning":  # the last part's rows rest on a variable of the first, which is the dearest
        rows = slice(len(s) - len(ss[-1]), None)
        A[rows, 0] = rng.standard_normal(len(ss[-1])) * sizes[-1] / sizes[0]
    elif name == "sharing a row":  # which has room
        A, y, s = np.vstack([A, rng.standard_normal(len(x)) / units]), np.append(y, 0), np.append(s, 3)
        kinds, cone = np.append(kinds, KEYS.index("l")), cone | {"l": cone["l"] + 1}
    elif name == "loosely bounded":
        n, reach = len(x), units * 10 ** rng.uniform(1, 6)
        A, y, s = np.vstack([A, np.eye(n), -np.eye(n)]), np.append(y, np.zeros(2 * n)), np.r_[s, reach - x, reach + x]
        kinds, cone = np.append(kinds, [KEYS.index("l")] * 2 * n), cone | {"l": cone["l"] + 2 * n}
    order = np.argsort(kinds, kind="stable")
    known = random_cone.solvable(A[order], cone, x, y[order], s[order], P if P.any() else None)
    return name, Planted(known.data, cone, x, units)


def outcome(planted: Planted, result: superscs.Result) -> str:
    if result.info.status != "solved":
        return "false" if result.info.status_val < 0 else "no claim"
    return "right" if (abs(result.x - planted.x) <= TOLERANCE * planted.units).all() else "off"


def trial(seed: int) -> tuple[str, str]:
    """The worse outcome of a cold solve, and of one that starts from the answer for other costs."""
    name, planted = generate(seed)
    kept = superscs.Solver(planted.data, planted.cone, verbose=False)
    cold = outcome(planted, kept.solve())
    costs = planted.data["c"]
    kept.update(c=costs * (1 + 0.01 * np.cos(np.arange(len(costs)))))
    kept.solve()
    kept.update(c=costs)
    return name, max(cold, outcome(planted, kept.solve()), key=OUTCOMES.index)
