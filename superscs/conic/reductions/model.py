"""A problem made ready for stages: reduced and equilibrated, with the way there and back."""

import copy

import numpy as np

from superscs._threads import Workers
from superscs._types import Vector
from superscs.cones.product import Product
from superscs.conic.problem.program import ConeProgram
from superscs.conic.reductions.chain import Chain, Rule
from superscs.conic.reductions.equilibration import Units, balance, equilibration
from superscs.conic.reductions.rescaling import Rescaling
from superscs.conic.reductions.rules import FOR_ALL_STAGES


class Model:
    """`chain` takes the caller's `problem` to `scaled`, which the stages solve.

    `x_unit`, `s_unit` and `cost` turn scaled entries into unscaled ones. After a rescaling no factors do that
    for s. What does not depend on the data that has changed is kept from a `previous` model.
    """

    rescaled = False

    def __init__(
        self,
        problem: ConeProgram,
        normalize: bool,
        workers: Workers,
        previous: "Model | None" = None,
        rules: tuple[Rule, ...] = FOR_ALL_STAGES,
    ) -> None:
        self.problem, self.chain = problem, Chain(problem, rules)
        reduced = self._reduced = self.chain.reduced
        if previous and not reduced.layout.is_like(previous._reduced.layout):
            previous = None
        self.cones: Product = previous.cones if previous else Product(reduced.layout, workers)
        self._balance: tuple[Vector, Vector]
        if not normalize:
            units = Units(reduced, np.ones(len(reduced.c)), np.ones(len(reduced.b)), 1.0)
        else:
            same = previous and previous._reduced.A is reduced.A and previous._reduced.P is reduced.P
            self._balance = previous._balance if previous and same else balance(reduced, self.cones.blocks())
            units = equilibration(reduced, *self._balance)
        self.chain.append(units)
        self.scaled, self.x_unit, self.s_unit, self.cost = units.reduced, units.x, units.s, units.cost

    def after(self, rescaling: Rescaling) -> "Model":
        model = copy.copy(self)
        model.chain, model.scaled, model.rescaled = Chain(self.problem), rescaling.reduced, True
        for link in (*self.chain.links, rescaling):
            model.chain.append(link)
        model.x_unit, model.s_unit = self.x_unit * rescaling.x, np.ones(len(self.s_unit))
        model.cost = self.cost * rescaling.cost
        return model
