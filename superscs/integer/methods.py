"""Share the work between branch and bound and outer approximation, by the model and by their progress."""

import math
from bisect import bisect_left
from contextlib import suppress
from functools import cached_property

import numpy as np

from superscs._highs import has_highs
from superscs.integer.continuous import Shared, Stopped
from superscs.integer.formulation import Formulation
from superscs.integer.heuristics import by_rounding
from superscs.integer.incumbent import Incumbent
from superscs.integer.norms import with_norm_cuts
from superscs.integer.outer.lifting import Lifting, can_lift
from superscs.integer.perspective import with_perspective
from superscs.integer.relaxation import Relaxation, Relaxed
from superscs.integer.squares import residuals_of, with_linear_squares
from superscs.integer.tightening import marked
from superscs.integer.tree import METHOD, Tree
from superscs.result import SOLVED

HEAD_START = 4e8  # the work that the tree gets before a master is set up, which is about what that costs
LINEAR_HEAD_START = 2e7  # the same for a linear model, whose master needs no cuts
LEAST_NODES = 10  # a start or an audit that cannot afford so many is not begun
# With a smaller share of its entries in rows of integers, a model is mostly dense or curved. Its master is then slow.
LOGIC, LONG_HEAD_START = 0.2, 1e10
CLOSING = 0.75  # the tree goes on alone while the later half of its work has left no more than this share of the gap
BEHIND, LEAD = 6.0, 4.0  # a method whose gap is so many times the other's gets this many times less work
# The work that the tree gets to check a master, against that master's, and no more than a head start. Cuts are what
# strains the tolerances of HiGHS, so a linear model gets less.
AUDIT, LINEAR_AUDIT = 10.0, 0.5
STRONGER = 0.7  # the most of the tree's gap that the perspective may leave at its root
LEAK = 1e-3  # rounding up from this much higher turns on a switch that a big-M leaves at nearly 0
RESOLVED = 1e-6  # an objective under this share of its size in the data may be zero, and shows no size


def logic_share(formulation: Formulation) -> float:
    """The share of the entries of A and P that lie in linear rows with an integer, and no residual."""
    problem = formulation.problem
    linear = problem.stored_A.row_range(0, problem.layout.linear)
    integers_in_row = np.bincount(
        linear.entry_rows(), marked(formulation.integers, linear.columns)[linear.indices], linear.rows
    )
    integers_in_row[residuals_of(formulation)[0]] = 0
    return float(np.diff(linear.indptr)[integers_in_row > 0].sum() / max(problem.A.nnz + problem.P.nnz, 1))


