"""CVXPY problems that were pickled after a solve."""

import pickle

import cvxpy as cp
import pytest

import superscs  # noqa: F401


def test_a_problem_with_an_earlier_releases_cache_is_solved_again():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1])
    problem.solve(solver="SUPERSCS")
    fields = vars(problem._solver_cache["SUPERSCS"])
    solver, answer = fields.pop("keeper").solver, fields.pop("start")
    fields.update(solver=solver, matrices={}, structure=(), options={}, answer=answer)

    assert pickle.loads(pickle.dumps(problem)).solve(solver="SUPERSCS") == pytest.approx(2)
