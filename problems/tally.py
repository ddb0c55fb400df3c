"""Run a campaign of CVXPY models on all cores, and print how each solver fared."""

import warnings
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

import cvxpy as cp
import numpy as np

import superscs  # noqa: F401

OUTCOMES = ("right", "no claim", "off", "false")


def outcome(problem: Any, solver: str, answer: float | str, allowed: float) -> str:
    """Only a plain status is a claim. `answer` is a status if there is no optimum, which may be `allowed` off."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            found = problem.solve(solver=solver, qcp=not problem.is_dcp())
    except cp.SolverError:
        return "no claim"
    if problem.status not in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
        return "no claim"
    if isinstance(answer, str) or problem.status != cp.OPTIMAL:
        return "right" if problem.status == answer else "false"
    return "right" if abs(found - answer) <= allowed else "off"


def report(
    trial: Callable[[int, str], tuple[str, str]], families: Collection[str], seeds: range, solvers: tuple[str, ...]
) -> bool:
    """`trial` gives a seed's family and outcome. Returns whether the first solver made no wrong claim."""
    from loky import get_reusable_executor

    faults = []
    for solver in solvers:
        outcomes = list(get_reusable_executor().map(trial, seeds, [solver] * len(seeds), chunksize=20))
        tally = Counter(outcomes)
        print(f"{solver:36}" + "".join(f"{kind:>10}" for kind in OUTCOMES))
        for name in families:
            if any(tally[name, kind] for kind in OUTCOMES[1:]):
                print(f"{name:36}" + "".join(f"{tally[name, kind]:10}" for kind in OUTCOMES))
        print(f"{'all':36}" + "".join(f"{sum(tally[name, kind] for name in families):10}" for kind in OUTCOMES))
        faults.append([seed for seed, (_, kind) in zip(seeds, outcomes) if kind in OUTCOMES[2:]])
    if faults[0]:
        print("wrong: seeds", *faults[0][:40])
    return not faults[0]
