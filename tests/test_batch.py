import copy
import multiprocessing
import os
import signal
import threading
from concurrent.futures import Executor, ThreadPoolExecutor

import loky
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


def test_a_problem_that_kills_its_worker_loses_no_other():
    class Restarting(Executor):
        def submit(self, *call):
            return loky.get_reusable_executor(2).submit(*call)

    problems, fatal = variants(4), (BASE.data | {"c": Fatal()}, BASE.cone)
    results = superscs.solve_many([*problems, fatal], Restarting(), chunk_size=3, eps=1e-8)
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
                os.kill(workers[0], getattr(signal, "SIGKILL", signal.SIGTERM))
                killed.append(done)

        results = superscs.solve_many(problems, client.get_executor(), progress=kill_midway, eps=1e-8)
    assert 0 < killed[0] < len(problems)
    assert_all_right(problems, results)


def test_the_callers_own_executor_is_left_alone():
    executor = loky.get_reusable_executor(1)
    assert_all_right(problems := variants(3), superscs.solve_many(problems, eps=1e-8))
    assert executor.submit(abs, -1).result() == 1


def test_an_executor_that_is_shut_down_midway_leaves_errors_in_place():
    class Closing(ThreadPoolExecutor):
        def submit(self, *call):
            future = super().submit(lambda: sent.wait() and call[0](*call[1:]))
            if next(counter) == 3:
                self.shutdown(wait=False, cancel_futures=True)
                sent.set()
            return future

    sent, counter = threading.Event(), iter(range(100))
    results = superscs.solve_many(variants(4), Closing(1), chunk_size=1)
    assert [isinstance(result, Exception) for result in results[1:]] == [True] * 3


def test_an_exception_in_the_caller_cuts_running_solves_short():
    def interrupt(done, total):
        raise KeyboardInterrupt

    endless, before = random_problem(0)[:2], threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        superscs.solve_many(
            [({"c": None}, {}), endless], progress=interrupt, chunk_size=1, eps=0, smoothing=False, max_iters=10**12
        )
    assert threading.active_count() == before


def batch_in_child():
    assert_all_right(problems := variants(3), superscs.solve_many(problems, eps=1e-8))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
def test_daemonic_children_forked_during_a_solve_can_solve():
    def keep_solving():
        while not stop.is_set():
            superscs.solve_many(variants(2))

    stop = threading.Event()
    (thread := threading.Thread(target=keep_solving)).start()
    try:
        for _ in range(25):
            (child := multiprocessing.get_context("fork").Process(target=batch_in_child, daemon=True)).start()
            child.join(60)
            assert child.exitcode == 0
    finally:
        stop.set()
        thread.join()
