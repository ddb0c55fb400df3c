"""What keeps a small solve cheap. These tests count calls and bytes, and time nothing."""

import gc
import itertools
import sys
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import checker
from superscs.linalg.csr import Csr
from superscs.linalg.stacking import picking, stacked, take_columns, without_zeros
from superscs.settings import checked


def dense_qp(n, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((n, n))
    data = {"P": root @ root.T + np.eye(n), "A": rng.standard_normal((2 * n, n))}
    return data | {"b": rng.random(2 * n), "c": 3 * rng.standard_normal(n)}, {"l": 2 * n}


def python_calls(function):
    """The files of the Python functions that it enters, once for each call."""
    files = []
    sys.setprofile(lambda frame, event, _: event == "call" and files.append(frame.f_code.co_filename))
    try:
        function()
    finally:
        sys.setprofile(None)
    return files


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sp.csc_matrix, sp.csr_array])
def test_a_plain_solve_builds_no_scipy_matrix_and_hardly_enters_python(form):
    data, cone = dense_qp(6)
    data |= {"A": form(data["A"]), "P": form(data["P"])}
    assert checker.is_proved(data, cone, superscs.solve(data, cone, verbose=False), 1e-8)
    files = python_calls(lambda: superscs.solve(data, cone, verbose=False))
    assert sum("scipy" in file for file in files) <= 8  # properties such as `shape`
    assert len(files) <= 25


@pytest.mark.parametrize("zeros", [0, 0.05, 0.5])
def test_an_array_gives_the_solution_of_its_sparse_form_through_updates(zeros):
    rng, (data, cone) = np.random.default_rng(1), dense_qp(20)
    solver = superscs.Solver(data, cone, verbose=False)
    for _ in range(3):
        A = data["A"] * (rng.random(data["A"].shape) >= zeros)
        solver.update(A=A)
        sparse = superscs.solve(data | {"A": sp.csc_matrix(A)}, cone, verbose=False)
        np.testing.assert_allclose(solver.solve().x, sparse.x, atol=1e-9)


def test_warm_solves_keep_no_memory_and_agree_with_cold_ones():
    rng, (data, cone) = np.random.default_rng(2), dense_qp(10)
    solver = superscs.Solver(data, cone, verbose=False)

    def move():
        changed = {"b": data["b"] * rng.uniform(0.5, 2, 20), "c": data["c"] * 10 ** rng.uniform(-2, 2)}
        solver.update(**changed)
        return changed, solver.solve()

    for _ in range(20):
        changed, warm = move()
        np.testing.assert_allclose(warm.x, superscs.solve(data | changed, cone, verbose=False).x, atol=1e-8)
    gc.disable()
    tracemalloc.start()
    try:
        for _ in range(300):
            move()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held < 100_000  # a few solves' worth


def test_settings_are_checked_once_and_never_taken_for_equal_ones_of_another_type():
    assert checked({"eps": 1e-5, "verbose": False}) is checked({"eps": 1e-5, "verbose": False})
    assert checked({"smoothing": True}).smoothing is True
    assert checked({"max_iters": 1}).max_iters == 1
    with pytest.raises(TypeError, match="max_iters"):
        checked({"max_iters": True})


def test_matrices_are_stacked_and_cut_as_scipy_does():
    top, bottom = sp.random(5, 7, 0.4, "csr", random_state=0), sp.random(3, 7, 0.4, "csr", random_state=1)
    top.data[0], chosen = 0, np.array([1, 4, 6])
    ours = stacked(Csr.from_scipy(top), picking(chosen, 7, -2.0), Csr.from_scipy(bottom))
    theirs = np.vstack([top.toarray(), -2 * np.eye(7)[chosen], bottom.toarray()])
    assert (ours.to_scipy().toarray() == theirs).all()
    assert (take_columns(ours, chosen).to_scipy().toarray() == theirs[:, chosen]).all()
    assert without_zeros(ours).nnz == np.count_nonzero(theirs) == ours.nnz - 1
    with pytest.raises(IndexError, match="no column 7"):
        picking(np.array([7]), 7, 1.0)


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_settles_a_tiny_knapsack_without_highs(seed):
    rng = np.random.default_rng(seed)
    weights, values = rng.uniform(1, 9, (2, 8)), rng.uniform(1, 9, 8)
    data = {"A": np.vstack([weights, np.eye(8), -np.eye(8)]), "b": np.r_[18, 18, np.ones(8), np.zeros(8)]}
    result = superscs.solve(data | {"c": -values, "integers": range(8)}, {"l": 18}, verbose=False)
    choices = np.array(list(itertools.product((0, 1), repeat=8)))
    best = (choices @ values)[(choices @ weights.T <= 18).all(axis=1)].max()
    assert result.info.pobj == pytest.approx(-best) and "HiGHS" not in result.info.attempts
