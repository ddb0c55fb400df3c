"""PSD cones whose data are block diagonal."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import superscs
from problems import checker
from tests.support import every_mode, solve

SIDES, CONE = [1, 14, 1, 2, 20, 1, 9], {"l": 1, "q": [2], "s": [48]}


def largest_eigenvalue(matrix):
    """min t with t >= -100, |t| <= 100 and t I - matrix semidefinite."""
    columns, rows = np.triu_indices(len(matrix))
    A = np.concatenate([[-1.0, 0.0, -1.0], -1.0 * (rows == columns)])[:, None]
    b = np.concatenate([[100.0, 100.0, 0.0], -matrix[rows, columns] * np.where(rows == columns, 1, 2**0.5)])
    return {"A": sp.csc_matrix(A), "b": b, "c": np.ones(1)}


def shuffled_blocks(seed, shift=0.0):
    rng = np.random.default_rng(seed)
    matrix = scipy.linalg.block_diag(*(rng.standard_normal((side, side)) + shift * (side == 1) for side in SIDES))
    order = rng.permutation(len(matrix))
    return (matrix + matrix.T)[np.ix_(order, order)]


@every_mode
@pytest.mark.parametrize(("shift", "status"), [(0.0, "solved"), (20.0, "solved"), (70.0, "infeasible")])
def test_the_vectors_answer_the_whole_cone(shift, status, mode):
    matrix = shuffled_blocks(0, shift)
    result = solve(data := largest_eigenvalue(matrix), CONE, eps=1e-6, **mode)
    assert result.info.status == status
    assert checker.is_proved(data, CONE, result, 1e-6)
    if status == "solved":
        assert result.x[0] == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=1e-4)
        assert not result.s[3:][(data["b"][3:] == 0) & (data["A"].toarray()[3:, 0] == 0)].any()


def test_a_new_b_may_move_the_blocks_or_join_them():
    matrices = [shuffled_blocks(0), 2 * shuffled_blocks(0), shuffled_blocks(1), shuffled_blocks(1) + 0.1]
    solver = superscs.Solver(largest_eigenvalue(matrices[0]), CONE, eps=1e-7, verbose=False)
    for matrix in (*matrices, matrices[0]):
        solver.update(b=largest_eigenvalue(matrix)["b"])
        assert solver.solve().x[0] == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=1e-5)
