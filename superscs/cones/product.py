"""A problem's cone: the product of runs of cones, in the row order of scs."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from superscs._threads import SERIAL, Workers
from superscs._types import Indices, Vector
from superscs.cones.base import Cone
from superscs.cones.box import Box
from superscs.cones.exponential import Exponential
from superscs.cones.hermitian import Hermitian
from superscs.cones.orthant import Orthant
from superscs.cones.power import Power
from superscs.cones.second_order import SecondOrder
from superscs.cones.semidefinite import Semidefinite
from superscs.cones.zero import Zero

LOPSIDED = 0.8  # the share of the work at which one part leaves too little for other threads
NO_SIZES, NO_NUMBERS = np.zeros(0, np.int32), np.zeros(0)


@dataclass(frozen=True, eq=False)
class Layout:
    """How many cones of each kind there are, under scs's keys. Every listed size is positive."""

    z: int = 0
    l: int = 0  # noqa: E741
    bl: Vector = field(default_factory=lambda: NO_NUMBERS)
    bu: Vector = field(default_factory=lambda: NO_NUMBERS)
    q: Indices = field(default_factory=lambda: NO_SIZES)
    s: Indices = field(default_factory=lambda: NO_SIZES)
    cs: Indices = field(default_factory=lambda: NO_SIZES)
    ep: int = 0
    ed: int = 0
    p: Vector = field(default_factory=lambda: NO_NUMBERS)

    def cones(self) -> dict[str, Cone]:
        runs: dict[str, Cone | None] = {
            "z": Zero(self.z) if self.z else None,
            "l": Orthant(self.l) if self.l else None,
            "box": Box(self.bl, self.bu) if len(self.bl) else None,
            "q": SecondOrder(self.q) if len(self.q) else None,
            "s": Semidefinite(self.s) if len(self.s) else None,
            "cs": Hermitian(self.cs) if len(self.cs) else None,
            "ep": Exponential(self.ep) if self.ep else None,
            "ed": Exponential(self.ed, dual=True) if self.ed else None,
            "p": Power(self.p) if len(self.p) else None,
        }
        return {key: cone for key, cone in runs.items() if cone}

    def as_dict(self) -> dict[str, int | list[int] | list[float]]:
        plain = {key: value if isinstance(value, int) else value.tolist() for key, value in vars(self).items()}
        return {key: value for key, value in plain.items() if value}


class Product:
    """`parts` are the runs, cut further where that lets `workers` share their work."""

    def __init__(self, layout: Layout, workers: Workers = SERIAL) -> None:
        self.layout, self.workers = layout, workers
        self.rows: dict[str, slice] = {}
        self.parts: list[tuple[Cone, slice]] = []
        self.size, self.work = 0, 0.0
        for key, run in layout.cones().items():
            self.rows[key] = slice(self.size, self.size + run.size)
            for cone in run.split(workers.count) if workers.pays(run.work) else [run]:
                self.parts.append((cone, slice(self.size, self.size + cone.size)))
                self.size += cone.size
            self.work += run.work
        lopsided = any(cone.work > LOPSIDED * self.work for cone, _ in self.parts)
        self.run = partial(workers.run, lopsided=True) if lopsided and workers.count > 1 else workers.run

    def project(self, point: Vector) -> None:
        self.run([(cone.project, point[rows]) for cone, rows in self.parts], self.work)

    def project_dual(self, point: Vector) -> None:
        self.run([(cone.project_dual, point[rows]) for cone, rows in self.parts], self.work)

    def blocks(self) -> Indices:
        return np.concatenate([NO_SIZES, *(cone.blocks() for cone, _ in self.parts)])

    def pool(self, logs: Vector) -> None:
        for cone, rows in self.parts:
            cone.pool(logs[rows])

    def sizes(self, vector: Vector) -> Vector:
        """For each row, the root mean square of its block."""
        blocks = self.blocks()
        return np.repeat(np.sqrt(np.add.reduceat(vector * vector, np.cumsum(blocks) - blocks) / blocks), blocks)
