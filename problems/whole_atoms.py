"""Seeded CVXPY models whose atoms the solver takes whole. Each has one solution, and is written for any `unit`.

The variable is `unit` times what it is at a unit of 1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np


class Model(NamedTuple):
    problem: Any
    variable: Any


def _normal(rng: np.random.Generator, *shape: int, is_complex: bool = False) -> Any:
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


def state(rng: np.random.Generator, n: int, is_complex: bool = False) -> Any:
    root = _normal(rng, n, 3 * n, is_complex=is_complex)
    gram = root @ root.conj().T
    return (gram + gram.conj().T) / (2 * np.trace(gram).real)


def _matrix(n: int, is_complex: bool) -> Any:
    return cp.Variable((n, n), hermitian=True) if is_complex else cp.Variable((n, n), symmetric=True)


def _real(expression: Any) -> Any:
    return cp.real(expression) if expression.is_complex() else expression


def covariance(rng: np.random.Generator, n: int, unit: float = 1.0) -> Model:
    S, X = n * state(rng, n) / unit, cp.Variable((n, n), PSD=True)
    cost = cp.trace(S @ X) - cp.log_det(X) + 0.05 / unit * cp.sum(cp.abs(X))
    return Model(cp.Problem(cp.Minimize(cost), [X[0, 0] <= 0.8 * unit]), X)


def design(rng: np.random.Generator, n: int, unit: float = 1.0) -> Model:
    points, weights = _normal(rng, n, 2 * n), cp.Variable(2 * n)
    volume = cp.log_det(points @ cp.diag(weights) @ points.T)
    return Model(cp.Problem(cp.Maximize(volume), [cp.sum(weights) == n * unit, weights >= 0]), weights)


def denoising(rng: np.random.Generator, n: int, unit: float = 1.0, is_complex: bool = False) -> Model:
    noisy, X = unit * _normal(rng, n + 1, n, is_complex=is_complex), cp.Variable((n + 1, n), complex=is_complex)
    cost = cp.sum_squares(X - noisy) / unit + n**0.5 * cp.normNuc(X)
    return Model(cp.Problem(cp.Minimize(cost), [X[0] == 0.5 * unit]), X)


def contraction(rng: np.random.Generator, n: int, unit: float = 1.0) -> Model:
    given, X = unit * _normal(rng, n, n + 1), cp.Variable((n, n + 1))
    rows = [cp.sigma_max(X) <= unit * n**0.5, cp.sum(X) == unit]
    return Model(cp.Problem(cp.Minimize(cp.sum_squares(X - given) / unit), rows), X)


def flattening(rng: np.random.Generator, n: int, unit: float = 1.0, is_complex: bool = False) -> Model:
    given, X = unit * n * state(rng, n, is_complex), _matrix(n, is_complex)
    cost = cp.sum_squares(X - given) / unit + cp.lambda_sum_largest(X, 2)
    return Model(cp.Problem(cp.Minimize(cost), [_real(cp.trace(X)) == n * unit]), X)


def thermal(rng: np.random.Generator, n: int, unit: float = 1.0, is_complex: bool = False) -> Model:
    energy, X = n * state(rng, n, is_complex), _matrix(n, is_complex)
    rows = [_real(cp.trace(X)) == unit, _real(cp.trace(energy @ X)) <= 0.7 * unit]
    return Model(cp.Problem(cp.Maximize(cp.von_neumann_entr(X)), rows), X)


def fair_shares(rng: np.random.Generator, n: int, unit: float = 1.0) -> Model:
    uses, x = rng.random((n, 2 * n)), cp.Variable(2 * n)
    return Model(cp.Problem(cp.Maximize(cp.geo_mean(x, rng.integers(1, 4, 2 * n))), [uses @ x <= n * unit]), x)


def nearest_state(rng: np.random.Generator, n: int, unit: float = 1.0, is_complex: bool = False) -> Model:
    """CVXPY's expansion of this one is only an approximation."""
    given, Y = unit * n * state(rng, n, is_complex), _matrix(n, is_complex)
    return Model(cp.Problem(cp.Minimize(cp.quantum_rel_entr(given, Y)), [_real(cp.diag(Y)) == unit]), Y)


EXACTLY_EXPANDED: tuple[Callable[..., Model], ...] = (
    covariance,
    design,
    denoising,
    contraction,
    flattening,
    thermal,
    fair_shares,
)
