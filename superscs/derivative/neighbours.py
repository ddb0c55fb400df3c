"""Settle a doubt about a derivative by solving the problem with its data moved a little, to either side.

A cone form can lack a derivative where the solution has one, as when a norm is 0. The two sides then have the same
slope, and the derivatives at the neighbours tend to it. At a kink their slopes differ.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Generic, Protocol, TypeVar

import numpy as np

from superscs._floats import ROUNDOFF
from superscs._types import Vector
from superscs.derivative.doubts import Check
from superscs.derivative.moves import Move
from superscs.derivative.sensitivity import Change, Sensitivity
from superscs.problem.program import Point

Value = TypeVar("Value", bound=tuple[Vector, ...])

# Shares of the data's terms. A shorter step stays clear of other kinks, and a longer one of the solutions' own errors.
STEPS = (1e-4, 1e-5, 1e-3, 1e-6)
AGREED = 5e-5  # the share to which a derivative must match the mean of the two slopes
SMOOTH = 3e-2  # and the share to which those must match each other
DIFFERENCE_NOISE = 1e5 * ROUNDOFF  # of what is observed, in a difference of two solutions
STEADY = 0.2  # at a kink, the difference of the slopes changes by less than this share from one step to another
STRAY = 0.4  # of that difference: a jump on one side makes the mean slope half of it

# Shares of the costs. Each carries a free x as far as it can go. With two, an entry can end alike by chance.
TILTS = (1e-9, 1e-7, 1e-5)
WIDE = 1e-6  # of the largest entry: a narrower range of solutions may be their errors
FLAT = 1.5  # the larger tilts move a solution that is not unique by less than this many times as far as the first


class Neighbour(Protocol):
    point: Point  # as its solve left it
    step: float  # along the move

    @property
    def sensitivity(self) -> Sensitivity: ...


Pair = tuple[Neighbour, Neighbour]  # behind, and ahead


@dataclass
class Question(Generic[Value]):
    """`find` takes a derivative. Along the `move`, the sums over the last axis of its `terms` are the slopes of what
    is `observed` of a solution. `tilt` is a change of c that drives that along any direction in which it is free.
    """

    find: Callable[[Sensitivity], tuple[Value, Check]]
    move: Move
    terms: Callable[[Value], np.ndarray]
    observed: Callable[[Point], Vector]
    tilt: Move
    rests_on_multipliers: bool = False  # that are not unique, so that one move could confirm it by chance
    from_differences: Callable[[Pair], Value | None] = lambda pair: None


class Finding(Enum):
    CONFIRMED = auto()
    NO_DERIVATIVE = auto()  # a kink, a solution that is not unique, or a side without any
    REFUTED = auto()  # there is one, and it was not found
    OPEN = auto()


class Missing(Enum):
    """Why there is no neighbour."""

    NO_SOLUTION = auto()
    UNDECIDED = auto()  # which says nothing of the derivative


class Slopes:
    """Of what is observed, from three points in a row. `bend` is how far those of the two sides are apart."""

    def __init__(self, observed: Callable[[Point], Vector], points: tuple[Point, Point, Point], step: float) -> None:
        behind, here, ahead = map(observed, points)
        self.mean, self.bend = (ahead - behind) / (2 * step), _norm(ahead - 2 * here + behind) / step
        self.noise, self.jump = DIFFERENCE_NOISE * _norm(here) / step, self.bend * step

    def match(self, terms: np.ndarray, share: float) -> bool:
        return _norm(terms.sum(axis=-1) - self.mean) <= share * self._size(terms) + self.noise

    def are_smooth(self, terms: np.ndarray) -> bool:
        return self.bend <= SMOOTH * self._size(terms) + self.noise

    def kink_like(self, other: "Slopes") -> bool:
        return abs(self.bend - other.bend) <= STEADY * self.bend

    def jump_like(self, other: "Slopes") -> bool:
        return abs(self.jump - other.jump) <= STEADY * self.jump

    def agree_but_in_the_middle(self) -> bool:
        """At a true jump the two sides differ. Where they do not, the point between them is off."""
        return _norm(self.mean) < STRAY * self.bend

    def _size(self, terms: np.ndarray) -> float:
        return max(_norm(self.mean), _norm(terms))


class Neighbours:
    """`start` is the solution as its solve left it. `solved(move, share, closely)` gives a neighbour."""

    _is_biased = False  # whether the solves' errors change smoothly too, so that differences agree and are wrong
    _has_tried_mean = False  # of the derivatives at two neighbours

    def __init__(
        self, start: Point, here: Sensitivity, solved: Callable[[Move, float, bool], Neighbour | Missing]
    ) -> None:
        self._start, self._here, self._solved = start, here, solved

    def settle(self, question: Question[Value], value: Value, check: Check) -> tuple[Finding, Value]:
        here = self._here.conditioning
        has_lost_a_direction = check.error == math.inf and (here.is_sharp or here.is_past_precision)
        if has_lost_a_direction or (here.is_past_precision and check.is_loose):
            return Finding.REFUTED, value
        if check.is_loose and not here.misses_curvature and (here.is_sharp or self._is_flat(question)):
            return Finding.REFUTED if here.is_sloped else Finding.NO_DERIVATIVE, value
        finding, found = self._compare(question, value)
        if check.is_loose and finding is Finding.NO_DERIVATIVE:  # what only seems loose is not even one side's slope
            return Finding.OPEN, value
        if here.is_past_precision or (here.is_sharp and check.lacks_only_digits):
            # So high a gain lets even the shortest step reach another face, whose slope is not the one asked for.
            terms = question.terms(value)
            is_close = _norm(question.terms(found) - terms) <= SMOOTH * _norm(terms)
            return (finding, found) if finding is Finding.CONFIRMED and is_close else (Finding.OPEN, value)
        return finding, found

    def _compare(self, question: Question[Value], value: Value) -> tuple[Finding, Value]:
        finding, terms = Finding.OPEN, question.terms(value)
        bent: list[Slopes] = []
        smooth: list[Slopes] = []
        for share in STEPS:
            pair = self._pair(question.move, share)
            if pair is Missing.UNDECIDED:
                continue
            if pair is Missing.NO_SOLUTION:
                return Finding.NO_DERIVATIVE if finding is Finding.OPEN else finding, value
            slopes = Slopes(question.observed, (pair[0].point, self._start, pair[1].point), pair[1].step)
            if not slopes.are_smooth(terms):
                if not smooth and any(map(slopes.kink_like, bent)):
                    return Finding.NO_DERIVATIVE, value
                if not smooth and any(map(slopes.jump_like, bent)):
                    return Finding.REFUTED if slopes.agree_but_in_the_middle() else Finding.NO_DERIVATIVE, value
                bent.append(slopes)
                continue
            for candidate, against in self._candidates(question, value, pair, slopes, smooth):
                if against.match(question.terms(candidate), AGREED):
                    return Finding.CONFIRMED, candidate
            is_steady = any(slopes.match(other.mean[:, None], SMOOTH) for other in smooth)
            finding = Finding.REFUTED if is_steady and not slopes.match(terms, SMOOTH) else finding
            smooth.append(slopes)
        return finding, value

    def _candidates(
        self, question: Question[Value], value: Value, pair: Pair, slopes: Slopes, earlier: list[Slopes]
    ) -> Iterator[tuple[Value, Slopes]]:
        """Derivatives, the cheapest first, each with slopes that it does not rest on."""
        if earlier or not question.rests_on_multipliers:
            yield value, slopes
        if earlier:
            differences = None if self._is_biased else question.from_differences(pair)
            yield from ((differences, other) for other in earlier if differences is not None)
        if self._has_tried_mean:
            return
        behind, ahead = (one.sensitivity for one in pair)
        exact = Slopes(question.observed, (behind.point, self._here.point, ahead.point), pair[1].step)
        terms = slopes.mean[:, None]
        differ = exact.are_smooth(terms) and not exact.match(terms, 2 * AGREED)
        self._is_biased = differ or not (behind.conditioning.is_exact and ahead.conditioning.is_exact)
        (first, first_check), (second, second_check) = question.find(behind), question.find(ahead)
        if not (first_check.is_rough or second_check.is_rough):  # a rough gradient can be right along the move alone
            self._has_tried_mean, mean = True, _mean(first, second)
            yield from ((mean, exact), (mean, slopes))
        yield from ((value, exact), (value, slopes))

    def _pair(self, move: Move, share: float, closely: bool = False) -> Pair | Missing:
        if isinstance(behind := self._solved(move, -share, closely), Missing):
            return behind
        ahead = self._solved(move, share, closely)
        return ahead if isinstance(ahead, Missing) else (behind, ahead)

    def _is_flat(self, question: Question[Value]) -> bool:
        """Whether the objective is truly flat, and not only to second order, as (x - p)^4 is."""
        spans = []
        for share in TILTS:
            if isinstance(pair := self._pair(question.tilt, share, closely=True), Missing):
                return pair is Missing.NO_SOLUTION
            spans.append(abs(question.observed(pair[0].point) - question.observed(pair[1].point)))
        is_wide = spans[0] > WIDE * abs(question.observed(self._here.point)).max()
        return bool((is_wide & (np.max(spans[1:], axis=0) < FLAT * spans[0])).any())


def differences(pair: Pair) -> Change:
    (behind, ahead), width = pair, 2 * pair[1].step
    with np.errstate(invalid="ignore"):  # an infinite slack does not change
        return Change(*(np.nan_to_num(end - start) / width for start, end in zip(behind.point[:3], ahead.point[:3])))


def _mean(first: Value, second: Value) -> Value:
    means = [(one + other) / 2 for one, other in zip(first, second)]
    return type(first)(*means)


def _norm(values: np.ndarray) -> float:
    return float(np.linalg.norm(values))
