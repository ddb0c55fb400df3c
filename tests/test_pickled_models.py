"""Pickles name only public classes, and those of earlier releases still open."""

import io
import pickle
from pathlib import Path

import cvxpy as cp
import pytest

import superscs
from tests.support import EVERY_CONE, random_problem

SAMPLES = Path(__file__).parent / "samples"


def names_in(content):
    """Those of our classes."""
    found = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith(("superscs", "cvxpy_plugin")):
                found.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listing(io.BytesIO(content)).load()
    return found


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_results_and_solvers_name_only_public_classes(protocol):
    data = random_problem(0).data
    solver = superscs.Solver(data, EVERY_CONE, verbose=False, record_history=True)
    content = pickle.dumps((solver.solve(), solver, superscs.Problem(data, EVERY_CONE)), protocol)
    assert names_in(content) == {f"superscs.{name}" for name in ("Result", "Info", "Progress", "Solver", "Problem")}


def test_a_solved_cvxpy_problem_names_only_public_classes_and_is_solved_again():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1])
    problem.solve(solver="SUPERSCS")
    content = pickle.dumps(problem)
    assert names_in(content) == {"cvxpy_plugin.SuperSCS", "superscs.Result", "superscs.Info"}
    assert pickle.loads(content).solve(solver="SUPERSCS") == pytest.approx(2)


def test_an_earlier_releases_cache_is_discarded():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1])
    problem.solve(solver="SUPERSCS")
    problem._solver_cache["SUPERSCS"] = pickle.loads((SAMPLES / "cvxpy-cache.pickle").read_bytes())
    assert problem.solve(solver="SUPERSCS") == pytest.approx(2)


def test_a_pickle_of_version_3_opens_whole():
    result, solver = pickle.loads((SAMPLES / "version-3.pickle").read_bytes())
    today = solver.solve(warm_start=False)
    assert (type(result), type(result.info), type(solver)) == (superscs.Result, superscs.Info, superscs.Solver)
    assert result.info.keys() == today.info.keys()
    assert result.x == pytest.approx(today.x, abs=1e-5)
