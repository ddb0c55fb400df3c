"""Exponential and power cones, by the equations of `cones.exponential` and `cones.power`.

All cones take the same number of safeguarded Newton steps, each from its last root.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import torch
from torch import Tensor

from superscs._floats import TINY
from superscs._types import Vector

STEPS, NEAR_STEPS = 40, 4  # from anywhere, and from the root of a point nearby, where the next projection goes on
FREE_STEPS, CONTRACTION = 3, 0.7  # after these, a step must shrink to this share of the last, or bisection replaces it
LAST_STEP = 1e-9  # a shorter one is never replaced, since it may be rounding
NEGLIGIBLE = 1e-40  # of a point, or of an exponent's range
FAR_RAY, FAR_HEIGHT = 60.0, 200.0  # beyond these the roots are at infinity to all digits

Equation = Callable[[Tensor], tuple[Tensor, Tensor]]  # its value and its slope. The value is positive past the root


class Triples(ABC):
    """Where `is_dual` is set, a cone is the dual of the one that `nearest` projects on."""

    def __init__(self, is_dual: Tensor) -> None:
        self._is_dual, self._roots = is_dual, torch.zeros_like(is_dual, dtype=torch.float64)

    def __call__(self, points: Tensor, is_near: bool) -> Tensor:
        given = points.reshape(-1, 3).T
        size = given.abs().amax(dim=0).clamp(min=TINY)
        self._steps = NEAR_STEPS if is_near else STEPS
        found = size * self.nearest(*(torch.where(self._is_dual, given, -given) / size))
        return torch.where(self._is_dual, found, given + found).T.reshape(-1)  # by Moreau's decomposition

    @abstractmethod
    def nearest(self, x: Tensor, y: Tensor, z: Tensor) -> Tensor: ...

    def root(self, equation: Equation, low: Tensor, high: Tensor, is_needed: Tensor) -> Tensor:
        root, previous = self._roots.clamp(low, high), high - low
        for count in range(self._steps):
            value, slope = equation(root)
            low, high, step = torch.where(value > 0, low, root), torch.where(value > 0, root, high), value / slope
            is_safe = (low <= root - step) & (root - step <= high)
            if count >= FREE_STEPS:
                is_safe &= step.abs() < CONTRACTION * previous
            step = torch.where((slope > 0) & (is_safe | (step.abs() < LAST_STEP)), step, root - (low + high) / 2)
            root, previous = root - step, step.abs()
        self._roots = torch.where(is_needed & root.isfinite(), root, self._roots)
        return root


class Exponentials(Triples):
    def __init__(self, count: int, is_dual: bool, device: torch.device) -> None:
        super().__init__(torch.full((count,), is_dual, device=device))

    def nearest(self, r: Tensor, s: Tensor, t: Tensor) -> Tensor:
        r, s = r * (r.abs() > NEGLIGIBLE), s * (s.abs() > NEGLIGIBLE)

        def equation(rho: Tensor) -> tuple[Tensor, Tensor]:
            up, down = rho.clamp(max=0).exp(), (-rho).clamp(max=0).exp()  # e^rho and e^-rho, over the larger
            a, b, q, both = (rho - 1) * r + s, r - rho * s, rho * (rho - 1) + 1, up * down
            value = a * up * up - b * down * down - t * q * both
            slope = (r + a) * up * up + (s + b) * down * down - t * (2 * rho - 1) * both
            return value, slope - torch.where(rho >= 0, value, -value)

        is_flat, is_inside = (r <= 0) & (s <= 0), (s > 0) & (t >= 0) & (s * (r / s).exp() <= t)
        is_polar = (r > 0) & (t <= 0) & (r * (s / r - 1).exp() <= -t)
        low, high = torch.where(r > 0, 1 - s / r, -torch.inf), torch.where(s > 0, r / s, torch.inf)
        low, high = low.clamp(min=high.clamp(max=0) - FAR_RAY), high.clamp(max=low.clamp(min=0) + FAR_RAY)
        rho = self.root(equation, low, high, ~(is_flat | is_inside | is_polar))

        y, z = (-rho).clamp(max=0).exp(), rho.clamp(max=0).exp()
        length = ((r * rho + s) * y + t * z).clamp(min=0) / ((rho * y) ** 2 + y * y + z * z)
        found = torch.stack([length * rho * y, length * y, torch.maximum(length * z, t)])
        found = torch.where(is_inside, torch.stack([r, s, t]), torch.where(is_polar, 0.0, found))
        return torch.where(is_flat, torch.stack([r, 0 * s, t.clamp(min=0)]), found)


class Powers(Triples):
    def __init__(self, exponents: Vector, device: torch.device) -> None:
        given = torch.tensor(exponents, device=device)
        super().__init__(given < 0)
        self._weights = torch.stack([given.abs(), 1 - given.abs()]).clamp(min=NEGLIGIBLE)

    def nearest(self, x: Tensor, y: Tensor, z: Tensor) -> Tensor:
        weights, given, height = self._weights, torch.stack([x, y]), z.abs().clamp(min=NEGLIGIBLE)

        def factors_at(t: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
            share, rest = t.sigmoid(), (-t).sigmoid()
            product = weights * share * rest * height**2
            large = (given.abs() + (given * given + 4 * product).sqrt()) / 2
            small = product / large
            return torch.where(given > 0, large, small), torch.where(given > 0, small, large), share, rest

        def equation(t: Tensor) -> tuple[Tensor, Tensor]:
            factors, pulls, share, rest = factors_at(t)
            rate = (weights * pulls / (factors + pulls)).sum(dim=0)
            return -(weights * (factors / (height * share)).log()).sum(dim=0), rest - (rest - share) * rate

        def mean(of: Tensor) -> Tensor:
            return (weights * of.clamp(min=0).log()).sum(dim=0).exp()

        is_inside, is_polar = mean(given) >= height, mean(-given / weights) >= height
        far = torch.full_like(z, FAR_HEIGHT)
        factors, _, share, _ = factors_at(self.root(equation, -far, far, ~(is_inside | is_polar)))
        found = torch.where(is_polar, 0.0, torch.cat([factors, (share * z)[None]]))
        return torch.where(is_inside, torch.stack([x, y, z]), found)
