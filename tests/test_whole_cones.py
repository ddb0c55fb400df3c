"""The cones of log-determinants, norms, means and entropies, in the conic API."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import checker, random_cone
from superscs.problem.cone_dict import read_cone
from tests.support import random_problem

CONES = {
    "power": {"pnd": [[0.2, 0.3, 0.1, 0.4], [0.5, 0.3, 0.2]]},
    "log-determinant": {"d": [3, 2]},
    "nuclear norm": {"nuc_m": [4], "nuc_n": [3]},
    "l1 norm": {"ell1": [6]},
    "sum of largest": {"sl_n": [4], "sl_k": [2]},
    "spectral norm": {"spec_m": [2], "spec_n": [4]},
    "entropy": {"vne": [3]},
    "relative entropy": {"qre": [2]},
}
BESIDE = {"z": 2, "l": 4, "q": [3], "s": [2], "ep": 1}
ALL = {key: value for cone in CONES.values() for key, value in cone.items()} | BESIDE
every_cone = pytest.mark.parametrize("cone", CONES.values(), ids=CONES)


def rows_of(cone):
    return sum(random_cone.block_sizes(cone))


def projecting(cone, point):
    """Minimise |x - point|^2 / 2 over the cone."""
    return {"P": np.eye(len(point)), "c": -point, "A": -np.eye(len(point)), "b": np.zeros(len(point))}, cone


@pytest.mark.parametrize("cone", [*CONES.values(), ALL], ids=[*CONES, "all"])
@pytest.mark.parametrize("seed", range(2))
def test_planted_solutions_and_certificates(cone, seed):
    cone, rng = cone | BESIDE, np.random.default_rng(seed)
    A = rng.standard_normal((rows_of(cone), rows_of(cone) // 3))
    solvable = random_problem(seed, cone, A.shape[1], quadratic=seed == 1)
    for known in (solvable, random_cone.infeasible(rng, A, cone), random_cone.unbounded(rng, A, cone)):
        result = superscs.solve(known.data, cone, verbose=False)
        assert result.info.status == known.status and checker.is_proved(known.data, cone, result, 1e-6)
        assert known.objective is None or result.info.pobj == pytest.approx(known.objective, rel=1e-6, abs=1e-6)


@every_cone
@pytest.mark.parametrize("unit", [1e-7, 1.0, 1e7])
def test_a_path_and_plain_splitting_find_the_projection(cone, unit):
    point = np.random.default_rng(1).standard_normal(rows_of(cone))
    for smoothing in [True] if "qre" in cone else [True, False]:
        result = superscs.solve(*projecting(cone, unit * point), smoothing=smoothing, verbose=False)
        assert ("expansion" in result.info.reductions) == (smoothing and "qre" not in cone)
        np.testing.assert_allclose(result.x / unit, superscs.splitting.cone(cone)(point), atol=1e-4)


def test_the_rows_are_those_of_scs():
    """The least t for a fixed rest. A matrix of a norm goes by columns, and a symmetric one is packed."""
    matrix, packed = np.array([[3.0, 0], [0, 0], [0, -4]]), [2, 2**0.5, 2]
    for cone, rest, least in (
        ({"d": [2]}, [2, *packed], -2 * np.log(3 / 4)),
        ({"nuc_m": [3], "nuc_n": [2]}, matrix.ravel("F"), 7),
        ({"ell1": [2]}, [3, -4], 7),
        ({"sl_n": [2], "sl_k": [1]}, packed, 3),
        ({"spec_m": [3], "spec_n": [2]}, matrix.ravel("F"), 4),
        ({"vne": [2]}, [2, *packed], 3 * np.log(3 / 2) + np.log(1 / 2)),
        ({"qre": [2]}, [*packed, 1, 0, 1], 3 * np.log(3)),
    ):
        data = {"A": -np.eye(len(rest) + 1, 1), "b": [0, *rest], "c": [1]}
        assert superscs.solve(data, cone, verbose=False).x[0] == pytest.approx(least, abs=1e-6)


@every_cone
def test_derivatives_agree_with_differences_of_the_projection(cone):
    point, move = np.random.default_rng(2).standard_normal((2, rows_of(cone)))
    solver, project = superscs.Solver(*projecting(cone, point), verbose=False), superscs.splitting.cone(cone)
    solver.solve()
    slope = (project(point + 1e-4 * move) - project(point - 1e-4 * move)) / 2e-4
    np.testing.assert_allclose(solver.derivative(dc=-move)[0], slope, atol=1e-4)


@every_cone
def test_a_solver_is_updated_and_pickled(cone):
    first, second = np.random.default_rng(3).standard_normal((2, rows_of(cone)))
    solver = superscs.Solver(*projecting(cone, first), verbose=False)
    solver.solve()
    solver = pickle.loads(pickle.dumps(solver))
    for point in (first, first + second / 100, second):
        solver.update(c=-point)
        np.testing.assert_allclose(solver.solve().x, superscs.splitting.cone(cone)(point), atol=2e-5)


@every_cone
def test_integers_agree_with_enumeration(cone):
    data, _ = projecting(cone, 2 * np.random.default_rng(4).standard_normal(rows_of(cone)))
    values, pick = [], np.eye(2, rows_of(cone))
    for fixed in itertools.product((1, 2), repeat=2):
        rows = {"A": np.vstack([pick, data["A"]]), "b": np.append(fixed, data["b"])}
        values.append(superscs.solve(data | rows, cone | {"z": 2}, verbose=False).info.pobj)
    data |= {"A": np.vstack([pick, -pick, data["A"]]), "b": np.append([2.5, 2.5, -0.5, -0.5], data["b"])}
    result = superscs.solve(data | {"integers": [0, 1]}, cone | {"l": 4}, verbose=False)
    assert result.info.status == "solved" and result.info.pobj == pytest.approx(min(values), rel=2e-4)
    assert (len(result.x), len(result.s)) == data["A"].shape[::-1] and checker.in_cone(result.s[4:], cone, 1e-9)


@every_cone
def test_a_conflict_is_explained(cone):
    """The cone's entries are fixed outside it, beside a row that has no part in that."""
    size = rows_of(cone)
    outside = -read_cone(cone).interior_point()
    data = {"A": np.eye(1 + size, 1), "b": np.append(5, outside), "c": [-1]}
    found = superscs.explain(data, cone | {"l": 1})
    assert found.status == "infeasible" and len(found.members) == 1


