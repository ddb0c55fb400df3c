"""Branch and bound. A node is closed only on a checked bound or certificate, and one without a proof is split."""

import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np

from superscs._types import Indices, Vector
from superscs.integer.branching import DOWN, UP, Move, PseudoCosts, down_weights, score
from superscs.integer.continuous import Shared
from superscs.integer.formulation import Box, Formulation
from superscs.integer.heuristics import by_diving, by_rounding, fractional
from superscs.integer.incumbent import Incumbent
from superscs.integer.relaxation import Relaxation, Relaxed
from superscs.problem.program import Point
from superscs.result import SOLVED

METHOD = "branch"
RELIABLE = 1  # trials on each side, after which a pseudo-cost is trusted
LOOKAHEAD = 4  # trials in a row that find no better split, after which a node tries no more
PLUNGE = 0.4  # a child is taken next while its bound is within this share of the gap from the least
HEURISTIC_SHARE = 0.05  # of the work; until there is a solution, four times that
FEW = 16  # integers. Among fewer, a dive only repeats the tree's own plunge
KEPT_ENTRIES = 2e7  # the most numbers that open nodes may hold in points
LESSONS = 30  # the first nodes, whose multipliers are kept for cuts
MOST_STEPS_OF_ROOM = 1e6  # a price that leaves an integer more may be only the error of a zero
LEAST_MOVE = 1e-3  # the gain over a shorter one is mostly the solves' error
MOST_GAIN = 1e100  # so that the product of two does not overflow


class Node(NamedTuple):
    bound: float
    range: Box
    start: Point | None = None
    move: Move | None = None
    relaxed: Relaxed | None = None  # once it is solved


