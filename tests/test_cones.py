import itertools

import numpy as np
import pytest

from problems import checker, random_cone
from superscs import splitting
from superscs.cones.barrier_only.local import Local, Root
from superscs.cones.barriers import Metric
from superscs.cones.composite import Product
from superscs.cones.kinds import BUILT_IN
from superscs.cones.psd.blocks import Blocks
from superscs.diffcp import cones as diffcp_cones
from superscs.problem.cone_dict import read_cone

CONES = {
    "zero": {"z": 3},
    "orthant": {"l": 5},
    "box": {"bl": [-1.0, 0.0, 2.0, -np.inf, -np.inf, 1.0], "bu": [1.0, 0.0, 3.0, -2.0, np.inf, np.inf]},
    "second-order": {"q": [1, 2, 3, 9]},
    "PSD": {"s": [1, 2, 3, 7]},
    "large PSD": {"s": [45, 8, 17, 85]},
    "complex PSD": {"cs": [1, 3, 2, 3]},
    "exponential": {"ep": 1},
    "dual exponential": {"ed": 1},
    **{f"power {a}": {"p": [a]} for a in (0.0, 1e-3, 0.3, 0.5, 0.999, 1.0, -0.3, -0.999, -1.0)},
    "n-dimensional power": {"pnd": [[1.0], [0.2, 0.3, 0.499, 0.001]]},
    **{f"log-determinant {side}": {"d": [side]} for side in (1, 4)},
    "nuclear norm": {"nuc_m": [4, 1, 2], "nuc_n": [3, 1, 5]},
    "l1 norm": {"ell1": [1, 7]},
    "sum of largest eigenvalues": {"sl_n": [2, 5, 5], "sl_k": [1, 2, 4]},
    "spectral norm": {"spec_m": [4, 2], "spec_n": [3, 5]},
    **{f"von Neumann entropy {side}": {"vne": [side]} for side in (1, 4)},
}
BARRIERS = {"quantum relative entropy": {"qre": [1, 2, 4]}}


def awkward_points(cone, count):
    """Plain points, ones with entries from 1e-12 to 1e12 or zero, and ones on or next to the boundary."""
    rng, size = np.random.default_rng(0), sum(random_cone.block_sizes(cone))
    yield np.zeros(size)
    for _ in range(count):
        point = rng.standard_normal(size)
        yield point
        yield point * 10 ** rng.uniform(-12, 12)
        yield point * 10 ** rng.uniform(-12, 12, size) * (rng.random(size) < 0.85)
        edge = splitting.cone(cone, dual=rng.random() < 0.5)(point * 10 ** rng.uniform(-3, 3, size))
        yield rng.choice([-1, 1]) * edge + rng.choice([0, 1e-12, 1e-6]) * point


@pytest.mark.parametrize("cone", CONES.values(), ids=CONES)
def test_projection_is_moreaus_idempotent_and_nonexpansive(cone):
    project, project_dual = splitting.cone(cone), splitting.cone(cone, dual=True)
    rng = np.random.default_rng(1)
    for point in awkward_points(cone, 8 if cone == CONES["large PSD"] else 150):
        inside, polar, size = project(point), -project_dual(-point), np.linalg.norm(point)
        # Two orthogonal parts, one in the cone and one in its polar, can only be the projections.
        assert np.linalg.norm(inside + polar - point) <= 1e-11 * size
        assert abs(inside @ polar) <= 1e-11 * size**2
        assert checker.in_cone(inside, cone, 1e-11 * size / max(checker.top(inside), 1e-300))
        assert checker.in_cone(-polar, cone, 1e-11 * size / max(checker.top(polar), 1e-300), dual=True)
        assert np.linalg.norm(project(inside) - inside) <= 1e-11 * size
        step = rng.standard_normal(len(point)) * size * 10 ** rng.uniform(-6, 0)
        assert np.linalg.norm(project(point + step) - inside) <= np.linalg.norm(step) + 1e-11 * size


def test_these_properties_are_tried_on_every_kind():
    tried = {key for cone in (CONES | BARRIERS).values() for key in cone}
    assert all(kind.key in tried for kind in BUILT_IN)