def inverted(costs):
    """Minimise tr(CX) - log det X. Returns the attempts and X."""
    side, upper = len(costs), np.triu_indices(len(costs))
    size, shares = len(upper[0]), np.where(upper[0] == upper[1], 1, 2**0.5)
    data = {"A": -sp.eye(size + 2, format="csc")[:, [0, *range(2, size + 2)]], "b": np.eye(size + 2)[1]}
    result = superscs.solve(data | {"c": np.append(1, shares * costs[upper])}, {"d": [side]}, verbose=False)
    assert result.info.status == "solved"
    X = np.zeros((side, side))
    X[upper] = X.T[upper] = result.x[1:] / shares
    return result.info.attempts, X


def test_the_diagonal_of_a_solution_may_span_ten_orders():
    weights = np.logspace(-5, 5, 30)
    np.testing.assert_allclose(inverted(np.diag(weights))[1].diagonal() * weights, 1, rtol=1e-4)


def test_splitting_that_makes_no_headway_gives_way_to_the_expansion():
    """The eigenvalues of the solution span eight orders, which no units of its rows can even out."""
    weights, vectors = np.logspace(-4, 4, 30), np.linalg.qr(np.random.default_rng(0).standard_normal((30, 30)))[0]
    attempts, X = inverted((vectors * weights) @ vectors.T)
    assert attempts[:2] == ("first", "expanded")
    np.testing.assert_allclose((vectors.T @ X @ vectors).diagonal() * weights, 1, rtol=1e-4)


