"""The conic-data API: its forms of input, its errors, and the life of a Solver."""

import copy
import csv
import gc
import json
import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import scs
import threadpoolctl

import superscs
from problems import checker, families
from tests.support import assert_right, every_mode, program, random_problem, solve

A, B, C, CONE = np.array([[1, 2], [-1, 0], [0, -1], [3, 1]]), np.array([4, 0, 0, 6]), np.array([-1, -1]), {"l": 4}
LP, OPTIMUM = program(A, B, C), [1.6, 1.2]


def test_a_program_for_scs_runs_unchanged():
    def run(package):
        solver = package.SCS(
            LP,
            CONE,
            verbose=False,
            eps_abs=1e-8,
            eps_rel=1e-8,
            acceleration_lookback=5,
            acceleration_interval=2,
            linear_solver=package.LinearSolver.QDLDL,
            scale=0.1,
        )
        first = solver.solve()
        solver.update(b=2 * LP["b"], max_iters=5000)
        second = solver.solve(warm_start=True, x=first["x"], y=first["y"], s=first["s"])
        assert second["info"]["status_val"] == package.SOLVED
        return second

    ours, theirs = run(superscs), run(scs)
    for key in "xys":
        np.testing.assert_allclose(ours[key], theirs[key], atol=1e-6)
    assert set(theirs["info"]) <= set(ours["info"])
    assert set(theirs["info"]["aa_stats"]) == set(ours["info"]["aa_stats"])
    constants = [name for name in dir(scs) if name.isupper() and isinstance(getattr(scs, name), int)]
    assert [getattr(superscs, name) for name in constants] == [getattr(scs, name) for name in constants]
    assert scs.SOLVE_SETTINGS <= superscs.SOLVE_SETTINGS


def test_the_result_reads_both_ways_and_pickles():
    result = pickle.loads(pickle.dumps(solve(LP, CONE)))
    assert result["x"] is result.x
    assert result["info"]["res_pri"] == result.info.res_pri
    assert list(result) == ["x", "y", "s", "info"]
    assert result.get("nothing") is None
    assert len(repr(result)) < 100
    assert result.info.linear_solves > result.info.factorizations > 0


@pytest.mark.parametrize(
    ("settings", "system"),
    [
        ({"use_indirect": True}, "cg"),
        ({"linear_solver": "cpu_indirect"}, "cg"),
        ({"linear_solver": scs.LinearSolver.MKL}, "ldl"),
        (
            {
                "direction": 100,
                "memory": 7,
                "k0": 1,
                "k1": 1,
                "k2": 1,
                "c_bl": 0.9,
                "sse": 0.99,
                "ls": 5,
                "thetabar": 0.1,
            },
            "ldl",
        ),
        ({"do_super_scs": 0, "do_record_progress": 1, "max_iters": 1e4}, "ldl"),
    ],
)
def test_other_names_for_settings(settings, system):
    result = solve(LP, CONE, **settings)
    assert result.x == pytest.approx(OPTIMUM, abs=1e-5)
    assert result.info.lin_sys_solver.endswith(system)
    assert bool(result.info.history) == (result.info.plain_steps == result.info.iter) == ("do_super_scs" in settings)
    assert bool(result.info.blind_steps) == ("k0" in settings)


def test_the_old_key_for_equalities():
    with pytest.warns(DeprecationWarning):
        assert solve(LP, {"f": 1, "l": 3}).x == pytest.approx(OPTIMUM, abs=1e-5)


def read_only(array):
    array = np.array(array, float)
    array.flags.writeable = False
    return array


def with_wide_indices():
    matrix = sp.csc_matrix(A)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


