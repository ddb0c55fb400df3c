import copy
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import superscs
from problems import families
from tests.support import random_problem, solve

BASE = families.portfolio(500)


def variants(count):
    rng, c = np.random.default_rng(0), BASE.data["c"]
    return [(BASE.data | {"c": c * (1 + 0.05 * rng.standard_normal(len(c)))}, BASE.cone) for _ in range(count)]


def assert_all_right(problems, results):
    assert [result.info.pobj for result in results] == pytest.approx(
        [solve(*problem).info.pobj for problem in problems], abs=1e-6
    )


def test_results_keep_their_order_and_failures_their_places():
    problems, counts = variants(8), []
    problems[2], problems[5] = random_problem(0)[:2], random_problem(1)[:2]
    faulty = [
        (BASE.data | {"c": BASE.data["c"] * np.nan}, BASE.cone),
        "no problem",
        (BASE.data | {"x": lambda: 0}, BASE.cone),
    ]
    results = superscs.solve_many(
        problems[:4] + faulty + problems[4:], eps=1e-8, chunk_size=4, progress=lambda *now: counts.append(now)
    )
    assert all(map(isinstance, results[4:7], [ValueError, TypeError, ValueError]))
    assert_all_right(problems, results[:4] + results[7:])
    assert counts[-1] == (11, 11)
    assert superscs.solve_many([]) == []
    with pytest.raises(TypeError, match="unknown setting"):
        superscs.solve_many(problems, tol=1)


def test_a_chunk_carries_equal_matrices_once_and_starts_warm():
    class Watched(ThreadPoolExecutor):
        def submit(self, function, matrices, *rest):
            sent.append(len(matrices))
            return super().submit(function, matrices, *rest)

    problems, sent = list(map(copy.deepcopy, variants(12))), []
    with Watched(2) as pool:
        results = superscs.solve_many(problems, pool, chunk_size=6, eps=1e-8)
    assert_all_right(problems, results)
    assert sent == [1, 1]
    assert np.mean([result.info.factorizations for result in results[1:6]]) < results[0].info.factorizations


class Fatal:
    """Kills the process that reads it as an array."""

    def __array__(self, *arguments, **options):
        os._exit(1)


def test_a_problem_that_kills_its_local_worker_loses_no_other():
    problems = variants(4)
    results = superscs.solve_many([*problems, (BASE.data | {"c": Fatal()}, BASE.cone)], chunk_size=3, eps=1e-8)
    assert_all_right(problems, results[:4])
    assert isinstance(results[4], Exception)


def test_a_dask_cluster_that_loses_a_worker_loses_no_result():
    problems, killed = variants(160), []
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        workers = list(client.run(os.getpid).values())

        def kill_midway(done, total):
            if not killed:
                os.kill(workers[0], signal.SIGKILL)
                killed.append(done)

        results = superscs.solve_many(problems, client.get_executor(), progress=kill_midway, eps=1e-8)
    assert 0 < killed[0] < len(problems)
    assert_all_right(problems, results)
