"""A problem made ready for a method: reduced and equilibrated, with its postsolve."""

import copy
import math
from typing import cast

import numpy as np

from superscs._floats import ROUNDOFF
from superscs._threads import Workers
from superscs._types import Indices, Vector
from superscs.cones.composite import Product
from superscs.presolve.chain import Chain, Reduction, Rule
from superscs.presolve.far_bounds import FarBounds, far_bounds
from superscs.presolve.noise import WithoutNoise, noise
from superscs.presolve.psd.chordal import chordal
from superscs.presolve.repairs.convexifying import Convexified
from superscs.presolve.repairs.refinement import Shift, even_scaling, lightening
from superscs.presolve.rules import FOR_ALL_METHODS, ON_ROWS
from superscs.presolve.scaling.equilibration import DiagonalScaling, balance, equilibration
from superscs.presolve.scaling.rescaling import Balance, Rescaling
from superscs.problem.matrices import first_beyond
from superscs.problem.program import ConeProgram, Point

FELT = 1e-3  # of the lightest cost
ROUNDED = 1e4 * ROUNDOFF  # in scaled units, the most that rounding leaves of a cost


class Presolved:
    """`chain` takes the caller's `problem` to `scaled`, which a method solves. That too skips the `omitted` rules.
    The `added` ones follow the usual.

    `x_scale`, `s_scale` and `cost` turn scaled entries into unscaled ones. After a rescaling no factors do that
    for s. What does not depend on the data that has changed is kept from a `previous` one.
    """

    is_magnified = is_rescaled = is_balanced = is_loosened = False  # by a reduction that follows the equilibration
    unrefined: "Presolved | None" = None  # the problem whose heavy parts this one takes as settled
    blur = 0.0  # of the objective, if that reduction makes up for an indefinite P

    def __init__(
        self,
        problem: ConeProgram,
        normalize: bool,
        workers: Workers,
        previous: "Presolved | None" = None,
        omitted: frozenset[Rule] = frozenset(),
        added: tuple[Rule, ...] = (),
    ) -> None:
        self.problem, self.omitted = problem, omitted
        self.chain = Chain(problem, FOR_ALL_METHODS + added, omitted)
        self.far_bounds = cast("FarBounds | None", self.chain.applied.get(far_bounds))
        reduced = self._reduced = self.chain.reduced
        if previous and not reduced.layout.is_like(previous._reduced.layout):
            previous = None
        self.cones: Product = previous.cones if previous else Product(reduced.layout, workers)
        self._balance: tuple[Vector, Vector, tuple[Indices, Indices] | None]
        if not normalize:
            scaling = DiagonalScaling(reduced, np.ones(len(reduced.c)), np.ones(len(reduced.b)), 1.0)
        else:
            same = previous and previous._reduced.A is reduced.A and previous._reduced.P is reduced.P
            self._balance = previous._balance if previous and same else balance(reduced, self.cones.blocks())
            scaling = equilibration(reduced, *self._balance)
        self.chain.append(scaling)
        self._scaling = scaling
        self.scaled, self.x_scale, self.s_scale, self.cost = scaling.reduced, scaling.x, scaling.s, scaling.cost
        self.objective_scale = min(self.cost, 1.0)

    @property
    def plain_rows(self) -> ConeProgram:
        """The problem with all its finite bounds as inequalities, and without rows of noise."""
        problem = self.problem
        for rule, link in self.chain.applied.items():
            if rule in ON_ROWS:
                problem = link.reduced
        return problem

    @property
    def is_only_scaled(self) -> bool:
        """Whether the postsolve is no more than the factors. Taking out noise changes no point."""
        return len(self.chain.links) == 1 + (noise in self.chain.applied)

    @property
    def is_altered(self) -> bool:
        return self.is_magnified or self.is_rescaled or self.is_loosened

    @property
    def refinement(self) -> Chain:
        """From the scaled problem of the `unrefined` one to this one's."""
        assert self.unrefined
        chain = Chain(self.unrefined.scaled)
        for link in self.chain.links[len(self.unrefined.chain.links) :]:
            chain.append(link)
        return chain

    def after(self, reduction: Reduction) -> "Presolved":
        """With the scaled problem in other units, or shifted, or else loosened by a slight change of its data."""
        presolved = copy.copy(self)
        presolved.chain, presolved.scaled = Chain(self.problem), reduction.reduced
        presolved.chain.applied = self.chain.applied
        for link in (*self.chain.links, reduction):
            presolved.chain.append(link)
        if isinstance(reduction, DiagonalScaling) and not self.is_rescaled:
            presolved.is_magnified, presolved.cost = True, self.cost * reduction.cost
            presolved.x_scale, presolved.s_scale = self.x_scale * reduction.x, self.s_scale * reduction.s
        elif isinstance(reduction, Rescaling | DiagonalScaling):
            presolved.is_rescaled = True
            presolved.is_balanced |= isinstance(reduction, Balance)
            presolved.x_scale = self.x_scale * reduction.x
            presolved.cost = self.cost * reduction.cost
            presolved.s_scale = np.ones(len(self.s_scale))
        elif isinstance(reduction, Shift):
            presolved.cones = Product(presolved.scaled.layout, self.cones.workers)
        else:
            presolved.is_loosened = True
        if isinstance(reduction, Convexified):
            presolved.blur = self.cost * reduction.blur
        return presolved

    def refined(self, point: Point, lightest: float, error: float) -> "Presolved":
        """For the light parts of a point of the scaled problem. Without costs, a rescaling is all that it takes."""
        scaling = even_scaling(self.scaled, point)
        even = presolved = self.after(scaling)
        if lightest < math.inf:
            for link in lightening(
                even.scaled, self.cones, scaling.presolve(point), lightest / scaling.cost, error / scaling.cost
            ):
                presolved = presolved.after(link)
            presolved.unrefined = even
        return presolved

    def has_lost_data(self, lightest: float) -> bool:
        """Whether what was taken for noise could matter beside the lightest cost, which is in the caller's unit."""
        removed = cast("WithoutNoise | None", self.chain.applied.get(noise))
        if removed is None:
            return False
        given, kept, scaling = removed.problem, removed.reduced, self._scaling
        felt, has_same_places = FELT * min(lightest, scaling.cost), chordal not in self.chain.applied
        has_lost_b = kept.b is not given.b and len(kept.b) == len(scaling.s)
        if has_lost_b and first_beyond((given.b - kept.b) / scaling.s, felt / scaling.cost) >= 0:
            return True
        if kept.c is given.c:
            return False
        lost, bounds = given.c - kept.c, self.plain_rows.bounds
        if has_same_places and first_beyond(lost * scaling.x, min(felt, ROUNDED * scaling.cost)) >= 0:
            return True
        ends = np.where(lost > 0, bounds.lower, bounds.upper)
        return bool(first_beyond(lost * np.where(np.isfinite(ends), ends, 0.0), felt) >= 0)