@pytest.mark.parametrize(
    "changes",
    [
        *(
            {"A": form(A)}
            for form in (
                np.array,
                np.asfortranarray,
                read_only,
                sp.csr_matrix,
                sp.coo_array,
                sp.lil_matrix,
                sp.dia_array,
                sp.bsr_array,
                sp.dok_array,
            )
        ),
        {"A": A.tolist(), "b": tuple(B), "c": C.tolist()},
        {"A": sp.csc_array(A.astype(np.float32)), "b": B.astype(np.float32), "c": C.astype(np.int8)},
        {"b": B[:, None], "c": sp.csr_matrix(C), "P": None},
        {"b": read_only(np.repeat(B, 2))[::2], "P": sp.csc_matrix((2, 2))},
        {"A": with_wide_indices()},
        {"A": sp.csc_matrix(([1.0, -1, 1, 2, 1, -1, 2], [3, 1, 0, 3, 3, 2, 0], [0, 4, 7]), (4, 2))},
    ],
)
def test_every_form_of_input_gives_the_same_answer_and_is_left_alone(changes):
    data = LP | changes
    before = pickle.dumps(data)
    np.testing.assert_allclose(
        solve(data, {"l": np.int64(4), "q": (), "pnd": []}, max_iters=np.int32(99)).x, solve(LP, CONE).x, rtol=1e-12
    )
    assert pickle.dumps(data) == before


def broken(**parts):
    matrix = sp.csc_matrix(A.astype(float))
    vars(matrix).update({name: np.array(value) for name, value in parts.items()})
    return matrix


@pytest.mark.parametrize(
    ("changes", "cone", "cause"),
    [
        ({"b": B[:3]}, CONE, r"A has shape \(4, 2\)"),
        ({"c": np.ones((2, 2))}, CONE, "c must be a vector"),
        ({"c": None}, CONE, "no 'c'"),
        ({"b": None}, CONE, "no 'b'"),
        ({"P": np.eye(3)}, CONE, "P has shape"),
        ({"b": [1, np.nan, 0, 0]}, CONE, r"b\[1\] is nan"),
        ({"c": [np.inf, 0]}, CONE, r"c\[0\] is inf"),
        ({"A": A * [1, np.nan]}, CONE, r"A\[0, 1\] is nan"),
        ({"A": A * 1j}, CONE, "real numbers"),
        ({"b": ["a"] * 4}, CONE, "real numbers"),
        ({"b": [1, 1, 1, np.inf]}, {"q": [4]}, r"b\[3\] is inf"),
        ({"A": broken(indices=[0, 1, 4, 0, 2, 3])}, CONE, "malformed"),
        ({"A": broken(indices=[0, 1, 2**32, 0, 2, 3])}, CONE, "malformed"),
        ({"A": broken(indices=[0, -1, 3, 0, 2, 3])}, CONE, "malformed"),
        ({"A": broken(indptr=[0, 7, 6])}, CONE, "malformed"),
        ({"A": broken(indptr=[0, 3, 60])}, CONE, "malformed"),
        ({"A": broken(indptr=[0, 6])}, CONE, "malformed"),
        ({"b": np.broadcast_to(1.0, 2**33)}, CONE, "beyond the largest index"),
        ({}, {"l": 3}, "add up to 3 rows"),
        ({}, {"s": [10**9]}, "add up to"),
        ({}, {"l": 5, "z": -1}, "whole numbers"),
        ({}, {"q": [1.5, 2.5]}, "whole numbers"),
        ({}, {"l": 1, "p": [1.5]}, "exponents"),
        ({}, {"l": 2, "bl": [1], "bu": [0]}, "box cone is empty"),
        ({}, {"l": 1, "exp": 1}, "did you mean 'ep'"),
        ({}, {"nuc_m": [2]}, "as many positive sizes"),
    ],
)
def test_bad_data_names_its_cause(changes, cone, cause):
    with pytest.raises(ValueError, match=cause):
        solve(LP | changes, cone)


@pytest.mark.parametrize(
    ("settings", "error", "cause"),
    [
        ({"maxiters": 5}, TypeError, "did you mean 'max_iters'"),
        ({"direction": "andersen"}, ValueError, "did you mean 'anderson'"),
        ({"alpha": 2}, ValueError, r"alpha must lie in \(0, 2\)"),
        ({"eps_abs": np.nan}, ValueError, "eps_abs"),
        ({"max_iters": 1.5}, TypeError, "whole number"),
        ({"verbose": "yes"}, TypeError, "True or False"),
        ({"linear_solver": "cholesky"}, ValueError, "linear_solver"),
        ({"linear_solver": superscs.LinearSolver.CUDSS}, ImportError, "GPU"),
        ({"linear_solver": superscs.LinearSolver.GPU_INDIRECT}, ImportError, "GPU"),
        ({"smoothing": True, "linear_solver": "cg"}, ValueError, "needs a factorisation"),
        ({"log_csv_filename": "no/such/folder.csv"}, FileNotFoundError, "no folder"),
    ],
)
def test_bad_settings_name_their_cause(settings, error, cause):
    with pytest.raises(error, match=cause):
        solve(LP, CONE, **settings)