def sparse_inverse():
    """Minimise tr(SX) - log det X + the weighted magnitudes of X's entries, with X PSD said once more."""
    rng, side = np.random.default_rng(0), 15
    (columns, rows), size = np.triu_indices(side), side * (side + 1) // 2
    eye, column = sp.eye(size), sp.csc_array((size, 1))
    blocks = [
        [column, -eye, -eye],
        [None, eye, -eye],
        [None, -eye, None],
        [-sp.eye(2, 1), None, None],
        [None, -eye, None],
    ]
    costs = np.concatenate([[1], (rows == columns) + 0.1 * rng.standard_normal(size), rng.uniform(0.05, 0.1, size)])
    data, cone = {"A": sp.bmat(blocks), "b": np.eye(4 * size + 2)[3 * size + 1], "c": costs}, {"l": 2 * size}
    return data, cone | {"s": [side], "d": [side]}


def test_sums_of_magnitudes_and_repeated_matrices_are_reduced():
    data, cone = sparse_inverse()
    result = superscs.solve(data, cone, smoothing=False, verbose=False)
    assert result.info.reductions == ("implied cones", "magnitudes") and checker.is_proved(data, cone, result, 1e-7)
    np.testing.assert_allclose(result.x, superscs.solve(data, cone, smoothing=True, verbose=False).x, atol=1e-5)


def test_our_format_holds_them_under_a_new_version(tmp_path):
    known = random_problem(0, ALL)
    superscs.write(tmp_path / "all.npz", superscs.Problem(known.data | {"integers": [1]}, ALL))
    read = superscs.read(tmp_path / "all.npz")
    assert read.cone == ALL and (read.data["A"] != known.data["A"]).nnz == 0 and list(read.data["integers"]) == [1]
    assert np.load(tmp_path / "all.npz")["superscs_problem"] == 3


@every_cone
def test_cbf_holds_the_power_cone_and_other_formats_refuse_by_name(cone, tmp_path):
    known = random_problem(0, cone | {"l": 2, "p": [0.4]})
    problem, name = superscs.Problem(known.data, known.cone), repr(next(iter(cone)))
    with pytest.raises(ValueError, match=name):
        superscs.write(tmp_path / "cone.dat-s", problem)
    if "pnd" not in cone:
        with pytest.raises(ValueError, match=name):
            superscs.write(tmp_path / "cone.cbf", problem)
        return
    superscs.write(tmp_path / "cone.cbf", problem)
    read = superscs.read(tmp_path / "cone.cbf")
    assert all(map(np.allclose, read.cone["pnd"], cone["pnd"])) and abs(read.data["A"] - known.data["A"]).max() == 0


@pytest.mark.parametrize(
    ("cone", "cause"),
    [
        ({"pnd": [[0.5, 0.6]]}, "add up to 1"),
        ({"pnd": [[1.5, -0.5]]}, "positive"),
        ({"pnd": [0.5, 0.5]}, "a list of numbers for each cone"),
        ({"nuc_m": [2]}, "as many"),
        ({"sl_n": [2], "sl_k": [2]}, "below it"),
        ({"d": [2**20]}, "more than can be indexed"),
        ({"ell1": [3]}, "add up to 4 rows"),
    ],
)
def test_bad_sizes_are_refused_by_cause(cone, cause):
    with pytest.raises(ValueError, match=cause):
        superscs.solve({"A": np.ones((3, 1)), "b": np.ones(3), "c": [1]}, cone)


def test_the_derivative_of_too_large_a_cone_is_refused():
    solver = superscs.Solver({"A": -sp.eye(5000, 1), "b": np.ones(5000), "c": [1]}, {"ell1": [4999]}, verbose=False)
    solver.solve()
    with pytest.raises(ValueError, match="at most 4000 rows"):
        solver.derivative(dc=[1])


def test_what_a_relative_entropy_cannot_have_is_refused():
    def least_t(side, **settings):
        size = 1 + side * (side + 1)
        return superscs.solve({"A": -sp.eye(size, 1), "b": np.ones(size), "c": [1]}, {"qre": [side]}, **settings)

    with pytest.raises(MemoryError, match="too large for memory"):
        least_t(400)
    with pytest.raises(ValueError, match="quantum relative entropy cones need a path"):
        least_t(2, smoothing=False)
