"""Thousands of small, awkward problems of known status, in search of a wrong verdict."""

from typing import Any

import numpy as np
import scipy.sparse as sp

import superscs
from problems import checker, random_cone
from problems.outcomes import print_outcomes
from problems.random_cone import Known

KINDS = (
    "plain",
    "degenerate",
    "rank-deficient",
    "badly scaled",
    "barely feasible",
    "barely infeasible",
    "infeasible",
    "unbounded",
)
MODES: dict[str, dict[str, Any]] = {
    "default": {},
    "smoothed": {"smoothing": True},
    "exact": {"smoothing": False, "linear_solver": "direct"},
    "cg": {"linear_solver": "cg"},
    "none": {"linear_solver": "none"},
}
EPS = 1e-6
OBJECTIVE = 1e-2  # a solved problem whose objective is off by this share of its natural size counts as wrong


def _cone(rng: np.random.Generator) -> dict[str, Any]:
    def some(low: int, high: int) -> list[int]:
        return rng.integers(low, high, rng.integers(1, 4)).tolist()

    low = rng.standard_normal(3)
    options: list[dict[str, Any]] = [
        {"z": int(rng.integers(1, 6))},
        {
            "bl": np.where(rng.random(3) < 0.2, -np.inf, low),
            "bu": np.where(rng.random(3) < 0.2, np.inf, low + rng.random(3)),
        },
        {"q": some(1, 9)},
        {"s": some(1, 6)},
        {"cs": some(1, 4)},
        {"ep": int(rng.integers(1, 4))},
        {"ed": int(rng.integers(1, 4))},
        {"p": [float(rng.choice([-1, 1]) * rng.uniform(0.05, 0.95)) for _ in some(0, 1)]},
    ]
    cone: dict[str, Any] = {"l": int(rng.integers(2, 15))}
    for option in options:
        cone |= option if rng.random() < 0.3 else {}
    return cone


def rescaled(known: Known, rows: Any, columns: Any, primal: float, dual: float) -> Known:
    """The same problem with rows, columns, b and the objective scaled. `rows` has an entry for each cone."""
    D, E, data = sp.diags(np.repeat(rows, random_cone.block_sizes(known.cone))), sp.diags(columns), known.data
    scaled = {"A": (D @ data["A"] @ E).tocsc(), "b": primal * (D @ data["b"]), "c": dual * (E @ data["c"])}
    if "P" in data:
        scaled["P"] = (dual / primal * E @ data["P"] @ E).tocsc()
    return known._replace(data=scaled, objective=known.objective and known.objective * primal * dual)


def generate(seed: int) -> tuple[str, Known, float]:
    """A problem's kind, the problem, and the natural size of its objective."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    cone = _cone(rng)
    m = sum(random_cone.block_sizes(cone))
    n = int(rng.integers(2, m + 3))
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < rng.uniform(0.2, 1))
    if kind == "rank-deficient":
        rank = int(rng.integers(1, min(m, n)))
        A = A[:, :rank] @ (rng.standard_normal((rank, n)) * (rng.random((rank, n)) < 0.5))
    if kind == "unbounded":
        return kind, random_cone.unbounded(rng, A, cone), 1.0
    if kind.endswith("infeasible"):
        return kind, random_cone.infeasible(rng, A, cone, 10 ** rng.uniform(-4, -2) if "barely" in kind else 1.0), 1.0
    x, (y, s) = rng.standard_normal(n), random_cone.complementary_pair(rng, cone, 0.5 * (kind == "degenerate"))
    if kind == "barely feasible":  # two inequalities that leave a thin slab, or only a plane
        first = cone.get("z", 0)
        A[first + 1], s[first], s[first + 1], y[first + 1] = -A[first], 0.0, rng.choice([0.0, 1e-9, 1e-6]), 0.0
    root = rng.standard_normal((int(rng.integers(1, n + 1)), n)) / n**0.5
    known = random_cone.solvable(A, cone, x, y, s, root.T @ root if rng.random() < 0.4 else None)
    size = 1 + abs(known.objective or 0.0)
    if kind != "badly scaled":
        return kind, known, size
    blocks, (primal, dual) = len(random_cone.block_sizes(cone)), 10 ** (rng.uniform(-8, 8, 2) * (rng.random(2) < 0.4))
    rows, columns = (10 ** (rng.uniform(-6, 6, count) * (rng.random() < 0.5)) for count in (blocks, n))
    return kind, rescaled(known, rows, columns, primal, dual), size * primal * dual


def trial(seed: int, mode: str = "default", max_iters: int = 10_000) -> tuple[str, str]:
    """A problem's kind, and whether the solver was right, undecided or wrong, or crashed."""
    kind, known, size = generate(seed)
    try:
        result = superscs.solve(known.data, known.cone, eps=EPS, verbose=False, max_iters=max_iters, **MODES[mode])
    except Exception:
        return kind, "crashed"
    if result.info.status not in ("solved", "infeasible", "unbounded"):
        return kind, "undecided"
    right = result.info.status == known.status and checker.is_proved(known.data, known.cone, result, EPS)
    if known.objective is not None:
        right = right and abs(result.info.pobj - known.objective) <= OBJECTIVE * size
    return kind, "right" if right else "wrong"


def main(count: int, mode: str, first: int) -> bool:
    """Print the tally, and the seeds that need a look. Returns whether no verdict was wrong."""
    from loky import get_reusable_executor

    outcomes = list(get_reusable_executor().map(trial, range(first, first + count), [mode] * count, chunksize=20))
    names = ("right", "undecided", "wrong", "crashed")
    print_outcomes(outcomes, first, "kind", KINDS, names, widths=(20, 11))
    return all(outcome in names[:2] for _, outcome in outcomes)
