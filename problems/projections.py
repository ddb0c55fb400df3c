"""The paper's three examples of alternating projections."""

from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import superscs
from problems.foretracking import foretracking
from superscs import splitting
from superscs._types import Vector

ITERATIONS = 60
Linearised = Callable[[Vector], tuple[Vector, Vector]]  # a projection with a generalised Jacobian


class Example(NamedTuple):
    first: Linearised
    second: Linearised
    start: tuple[float, ...]
    distance: Callable[[Vector], float]  # from the sets' intersection

    @property
    def operator(self) -> splitting.AlternatingProjections:
        return splitting.AlternatingProjections(lambda x: self.first(x)[0], lambda x: self.second(x)[0])

    def jacobian(self, x: Vector) -> Vector:
        middle, inner = self.first(x)
        return self.second(middle)[1] @ inner


def _wedge(low: float, high: float) -> Linearised:
    """The cone low x_1 <= x_2 <= high x_1."""
    edges = [np.array([1, slope]) / np.hypot(1, slope) for slope in (low, high)]

    def project(x: Vector) -> tuple[Vector, Vector]:
        edge = max(edges, key=lambda edge: edge @ x)
        jacobian = np.eye(2) if low * x[0] <= x[1] <= high * x[0] else np.outer(edge, edge) * (edge @ x > 0)
        return jacobian @ x, jacobian

    return project


def _plane(normal: tuple[float, ...], offset: float) -> Linearised:
    project, unit = splitting.hyperplane(normal, offset), np.array(normal) / np.linalg.norm(normal)
    return lambda x: (project(x), np.eye(len(x)) - np.outer(unit, unit))


def _ball(x: Vector) -> tuple[Vector, Vector]:
    norm = np.linalg.norm(x)
    return splitting.ball()(x), np.eye(2) if norm <= 1 else (np.eye(2) - np.outer(x, x) / norm**2) / norm


def _wide_cone(x: Vector) -> tuple[Vector, Vector]:
    """The cone x_3 >= 0.1 |(x_1, x_2)|. Its projection is homogeneous, so it is its Jacobian times x."""
    radius = np.hypot(x[0], x[1])
    if x[2] >= 0.1 * radius or radius <= -0.1 * x[2]:
        jacobian = np.eye(3) * (x[2] >= 0)
    else:
        edge, around = np.array([x[0], x[1], 0.1 * radius]) / radius, np.array([-x[1], x[0], 0]) / radius
        jacobian = (np.outer(edge, edge) + edge @ x / radius * np.outer(around, around)) / 1.01
    return jacobian @ x, jacobian


_RAY = np.array([0, 1, 0.1]) / 1.01**0.5
EXAMPLES = {
    "polyhedral cones": Example(_wedge(0.1, 0.2), _wedge(0.3, 0.35), (1.0, 0.3), lambda x: float(np.linalg.norm(x))),
    "ball and tangent line": Example(_ball, _plane((1, 0), 1), (1.0, 1.0), lambda x: float(np.hypot(x[0] - 1, x[1]))),
    "cone and tangent plane": Example(
        _wide_cone,
        _plane((0, -0.1, 1), 0),
        (1.0, 1.0, 0.1),
        lambda x: float(np.linalg.norm(x - max(_RAY @ x, 0) * _RAY)),
    ),
}


def trails(example: Example) -> dict[str, Vector]:
    """For each method, the distance, residual and evaluations at each iteration."""

    def accelerated(direction: str) -> list[tuple[Vector | None, float, int]]:
        steps: list[superscs.FixedPointStep] = []

        def watch(step: superscs.FixedPointStep) -> bool:
            steps.append(step)
            return step.iteration == ITERATIONS

        example.operator.solve(
            example.start,
            direction=direction,
            jacobian=example.jacobian,
            tol=1e-15,
            direction_bound=1e15,
            callback=watch,
        )
        return [(step.x, step.residual, step.evaluations) for step in steps]

    runs: dict[str, list[Any]] = {
        "KM": accelerated("none"),
        "line search": list(islice(foretracking(example.operator, np.array(example.start)), ITERATIONS + 1)),
        "Broyden": accelerated("full_broyden"),
        "Newton": accelerated("newton"),
    }
    return {
        name: np.array([(example.distance(np.asarray(x)), *rest) for x, *rest in run]) for name, run in runs.items()
    }


def main(folder: Path, quick: bool) -> None:
    from superscs import _plots

    figure, axes = _plots.panels(6)
    print(
        f"{'example':24}{'method':13}{'to 1e-10':>9}"
        f"{'evaluations':>12}{'residual':>10}{'distance':>10}{'last rate':>11}"
    )
    for k, (title, example) in enumerate(EXAMPLES.items()):
        for name, trail in trails(example).items():
            reached = np.flatnonzero(trail[:, 1] <= 1e-10)
            end = reached[0] if len(reached) else len(trail) - 1
            (distance, residual, evaluations), rate = trail[end], trail[end, 1] / trail[end - 1, 1]
            print(
                f"{title:24}{name:13}{end if len(reached) else '-':>9}"
                f"{evaluations:12.0f}{residual:10.1e}{distance:10.1e}{rate:11.5f}"
            )
            for panel, column in ((axes[k], 0), (axes[3 + k], 1)):
                panel.semilogy(np.maximum(trail[:, column], 1e-16), label=name)
        axes[k].set(title=title, ylabel="distance from a solution")
        axes[3 + k].set(xlabel="iteration", ylabel="residual")
    axes[0].legend()
    _plots.save(figure, folder / "projections.png")