class Methods:
    """`used` names those that have run."""

    def __init__(
        self, formulation: Formulation, relaxation: Relaxation, incumbent: Incumbent, shared: Shared, root: Relaxed
    ) -> None:
        self._incumbent, self._shared = incumbent, shared
        self._first_formulation = formulation
        self.used: list[str] = []
        self._begin(formulation, relaxation, root)

    @cached_property
    def _has_logic(self) -> bool:
        return logic_share(self._first_formulation) >= LOGIC

    def _begin(self, formulation: Formulation, relaxation: Relaxation, root: Relaxed) -> None:
        self._formulation, self._relaxation, self._root = formulation, relaxation, root
        self._tree = Tree(formulation, relaxation, self._incumbent, self._shared, root)
        self._trail = [(0.0, root.bound)]  # the tree's work and its bound

    def run(self) -> None:
        """Whatever the master leaves open, the tree finishes."""
        if self._is_open() and self._root.status == SOLVED:
            self._shrink_big_ms()
            if self._is_open() and (linear := with_linear_squares(self._formulation)):
                self._try(linear)
            if cut := with_norm_cuts(self._formulation, self._root, self._shared):
                self._try(cut)
        formulation, method = self._formulation, self._shared.settings.mip_method
        may_lift = method != "branch" and len(formulation.integers) and has_highs() and can_lift(formulation.problem)
        tree_starts = not may_lift or (method == "auto" and not formulation.is_linear)
        if tree_starts:
            self._start_with_tree()
        elif method == "auto" and LEAST_NODES * self._relaxation.root_work < LINEAR_HEAD_START:
            self._branch_until(LINEAR_HEAD_START)
        if may_lift and self._is_open():
            self._approximate(is_shared=tree_starts)
        while self._is_open():
            self._branch()

    def _branch_until(self, work: float) -> None:
        while self._is_open() and self._tree.work < work:
            self._branch()

    def _start_with_tree(self) -> None:
        self._branch_until(HEAD_START)
        if self._is_open():
            self._try_perspective()
        alone = HEAD_START if self._has_logic else LONG_HEAD_START
        while self._is_open() and (self._tree.work < alone or self._is_closing()):
            self._branch()

    def _shrink_big_ms(self) -> None:
        """Any solution bounds the objective, and so often the variables that a big-M row switches."""
        formulation, incumbent = self._formulation, self._incumbent
        if incumbent.best is None:
            values = self._root.point.x[formulation.integers]
            by_rounding(formulation, incumbent, formulation.box, values + LEAK, upwards=True)
        if tighter := incumbent.best and formulation.below(incumbent.objective):
            self._try(tighter)

    def _try_perspective(self) -> None:
        """Its nodes cost several times as much, so its root must be well ahead of the tree."""
        stronger, gap = with_perspective(self._formulation, self._shared), self._incumbent.cutoff - self._tree.bound
        if stronger and self._try(stronger, STRONGER * gap):
            self.used.append("perspective")

    def _try(self, formulation: Formulation, gap: float | None = None) -> bool:
        """Begin anew in this formulation, unless its root must leave less than a `gap`, and does not."""
        relaxation = Relaxation(formulation, self._shared)
        root = relaxation.root()
        self._incumbent.raise_bound(root.bound)
        if gap is not None and not self._incumbent.cutoff - root.bound < gap:
            return False
        self._incumbent.restate(formulation)
        self._begin(formulation, relaxation, root)
        return True

    def _is_open(self) -> bool:
        return not (self._incumbent.is_decided or self._tree.is_exhausted)

    def _branch(self) -> None:
        if METHOD not in self.used:
            self.used.append(METHOD)
        self._tree.step()
        self._trail.append((self._tree.work, self._tree.bound))

    def _is_closing(self) -> bool:
        cutoff, (work, bound) = self._incumbent.cutoff, self._trail[-1]
        earlier = self._trail[max(bisect_left(self._trail, (work / 2, -math.inf)) - 1, 0)][1]
        return cutoff - bound < CLOSING * (cutoff - earlier) < math.inf

    def _share_of_tree(self, masters_bound: float) -> float:
        """Its work for each unit of the master's."""
        own, other = self._incumbent.cutoff - self._tree.bound, self._incumbent.cutoff - masters_bound
        if own > BEHIND * other:
            return 1 / LEAD
        return LEAD if other > BEHIND * own or not self._has_logic else 1.0

    def _approximate(self, is_shared: bool) -> None:
        """The tree takes its turns inside HiGHS's callback, so that neither loses its search."""
        from superscs.integer.outer.rounds import Rounds

        allowed, masters_work = self._tree.work, 0.0

        def give_tree_its_turn(rounds: Rounds) -> None:
            nonlocal allowed, masters_work
            allowed += self._share_of_tree(max(rounds.bound, self._root.bound)) * (rounds.work - masters_work)
            masters_work = rounds.work
            while is_shared and self._is_open() and self._tree.work < allowed:
                self._branch()

        rounds = Rounds(self._formulation, self._lifting(), self._incumbent, self._shared, give_tree_its_turn)
        self.used.append(rounds.method)
        rounds.run()
        if self._formulation.is_linear:
            budget = min(LINEAR_AUDIT * rounds.work, HEAD_START)
            if LEAST_NODES * self._relaxation.root_work < budget:
                self._audit(self._tree.work + budget)
        elif LEAST_NODES * self._relaxation.root_work < HEAD_START:
            self._audit(min(AUDIT * rounds.work, HEAD_START))

    def _audit(self, work: float) -> None:
        """The master's bound rests on the tolerances of HiGHS. A short search checks it, in full if it is small."""
        incumbent = self._incumbent
        with suppress(Stopped):
            while incumbent.is_decided and incumbent.checked_bound < incumbent.cutoff and self._tree.work < work:
                if self._tree.is_exhausted or incumbent.nodes >= (self._shared.settings.max_nodes or math.inf):
                    return
                self._tree.step()

    def _lifting(self) -> Lifting:
        incumbent, root = self._incumbent, self._root
        point = self._relaxation.on_cones(root)
        if root.status == SOLVED:
            incumbent.lessons.insert(0, point)
        sizes = [
            abs(value + incumbent.offset) for value in (root.objective, incumbent.objective) if math.isfinite(value)
        ]
        size = max(sizes, default=0.0)
        size = size if size > RESOLVED * incumbent.objective_scale else incumbent.objective_scale
        return Lifting(self._formulation, point, self._relaxation.x_scale, size)