def test_a_complement_beyond_the_memory_is_refused_before_it_is_allocated():
    size = 400 * 401 // 2
    data = {
        "A": -sp.eye(size, format="csc"),
        "b": np.zeros(size),
        "c": np.ones(size),
        "P": sp.diags(np.arange(1.0, size + 1)),
    }
    with pytest.raises(MemoryError, match="GB"):
        superscs.Solver(data, {"s": [400]}, smoothing=True)


def test_log_history_and_callback(capsys, tmp_path):
    seen = []
    result = solve(
        LP, CONE, verbose=True, callback=seen.append, record_history=True, log_csv_filename=tmp_path / "log.csv"
    )
    printed = capsys.readouterr().out
    assert all(
        word in printed for word in ("4 inequalities", "primal res", "dual res", "gap", "time (s)", "solved", "-2.8")
    )
    assert list(result.info.history) == seen
    assert [float(row["gap"]) for row in csv.DictReader((tmp_path / "log.csv").read_text().splitlines())] == [
        p.gap for p in seen
    ]
    np.testing.assert_array_equal(result.x, solve(LP, CONE).x)
    assert not capsys.readouterr().out
    assert solve(LP, CONE, callback=lambda progress: True).info.status == "unfinished (reached the callback's stop)"


@every_mode
def test_updates_and_warm_starts(mode):
    known = random_problem(0, quadratic=True)
    solver = superscs.Solver(known.data, known.cone, verbose=False, eps=1e-7, **mode)
    cold = solver.solve()
    assert solver.solve().info.iter <= cold.info.iter / 10
    np.testing.assert_array_equal(solver.solve(warm_start=False, x=np.ones(12)).x, cold.x)
    assert solve(known.data | {key: cold[key] for key in "xys"}, known.cone, **mode).info.iter <= cold.info.iter / 10

    solver.update(c=(c := known.data["c"] * 1.001))
    warm, fresh = solver.solve(), solve(known.data | {"c": c}, known.cone, **mode)
    assert warm.info.pobj == pytest.approx(fresh.info.pobj, rel=1e-5)
    count = "linear_solves" if fresh.info.linear_solves else "matvecs"
    assert warm.info[count] < fresh.info[count]

    doubled = {key: 2 * value for key, value in known.data.items()}
    for other in (known._replace(data=doubled, objective=2 * known.objective), random_problem(1)):
        solver.update(**{"P": np.zeros((12, 12))} | other.data)
        assert_right(other, solver.solve())


def test_an_update_with_the_same_patterns_keeps_the_analysis(monkeypatch):
    known = random_problem(0, {"z": 2, "l": 9, "q": [6], "s": [3]}, quadratic=True)
    solver = superscs.Solver(known.data, known.cone, verbose=False, eps=1e-7)
    monkeypatch.setattr("superscs.kkt.direct.system.analyse", None)
    solver.update(**(data := {key: 3 * value for key, value in known.data.items()}))
    assert_right(known._replace(data=data, objective=3 * known.objective), solver.solve())


@pytest.mark.parametrize(
    ("update", "error"),
    [
        ({"b": [np.nan] * 4}, ValueError),
        ({"c": [1, 1], "P": -np.eye(2)}, ValueError),
        ({"b": B * 2, "threads": 2}, ValueError),
        ({"c": [1, 1], "tol": 1}, TypeError),
    ],
)
def test_a_refused_update_changes_nothing(update, error):
    solver = superscs.Solver(LP, CONE, verbose=False)
    with pytest.raises(error):
        solver.update(**update)
    np.testing.assert_array_equal(solver.solve().x, solve(LP, CONE, eps=None).x)


@every_mode
@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_a_solver_goes_on_after_an_interruption(mode, error):
    def interrupt(progress):
        if max(progress.res_pri, progress.res_dual, progress.gap) < 1e-3:
            raise error

    known = random_problem(0)
    solver = superscs.Solver(known.data, known.cone, verbose=False, eps=1e-8, callback=interrupt, **mode)
    with pytest.raises(error):
        solver.solve()
    solver.update(callback=(seen := []).append)
    resumed = solver.solve()
    assert_right(known, resumed)
    assert max(seen[0].res_pri, seen[0].res_dual, seen[0].gap) < 2e-3


