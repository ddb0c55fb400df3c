"""Splitting methods. Each is an operator that knows how averaged it is, and in which norm."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from superscs import _checks
from superscs._types import Vector
from superscs.splitting._proxes import Prox
from superscs.supermann.fixed_point import FixedPointResult, fixed_point

Gradient = Callable[[Vector], Vector]
MARGIN, SAFE_SHARE = 1.01, 0.99  # default step sizes stay this far inside their bounds, which are strict
# The power method may rest on a plateau at first. It ends once a step gains under this share, and is then too low.
LEAST_POWER_STEPS, MOST_POWER_STEPS, SETTLED, NORM_MARGIN = 30, 300, 1e-5, 1.03


class Splitting(ABC):
    """An operator on states that is `alpha`-averaged in the norm of `inner`."""

    alpha: float

    @abstractmethod
    def __call__(self, state: Vector) -> Vector: ...

    def inner(self, a: Vector, b: Vector) -> float:
        return float(np.vdot(a, b).real)

    def state(self, x: Any) -> Vector:
        """The state that starts from x."""
        return np.asarray(x)

    def solution(self, state: Vector) -> Vector:
        """The solution that a fixed point stands for."""
        return state

    def solve(self, x0: Any, **options: Any) -> FixedPointResult:
        """Run `fixed_point` with these options from x0. The result's `x` is the solution."""
        result = fixed_point(self, self.state(x0), **options)
        return replace(result, x=self.solution(result.x))


class AlternatingProjections(Splitting):
    """Finds a point in all of some convex sets, by projecting onto each in turn."""

    def __init__(self, *projections: Prox) -> None:
        if not projections:
            raise ValueError("give at least one projection")
        self._projections, self.alpha = projections, len(projections) / (len(projections) + 1)

    def __call__(self, state: Vector) -> Vector:
        for project in self._projections:
            state = project(state)
        return state


class ForwardBackward(Splitting):
    """Minimises f + g, where the gradient of f is `lipschitz`-continuous and `prox` is that of g."""

    def __init__(self, gradient: Gradient, prox: Prox, lipschitz: float, step: float | None = None) -> None:
        lipschitz = _checks.POSITIVE("lipschitz", lipschitz)
        self.step = _checks.number(0, 2 / lipschitz, "()")("step", 1 / lipschitz if step is None else step)
        self._gradient, self._prox, self.alpha = gradient, prox, 2 / (4 - self.step * lipschitz)

    def __call__(self, state: Vector) -> Vector:
        return self._prox(state - self.step * self._gradient(state), self.step)

    def solution(self, state: Vector) -> Vector:
        return self(state)  # unlike an accelerated iterate, it lies in the domain of g


class DouglasRachford(Splitting):
    """Minimises f + g, given their proxes."""

    alpha = 0.5

    def __init__(self, prox_f: Prox, prox_g: Prox, step: float = 1.0) -> None:
        self._prox_f, self._prox_g, self.step = prox_f, prox_g, _checks.POSITIVE("step", step)

    def __call__(self, state: Vector) -> Vector:
        x = self.solution(state)
        return state + self._prox_g(2 * x - state, self.step) - x

    def solution(self, state: Vector) -> Vector:
        return self._prox_f(state, self.step)


class VuCondat(Splitting):
    """Minimises f(x) + g(x) + h(L x) over vectors x, with one product by L and one by L' a step.

    `gradient` is that of f, or None. L is a matrix or a LinearOperator, and `norm` bounds its 2-norm.
    The norm of the method is |x|^2 / tau - 2 y'Lx + |y|^2 / sigma. A state is (x, y, L x) in one vector,
    so that this norm costs no product: make states with `state`, or as linear combinations of others.
    """

    def __init__(
        self,
        gradient: Gradient | None,
        prox_g: Prox,
        prox_h: Prox,
        L: Any,
        lipschitz: float = 0.0,
        norm: float | None = None,
        tau: float | None = None,
        sigma: float | None = None,
    ) -> None:
        self._gradient, self._prox_g, self._prox_h, self._L = gradient, prox_g, prox_h, aslinearoperator(L)
        lipschitz = (_checks.SIZE if gradient is None else _checks.POSITIVE)("lipschitz", lipschitz)
        norm = _estimate_norm(self._L) if norm is None else _checks.POSITIVE("norm", norm)
        if tau is None:
            tau = 1 / (lipschitz + (MARGIN * _checks.POSITIVE("sigma", sigma) * norm**2 if sigma else norm))
        self.tau = _checks.number(0, 2 / lipschitz if lipschitz else math.inf, "()")("tau", tau)
        most = (1 / self.tau - lipschitz / 2) / norm**2
        if sigma is None:
            sigma = SAFE_SHARE * max(most - lipschitz / 2 / norm**2, most / 2)
        self.sigma = _checks.number(0, most, "()")("sigma", sigma)
        self.alpha = 1 / (2 - lipschitz / 2 / (1 / self.tau - self.sigma * norm**2))  # Condat, Theorem 3.1

    def _parts(self, state: Vector) -> tuple[Vector, Vector, Vector]:
        m, n = self._L.shape
        if state.shape != (n + 2 * m,):
            raise ValueError(f"a state has {n + 2 * m} entries, not {state.size}: make it with the method state")
        return state[:n], state[n : n + m], state[n + m :]

    def __call__(self, state: Vector) -> Vector:
        x, y, Lx = self._parts(state)
        slope = self._L.rmatvec(y) + (self._gradient(x) if self._gradient else 0.0)
        x = self._prox_g(x - self.tau * slope, self.tau)
        image = self._L.matvec(x)
        y = y + self.sigma * (2 * image - Lx)
        return np.concatenate([x, y - self.sigma * self._prox_h(y / self.sigma, 1 / self.sigma), image])

    def inner(self, a: Vector, b: Vector) -> float:
        (x, y, Lx), (u, v, Lu) = self._parts(a), self._parts(b)
        return float(x.dot(u) / self.tau + y.dot(v) / self.sigma - y.dot(Lu) - v.dot(Lx))

    def state(self, x: Any, y: Any = None) -> Vector:
        x = np.asarray(x, float)
        return np.concatenate([x, np.zeros(self._L.shape[0]) if y is None else y, self._L.matvec(x)])

    def solution(self, state: Vector) -> Vector:
        return self._parts(self(state))[0]


def _estimate_norm(L: Any) -> float:
    """The power method approaches the norm from below, so its answer gets a margin."""
    vector, square = np.random.default_rng(0).standard_normal(L.shape[1]), 0.0
    for count in range(MOST_POWER_STEPS):
        vector = L.rmatvec(L.matvec(vector / np.linalg.norm(vector)))
        square, previous = float(np.linalg.norm(vector)), square
        if square == 0 or (count > LEAST_POWER_STEPS and square < previous * (1 + SETTLED)):
            break
    return NORM_MARGIN * math.sqrt(square) or 1.0
