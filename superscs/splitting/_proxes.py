"""Proxes and projections. Each function here returns one."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from superscs import _checks
from superscs._types import Vector
from superscs.cones.composite import Product
from superscs.problem import matrices
from superscs.problem.cone_dict import read_cone

Prox = Callable[..., Vector]


def l1(weight: Any = 1.0) -> Prox:
    """The prox of the sum of weight |x|. `weight` is a number or an array."""
    weights = matrices.real_array("weight", weight)
    if not (weights >= 0).all():
        raise ValueError("weight must not be negative")

    def prox(v: Vector, step: float = 1.0) -> Vector:
        return v - np.clip(v, -step * weights, step * weights)

    return prox


def box(lower: Any, upper: Any) -> Prox:
    """The projection onto lower <= x <= upper."""
    low, high = matrices.real_array("lower", lower), matrices.real_array("upper", upper)
    if not (low <= high).all():
        raise ValueError("the box is empty: lower must not exceed upper")
    return lambda v, step=1.0: np.minimum(np.maximum(v, low), high)


def ball(radius: float = 1.0, centre: Any = 0.0) -> Prox:
    """The projection onto |x - centre| <= radius."""
    radius, middle = _checks.SIZE("radius", radius), matrices.real_array("centre", centre)

    def project(v: Vector, step: float = 1.0) -> Vector:
        distance = float(np.linalg.norm(v - middle))
        return np.array(v, float) if distance <= radius else middle + (v - middle) * (radius / distance)

    return project


def halfspace(normal: Any, offset: float = 0.0) -> Prox:
    """The projection onto normal'x <= offset."""
    unit, level = _plane(normal, offset)
    return lambda v, step=1.0: v - max(np.vdot(unit, v) - level, 0.0) * unit


def hyperplane(normal: Any, offset: float = 0.0) -> Prox:
    """The projection onto normal'x = offset."""
    unit, level = _plane(normal, offset)
    return lambda v, step=1.0: v - (np.vdot(unit, v) - level) * unit


def _plane(normal: Any, offset: float) -> tuple[Vector, float]:
    direction = matrices.real_array("normal", normal)
    if not 0 < (length := float(np.linalg.norm(direction))) < np.inf:
        raise ValueError("normal must be finite and not zero")
    return direction / length, offset / length


def cone(sizes: Mapping[str, Any], dual: bool = False) -> Prox:
    """The projection onto a cone given as for `superscs.solve`, or onto its dual."""
    layout = read_cone(sizes)

    def project(v: Vector, step: float = 1.0) -> Vector:
        product = Product(layout)  # its workspace must not be shared between threads
        point = matrices.vector("the point", v, product.size)
        (product.project_dual if dual else product.project)(point)
        return point

    return project
