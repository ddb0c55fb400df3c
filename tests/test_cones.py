import numpy as np
import pytest

from problems import checker, random_cone
from superscs import splitting
from superscs.cones.barriers import Metric
from superscs.cones.composite import Product
from superscs.cones.psd.blocks import Blocks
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
}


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


def test_the_inner_point_has_room_in_every_cone():
    cone = {"l": 2, "bl": [-1.0, -np.inf, 2.0, -np.inf], "bu": [1.0, -2.0, np.inf, np.inf], "q": [1, 4], "s": [1, 3, 2]}
    cone |= {"cs": [3, 1, 2], "ep": 2, "ed": 1, "p": [0.3, -0.6]}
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


@pytest.mark.parametrize(
    ("cone", "degree"),
    [
        ({"l": 4}, 4),
        ({"q": [3, 12]}, 4),
        ({"s": [2, 5, 34, 130]}, 171),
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