@pytest.mark.parametrize("cone", BARRIERS.values(), ids=BARRIERS)
def test_a_barrier_has_its_derivatives_and_its_root(cone):
    def barrier(point, side):
        X, Y = (checker.unpack(half, side).real for half in np.split(point[1:], 2))
        return -np.log((point[0] - checker.relative_entropy(X, Y)) * np.linalg.det(X) * np.linalg.det(Y))

    rng, (run,) = np.random.default_rng(0), read_cone(cone).cones
    for spread, (k, rows) in itertools.product((0, 1e-7, 0.1), enumerate(run.spans())):  # eigenvalues that are tied
        side, size = run.entry[k], rows.stop - rows.start
        point, moves = run.interior()[rows] + spread * rng.standard_normal(size), 1e-5 * np.eye(size)
        local, hessian = run.barrier_at(k, point), run.barrier_at(k, point).hessian_times(np.eye(size))
        slopes = [(barrier(point + move, side) - barrier(point - move, side)) / 2e-5 for move in moves]
        np.testing.assert_allclose(local.gradient, slopes, atol=1e-7)
        ahead, behind = ([run.barrier_at(k, point + sign * move).gradient for move in moves] for sign in (1, -1))
        np.testing.assert_allclose(hessian, np.subtract(ahead, behind) / 2e-5, atol=1e-6)
        for root in (local.root(Root()), Local.root(local, Root())):
            np.testing.assert_allclose(root.transposed(root.times(np.eye(size))), hessian, atol=1e-9)
            np.testing.assert_allclose(root.solve(root.times(np.eye(size))), np.eye(size), atol=1e-9)
            np.testing.assert_allclose(root.solve_transposed(root.transposed(np.eye(size))), np.eye(size), atol=1e-9)


@pytest.mark.parametrize("cone", BARRIERS.values(), ids=BARRIERS)
def test_the_projection_by_a_barrier_is_moreaus_and_idempotent(cone):
    project, project_dual = splitting.cone(cone), splitting.cone(cone, dual=True)
    for point in np.random.default_rng(0).standard_normal((4, sum(random_cone.block_sizes(cone)))):
        inside, polar = project(point), -project_dual(-point)
        assert abs(inside @ polar) <= 1e-9 and np.allclose(inside + polar, point, rtol=0, atol=1e-9)
        assert checker.in_cone(inside, cone, 1e-9) and checker.in_cone(-polar, cone, 1e-7, dual=True)
        np.testing.assert_allclose(project(inside), inside, atol=1e-5)  # there it is the root of the last mu


@pytest.mark.parametrize("cone", [cone for cone in CONES.values() if read_cone(cone).has_expansions], ids=str)
def test_a_stretched_projection_is_moreaus_in_its_metric(cone):
    rng, product = np.random.default_rng(0), Product(read_cone(cone))
    for point in rng.standard_normal((100, product.size)):
        units = np.exp(rng.uniform(-8, 8) * product.runs[0].best_stretches(*rng.random((2, product.size))) / 3)
        product.project_dual(dual := point.copy(), units)
        assert abs(dual @ (dual - point)) <= 1e-10
        assert checker.in_cone(
            (dual - point) * units, cone, 1e-11 * units.max() / checker.top((dual - point) * units, 1e-99)
        )
        assert checker.in_cone(dual / units, cone, 1e-11 / units.min() / checker.top(dual / units, 1e-99), dual=True)


def test_the_inner_point_has_room_in_every_cone():
    cone = {"l": 2, "bl": [-1.0, -np.inf, 2.0, -np.inf], "bu": [1.0, -2.0, np.inf, np.inf], "q": [1, 4], "s": [1, 3, 2]}
    cone |= {
        "cs": [3, 1, 2],
        "ep": 2,
        "ed": 1,
        "p": [0.3, -0.6],
        "pnd": [[0.2, 0.3, 0.5]],
        "d": [2],
        "vne": [2],
        "qre": [2],
    }
    cone |= {"nuc_m": [2], "nuc_n": [3], "ell1": [3], "sl_n": [3], "sl_k": [2], "spec_m": [2], "spec_n": [3]}
    point, rng = read_cone(cone).interior_point(), np.random.default_rng(0)
    assert all(checker.in_cone(point + rng.uniform(-0.1, 0.1, len(point)), cone, 0.0) for _ in range(50))


@pytest.mark.parametrize("negative", [0, 1, 3, 15, -3, -1, None])
@pytest.mark.parametrize("side", [30, 90])
def test_psd_projection_for_each_share_of_negative_eigenvalues(side, negative):
    rng = np.random.default_rng(side)
    basis = np.linalg.qr(rng.standard_normal((side, side)))[0]
    values = rng.choice([0.5, 2.0], side)
    values[:negative] *= -1
    columns, rows = np.triu_indices(side)
    packed = ((basis * values) @ basis.T)[rows, columns] * np.where(rows == columns, 1, 2**0.5)
    projected = checker.unpack(splitting.cone({"s": [side]})(packed), side).real
    np.testing.assert_allclose(projected, (basis * np.maximum(values, 0)) @ basis.T, atol=1e-12)


@pytest.mark.parametrize("sides", [[1] * 9, [2] * 17, [3] * 25, [4] * 8 + [50] + [4] * 33, [6] * 12 + [8] * 20])
def test_many_tiny_psd_blocks_are_projected_each_in_its_own_units(sides):
    rng, packed, expected = np.random.default_rng(len(sides)), [], []
    for side in sides:
        basis = np.linalg.qr(rng.standard_normal((side, side)))[0]
        values = rng.choice([-1, -1e-9, 0, 1, 1 + 1e-13, 3], side) * 10.0 ** rng.integers(-100, 100)
        packed.append(diffcp_cones.vec_symm((basis * values) @ basis.T))
        expected.append(diffcp_cones.vec_symm((basis * np.maximum(values, 0)) @ basis.T))
    projected = splitting.cone({"s": sides})(np.concatenate(packed))
    for given, true, found in zip(packed, expected, np.split(projected, np.cumsum([len(one) for one in packed]))):
        assert abs(found - true).max() <= 1e-14 * len(given) * abs(given).max()