def test_a_solver_can_be_copied():
    solver = superscs.Solver(LP, CONE, verbose=False)
    np.testing.assert_array_equal(copy.deepcopy(solver).solve().x, solver.solve().x)


def test_solvers_in_threads_repeat_serial_runs_bit_for_bit():
    jobs = [(random_problem(seed), smoothing) for seed in range(4) for smoothing in (True, False)]

    def run(job):
        return solve(job[0].data, job[0].cone, smoothing=job[1], max_iters=200).x

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(run, jobs)), list(map(run, jobs)))


@pytest.mark.parametrize("smoothing", [True, False])
@pytest.mark.parametrize(("family", "size"), [("many_blocks", 8000), ("logistic", 70_000)])
def test_two_threads_give_the_same_answer_and_restore_blas(family, size, smoothing):
    problem = families.FAMILIES[family](size)
    with threadpoolctl.threadpool_limits(2):
        before = [library["num_threads"] for library in threadpoolctl.threadpool_info()]
        one, two = (
            solve(problem.data, problem.cone, eps=1e-5, smoothing=smoothing, threads=count).info for count in (1, 2)
        )
        assert [library["num_threads"] for library in threadpoolctl.threadpool_info()] == before
    assert (two.status, two.pobj) == ("solved", pytest.approx(one.pobj, rel=1e-4))


def test_two_threads_share_the_vectors_of_a_large_problem_under_cg():
    problem = families.logistic(600_000)
    result = solve(problem.data, problem.cone, eps=1e-3, linear_solver="cg", threads=2)
    assert result.info.status == "solved"
    assert checker.is_proved(problem.data, problem.cone, result, 1e-3)


def test_repeated_solves_keep_no_memory():
    known = random_problem(0)

    def kept(count):
        for _ in range(count):
            solve(known.data, known.cone, eps=1e-2)
        sys._clear_type_cache()  # it keeps up to 4,096 names that were looked up
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        assert abs(kept(10) - kept(40)) < 40 * 1000  # one solve's arrays take far more than 1000 bytes
    finally:
        tracemalloc.stop()


@every_mode
def test_a_set_up_that_ran_out_of_time_is_finished_by_a_later_solve(mode):
    known = random_problem(0)
    solver = superscs.Solver(known.data, known.cone, time_limit_secs=1e-9, record_history=True, verbose=False, **mode)
    info = solver.solve(x=np.zeros(len(known.data["c"]))).info
    assert (info.status, info.linear_solves) == ("unfinished (reached time_limit_secs)", 0)
    solver.update(time_limit_secs=0)
    assert checker.is_proved(known.data, known.cone, solver.solve(), 1e-4)


def test_the_result_is_a_dictionary_as_in_scs():
    result = solve(LP, CONE, record_history=True)
    assert json.loads(json.dumps(result["info"]))["history"][0]["gap"] == result.info.history[0].gap
    result["x"], result["note"], result["info"]["status"] = 1, 2, "mine"
    assert (result.x, result["note"], result.info.status) == (1, 2, "mine")
    assert pickle.loads(pickle.dumps(result))["note"] == 2


@pytest.mark.parametrize("error", [TypeError, ValueError])
def test_data_of_the_wrong_type_is_both_errors(error):
    for update in ({"b": "text"}, {"c": {}}, {"A": object()}):
        with pytest.raises(error, match="real numbers"):
            superscs.Solver(LP, CONE).update(**update)


@pytest.mark.parametrize("protocol", [0, 4])
def test_pickles_of_version_1_open(protocol):
    result, solver = pickle.loads((Path(__file__).parent / "samples" / f"version-1-{protocol}.pickle").read_bytes())
    assert result["info"]["pobj"] == result.info.pobj == pytest.approx(-2.8, rel=1e-3)
    assert result.info.history[-1].gap < 1e-2
    solver.update(b=2 * B)
    assert pickle.loads(pickle.dumps(solver)).solve().x == pytest.approx(2 * result.x, rel=1e-3)
