"""What a cone that states little gets by default, in every part of the package."""

import pickle

import numpy as np
import pytest

import superscs
from problems import checker, random_cone
from superscs import splitting
from superscs.cones.exponential import Exponential
from superscs.cones.layout import Layout
from superscs.cones.second_order import SecondOrder
from superscs.presolve.scaling.rescaling import Rescaling
from superscs.problem.checks import check_problem
from superscs.problem.cone_dict import cone_dict, read_cone
from superscs.problem.program import Point
from tests.support import EVERY_CONE, random_problem
from tests.test_new_cone import SLOPE, Circular, problem

QUIET = {"verbose": False}
BESIDE = {"z": 1, "l": 3, "bl": [-1.0], "bu": [2.0], "s": [3], "ep": 1, "p": [0.3]}


def twins(seed, sizes=(3, 5)):
    """A problem with circular cones, and the same with second-order ones."""
    known = random_problem(seed, BESIDE | {"q": list(sizes)}, 8, quadratic=True)
    first, count = 6, sum(sizes)
    order = np.r_[:first, first + count : len(known.data["b"]), first : first + count]
    factors = np.ones(len(order))
    factors[len(order) - count + np.cumsum(sizes) - sizes] = 1 / SLOPE
    rows = factors[:, None] * np.eye(len(order))[order]
    data = known.data | {"A": rows @ known.data["A"], "b": rows @ known.data["b"]}
    return (data, BESIDE | {"circular": list(sizes)}), known


@pytest.mark.parametrize("seed", range(6))
def test_it_gives_the_solution_and_the_gradient_of_its_built_in_twin(seed):
    new, known = twins(seed)
    ours, twin = superscs.Solver(*new, **QUIET), superscs.Solver(known.data, known.cone, **QUIET)
    result, wanted = ours.solve(), twin.solve()
    assert result.info.status == "solved"
    np.testing.assert_allclose(result.x, wanted.x, atol=1e-4)
    dc = np.cos(np.arange(8))
    np.testing.assert_allclose(ours.derivative(dc=dc)[0], twin.derivative(dc=dc)[0], atol=1e-3)


def test_a_ray_in_it_is_found():
    result = superscs.solve({"A": -np.eye(3), "b": np.zeros(3), "c": [1, -3, 0]}, {"circular": [3]}, **QUIET)
    assert result.info.status == "unbounded"
    assert np.linalg.norm(result.x[1:]) <= SLOPE * result.x[0] + 1e-6


def test_a_rescaling_keeps_it():
    rng, checked = np.random.default_rng(0), check_problem(*twins(0)[0])
    checked = check_problem({"A": checked.A.to_scipy()[-8:], "b": checked.b[-8:], "c": checked.c}, {"circular": [3, 5]})
    project = splitting.cone({"circular": [3, 5]})
    y, s = 10 ** rng.uniform(-4, 4, (2, 8))
    rescaling = Rescaling(checked, Point(10 ** rng.uniform(-4, 4, 8), y, project(s)))
    for _ in range(20):
        moved = rescaling.presolve(Point(np.zeros(8), y, project(rng.standard_normal(8)))).s
        np.testing.assert_allclose(project(moved), moved, rtol=1e-12)


def test_it_is_explained_by_name():
    found = superscs.explain(*problem(t=2, least=1.5))
    assert [member.name for member in found.members] == ["row 0", "circular cone, rows 4 to 6"]


@pytest.mark.parametrize("method", ["auto", "branch", "outer"])
def test_it_takes_integers(method):
    data, cone = problem(t=7)
    points = [(i, j) for i in range(-4, 5) for j in range(-4, 5) if np.hypot(i, j) <= SLOPE * 7]
    info = superscs.solve(data | {"integers": [0, 1]}, cone, mip_method=method, **QUIET).info
    assert (info.status, info.pobj) == ("solved", min(3 * i + 4 * j for i, j in points))


def test_it_is_stored_logged_and_batched(tmp_path, capsys):
    data, cone = problem(t=2)
    superscs.write(tmp_path / "kept.npz", data, cone)
    assert superscs.read(tmp_path / "kept.npz").cone == cone
    solver = pickle.loads(pickle.dumps(superscs.Solver(data, cone, threads=2)))
    assert solver.solve().info.pobj == pytest.approx(-5)
    assert "1 inequalities, 1 second-order, 1 circular" in capsys.readouterr().out
    assert [one.info.pobj for one in superscs.solve_many([problem(2), problem(4)])] == pytest.approx([-5, -10])


@pytest.mark.parametrize("name", ["refused.cbf", "refused.dat-s"])
def test_a_format_that_lacks_it_refuses_it_by_name(name, tmp_path):
    with pytest.raises(ValueError, match="cannot hold .*circular cones"):
        superscs.write(tmp_path / name, *problem(t=2))
    assert list(tmp_path.iterdir()) == []


def test_what_needs_a_barrier_says_so():
    with pytest.raises(ValueError, match="barrier, which circular cones lack"):
        superscs.solve(*problem(t=2), smoothing=True)
    solver = superscs.Solver(*problem(t=2), **QUIET)
    solver.solve()
    with pytest.raises(ValueError, match="barrier"):
        solver.derivative(dc=[1, 0], mu=0.1)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"key": None}, "must set key"),
        ({"key": "q"}, "'q' is taken"),
        ({"key": "l"}, "'l' is taken"),
        ({"key": "other", "projection": superscs.Cone.projection}, "must define projection"),
        ({"key": "other", "interior_point": superscs.Cone.interior_point}, "must define interior_point"),
    ],
)
def test_an_incomplete_kind_is_refused(members, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        superscs.register_cone(type("Faulty", (Circular,), members))


@pytest.mark.parametrize(
    ("run", "cone"), [(SecondOrder(np.array([3, 4], np.int32)), {"q": [3, 4]}), (Exponential(2), {"ep": 2})]
)
def test_a_barrier_alone_gives_a_projection(run, cone):
    class WithBarrier(superscs.Cone):
        barrier, mixed_rows = run.barrier, run.mixed_rows

    for point in np.random.default_rng(0).standard_normal((30, run.size)):
        wanted = splitting.cone(cone)(point)
        WithBarrier(run.blocks()).project(point)
        np.testing.assert_allclose(point, wanted, atol=1e-6)


@pytest.mark.parametrize("run", read_cone(EVERY_CONE).cones, ids=lambda run: run.name)
def test_each_kind_knows_its_dual_its_violation_and_its_signs(run):
    layout = Layout(cones=(run,))
    cone, rng = cone_dict(layout), np.random.default_rng(0)
    assert run.size == sum(random_cone.block_sizes(cone))
    for point in rng.standard_normal((20, run.size)):
        inside = splitting.cone(cone)(point)
        assert checker.in_cone(inside, cone, 1e-12) and run.violation(inside).max() < 1e-12
        np.testing.assert_allclose(run.violation(point), abs(inside - point), atol=1e-12)
        if run.dual() is not None:
            np.testing.assert_allclose(run.dual().violation(point), run.violation(point, dual=True), atol=1e-12)
        heads, members = run.dominated_rows()
        assert (inside[run.nonnegative_rows()] >= 0).all() and (abs(inside[members]) <= inside[heads] + 1e-12).all()
