"""A problem made ready for stages: reduced and equilibrated, with the way there and back."""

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
from superscs.presolve.repairs.refinement import Shift, even_units, lightening
from superscs.presolve.rules import FOR_ALL_STAGES, ON_ROWS
from superscs.presolve.scaling.equilibration import Units, balance, equilibration
from superscs.presolve.scaling.rescaling import Balance, Rescaling
from superscs.problem.matrices import first_beyond
from superscs.problem.program import ConeProgram, Point

FELT = 1e-3  # of the lightest cost
ROUNDED = 1e4 * ROUNDOFF  # in scaled units, the most that rounding leaves of a cost


class Model:
    """`chain` takes the caller's `problem` to `scaled`, which the stages solve. They too skip the `omitted` rules.
    The `added` ones follow the usual.

    `x_unit`, `s_unit` and `cost` turn scaled entries into unscaled ones. After a rescaling no factors do that
    for s. What does not depend on the data that has changed is kept from a `previous` model.
    """

    is_magnified = is_rescaled = is_balanced = is_loosened = False  # by a reduction that follows the equilibration
    unrefined: "Model | None" = None  # the model whose heavy parts this one takes as settled
    blur = 0.0  # of the objective, if that reduction makes up for an indefinite P

    def __init__(
        self,
        problem: ConeProgram,
        normalize: bool,
        workers: Workers,
        previous: "Model | None" = None,
        omitted: frozenset[Rule] = frozenset(),
        added: tuple[Rule, ...] = (),
    ) -> None:
        self.problem, self.omitted = problem, omitted
        self.chain = Chain(problem, FOR_ALL_STAGES + added, omitted)
        self.far_bounds = cast("FarBounds | None", self.chain.applied.get(far_bounds))
        reduced = self._reduced = self.chain.reduced
        if previous and not reduced.layout.is_like(previous._reduced.layout):
            previous = None
        self.cones: Product = previous.cones if previous else Product(reduced.layout, workers)
        self._balance: tuple[Vector, Vector, tuple[Indices, Indices] | None]
        if not normalize:
            units = Units(reduced, np.ones(len(reduced.c)), np.ones(len(reduced.b)), 1.0)
        else:
            same = previous and previous._reduced.A is reduced.A and previous._reduced.P is reduced.P
            self._balance = previous._balance if previous and same else balance(reduced, self.cones.blocks())
            units = equilibration(reduced, *self._balance)
        self.chain.append(units)
        self._units = units
        self.scaled, self.x_unit, self.s_unit, self.cost = units.reduced, units.x, units.s, units.cost
        self.objective_unit = min(self.cost, 1.0)

    @property
    def plain_rows(self) -> ConeProgram:
        """The problem with all its finite bounds as inequalities, and without rows of noise."""
        problem = self.problem
        for rule, link in self.chain.applied.items():
            if rule in ON_ROWS:
                problem = link.reduced
        return problem

    @property
    def has_only_units(self) -> bool:
        """Whether the way back is no more than the factors. Taking out noise changes no point."""
        return len(self.chain.links) == 1 + (noise in self.chain.applied)

    @property
    def is_altered(self) -> bool:
        return self.is_magnified or self.is_rescaled or self.is_loosened

    @property
    def refinement(self) -> Chain:
        """From the scaled problem of the `unrefined` model to this one's."""
        assert self.unrefined
        chain = Chain(self.unrefined.scaled)
        for link in self.chain.links[len(self.unrefined.chain.links) :]:
            chain.append(link)
        return chain

    def after(self, reduction: Reduction) -> "Model":
        """With the scaled problem in other units, or shifted, or else loosened by a slight change of its data."""
        model = copy.copy(self)
        model.chain, model.scaled = Chain(self.problem), reduction.reduced
        model.chain.applied = self.chain.applied
        for link in (*self.chain.links, reduction):
            model.chain.append(link)
        if isinstance(reduction, Units) and not self.is_rescaled:
            model.is_magnified, model.cost = True, self.cost * reduction.cost
            model.x_unit, model.s_unit = self.x_unit * reduction.x, self.s_unit * reduction.s
        elif isinstance(reduction, Rescaling | Units):
            model.is_rescaled = True
            model.is_balanced |= isinstance(reduction, Balance)
            model.x_unit = self.x_unit * reduction.x
            model.cost = self.cost * reduction.cost
            model.s_unit = np.ones(len(self.s_unit))
        elif isinstance(reduction, Shift):
            model.cones = Product(model.scaled.layout, self.cones.workers)
        else:
            model.is_loosened = True
        if isinstance(reduction, Convexified):
            model.blur = self.cost * reduction.blur
        return model

    def refined(self, point: Point, lightest: float, error: float) -> "Model":
        """For the light parts of a point of the scaled problem. Without costs, new units are all that it takes."""
        units = even_units(self.scaled, point)
        even = model = self.after(units)
        if lightest < math.inf:
            for link in lightening(
                even.scaled, self.cones, units.enter(point), lightest / units.cost, error / units.cost
            ):
                model = model.after(link)
            model.unrefined = even
        return model

    def has_lost_data(self, lightest: float) -> bool:
        """Whether what was taken for noise could matter beside the lightest cost, which is in the caller's unit."""
        removed = cast("WithoutNoise | None", self.chain.applied.get(noise))
        if removed is None:
            return False
        given, kept, units = removed.problem, removed.reduced, self._units
        felt, has_same_places = FELT * min(lightest, units.cost), chordal not in self.chain.applied
        has_lost_b = kept.b is not given.b and len(kept.b) == len(units.s)
        if has_lost_b and first_beyond((given.b - kept.b) / units.s, felt / units.cost) >= 0:
            return True
        if kept.c is given.c:
            return False
        lost, bounds = given.c - kept.c, self.plain_rows.bounds
        if has_same_places and first_beyond(lost * units.x, min(felt, ROUNDED * units.cost)) >= 0:
            return True
        ends = np.where(lost > 0, bounds.lower, bounds.upper)
        return bool(first_beyond(lost * np.where(np.isfinite(ends), ends, 0.0), felt) >= 0)
