"""What every cone offers: a projection for exact stages, and a barrier for smoothed ones.

An object stands for a run of cones of one kind, and its methods take just that run's rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from superscs._types import Indices, Vector


class Cone(ABC):
    size: int
    work: float  # of one projection, in multiplications of a sparse product

    @abstractmethod
    def project(self, point: Vector) -> None:
        """Project onto the cone, in place."""

    def project_dual(self, point: Vector) -> None:
        """Project onto the dual cone, in place, by Moreau's decomposition."""
        polar = -point
        self.project(polar)
        point += polar

    @abstractmethod
    def blocks(self) -> Indices:
        """The sizes of the groups of rows that can be scaled only together."""

    def pool(self, logs: Vector) -> None:
        """Move the logarithms of row scales, in place, to the nearest that keep the cone as it is."""
        sizes = self.blocks()
        logs[:] = np.repeat(np.add.reduceat(logs, np.cumsum(sizes) - sizes) / sizes, sizes)

    def split(self, parts: int) -> Sequence["Cone"]:
        """The same rows as up to `parts` runs of like work, for as many threads."""
        return [self]


class SmoothCone(Cone):
    """A cone that smoothed stages take as it is. The others are first mapped onto these."""

    @abstractmethod
    def mixed_rows(self) -> Indices:
        """The sizes of the diagonal blocks of W that are multiplied into A."""

    @abstractmethod
    def barrier(self, down: Vector) -> "Barrier":
        """A barrier that keeps those blocks of W^-T in `down`, once it is reset."""


class Barrier(ABC):
    """A cone's barrier f and its current metric W'W. Vectors are scaled: y to W y, and s to W^-T s."""

    implicit = False  # whether W^-T is `down` followed by a further factor

    def reset(self) -> None:  # noqa: B027
        """Go back to W = I, as `down` has."""

    @abstractmethod
    def smooth(self, z: Vector, mu: float, dual: Vector, slack: Vector) -> None:
        """The smoothed projection: dual - slack = z, and dual = -mu grad f(slack)."""

    @abstractmethod
    def recentre(self, z: Vector, mu: float, floor: float, turn: float, dual: Vector, slack: Vector) -> bool:
        """Move the metric to mu Hess f at the smoothed projection of z, and write that pair anew.

        Entries of a diagonal metric stay above `floor`. A cone whose z has spectral values beyond `turn`
        in both signs turns its frame far, and would swing back in the next stage: it moves only part of
        the way. Returns whether any did.
        """

    @abstractmethod
    def largest(self, vector: Vector) -> float:
        """The largest norm that any one cone's share of the vector has."""

    def mismatch(self, z: Vector, total: Vector, mu: float, dual: Vector, slack: Vector) -> float:
        """How far dual + slack at z is from `total`. The last two arguments are scratch space."""
        self.smooth(z, mu, dual, slack)
        dual += slack
        dual -= total
        return self.largest(dual)

    def mend_slack(self, scaled: Vector, slack: Vector) -> None:  # noqa: B027
        """After the first `recentre`, correct slack = dual - z if the pair was not found exactly."""

    def apply(self, vector: Vector, transposed: bool) -> None:  # noqa: B027
        """Multiply in place by the implicit factor of W^-T, or by its transpose."""


def balanced(costs: Vector, parts: int) -> list[slice]:
    """Cut a sequence into up to `parts` slices of about equal total cost."""
    middles = np.cumsum(costs) - costs / 2
    cuts = np.unique(np.searchsorted(middles, np.linspace(0, costs.sum(), parts + 1))).tolist()
    return [slice(*ends) for ends in pairwise(cuts)]
