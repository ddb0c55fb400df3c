"""The paper's figure on cone programs: plain Douglas-Rachford, SuperMann and scs on a random problem."""

import csv
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import superscs
from problems.random_cone import Known, paper_problem
from superscs._types import Vector

EPS, MAX_ITERS = 1e-6, 100_000
PAPER = {"smoothing": False, "adaptive_scale": False, "scale": 1, "alpha": 1}
METHODS: dict[str, dict[str, Any]] = {
    "Douglas-Rachford": PAPER | {"direction": "none"},
    "SuperMann (the paper's)": PAPER | {"direction": "broyden"},
    "exact stages": {"smoothing": False},
    "default": {},
}
LEAST_PRODUCTS = 4  # of a solve by CG: one to reduce the system, two for its residual, one to expand it
KEYS = ("res_pri", "res_dual", "gap")


def trail(known: Known, method: str, linear_solver: str) -> Vector:
    """Rows of the work so far, in solves or under CG in products, and then both residuals and the gap."""
    settings = METHODS[method] | {"linear_solver": linear_solver, "eps": EPS, "max_iters": MAX_ITERS}
    info = superscs.solve(known.data, known.cone, verbose=False, record_history=True, **settings).info
    return np.array(
        [[p.matvecs if linear_solver == "cg" else p.linear_solves, *(p[key] for key in KEYS)] for p in info.history]
    )


def scs_trail(known: Known, linear_solver: str) -> Vector:
    """The same for scs. It does not report its products, so under CG its work is the least it can be."""
    import scs

    with tempfile.TemporaryDirectory() as folder:
        path, backend = Path(folder, "log.csv"), "cpu_indirect" if linear_solver == "cg" else "qdldl"
        settings = {"eps_abs": EPS, "eps_rel": EPS, "max_iters": MAX_ITERS, "linear_solver": backend}
        scs.solve(known.data, known.cone, verbose=False, log_csv_filename=str(path), **settings)
        with path.open() as file:
            rows = np.array([[float(row[key]) for key in ("iter", *KEYS)] for row in csv.DictReader(file)])
    rows[:, 0] = (rows[:, 0] + 1) * (LEAST_PRODUCTS if linear_solver == "cg" else 1)
    return rows


def main(folder: Path, quick: bool) -> None:
    from superscs import _plots

    problems, (figure, axes) = [paper_problem(seed) for seed in range(2 if quick else 10)], _plots.panels(6)
    for row, (linear_solver, unit) in enumerate((("direct", "linear solves"), ("cg", "products with A or A'"))):
        names = [name for name in METHODS if linear_solver == "direct" or name != "default"]
        runs = {name: [trail(known, name, linear_solver) for known in problems] for name in names}
        runs["scs" if linear_solver == "direct" else "scs (a lower bound)"] = [
            scs_trail(known, linear_solver) for known in problems
        ]
        plain = np.array([run[-1, 0] for run in runs["Douglas-Rachford"]])
        print(f"{linear_solver:26}{'median ' + unit:>30}{'median ratio':>14}")
        for name, trails in runs.items():
            work = np.array([run[-1, 0] for run in trails])
            print(f"  {name:24}{np.median(work):30.0f}{np.median(work / plain):14.3f}", flush=True)
            for k, title in enumerate(("primal residual", "dual residual", "gap")):
                axes[3 * row + k].loglog(
                    trails[0][:, 0],
                    trails[0][:, k + 1],
                    color=f"C{[*METHODS, name].index(name)}",
                    label=name,
                    linewidth=1,
                )
                axes[3 * row + k].set(title=title, xlabel=unit, ylim=(1e-8, 1e3))
        axes[3 * row].legend(fontsize="small")
    _plots.save(figure, folder / "cones.png")
