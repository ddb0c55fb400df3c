"""The plugin reads CVXPY's parameter maps itself. Its data must be those that CVXPY would give."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from cvxpy_plugin import SuperSCS, _data
from tests.support import needs_new_cvxpy


def in_vectors(x):
    mean, cap = cp.Parameter(3), cp.Parameter()
    return cp.Problem(cp.Minimize(cp.sum_squares(x) - mean @ x + cap), [x <= cap, cp.sum(x) == 1])


def in_A(x):
    return cp.Problem(cp.Maximize(cp.sum(x)), [cp.norm(cp.Parameter((4, 3)) @ x) <= 1, x >= 0])


def in_P(x):
    weight = cp.Parameter(nonneg=True)
    return cp.Problem(cp.Minimize(weight * cp.sum_squares(x) + cp.norm1(x - cp.Parameter(3))))


def with_attributes(x):
    S, y = cp.Parameter((3, 3), symmetric=True), cp.Variable(3, bounds=[-cp.Parameter(3, nonneg=True), 5])
    return cp.Problem(cp.Minimize(cp.sum(x + y)), [cp.diag(x) >> S])


def without_parameters(x):
    return cp.Problem(cp.Minimize(cp.sum(cp.exp(x)) + 2), [x >= [1, 0, -np.inf]])


def squares_alone(x):
    return cp.Problem(cp.Minimize(cp.sum_squares(x) + cp.sum(x)), [x >= [1, 0, -3]])


def without_constraints(x):
    return cp.Problem(cp.Minimize(cp.sum_squares(x) + cp.Parameter(3) @ x))


MODELS = [in_vectors, in_A, in_P, with_attributes, without_parameters, without_constraints]


def set_values(problem, rng):
    for parameter in problem.parameters():
        value = rng.uniform(1, 2, parameter.shape)
        parameter.value = value + value.T if parameter.attributes["symmetric"] else value


@needs_new_cvxpy
@pytest.mark.parametrize("model", MODELS)
def test_the_data_are_those_of_cvxpy(model):
    problem, rng = model(cp.Variable(3)), np.random.default_rng(0)
    for _ in range(2):
        set_values(problem, rng)
        program = problem.get_problem_data("SUPERSCS")[0]["param_prob"]
        (ours, our_inverse), (theirs, their_inverse) = SuperSCS().apply(program), SCS.apply(SuperSCS(), program)
        assert ours.keys() == theirs.keys()
        assert our_inverse["offset"] == their_inverse["offset"]
        for key in {"A", "P", "b", "c"} & ours.keys():
            assert type(ours[key]) is type(theirs[key])
            if sp.issparse(ours[key]):
                ours[key].check_format()
                np.testing.assert_array_equal(ours[key].toarray(), theirs[key].toarray())
            else:
                np.testing.assert_array_equal(ours[key], theirs[key])


@needs_new_cvxpy
@pytest.mark.parametrize("model", [in_P, squares_alone])
def test_changing_the_data_in_place_spoils_no_later_solve(model):
    problem = model(cp.Variable(3))
    set_values(problem, np.random.default_rng(0))
    data = problem.get_problem_data("SUPERSCS")[0]
    for key in "AP":
        data[key].data[:], data[key].indices[:], data[key].indptr[:] = 0, 0, 0
    data["b"][:], data["c"][:] = 0, 0
    assert problem.solve(solver="SUPERSCS") == pytest.approx(problem.solve(solver="CLARABEL"), rel=1e-6)


@needs_new_cvxpy
@pytest.mark.parametrize("model", [in_vectors, in_A, in_P, with_attributes])
def test_cvxpy_applies_the_parameters_only_once(model, monkeypatch):
    problem, rng = model(cp.Variable(3)), np.random.default_rng(0)
    set_values(problem, rng)
    program = problem.get_problem_data("SUPERSCS")[0]["param_prob"]
    set_values(problem, rng)
    with monkeypatch.context() as patch:
        patch.setattr(type(program), "apply_parameters", None)
        value = problem.solve(solver="SUPERSCS")
    assert value == pytest.approx(problem.solve(solver="CLARABEL"), rel=1e-6)


def by_rows(program, values):
    return np.append(np.concatenate([np.ravel(value) for value in values.values()]), 1)


@pytest.mark.parametrize("misreading", [by_rows, None])
def test_maps_that_we_misread_are_left_to_cvxpy(misreading, monkeypatch):
    """The first values would not show the mistake."""
    monkeypatch.setattr(_data, "_parameter_vector", misreading)
    problem = in_A(cp.Variable(3))
    problem.parameters()[0].value = np.ones((4, 3))
    problem.solve(solver="SUPERSCS")
    set_values(problem, np.random.default_rng(0))
    assert problem.solve(solver="SUPERSCS") == pytest.approx(problem.solve(solver="CLARABEL"), rel=1e-6)


def test_a_problem_without_parameters_has_a_backward_pass():
    x = cp.Variable(3)
    problem = squares_alone(x)
    problem.solve(solver="SUPERSCS")
    problem.solve(method="SUPERSCS", requires_grad=True)
    problem.backward()
    problem.derivative()
    assert (x.value, x.delta) == (pytest.approx([1, 0, -0.5]), pytest.approx([0, 0, 0]))
