"""Share the work between branch and bound and outer approximation, by the model and by their progress."""

import importlib.util
import math
from bisect import bisect_left

from superscs.conic.result.records import SOLVED
from superscs.integer.continuous import Shared
from superscs.integer.formulation import Formulation
from superscs.integer.ledger import Ledger
from superscs.integer.outer.lifting import Lifting, can_lift
from superscs.integer.relaxation import Relaxation, Relaxed
from superscs.integer.tree import METHOD, Tree

HEAD_START = 4e8  # the work that the tree gets before a master is set up, which is about what that costs
CLOSING = 0.75  # the tree goes on alone while the later half of its work has left no more than this share of the gap
BEHIND, LEAD = 6.0, 4.0  # a method whose gap is so many times the other's gets this many times less work
RESOLVED = 1e-6  # an objective under this share of its size in the data may be zero, and shows no size


def has_highs() -> bool:
    return importlib.util.find_spec("highspy") is not None


class Methods:
    """`used` names those that have run."""

    def __init__(
        self, formulation: Formulation, relaxation: Relaxation, ledger: Ledger, shared: Shared, root: Relaxed
    ) -> None:
        self._formulation, self._relaxation, self._ledger, self._shared = formulation, relaxation, ledger, shared
        self._root, self._tree = root, Tree(formulation, relaxation, ledger, shared, root)
        self._trail = [(0.0, root.bound)]  # the tree's work and its bound
        self.used: list[str] = []

    def run(self) -> None:
        """Whatever the master leaves open, the tree finishes."""
        formulation, method = self._formulation, self._shared.settings.mip_method
        if method != "branch" and len(formulation.integers) and has_highs() and can_lift(formulation.problem):
            is_shared = method == "auto" and not formulation.is_linear
            while is_shared and self._is_open() and (self._tree.work < HEAD_START or self._is_closing()):
                self._branch()
            if self._is_open():
                self._approximate(is_shared)
        while self._is_open():
            self._branch()

    def _is_open(self) -> bool:
        return not (self._ledger.is_decided or self._tree.is_exhausted)

    def _branch(self) -> None:
        if METHOD not in self.used:
            self.used.append(METHOD)
        self._tree.step()
        self._trail.append((self._tree.work, self._tree.bound))

    def _is_closing(self) -> bool:
        cutoff, (work, bound) = self._ledger.cutoff, self._trail[-1]
        earlier = self._trail[max(bisect_left(self._trail, (work / 2, -math.inf)) - 1, 0)][1]
        return cutoff - bound < CLOSING * (cutoff - earlier) < math.inf

    def _share_of_tree(self, masters_bound: float) -> float:
        """Its work for each unit of the master's."""
        own, other = self._ledger.cutoff - self._tree.bound, self._ledger.cutoff - masters_bound
        if own > BEHIND * other:
            return 1 / LEAD
        return LEAD if other > BEHIND * own else 1.0

    def _approximate(self, is_shared: bool) -> None:
        """The tree takes its turns inside HiGHS's callback, so that neither loses its search."""
        from superscs.integer.outer.rounds import Rounds

        allowed, masters_work = self._tree.work, 0.0

        def give_tree_its_turn() -> None:
            nonlocal allowed, masters_work
            allowed += self._share_of_tree(max(rounds.bound, self._root.bound)) * (rounds.work - masters_work)
            masters_work = rounds.work
            while is_shared and self._is_open() and self._tree.work < allowed:
                self._branch()

        rounds = Rounds(self._formulation, self._lifting(), self._ledger, self._shared, give_tree_its_turn)
        self.used.append(rounds.method)
        rounds.run()

    def _lifting(self) -> Lifting:
        ledger, root = self._ledger, self._root
        point = self._relaxation.on_cones(root)
        if root.status == SOLVED:
            ledger.lessons.insert(0, point)
        sizes = [abs(value + ledger.offset) for value in (root.objective, ledger.objective) if math.isfinite(value)]
        size = max(sizes, default=0.0)
        size = size if size > RESOLVED * ledger.objective_unit else ledger.objective_unit
        return Lifting(self._formulation, point, self._relaxation.units, size)
