"""Conjugate gradients, for a Hessian in the coordinates of a nearby point's root, where it is well conditioned."""

from collections.abc import Callable

import numpy as np

from superscs._types import Vector


def solve_by_cg(product: Callable[[Vector], Vector], rhs: Vector, enough: float, most_steps: int) -> Vector | None:
    """None unless the residual's squared length falls to `enough`."""
    solution, left = np.zeros(len(rhs)), rhs
    direction, square = left, float(left @ left)
    for _ in range(most_steps):
        if not square > enough:
            return solution
        image = product(direction)
        share = square / float(direction @ image)
        solution, left = solution + share * direction, left - share * image
        square, previous = float(left @ left), square
        direction = left + square / previous * direction
    return None
