import threading
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

from problems.families import FAMILIES
from superscs._counts import Counts
from superscs._threads import SERIAL, Workers
from superscs.cones.barriers import Metric
from superscs.cones.composite import Product
from superscs.kkt.cg.pendants import Pruned
from superscs.kkt.cg.system import ConjugateGradients
from superscs.kkt.direct.dense import Dense
from superscs.kkt.direct.orthogonal import Orthogonal
from superscs.kkt.direct.system import Direct, TooLarge
from superscs.linalg.csr import Csr
from superscs.linalg.ldl.analysis import Limits, analyse
from superscs.linalg.mixing import mix, widen
from superscs.problem.cone_dict import read_cone


def assert_solves(system, A, P, rng):
    system.factor(Counts())
    matrix = sp.bmat([[P, A.T], [-A, None]]) + sp.eye(sum(A.shape))
    for _ in range(3):
        rhs, out = rng.standard_normal(sum(A.shape)), np.empty(sum(A.shape))
        system.solve(rhs, out, Counts())
        np.testing.assert_allclose(matrix @ out, rhs, atol=1e-7)


def random_data(rng, m, n, density):
    A, root = (sp.random(rows, n, density, "lil", random_state=rng) for rows in (m, n // 3))
    return A, (root.T @ root).tocsr()


@pytest.mark.parametrize(
    ("m", "n", "density"), [(1, 1, 1), (30, 20, 0.1), (900, 700, 0.004), (300, 420, 0.05), (200, 190, 1)]
)
@pytest.mark.parametrize("kind", ["direct", "cg", "pruned"])
def test_diagonal_metric(m, n, density, kind):
    rng = np.random.default_rng(m)
    A, P = random_data(rng, m, n, density)
    A[m // 2], A[:, n // 2] = rng.random(n), rng.random((m, 1))  # a dense row and a dense column
    parts = Csr.from_scipy(A), Csr.from_scipy(P)
    iterative = Pruned if kind == "pruned" else ConjugateGradients
    system = Direct(*parts, m // 3, Limits(1e8), SERIAL) if kind == "direct" else iterative(*parts, SERIAL)
    assert_solves(system, A.tocsr(), P, rng)


@pytest.mark.parametrize(("m", "n", "equalities"), [(0, 3, 0), (5, 1, 0), (40, 25, 0), (40, 25, 9), (300, 170, 60)])
@pytest.mark.parametrize("densities", [[0.05, 0.6, 1], [1]])
def test_a_dense_system_follows_new_values(m, n, equalities, densities):
    rng = np.random.default_rng(m)
    A = sp.csr_matrix(rng.standard_normal((m, n)) * (rng.random((m, n)) < rng.choice(densities, (m, 1))))
    root = rng.standard_normal((n, n))
    P = sp.csr_matrix(root @ root.T)
    parts = Csr.from_scipy(A), Csr.from_scipy(P)
    system = Dense(*parts, equalities)
    assert_solves(system, A, P, rng)
    parts[0].data[:] *= np.repeat(rng.choice([0.0, 2.0], m), np.diff(A.indptr))
    assert_solves(system, parts[0].to_scipy(), P, rng)


@pytest.mark.parametrize("seed", range(5))
def test_products_with_dense_runs(seed):
    rng, columns = np.random.default_rng(seed), np.arange(90)
    starts = rng.integers(0, 60, (50, 1))
    is_stored = ((columns >= starts) & (columns < starts + rng.integers(0, 90, (50, 1)))) | (
        rng.random((50, 90)) < 0.05
    )
    is_stored |= seed == 0
    A, x, y = rng.standard_normal((50, 90)) * is_stored, rng.standard_normal(90), rng.standard_normal(50)
    matrix, Ax, ATy = Csr.from_scipy(A), np.empty(50), np.empty(90)
    matrix.multiply(x, Ax)
    matrix.multiply_transposed(y, ATy)
    np.testing.assert_allclose(np.r_[Ax, ATy], np.r_[A @ x, y @ A], atol=1e-12)


@pytest.mark.parametrize("columns", [11, 12, 150, 2500])
def test_blocks_of_bounds_among_other_rows(columns):
    """Whole, broken and reversed diagonals, on both sides of the equalities' end and of a window's."""
    rng, identity = np.random.default_rng(columns), sp.eye_array(columns, format="csr")
    short = sp.random_array((columns, columns), density=2 / columns, random_state=rng)
    pattern = sp.vstack([identity, short, identity[rng.random(columns) < 0.93], identity[::-1], identity], format="csr")
    A, P = pattern.copy(), sp.diags_array(rng.random(columns))
    A.data = rng.standard_normal(A.nnz)
    x, y, Ax, ATy = rng.random(columns), rng.random(A.shape[0]), np.empty(A.shape[0]), np.empty(columns)
    Csr.from_scipy(A).multiply_both(x, y, Ax, ATy)
    np.testing.assert_allclose(np.r_[Ax, ATy], np.r_[A @ x, y @ A], atol=1e-12)
    assert_solves(Direct(Csr.from_scipy(A), Csr.from_scipy(P), columns // 2, Limits(1e8), SERIAL), A, P, rng)


@pytest.mark.parametrize("samples", [11, 12, 300])
@pytest.mark.parametrize("links", [0, 1, 2])
def test_samples_of_a_data_matrix(samples, links):
    """Each has the dense features and, as in a drawdown, variables that tie it to its neighbours."""
    rng = np.random.default_rng(samples)
    features = rng.standard_normal((samples, 9)) * (rng.random((samples, 9)) > 0.002)
    ties = [sp.eye_array(samples, samples + 1, k=k) for k in range(links)]
    A = sp.hstack([sp.csr_array(features), sum(ties, sp.csr_array((samples, samples + 1)))], format="csr")
    P = sp.diags_array(rng.random(A.shape[1]))
    assert_solves(Direct(Csr.from_scipy(A), Csr.from_scipy(P), 0, Limits(1e8), SERIAL), A, P, rng)


@pytest.mark.parametrize("seed", range(40))
def test_any_pendants_are_eliminated_exactly_and_follow_new_values(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(0, 40), rng.integers(1, 40)
    A = sp.csr_matrix(rng.standard_normal((m, n)) * (rng.random((m, n)) < np.outer(rng.random(m), rng.random(n)) ** 2))
    root = sp.random(seed % 2 * 2, n, 0.1, random_state=rng)
    P = sp.csr_matrix(root.T @ root + sp.diags(rng.random(n) * (rng.random(n) < 0.5)))
    parts = Csr.from_scipy(A), Csr.from_scipy(P)
    system = Pruned(*parts, SERIAL)
    assert_solves(system, A, P, rng)
    parts[0].data[:] *= rng.uniform(-3, 3, parts[0].nnz)
    parts[1].data[:] *= 5
    assert_solves(system, parts[0].to_scipy(), 5 * P, rng)


@pytest.mark.parametrize("family", ["lasso", "portfolio", "logistic"])
def test_cg_takes_fewer_products_on_the_core(family):
    A, products = FAMILIES[family](20_000).data["A"], []
    rng = np.random.default_rng(0)
    A, P = sp.diags(10 ** rng.uniform(-0.5, 0.5, A.shape[0])) @ A, sp.csr_matrix((A.shape[1],) * 2)
    for kind in (Pruned, ConjugateGradients):
        system, counts = kind(Csr.from_scipy(A), Csr.from_scipy(P), SERIAL), Counts()
        assert_solves(system, A, P, rng)
        system.solve(np.ones(sum(A.shape)), np.empty(sum(A.shape)), counts, 1e-6)
        products.append(counts.matvecs)
    assert products[0] < products[1]


@pytest.mark.parametrize("shape", ["arrow", "grid", "dense", "diagonal"])
@pytest.mark.parametrize("threads", [2, 5])
def test_threads_share_a_factorisation_and_its_solves(shape, threads):
    rng, workers, step = np.random.default_rng(0), Workers(threads), sp.eye(150, k=1) - sp.eye(150)
    A = {
        "arrow": lambda: sp.random(6000, 500, 0.08, "csr", random_state=rng),
        "grid": lambda: sp.vstack([sp.kron(step, sp.eye(150)), sp.kron(sp.eye(150), step)], format="csr"),
        "dense": lambda: sp.csr_matrix(rng.standard_normal((500, 600))),
        "diagonal": lambda: sp.eye(60_000, format="csr"),
    }[shape]()
    P = sp.csr_matrix((A.shape[1],) * 2)
    with workers:
        system = Direct(Csr.from_scipy(A), Csr.from_scipy(P), 0, Limits(1e8), workers)
        answers = np.empty((2, sum(A.shape)))
        for answer in answers:
            assert_solves(system, A, P, rng)
            system.solve(np.ones(len(answer)), answer, Counts())
    np.testing.assert_array_equal(*answers)


def test_threads_share_the_products_of_cg():
    rng, workers = np.random.default_rng(0), Workers(2)
    A, P = sp.random(3000, 1000, 0.15, "csr", random_state=rng) / 30, sp.eye(1000)
    with workers:
        assert_solves(ConjugateGradients(Csr.from_scipy(A), Csr.from_scipy(P), workers), A, P, rng)


@pytest.mark.parametrize(
    ("cone", "n", "density"),
    [
        ({"z": 3, "l": 6, "q": [3, 9, 20], "s": [2, 5], "ep": 2, "ed": 1, "p": [0.3]}, 15, 0.2),
        ({"s": [3] * 20}, 60, 0.02),
        ({"l": 4, "s": [18, 16]}, 150, 0.02),
        ({"s": [14]}, 21, 0.9),
        ({"l": 3, "s": [26, 30]}, 12, 0.003),
    ],
)
@pytest.mark.parametrize("kind", ["direct", "orthogonal"])
def test_barrier_metric(cone, n, density, kind):
    rng, product = np.random.default_rng(n), Product(read_cone(cone))
    A, P = random_data(rng, product.size, n, density)
    metric = Metric(product)
    metric.bind(rng.standard_normal(product.size), *np.zeros((3, product.size)))
    metric.project(0.3, True, 1e-9, 0.1)
    wide = widen(Csr.from_scipy(A), metric.down)
    parts = wide.with_data(np.empty(wide.nnz)), Csr.from_scipy(P)
    system = (
        Direct(*parts, cone.get("z", 0), Limits(1e8), SERIAL, metric.terms(parts[0], parts[0]))
        if kind == "direct"
        else Orthogonal(*parts, metric, 0)
    )
    mix(metric.down, wide, 1.0, parts[0])
    columns = (metric.down.to_scipy() @ A.tocsr()).toarray().T.copy()
    for column in columns:
        metric.multiply(column, False)
    assert_solves(system, sp.csr_matrix(columns.T), P, rng)


def test_order_keeps_the_fill_of_a_grid_low_and_respects_the_limit():
    line = sp.eye(40, k=1)
    grid, weak = (sp.kron(line, sp.eye(40)) + sp.kron(sp.eye(40), line)).tocoo(), np.zeros(1600, np.int32)
    grid.eliminate_zeros()
    edges = grid.row.astype(np.int32), grid.col.astype(np.int32)
    assert analyse(weak, *edges, Limits(1e6)).entries < 0.4 * 1600 * 40  # the band order fills the band
    assert analyse(weak, *edges, Limits(1e4)) is None


def test_a_wide_system_is_ordered_without_reading_its_long_rows_again_and_again():
    rng, rows, columns = np.random.default_rng(0), 400, 20_000
    places = (rows * rng.random(3 * columns) ** 1.3).astype(int), np.repeat(np.arange(columns), 3)
    A, P = sp.csr_matrix((rng.standard_normal(3 * columns), places)), sp.csr_matrix((columns, columns))
    system = Direct(Csr.from_scipy(A), Csr.from_scipy(P), 0, Limits(1e8, 10 * A.nnz), SERIAL)
    assert_solves(system, A, P, rng)
    assert system.entries <= A.nnz + columns + rows * (rows + 1) / 2


def test_a_wide_system_beyond_the_effort_is_refused_before_its_fill_is_stored():
    rng, rows, columns, length = np.random.default_rng(0), 3000, 10_000, 40
    starts = rng.integers(rows, size=columns * length, dtype=np.int32)
    ends = np.repeat(np.arange(rows, rows + columns, dtype=np.int32), length)
    weak = np.zeros(rows + columns, np.int32)
    tracemalloc.start()
    try:
        assert analyse(weak, starts, ends, Limits(1e8, 8 * len(starts))) is None
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * rows**2  # half of what the rows would take, each joined to all others


def test_a_factor_beyond_the_limit_is_refused():
    with pytest.raises(TooLarge):
        Direct(Csr.from_scipy(np.ones((100, 100))), Csr.from_scipy(sp.eye(100)), 0, Limits(1000), SERIAL)


@pytest.mark.parametrize("failing", [0, 2])
def test_a_failed_call_leaves_no_thread_running(failing):
    workers, before = Workers(3), threading.active_count()
    with workers:
        with pytest.raises(ZeroDivisionError):
            workers.share([(divmod, 1, k != failing) for k in range(3)])
        assert threading.active_count() == before
        assert workers.share([(pow, k, 2) for k in range(7)]) == [k * k for k in range(7)]
    assert threading.active_count() == before
