"""Run each solve of a comparison in its own process, on one thread and under a time limit."""

import importlib.util
import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from superscs import _checks
from superscs.comparison.adapters import ADAPTERS, History
from superscs.comparison.specialists import MODULES, PACKAGES, SPECIALISTS
from superscs.cones.power_nd import PowerND
from superscs.io.problem import Problem
from superscs.presolve.expansion import with_standard_cones
from superscs.problem.checks import check_problem
from superscs.problem.integrality import integrality_of
from superscs.settings import translate

GRACE = 10.0  # seconds beyond the limit, for a process to start and for its answer to be verified
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

OVERRUN = 1.2  # of its limit, which a solver may take before it is killed. Peers look at the clock seldom


@dataclass(frozen=True)
class Row:
    """`verified` says that the solver's answer came within the time limit and passed our check."""

    problem: str
    solver: str
    status: str
    verified: bool = False
    seconds: float | None = None
    iterations: int | None = None
    objective: float | None = None
    note: str = ""
    history: History = field(default=(), repr=False)


class Runner:
    def __init__(
        self, solvers: Sequence[str], eps: float, time_limit: float, history: bool, settings: dict[str, Any]
    ) -> None:
        known = _checks.choice({name: name for name in ADAPTERS | SPECIALISTS})
        self.solvers = tuple(dict.fromkeys(known("solver", name) for name in solvers))
        for name in self.solvers:
            if importlib.util.find_spec(MODULES.get(name, name)) is None:
                raise ModuleNotFoundError(
                    f"comparing with {name} needs that package: pip install {PACKAGES.get(name, name)}"
                )
        self.eps, self.time_limit = _checks.POSITIVE("eps", eps), _checks.POSITIVE("time_limit", time_limit)
        self._history, self._settings = history, translate(settings)

    def rows(self, name: str, problem: Problem) -> Iterator[Row]:
        checked = check_problem(problem.data, problem.cone)
        integrality = integrality_of(problem._offset() | problem.data, checked)
        if expanded := with_standard_cones(checked, PowerND):  # which the peers take in three dimensions
            checked = expanded.reduced
        for solver in self.solvers:
            facts = self._run((solver, checked, integrality, self.eps, self.time_limit, self._settings, self._history))
            if facts.get("objective") is not None:
                facts["objective"] = problem.objective(facts["objective"])
            yield Row(name, solver, **facts)

    def _run(self, job: tuple[Any, ...]) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "job").write_bytes(pickle.dumps(job))
            command = [sys.executable, "-m", "superscs.comparison.worker", folder]
            environment = os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
            patience = OVERRUN * self.time_limit * (1 + self._history) + GRACE
            try:
                ended = subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=patience)
                failure = {
                    "status": "crashed",
                    "note": ended.stderr.decode(errors="replace").strip().rpartition("\n")[2],
                }
            except subprocess.TimeoutExpired:
                failure = {"status": "limit", "note": "killed, as it ran on past the limit"}
            row = Path(folder, "row")
            return json.loads(row.read_text()) if row.exists() else failure
