"""What a solve must leave as it was: the threads of BLAS, and the caller's memory."""

import gc
import os
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import enumerated, families
from superscs._memory import leased
from tests.support import solve

PRELUDE = """
from concurrent.futures import ThreadPoolExecutor
import threadpoolctl, superscs

def counts():
    return {one["num_threads"] for one in threadpoolctl.threadpool_info() if one["user_api"] == "blas"}

seen, problem = set(), ({"A": [[-1.0]], "b": [1.0], "c": [1.0]}, {"l": 1})
settings = {"verbose": False, "callback": lambda progress: seen.update(counts())}
if counts() != {2}:
    raise SystemExit(77)
"""
SCRIPTS = {
    "a batch after a solve": "superscs.solve(*problem, **settings); superscs.solve_many([problem] * 6, **settings)",
    "a batch under the caller's limit": """
with threadpoolctl.threadpool_limits(2):
    superscs.solve_many([problem] * 6, **settings)
    assert counts() == {2}
""",
    "the caller's limit after a solve in a worker": """
with ThreadPoolExecutor(1) as pool:
    pool.submit(superscs.solve, *problem, **settings).result()
    with threadpoolctl.threadpool_limits(1):
        assert counts() == {1}
""",
    "solves that overlap, of which the first ends first": """
import threading
began, may_end = threading.Event(), threading.Event()

def outlast(progress):
    may_end.set()
    first.result()
    seen.update(counts())

with ThreadPoolExecutor(1) as pool:
    first = pool.submit(superscs.solve, *problem, verbose=False, callback=lambda _: began.set() or not may_end.wait())
    began.wait()
    superscs.solve(*problem, verbose=False, callback=outlast)
""",
}


@pytest.mark.parametrize("script", SCRIPTS.values(), ids=SCRIPTS)
def test_blas_has_one_thread_in_a_solve_and_its_own_count_after(script):
    environment = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "2")
    whole = f"{PRELUDE}\n{script}\nassert (seen, counts()) == ({{1}}, {{2}}), (seen, counts())"
    ended = subprocess.run([sys.executable, "-c", whole], env=environment, capture_output=True, text=True)
    if ended.returncode == 77:
        pytest.skip("this BLAS cannot be given two threads")
    assert ended.returncode == 0, ended.stderr


def in_each_family():
    for family in families.FAMILIES.values():
        problem = family(3000)
        solver = superscs.Solver(problem.data, problem.cone, verbose=False, max_iters=300, callback=lambda _: False)
        solver.solve()


def with_each_cone_and_integers():
    for seed in range(30):
        data, cone, _ = enumerated.case_of(seed)[1]
        solve(data | {"integers": None}, cone)
        solve(data, cone, mip_method="outer")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the region")
@pytest.mark.parametrize("work", [in_each_family, with_each_cone_and_integers])
def test_memory_comes_back_without_the_cycle_collector(work):
    gc.collect()
    gc.disable()
    try:
        before = leased()
        work()
        assert leased() == before
    finally:
        gc.enable()


def test_an_indefinite_matrix_lets_a_solver_path_go_on():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.diag([1.0, -1.0])))), [cp.abs(x) <= 1])
    with pytest.raises(cp.SolverError, match="not positive semidefinite") as raised:
        problem.solve(solver="SUPERSCS")
    assert isinstance(raised.value, ValueError)
    with pytest.raises(cp.SolverError, match="All solvers failed"):
        problem.solve(solver_path=["SUPERSCS"])


def test_without_metis_the_other_ordering_serves(monkeypatch):
    rows, columns = np.random.default_rng(0).integers(0, 4000, (2, 16_000))
    edges = sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(4000, 4000))
    P = edges + edges.T + 40 * sp.eye_array(4000)
    data, asked = {"P": P, "c": -(P @ np.ones(P.shape[0]))}, []

    class Refuser:
        def find_spec(self, name, *_):
            if name == "pymetis":
                asked.append(name)
                raise ModuleNotFoundError(name)

    monkeypatch.delitem(sys.modules, "pymetis", raising=False)
    monkeypatch.setattr(sys, "meta_path", [Refuser(), *sys.meta_path])
    assert solve(data, {}, smoothing=True).x == pytest.approx(1, abs=1e-5) and asked
