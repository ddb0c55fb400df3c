"""How time and memory grow with the problem, beside scs."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from time import perf_counter
from typing import Any, NamedTuple

import superscs
from problems import checker
from problems.families import FAMILIES

EPS = 1e-4
SIZES = {"lasso": 100_000, "portfolio": 100_000, "logistic": 100_000, "max_cut": 3_000}
SOLVERS: dict[str, tuple[str, dict[str, Any]]] = {
    "superscs": ("superscs", {}),
    "superscs cg": ("superscs", {"linear_solver": "cg"}),
    "scs": ("scs", {}),
    "scs cg": ("scs", {"linear_solver": "cpu_indirect"}),
}
MEMORY_CAP = 10 * 2**30


class Run(NamedTuple):
    status: str
    seconds: float
    megabytes: float  # the process's peak, the problem included
    steps: int
    products: int | None
    linear_solver: str
    nonzeros: int


def _solve(family: str, size: int, package: str, settings: dict[str, Any]) -> Run:
    import resource  # Windows lacks it, and can still run the other benchmarks

    problem, module = FAMILIES[family](size), __import__(package)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    began = perf_counter()
    solver = module.SCS(problem.data, problem.cone, verbose=False, eps_abs=EPS, eps_rel=EPS, **settings)
    info = (result := solver.solve())["info"]
    seconds, peak = perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    status = "solved" if info["status_val"] == superscs.SOLVED else "limit"
    if package == "superscs" and status == "solved" and not checker.is_proved(problem.data, problem.cone, result, EPS):
        status = "refuted"
    steps = info.get("projections", info["iter"])
    return Run(status, seconds, peak, steps, info.get("matvecs"), info["lin_sys_solver"], problem.data["A"].nnz)


def measure(family: str, size: int, package: str, limit: float, **settings: Any) -> Run | None:
    """Solve in a new process. None if it failed, or ran on far past the limit."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(_solve, family, size, package, settings | {"time_limit_secs": limit}).result(
                1.5 * limit + 10
            )
        except Exception:
            for child in multiprocessing.active_children():
                child.kill()
            return None


def main(quick: bool, limit: float) -> None:
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    print(
        f"{'family':11}{'nonzeros':>10}  {'solver':13}{'status':8}"
        f"{'seconds':>8}{'peak MB':>9}{'steps':>7}{'ms a step':>11}{'products':>10}  linear solver"
    )
    for family, size in SIZES.items():
        given_up = set()
        for times in (0.1, 1) if quick else (1, 10, 100):
            nonzeros = 0
            for name, (package, settings) in SOLVERS.items():
                run = None if name in given_up else measure(family, int(size * times), package, limit, **settings)
                if run is None or run.status != "solved":
                    given_up.add(name)
                if run is None:
                    print(f"{family:11}{nonzeros:10}  {name:13}no answer", flush=True)
                    continue
                nonzeros, step = run.nonzeros, 1e3 * run.seconds / max(run.steps, 1)
                figures = f"{run.seconds:8.2f}{run.megabytes:9.0f}{run.steps:7}{step:11.1f}{run.products or '':>10}"
                print(f"{family:11}{nonzeros:10}  {name:13}{run.status:8}{figures}  {run.linear_solver}", flush=True)
