"""Splitting methods as averaged operators for `superscs.fixed_point`, and the proxes that they need.

A prox is a callable `prox(v, step)` that minimises step f(x) + |x - v|^2 / 2. A projection is a prox
that needs no step.
"""

from superscs.splitting._methods import (
    AlternatingProjections,
    DouglasRachford,
    ForwardBackward,
    Splitting,
    VuCondat,
)
from superscs.splitting._proxes import ball, box, cone, halfspace, hyperplane, l1

__all__ = [
    "AlternatingProjections",
    "DouglasRachford",
    "ForwardBackward",
    "Splitting",
    "VuCondat",
    "ball",
    "box",
    "cone",
    "halfspace",
    "hyperplane",
    "l1",
]