class Tree:
    def __init__(
        self, formulation: Formulation, relaxation: Relaxation, incumbent: Incumbent, shared: Shared, root: Relaxed
    ) -> None:
        self._formulation, self._relaxation, self._incumbent, self._shared = formulation, relaxation, incumbent, shared
        self._costs = PseudoCosts(len(formulation.integers))
        self._weights = down_weights(formulation)
        self._open: list[tuple[float, int, Node]] = []
        self._next: Node | None = Node(root.bound, formulation.range, relaxed=root)
        self._numbers = count()
        self._closed_bound = math.inf  # the least of all that were closed
        self._most_points = KEPT_ENTRIES / (len(root.point.x) + 2 * len(root.point.y))
        self._heuristic_work, self._heuristics = 0.0, 0
        self.nodes, self.work = 0, 0.0

    @property
    def is_exhausted(self) -> bool:
        return self._next is None and not self._open

    @property
    def bound(self) -> float:
        waiting = self._open[0][0] if self._open else math.inf
        return min(self._closed_bound, waiting, self._next.bound if self._next else math.inf)

    def step(self) -> None:
        """Close or split one node."""
        before = self._shared.work
        if self._next is None:
            self._next = heapq.heappop(self._open)[-1]
        self._follow(self._children_of(self._next))
        self.nodes += 1
        self.work += self._shared.work - before
        self._incumbent.nodes += 1
        self._incumbent.raise_bound(self.bound)
        self._incumbent.report(METHOD)

    def _follow(self, children: list[Node]) -> None:
        """Plunge into the first child while that is promising, and let the others wait."""
        incumbent, self._next = self._incumbent, None
        if children:
            least = self._open[0][0] if self._open else children[0].bound
            if incumbent.best is None or not children[0].bound > least + PLUNGE * (incumbent.cutoff - least):
                self._next = children.pop(0)
        for child in children:
            if len(self._open) > self._most_points:
                child = child._replace(start=None, relaxed=None)
            heapq.heappush(self._open, (child.bound, -next(self._numbers), child))
        while self._open and self._closes(self._open[0][0]):
            heapq.heappop(self._open)

    def _closes(self, bound: float) -> bool:
        """Whether this bound closes its node, in which case it is noted."""
        if self._formulation.rounded_up(bound) < self._incumbent.cutoff:
            return False
        self._closed_bound = min(self._closed_bound, bound)
        return True

    def _solved(self, node: Node) -> Node | None:
        """The node with its relaxation, or None if it is closed."""
        if self._closes(node.bound):
            return None
        if node.relaxed is not None:
            return node
        box = self._formulation.box_for(node.range)
        relaxed = self._relaxed(box, node.start) if box else None
        if box is None or relaxed is None or relaxed.bound == math.inf:
            if node.move:
                self._costs.note_conflict(node.move)
            return None
        if node.move and math.isfinite(reached := min(relaxed.objective, max(self._incumbent.cutoff, relaxed.bound))):
            self._costs.note(node.move, reached)
        if self.nodes < LESSONS and relaxed.status == SOLVED:
            self._incumbent.learn(self._relaxation.on_cones(relaxed))
        bound = max(node.bound, relaxed.bound)
        return None if self._closes(bound) else Node(bound, self._formulation.range_of(box), relaxed=relaxed)

    def _relaxed(self, box: Box, start: Point | None) -> Relaxed | None:
        """None if the box lies outside a cone's domain."""
        incumbent, within = self._incumbent, self._formulation.range_of(box)
        if incumbent.has_met_an_edge and incumbent.excludes(within):
            return None
        relaxed = self._relaxation.solve(box, incumbent.cutoff, start)
        return None if relaxed.bound == -math.inf and incumbent.excludes(within) else relaxed

    def _children_of(self, unsolved: Node) -> list[Node]:
        node = self._solved(unsolved)
        if node is None or node.relaxed is None:
            return []
        relaxed, (lower, upper) = node.relaxed, node.range
        if (lower == upper).all():
            self._closed_bound = min(self._closed_bound, max(node.bound, self._incumbent.consider(lower)))
            return []

        values = np.clip(np.nan_to_num(relaxed.point.x[self._formulation.integers]), lower, upper)
        if relaxed.status != SOLVED:
            return self._split_blindly(node, values)
        if not len(fractional(values, node.range)):
            self._incumbent.consider(np.round(values))
        elif self._heuristic_work <= HEURISTIC_SHARE * (1 if self._incumbent.best else 4) * self.work:
            self._seek_solution(node.range, relaxed, values)
        if self._closes(node.bound):
            return []

        node = node._replace(range=self._affordable(node.range, relaxed))
        candidates = fractional(values, node.range)
        candidates = candidates[(node.range.lower < values)[candidates] & (values < node.range.upper)[candidates]]
        if len(candidates):
            return self._split_best(node, values, candidates)
        if (node.range.lower != lower).any() or (node.range.upper != upper).any():
            return [node._replace(start=self._relaxation.start_from(relaxed), relaxed=None)]
        return self._split_blindly(node, values)

    def _seek_solution(self, within: Box, relaxed: Relaxed, values: Vector) -> None:
        """Rounding and diving take turns, and so do their two rules."""
        formulation, before = self._formulation, self._shared.work
        box = formulation.box_for(within)
        if box is not None:
            upwards = self._heuristics % 2 == 0
            by_rounding(formulation, self._incumbent, box, values, upwards)
            is_shallow = len(formulation.integers) < FEW and self._incumbent.best is not None
            if self._heuristics % 4 < 2 and self.bound < self._incumbent.cutoff and not is_shallow:
                by_diving(formulation, self._relaxation, self._incumbent, box, relaxed, upwards)
        self._heuristics += 1
        self._heuristic_work += max(self._shared.work - before, self.work / (self.nodes + 1))

    def _affordable(self, within: Box, relaxed: Relaxed) -> Box:
        """Fixing by reduced costs: the part of the range in which the bound may stay under the cutoff."""
        room = self._incumbent.cutoff - relaxed.bound
        if not 0 < room < math.inf:
            return within
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            up, down = (np.floor(room / np.where(price > 0, price, 0.0)) for price in self._relaxation.prices(relaxed))
            upper = np.fmin(within.upper, np.where(up < MOST_STEPS_OF_ROOM, within.lower + up, np.inf))
            lower = np.fmax(within.lower, np.where(down < MOST_STEPS_OF_ROOM, within.upper - down, -np.inf))
        if (lower != within.lower).any() or (upper != within.upper).any():
            self._closed_bound = min(self._closed_bound, self._incumbent.cutoff)
        return Box(np.minimum(lower, upper), upper)

    def _child(self, node: Node, variable: int, side: int, last_down: float, value: float) -> Node:
        """One side of a split after the whole number `last_down`."""
        assert node.relaxed is not None
        within = node.range.copy()
        if side == DOWN:
            within.upper[variable] = last_down
        else:
            within.lower[variable] = last_down + 1
        distance = value - last_down if side == DOWN else last_down + 1 - value
        is_telling = node.relaxed.status == SOLVED and distance > LEAST_MOVE
        move = Move(variable, side, distance, node.relaxed.objective) if is_telling else None
        return Node(node.bound, within, self._relaxation.start_from(node.relaxed), move)

    def _children(self, node: Node, variable: int, value: float) -> list[Node]:
        last_down = min(math.floor(value), node.range.upper[variable] - 1)
        return [self._child(node, variable, side, last_down, value) for side in (DOWN, UP)]

    def _split_blindly(self, node: Node, values: Vector) -> list[Node]:
        """Nothing is proved, or a point that seems whole has leaked through a big-M row."""
        misses = np.where(node.range.lower < node.range.upper, abs(values - np.round(values)), -1.0)
        variable = int(misses.argmax())
        children = self._children(node, variable, values[variable])
        return children if round(values[variable]) <= children[DOWN].range.upper[variable] else children[::-1]

    def _split_best(self, node: Node, values: Vector, candidates: Indices) -> list[Node]:
        """Reliability branching: both sides are solved for those variables of which too little is known."""
        assert node.relaxed is not None
        gains = self._costs.gains(candidates, values[candidates] - np.floor(values[candidates]))
        mean = float(gains.mean())
        scores = score(gains, mean, self._weights[candidates])
        is_known = self._costs.trials(candidates) >= RELIABLE
        best, best_score, children = int(scores.argmax()), -1.0, None
        if is_known.any():
            best = int(np.where(is_known, scores, -1.0).argmax())
            best_score = scores[best]

        unknown, idle = np.flatnonzero(~is_known), 0
        for place in unknown[np.argsort(-scores[unknown], kind="stable")].tolist():
            variable = int(candidates[place])
            sides = [self._solved(child) for child in self._children(node, variable, values[variable])]
            left = [side for side in sides if side is not None]
            if len(left) < 2:
                return left
            gains[:, place] = (
                [min(side.bound - node.bound, MOST_GAIN) for side in left] if node.bound > -math.inf else 0.0
            )
            idle += 1
            if (found := float(score(gains[:, place], mean, self._weights[variable]))) > best_score:
                best, best_score, children, idle = place, found, left, 0
            if idle >= LOOKAHEAD:
                break

        variable = int(candidates[best])
        children = children or self._children(node, variable, values[variable])
        return children if gains[DOWN, best] < gains[UP, best] else children[::-1]
