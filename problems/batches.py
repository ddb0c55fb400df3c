"""Many small portfolios with one risk model: `solve_many` against a loop."""

from time import perf_counter

import numpy as np

import superscs
from problems import families


def main(quick: bool) -> None:
    base, rng = families.portfolio(2_600), np.random.default_rng(0)
    returns = base.data["c"] * (1 + 0.5 * rng.standard_normal((100 if quick else 1000, len(base.data["c"]))))
    problems = [(base.data | {"c": c}, base.cone) for c in returns]
    began = perf_counter()
    looped = [superscs.solve(*problem, verbose=False, eps=1e-6) for problem in problems]
    loop = perf_counter() - began
    print(f"{len(problems)} problems in a loop: {loop:.2f} s")
    for title in ("solve_many", "solve_many again"):
        began = perf_counter()
        results = superscs.solve_many(problems, eps=1e-6)
        seconds = perf_counter() - began
        optima = [[np.nan if isinstance(r, Exception) else r.info.pobj for r in run] for run in (results, looped)]
        np.testing.assert_allclose(optima[0], optima[1], atol=1e-4)
        print(f"{title}: {seconds:.2f} s, {loop / seconds:.2f} times as fast")
