"""The region that workspaces are cut from."""

import gc
import itertools
import tracemalloc

import numpy as np
import pytest

import superscs
from problems import families
from superscs._memory import leased, workspace
from tests.support import solve

needs_region = pytest.mark.skipif(workspace(10_000).base is None, reason="only on Linux, and without a sanitiser")


def test_arrays_start_at_zero_never_overlap_and_all_come_back():
    gc.collect()
    rng, before, held = np.random.default_rng(0), leased(), {}
    for mark in range(1, 1500):
        if held and rng.random() < 0.45:
            old = rng.choice(list(held))
            assert (held.pop(old) == old).all()
        else:
            held[mark] = workspace(int(10 ** rng.uniform(1, 5.5)))[1:]  # a view keeps the lease
            assert not held[mark].any()
            held[mark][:] = mark
    assert all((array == mark).all() for mark, array in held.items())
    held.clear()
    assert leased() == before


def test_a_full_region_overflows_and_its_released_pages_come_back_as_zeros():
    for _ in range(2):
        arrays = [workspace(4_000_000) for _ in range(10)]
        assert arrays[-1].base is None and not any(array[::512].any() for array in arrays)
        for array in arrays:
            array[:: 512 * 512] = 1
        del arrays, array


@needs_region
def test_a_result_holds_none_of_it():
    problem = families.lasso(20_000)
    gc.collect()
    before, result = leased(), solve(problem.data, problem.cone)
    assert result.x.flags.owndata and result.y.flags.owndata and leased() == before


@needs_region
@pytest.mark.parametrize("part", ["b", "A"])
@pytest.mark.parametrize(
    ("family", "size"),
    [
        *itertools.product([families.lasso, families.masses, families.logistic], [2_000, 40_000]),
        (families.many_blocks, 2_000),
        (families.max_cut, 1_000),  # in its dual form
    ],
)
def test_a_warm_solve_allocates_its_result_and_a_few_small_objects_at_any_size(family, size, part):
    problem = family(size)
    solver = superscs.Solver(problem.data, problem.cone, verbose=False)
    updates = [{part: problem.data[part] * (1 + 0.01 * step)} for step in range(4)]
    for update in updates[:-1]:
        solver.update(**update)
        solver.solve()
    tracemalloc.start()
    try:
        solver.update(**updates[-1])
        result = solver.solve()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.info.status == "solved"
    assert peak < result.x.nbytes + result.y.nbytes + result.s.nbytes + 8_000
