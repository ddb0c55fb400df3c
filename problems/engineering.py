"""Larger CVXPY models in their natural units, which pass the usual residual tests well before they are solved."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from superscs._types import Vector

USUAL_BOUND = 1000.0  # on each flux of a metabolic model
CARRIERS = 6  # metabolites, such as ATP and protons, that take part in many reactions


def metabolism(seed: int, trace: float, pathways: int = 40) -> tuple[sp.csr_array, Vector, Vector]:
    """The stoichiometry and the bounds of a cell's fluxes. The last flux is growth, and the first ones are exchanges.

    Each pathway leads from the nutrient, or from an earlier metabolite, to one that growth needs, in an amount from
    `trace` to 1. Some reactions have a reversible twin, so that a loop may carry a flux of the size of the bounds.
    """
    rng = np.random.default_rng(seed)
    reactions: list[dict[int, float]] = [{carrier: -1.0} for carrier in range(CARRIERS + 1)]
    lower, growth, count = [-10.0] * len(reactions), {}, CARRIERS + 1
    for _ in range(pathways):
        source = int(rng.integers(CARRIERS, count))
        for _ in range(rng.integers(3, 12)):
            reaction = {source: -1.0, count: 1.0, int(rng.integers(CARRIERS)): float(rng.choice([-2, -1, 1, 2]))}
            copies = 1 + int(rng.random() < 0.3)
            reactions += [reaction] * copies
            lower += [-USUAL_BOUND if copies > 1 or rng.random() < 0.3 else 0.0] * copies
            if rng.random() < 0.3:
                reactions.append(reaction | {int(rng.integers(CARRIERS)): float(rng.choice([-3, 3]))})
                lower.append(0.0)
            source, count = count, count + 1
        growth[source] = -(trace ** rng.random())
    stoichiometry = sp.lil_array((count, len(reactions) + 1))
    for column, reaction in enumerate([*reactions, growth]):
        stoichiometry[list(reaction), column] = list(reaction.values())
    return sp.csr_array(stoichiometry), np.array([*lower, 0.1]), np.full(len(lower) + 1, USUAL_BOUND)


def descent(steps: int) -> tuple[Any, Any]:
    """A lunar landing from 480 km away, in SI units, that keeps the most mass. Returns it and the thrust.

    This is the lossless convexification of Acikmese and Ploen, in the logarithm of the mass.
    """
    full, empty, exhaust_speed, least_thrust, most_thrust, step = 15100.0, 7000.0, 3050.0, 4700.0, 45000.0, 600 / steps
    position, velocity, acceleration = (cp.Variable((steps + 1, 3)) for _ in range(3))
    log_mass, throttle = cp.Variable(steps + 1), cp.Variable(steps + 1)
    lightest = np.maximum(full - most_thrust / exhaust_speed * step * np.arange(steps + 1), empty)
    spared, gravity = log_mass - np.log(lightest), np.tile([-1.62, 0, 0], (steps, 1))

    def mean(values: Any) -> Any:
        return (values[1:] + values[:-1]) / 2

    ends = [position[0] == [15e3, 3e3, -480e3], velocity[0] == [0, 0, 1690], position[-1] == 0, velocity[-1] == 0]
    motion = [
        cp.diff(velocity) == step * (mean(acceleration) + gravity),
        cp.diff(position) == step * mean(velocity) - step**2 / 12 * cp.diff(acceleration),
        cp.diff(log_mass) == -step / exhaust_speed * mean(throttle),
    ]
    limits = [
        log_mass[0] == np.log(full),
        log_mass[-1] >= np.log(empty),
        cp.norm(acceleration, axis=1) <= throttle,
        throttle >= cp.multiply(least_thrust / lightest, 1 - spared + cp.square(spared) / 2),
        throttle <= cp.multiply(most_thrust / lightest, 1 - spared),
        np.tan(np.radians(0.5)) * cp.norm(position[:, 1:], axis=1) <= position[:, 0],
    ]
    thrust = cp.multiply(cp.norm(acceleration, axis=1), cp.exp(log_mass))
    return cp.Problem(cp.Maximize(log_mass[-1]), ends + motion + limits), thrust
