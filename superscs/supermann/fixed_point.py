"""SuperMann for a caller's own operator."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from superscs import _checks
from superscs._types import Vector
from superscs.supermann.bridge import supermann
from superscs.supermann.directions import POWELL_THRESHOLD, SECANT_NAMES, Newton, secant_direction
from superscs.supermann.interfaces import PARAMETER_CHECKS, STEP_KINDS, Direction, Operator, Parameters

STRETCH = 1.001  # T is plainly expansive if it moves two iterates apart by this factor
OWN_ERROR = 1e-6  # of the point, by which an operator in single precision or with inner solves may miss


@dataclass(frozen=True)
class FixedPointStep:
    """One iteration. `x` is None in a history, and a copy of the iterate for a callback."""

    iteration: int
    kind: str
    residual: float
    evaluations: int
    x: Vector | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class FixedPointResult:
    """`x` is the iterate of least residual, and `residual` is the norm of x - T(x) there."""

    x: Vector = field(repr=False)
    converged: bool
    status: str
    residual: float
    iterations: int
    evaluations: int
    blind_steps: int
    educated_steps: int
    safeguard_steps: int
    plain_steps: int
    history: tuple[FixedPointStep, ...] = field(repr=False)


class _Spent(Exception):
    pass


class _Callable(Operator):
    """The caller's T on arrays of its own shape, as an operator on flat real vectors."""

    def __init__(self, T: Callable[[Any], Any], like: Vector, alpha: float, inner: Any, limit: int) -> None:
        self._T, self._like, self.alpha, self._inner, self._limit = T, like, alpha, inner, limit
        self.evaluations = 0

    def shaped(self, flat: Vector) -> Vector:
        return flat.copy().view(self._like.dtype).reshape(self._like.shape)

    def residual(self, x: Vector, out: Vector) -> None:
        if self.evaluations == self._limit:
            raise _Spent
        self.evaluations += 1
        image = np.asarray(self._T(self.shaped(x)))
        if image.shape != self._like.shape or not np.can_cast(image.dtype, self._like.dtype, "same_kind"):
            expected = f"{self._like.dtype} of shape {self._like.shape}"
            raise ValueError(f"T returned {image.dtype} of shape {image.shape} for {expected}")
        np.subtract(x, _flat(image.astype(self._like.dtype, copy=False)), out=out)

    def inner(self, a: Vector, b: Vector) -> float:
        return float(a.dot(b) if self._inner is None else np.real(self._inner(self.shaped(a), self.shaped(b))))


class _Own:
    """Checks what a caller's direction proposes."""

    def __init__(self, direction: Direction) -> None:
        self._direction = direction

    def propose(self, x: Vector, residual: Vector) -> Vector:
        step = np.array(self._direction.propose(x.copy(), residual.copy()), float).ravel()
        if step.size != x.size:
            raise ValueError(f"the direction proposed a step of {step.size} entries for {x.size} unknowns")
        return step

    def observe(self, step: Vector, change: Vector) -> None:
        self._direction.observe(step.copy(), change.copy())


def _flat(array: Vector) -> Vector:
    return np.ascontiguousarray(array).reshape(-1).view(float)