@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_tiny_psd_block_that_is_not_finite_spoils_only_itself(fault):
    blocks = np.tile([1.0, 0, -1], (16, 1))
    blocks[5, 1] = fault
    Product(read_cone({"s": [2] * 16})).project(blocks.ravel())
    assert np.isnan(blocks[5]).all() and np.allclose(np.delete(blocks, 5, axis=0), [1, 0, 0])


@pytest.mark.parametrize(
    ("cone", "degree"),
    [
        ({"l": 4}, 4),
        ({"q": [3, 12]}, 4),
        ({"s": [2, 5, 34, 130]}, 171),
        ({"s": [3] * 20 + [50] + [4] * 8}, 142),
        ({"ep": 2, "ed": 2}, 12),
        ({"p": [0.2, -0.7, 1.0]}, 9),
    ],
)
def test_smoothed_projection_is_a_centred_pair_under_a_moving_metric(cone, degree):
    rng, product = np.random.default_rng(0), Product(read_cone(cone))
    z, dual, slack, y = np.zeros((4, product.size))
    metric = Metric(product)
    metric.bind(z, dual, slack, np.zeros(product.size))
    for mu in (1.0, 1e-2, 1e-4):
        z[:] = 3 * mu**0.5 * rng.standard_normal(product.size)
        for _ in range(4):  # Newton's method in the three-dimensional cones goes on from its last answer
            metric.project(mu)
        np.testing.assert_allclose(dual - slack, z, atol=1e-12)
        assert dual @ slack == pytest.approx(degree * mu, rel=1e-6)
        metric.multiply(scaled := dual.copy(), True)
        metric.down.multiply_transposed(scaled, y)
        assert checker.in_cone(y, cone, 0.0, dual=True)
        metric.project(mu, recentre=True)
        metric.multiply(scaled := dual.copy(), True)
        np.testing.assert_allclose(metric.down.to_scipy().T @ scaled, y, atol=1e-7 * checker.top(y))


def test_pooled_row_scales_keep_the_cone():
    cone = {"l": 2, "q": [4], "s": [3, 4], "cs": [2], "ep": 1, "p": [0.4]}
    rng, product = np.random.default_rng(0), Product(read_cone(cone))
    product.pool(logs := rng.standard_normal(product.size))
    assert len(np.unique(logs[product.layout.runs()[1].rows])) == 16
    for _ in range(20):
        assert checker.in_cone(np.exp(logs) * splitting.cone(cone)(rng.standard_normal(product.size)), cone, 1e-12)


@pytest.mark.parametrize("reach", [0.0, 1, 12, 45, 150, 1e4])
@pytest.mark.parametrize("leeway", [0.1, 0.003, 1e-9])
def test_a_large_block_is_smoothed_within_its_leeway(reach, leeway):
    rng, side, mu = np.random.default_rng(0), 70, 1e-14
    basis, values = np.linalg.qr(rng.standard_normal((side, side)))[0], reach * np.linspace(-0.8, 1, side) ** 3
    (columns, rows), metric = np.triu_indices(side), Metric(Product(read_cone({"s": [side]})))
    weights, total = np.where(rows == columns, 1, 2**0.5), np.zeros((side, side))
    dual, slack = np.zeros((2, len(rows)))
    metric.bind(mu**0.5 * weights * ((basis * values) @ basis.T)[rows, columns], dual, slack, np.zeros(len(rows)))
    metric.project(mu, leeway=leeway)
    total[rows, columns] = total[columns, rows] = (dual + slack) / weights / mu**0.5
    assert np.linalg.norm(total - (basis * np.sqrt(values**2 + 4)) @ basis.T, 2) <= 1.5 * leeway


@pytest.mark.parametrize("side", [5, 30, 100, 150])
@pytest.mark.parametrize("density", [0.03, 1])
@pytest.mark.parametrize("transposed", [False, True])
def test_congruences_of_sparse_and_dense_blocks(side, density, transposed):
    rng, (columns, rows) = np.random.default_rng(0), np.triu_indices(side)
    G, X = rng.standard_normal((side, side)), np.zeros((side, side))
    X[rows, columns] = X[columns, rows] = rng.standard_normal(len(rows)) * (rng.random(len(rows)) < density)
    weights, wanted = np.where(rows == columns, 1, 2**0.5), G.T @ X @ G if transposed else G @ X @ G.T
    Blocks(np.array([side], np.int32)).congruence(G.ravel("F"), transposed, x := weights * X[rows, columns])
    np.testing.assert_allclose(x, weights * wanted[rows, columns], atol=1e-9)
