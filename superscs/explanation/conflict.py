"""Find an irreducible set of items that cannot hold together.

The multipliers of the least common loosening point to a small set, and a deletion filter does the rest. A set
is adopted only with a certificate, so the one at hand when the time is up is infeasible too.
"""

import math
from contextlib import suppress

import numpy as np
import scipy.linalg

from superscs._floats import ROUNDOFF, TINY
from superscs._types import Vector
from superscs.explanation.parts import LINEAR, ZERO, Numbers, Parts, TimeIsUp
from superscs.result import INFEASIBLE, SOLVED, SOLVED_INACCURATE

CUTS = (1e-4, 1e-6, 1e-8, 1e-10)  # of the largest multiplier: smaller ones are taken for 0, boldest first
LARGEST_DENSE = 2000
INDEPENDENT, DEPENDENT = 1e-10, 1e3 * ROUNDOFF  # singular values against the largest
SHRINKING = 0.9  # a round that leaves a larger share of the items is not worth repeating


class Conflict:
    """`moves` holds, for each source, the loosening of its items that alone mends the conflict."""

    def __init__(self, parts: Parts, certificate: Vector) -> None:
        """The certificate has an entry for each row of the parts."""
        self._parts, self.items, self.is_irreducible = parts, np.flatnonzero(~parts.implied), True
        self.moves: dict[int, float] = {}
        self._rng = np.random.default_rng(0)
        try:
            if len(parts.objective_blocks) and not self._take_domains():
                self.is_irreducible = False
                return
            self._cut(np.bincount(parts.blocks.of_row, abs(certificate)) @ parts.holds[:, self.items], CUTS[-2:])
            self._narrow()
            self._among_groups()
            self._among_items()
        except TimeIsUp:
            self.is_irreducible = False
        with suppress(TimeIsUp):
            self._measure()

    def _take_domains(self) -> bool:
        """The objective may take part: by its atoms' domains, or else as a whole. Returns whether either shows it."""
        every = self.items = np.arange(len(self._parts.source))
        if self._is_infeasible(named := np.setdiff1d(every, self._parts.objective_items)):
            self.items = named
            return True
        return self._is_infeasible(every)

    def _is_infeasible(self, items: Numbers) -> bool:
        return bool(len(items)) and self._parts.feasibility(items).info.status_val == INFEASIBLE

    def _drops(self, marks: Numbers) -> bool:
        """Leave out the marked items if the rest is infeasible."""
        status = SOLVED if marks.all() else self._parts.feasibility(self.items[~marks]).info.status_val
        self.is_irreducible &= status in (SOLVED, INFEASIBLE)
        if status == INFEASIBLE:
            self.items = self.items[~marks]
        return status == INFEASIBLE

    def _cut(self, sizes: Vector, cuts: tuple[float, ...] = CUTS) -> None:
        count, largest = 0, np.nan_to_num(sizes).max(initial=0.0)
        for cut in cuts:
            kept = self.items[sizes > cut * largest]
            if count < len(kept) < len(self.items) and self._is_infeasible(kept):
                self.items = kept
                return
            count = len(kept)

    def _narrow(self) -> None:
        """With uneven weights, the multipliers of linear rows are a vertex, whose support is irreducible."""
        parts, before = self._parts, math.inf
        while 2 < len(self.items) < SHRINKING * before:
            before, norms = len(self.items), np.sqrt((parts.A * parts.A).sum(axis=1))
            scales = norms @ abs(parts.loosening[:, self.items])
            weights = np.where(scales > 0, scales, 1.0) * self._rng.uniform(1, 2, len(self.items))
            self._cut(parts.least_loosening(self.items, weights)[1] * weights)

    def _among_groups(self) -> None:
        """A group must be tried with all its items, since others than those at hand could make it needless."""
        parts, group = self._parts, self._parts.group
        narrow, groups = self.items, np.unique(group[self.items])
        if (members := np.isin(group, groups)).sum() == len(groups):
            return
        try:
            self.items = np.flatnonzero(members)
            for one in groups:
                self._drops(group[self.items] == one)
        except TimeIsUp:
            self.items = narrow if np.isin(narrow, self.items).all() else self.items
            raise
        for one in np.unique(group[self.items[parts.implied[self.items]]]):  # its domain alone, or else itself
            inside, implied = group[self.items] == one, parts.implied[self.items]
            if (inside & ~implied).any() and not self._drops(inside & ~implied):
                self.items = self.items[~(inside & implied)]
        self._narrow()

    def _among_items(self) -> None:
        needed: set[int] = set()
        while not self._is_a_circuit():
            for item in [item for item in self.items.tolist() if item not in needed]:
                if self._drops(self.items == item):
                    self._narrow()
                    break
                needed.add(item)
            else:
                return

    def _is_a_circuit(self) -> bool:
        """Linear rows with one dependence, in which all take part, are irreducible. It also gives their moves."""
        parts = self._parts
        rows = parts.rows(self.items)[0]
        kinds, loosening = parts.blocks.kind[parts.blocks.of_row[rows]], parts.loosening[:, self.items].tocsr()[rows]
        if not 1 < len(rows) == len(self.items) == loosening.nnz <= LARGEST_DENSE or kinds.max() > LINEAR:
            return False
        if (A := parts.matrix(rows)).shape[1] > 4 * LARGEST_DENSE or not np.diff(A.indptr).all():
            return False
        if len(rows) > A.shape[1] + 1 or np.bincount(A.indices).min() < 2:
            return False
        A, scales = A.toarray(), np.ones(len(rows))
        for _ in range(3):
            A /= np.maximum(np.linalg.norm(A, axis=0), TINY)
            A /= (norms := np.maximum(np.linalg.norm(A, axis=1), TINY))[:, None]
            scales /= norms
        vectors, values, _ = scipy.linalg.svd(np.pad(A, ((0, 0), (0, max(len(A) - A.shape[1], 0)))), False)
        y, b = vectors[:, -1] * scales, parts.b[rows]
        y *= -np.sign(y @ b)
        is_single = values[-2] > INDEPENDENT * values[0] and values[-1] < DEPENDENT * values[0]
        if not (is_single and abs(vectors[:, -1]).min() > DEPENDENT / values[-2] and (y[kinds != ZERO] > 0).all()):
            return False
        sources = parts.source[self.items]
        rates = np.bincount(sources, abs(y) @ abs(loosening))
        self.moves = {source: -float(y @ b) / rates[source] for source in sources.tolist()}
        return True

    def _measure(self) -> None:
        sources = self._parts.source[self.items]
        for source in set(sources.tolist()) - self.moves.keys():
            info = self._parts.least_loosening(self.items, 1.0 * (sources == source))[0].info
            if info.status_val in (SOLVED, SOLVED_INACCURATE, INFEASIBLE):
                self.moves[source] = info.pobj