def fixed_point(
    T: Callable[[Any], Any],
    x0: Any,
    *,
    alpha: float | None = None,
    direction: str | Direction = "anderson",
    tol: float = 1e-6,
    max_evaluations: int = 100_000,
    memory: int | None = None,
    relaxation: float | None = None,
    inner: Callable[[Any, Any], float] | None = None,
    jacobian: Callable[[Any], Any] | None = None,
    callback: Callable[[FixedPointStep], object] | None = None,
    record_history: bool = False,
    theta_bar: float = POWELL_THRESHOLD,
    **constants: Any,
) -> FixedPointResult:
    """Find x = T(x) for an `alpha`-averaged T, until |x - T(x)| is `tol` times what it is at x0.

    `alpha` and `inner` default to T's attributes of those names, else to 0.5 and the Euclidean product.
    `direction="newton"` needs `jacobian`, which gives T's at a point. `constants` are the scheme's.
    """
    start = np.asarray(x0)
    if start.dtype.kind not in "fiubc" or not np.isfinite(start).all():
        raise ValueError("x0 must hold finite numbers")
    start = start.astype(complex if start.dtype.kind == "c" else float)
    alpha = _checks.number(0, 1, "(]")("alpha", getattr(T, "alpha", 0.5) if alpha is None else alpha)
    relaxation = (1.0 if alpha < 1 else 0.5) if relaxation is None else relaxation
    relaxation = _checks.number(0, 1 / alpha, "()")("relaxation", relaxation)
    tol, limit = _checks.SIZE("tol", tol), _checks.whole(1)("max_evaluations", max_evaluations)
    for name in constants.keys() - PARAMETER_CHECKS.keys():
        raise TypeError(f"unknown argument {name!r}: {_checks.suggestion(name, PARAMETER_CHECKS)}")
    parameters = Parameters(relaxation, **{key: PARAMETER_CHECKS[key](key, value) for key, value in constants.items()})
    operator = _Callable(_checks.function("T", T), start, alpha, inner or getattr(T, "inner", None), limit)
    x = _flat(start)

    proposer: Direction | None
    if not isinstance(direction, str):
        if not (hasattr(direction, "propose") and hasattr(direction, "observe")):
            raise TypeError("direction must be a name, or an object with the methods propose and observe")
        proposer = _Own(direction)
    elif (name := _checks.choice({key: key for key in (*SECANT_NAMES, "newton")})("direction", direction)) != "newton":
        memory = _checks.optional(_checks.whole(0))("memory", memory)
        proposer = secant_direction(name, len(x), memory, relaxation, _checks.FRACTION("theta_bar", theta_bar))
    elif jacobian is None:
        raise ValueError("direction 'newton' needs the argument jacobian")
    else:
        proposer = Newton(lambda flat: jacobian(operator.shaped(flat)))
    return _iterate(operator, x, proposer, parameters, tol, callback, record_history)


def _iterate(
    operator: _Callable,
    start: Vector,
    proposer: Direction | None,
    parameters: Parameters,
    tol: float,
    callback: Callable[[FixedPointStep], object] | None,
    record_history: bool,
) -> FixedPointResult:
    best, least, first, kinds, history = start, math.inf, 0.0, Counter[str](), []
    previous, status = None, "reached max_evaluations"
    try:
        for count, step in enumerate(supermann(operator, start, proposer, parameters)):
            kinds[step.kind] += 1
            first = first if count else step.norm
            if not math.isfinite(step.norm):
                status = "T returned values that are not finite"
                break
            if step.norm < least:
                best, least = step.x.copy(), step.norm
            facts = count, step.kind, step.norm, operator.evaluations
            if record_history:
                history.append(FixedPointStep(*facts))
            stop = callback is not None and callback(FixedPointStep(*facts, operator.shaped(step.x)))
            current = (step.x.copy(), step.x - step.residual) if step.norm >= first else None
            if step.norm <= tol * first:
                status = "converged"
            elif stop:
                status = "stopped by the callback"
            elif current and previous and _moves_apart(operator, current, previous):
                status = "T is expansive"
            else:
                previous = current
                continue
            break
    except _Spent:
        pass
    return FixedPointResult(
        x=operator.shaped(best),
        converged=status == "converged",
        status=status,
        residual=least,
        iterations=sum(kinds[kind] for kind in STEP_KINDS),
        evaluations=operator.evaluations,
        history=tuple(history),
        **{f"{kind}_steps": kinds[kind] for kind in STEP_KINDS},
    )


def _moves_apart(operator: Operator, a: tuple[Vector, Vector], b: tuple[Vector, Vector]) -> bool:
    """Each argument is a point with its image."""
    before, after, size = (math.sqrt(abs(operator.inner(v, v))) for v in (a[0] - b[0], a[1] - b[1], a[0]))
    return after > STRETCH * before + OWN_ERROR * size
