"""A solve for JAX, which works under `jit`, `grad` and `vmap`. It runs on the host, in double precision."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp
from jax.experimental.sparse import BCOO

from superscs.batch.cache import SolverCache
from superscs.derivative.doubts import warn_of
from superscs.problem.checks import check_keys
from superscs.problem.integrality import has_integers
from superscs.problem.program import Point
from superscs.result import SOLVED, SOLVED_INACCURATE
from superscs.settings import checked

__all__ = ["Solution", "solve"]


class Solution(NamedTuple):
    """Unless `status_val` is `SOLVED` or `SOLVED_INACCURATE`, the vectors are NaN, and so are their gradients."""

    x: jax.Array
    y: jax.Array
    s: jax.Array
    status_val: jax.Array


def solve(data: Mapping[str, Any], cone: Mapping[str, Any], **settings: Any) -> Solution:
    """`superscs.solve`, with gradients for each of A, b, c and P that is an array or a `BCOO`.

    A SciPy matrix is a constant. The cone and the settings must be known when the function is traced.
    """
    check_keys(data)
    checked(settings)
    if has_integers(data):
        raise ValueError("a problem with integer variables has no derivative")
    if data.get("c") is None:
        raise ValueError("data has no 'c'")
    host = _Host(data, cone, {"verbose": False} | settings)

    def forward(values: dict[str, Any], places: dict[str, Any]) -> tuple[Solution, Any]:
        *found, bits = jax.pure_callback(host.solve, host.shapes, values, places, vmap_method="sequential")
        return Solution(*found), (values, places, bits)

    def backward(kept: Any, slopes: Solution) -> tuple[Any, None]:
        shapes = {name: jax.ShapeDtypeStruct(value.shape, value.dtype) for name, value in kept[0].items()}
        return jax.pure_callback(host.gradient, shapes, *kept, tuple(slopes[:3]), vmap_method="sequential"), None

    differentiable = jax.custom_vjp(lambda values, places: forward(values, places)[0])
    differentiable.defvjp(forward, backward)
    found: Solution = differentiable(host.take_values(), host.take_places())
    return found


class _Host:
    """What the callbacks share. The solution passes between them as the bits of its doubles, which JAX may lack."""

    def __init__(self, data: Mapping[str, Any], cone: Mapping[str, Any], settings: dict[str, Any]) -> None:
        given = {name: data[name] for name in "AbcP" if data.get(name) is not None}
        self._constants = {name: value.copy() for name, value in given.items() if sp.issparse(value)}
        self._traced = {name: value for name, value in given.items() if name not in self._constants}
        self._sparse = {name: value.shape for name, value in self._traced.items() if isinstance(value, BCOO)}
        self._cone, self._settings, self._solvers = dict(cone), settings, SolverCache()

        self._kind = jnp.result_type(float)
        self._n, self._m = (jnp.size(jnp.asarray(given.get(name, ()))) for name in "cb")
        vectors = [jax.ShapeDtypeStruct((size,), self._kind) for size in (self._n, self._m, self._m)]
        bits = jax.ShapeDtypeStruct((2 * (self._n + 2 * self._m),), jnp.uint32)
        self.shapes = *vectors, jax.ShapeDtypeStruct((), jnp.int32), bits

    def take_values(self) -> dict[str, Any]:
        values = {name: value.data if name in self._sparse else value for name, value in self._traced.items()}
        return {name: jnp.asarray(value, self._kind) for name, value in values.items()}

    def take_places(self) -> dict[str, Any]:
        """The indices of the sparse matrices. After this the host holds no tracer."""
        traced, self._traced = self._traced, {}
        return {name: traced[name].indices for name in self._sparse}

    def _data(self, values: dict[str, Any], places: dict[str, Any]) -> dict[str, Any]:
        data = self._constants | {name: np.asarray(value, float) for name, value in values.items()}
        for name, shape in self._sparse.items():
            is_entry, at = _entries(places[name], shape)
            data[name] = sp.csc_array((data[name][is_entry], at), shape)
        return data

    def solve(self, values: dict[str, Any], places: dict[str, Any]) -> tuple[np.ndarray, ...]:
        with self._solvers.lock:
            solver = self._solvers.solver_for(self._data(values, places), self._cone, self._settings)
            result = solver.solve(warm_start=False)
        status = result.info.status_val
        vectors = [result[name] + (0.0 if status in (SOLVED, SOLVED_INACCURATE) else np.nan) for name in "xys"]
        rounded = [vector.astype(self._kind) for vector in vectors]
        return *rounded, np.array(status, np.int32), np.concatenate(vectors).view(np.uint32)

    def gradient(self, values: dict[str, Any], places: dict[str, Any], bits: Any, slopes: Any) -> dict[str, Any]:
        x, y, s = np.split(np.array(bits).view(float), [self._n, self._n + self._m])
        point = Point(x, y, s)
        if np.isnan(point.x).any():
            return {name: np.full(value.shape, np.nan, self._kind) for name, value in values.items()}
        with self._solvers.lock:
            answer = self._solvers.solver_for(self._data(values, places), self._cone, self._settings)._answer_at(point)
            dx, dy, ds = (np.asarray(slope, float) for slope in slopes)
            gradient, check = answer.gradient(dx, dy, ds if ds.any() else None, 0.0)
            found = dict(zip("AbcP", answer.in_callers_forms(gradient)))
        warn_of([check], 2)
        for name, shape in self._sparse.items():
            is_entry, at = _entries(places[name], shape)
            matrix, found[name] = found[name], np.zeros(len(is_entry))
            found[name][is_entry] = matrix[at] if is_entry.any() else 0.0
        return {name: np.asarray(found[name], self._kind).reshape(value.shape) for name, value in values.items()}


def _entries(indices: Any, shape: tuple[int, int]) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Which of a BCOO's stored values are not padding, and their rows and columns."""
    indices = np.asarray(indices)
    is_entry = (indices < shape).all(axis=1)
    return is_entry, tuple(indices[is_entry].T)
