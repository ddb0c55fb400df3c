"""Share the work between branch and bound and outer approximation, by the model and by their progress."""

import importlib.util
import math

from superscs.conic.result.records import SOLVED
from superscs.integer.continuous import Shared
from superscs.integer.formulation import Formulation
from superscs.integer.ledger import Ledger
from superscs.integer.outer.lifting import Lifting, can_lift
from superscs.integer.relaxation import Relaxation, Relaxed
from superscs.integer.tree import Tree

HEAD_START = 2e8  # the work that the tree gets before the master is set up
LEAST_SHARE = 0.1


def has_highs() -> bool:
    return importlib.util.find_spec("highspy") is not None


class Methods:
    def __init__(
        self, formulation: Formulation, relaxation: Relaxation, ledger: Ledger, shared: Shared, root: Relaxed
    ) -> None:
        self._formulation, self._relaxation, self._ledger, self._shared = formulation, relaxation, ledger, shared
        self._root, self._tree = root, Tree(formulation, relaxation, ledger, shared, root)
        self.used: list[str] = []

    def run(self) -> None:
        method, problem = self._shared.settings.mip_method, self._formulation.problem
        is_linear = problem.is_polyhedral and not problem.P.nnz
        may_lift = method != "branch" and len(self._formulation.integers) and has_highs() and can_lift(problem)
        if may_lift and method == "auto" and not is_linear:
            self._branch(HEAD_START)
        if may_lift and self._is_open():
            self._approximate(is_alone=is_linear or method == "outer", name="HiGHS" if is_linear else "outer")
        self._branch(math.inf)

    def _is_open(self) -> bool:
        return not (self._ledger.is_decided or self._tree.is_exhausted)

    def _branch(self, work: float) -> None:
        while self._is_open() and self._tree.work < work:
            if "branch" not in self.used:
                self.used.append("branch")
            self._tree.step()

    def _approximate(self, is_alone: bool, name: str) -> None:
        from superscs.integer.outer.rounds import Rounds

        def give_tree_its_share() -> None:
            if not is_alone:
                self._branch(HEAD_START + rounds.work)

        ledger, root = self._ledger, self._root
        point = self._relaxation.on_cones(root)
        if root.status == SOLVED:
            ledger.lessons.insert(0, point)
        sizes = [abs(value + ledger.offset) for value in (root.objective, ledger.objective) if math.isfinite(value)]
        size = max(sizes, default=0.0)
        size = size if size > 1e-6 * ledger.objective_unit else ledger.objective_unit
        lifting = Lifting(self._formulation, point, self._relaxation.units, size)
        self.used.append(name)
        rounds = Rounds(self._formulation, lifting, ledger, self._shared, give_tree_its_share)
        rounds.run()
