"""The region that workspaces are cut from."""

import gc
import sys

import numpy as np
import pytest

from problems import families
from superscs._memory import leased, workspace
from tests.support import solve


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


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the region")
def test_a_result_holds_none_of_it():
    problem = families.lasso(20_000)
    gc.collect()
    before, result = leased(), solve(problem.data, problem.cone)
    assert result.x.flags.owndata and result.y.flags.owndata and leased() == before
