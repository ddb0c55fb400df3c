"""What `test_jax.py` runs. Gradients are held to those of closed forms."""

import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse as sp
from jax.experimental.sparse import BCOO

import superscs.jax
from superscs.driver import solve as driver

RNG = np.random.default_rng(0)
A, B, C, ROOT, WEIGHTS = (RNG.standard_normal(shape) for shape in ((2, 4), 2, 4, (4, 4), 6))


@pytest.fixture(params=[False, True], ids=["single", "double"])
def tolerance(request):
    jax.config.update("jax_enable_x64", request.param)
    yield 1e-7 if request.param else 1e-3
    jax.config.update("jax_enable_x64", False)


def by_solver(A, b, c, root):
    found = superscs.jax.solve({"A": A, "b": b, "c": c, "P": root.T @ root + jnp.eye(4)}, {"z": 2})
    return WEIGHTS @ jnp.append(found.x, found.y)


def by_formula(A, b, c, root):
    system = jnp.block([[root.T @ root + jnp.eye(4), A.T], [A, jnp.zeros((2, 2))]])
    return WEIGHTS @ jnp.linalg.solve(system, jnp.append(-c, b))


def test_gradients_for_all_data_under_jit_and_vmap(tolerance):
    batch = jnp.stack([C, 2 * C, C + 1])
    ours, theirs = (
        jax.jit(jax.vmap(jax.value_and_grad(loss, range(4)), (None, None, 0, None)))(A, B, batch, ROOT)
        for loss in (by_solver, by_formula)
    )
    for one, other in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
        np.testing.assert_allclose(one, other, atol=tolerance, rtol=tolerance)


def test_a_sparse_matrix_with_padding(tolerance):
    pattern = BCOO.fromdense(A * (abs(A) > 0.2), nse=10)

    def loss(values, solve, form):
        return solve(form(BCOO((values, pattern.indices), shape=A.shape)), B, C, ROOT)

    ours = jax.jit(jax.grad(lambda values: loss(values, by_solver, lambda matrix: matrix)))(pattern.data)
    np.testing.assert_allclose(
        ours, jax.grad(loss)(pattern.data, by_formula, BCOO.todense), atol=tolerance, rtol=tolerance
    )


def nearest_in_ball(point, radius=1.0):
    data = {"A": -sp.eye_array(4, 3, k=-1), "b": jnp.zeros(4).at[0].set(radius), "c": -point, "P": sp.eye_array(3)}
    return superscs.jax.solve(data, {"q": [4]})


def test_the_backward_pass_does_not_solve_again(tolerance, monkeypatch):
    calls, usual, point = [], driver.solve, jnp.array([1.0, 2, 2])
    monkeypatch.setattr(driver, "solve", lambda *arguments: calls.append(0) or usual(*arguments))
    ours = jax.jacrev(lambda point: nearest_in_ball(point).x)(point)
    np.testing.assert_allclose(ours, jax.jacrev(lambda point: point / jnp.linalg.norm(point))(point), atol=1e-4)
    assert len(calls) == 1


def test_a_problem_without_a_solution_gives_nan_and_spares_its_batch():
    point, radii = jnp.array([1.0, 2, 2]), jnp.array([1.0, -1.0])
    found = jax.vmap(nearest_in_ball, (None, 0))(point, radii)
    assert found.status_val.tolist() == [superscs.SOLVED, superscs.INFEASIBLE] and jnp.isnan(found.y[1]).all()
    slopes = jax.vmap(jax.grad(lambda radius: nearest_in_ball(point, radius).x[0]))(radii)
    assert slopes[0] == pytest.approx(1 / 3, rel=1e-4) and jnp.isnan(slopes[1])


def test_mistakes_are_raised_when_tracing():
    with pytest.raises(TypeError, match="eps"):
        superscs.jax.solve({"c": jnp.ones(1)}, {}, epss=1)
    with pytest.raises(ValueError, match="integer variables"):
        superscs.jax.solve({"c": jnp.ones(1), "integers": [0]}, {})


def test_the_manuals_example():
    (example,) = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[1] / "docs/jax.md").read_text("utf-8"), re.S
    )
    exec(example, {})
