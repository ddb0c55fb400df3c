"""One run of a method on one presolved problem: what it is to do, and how it ended."""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import Any, NamedTuple

from superscs._counts import OutOfTime
from superscs._types import Indices, Vector
from superscs.driver.setup import Setup
from superscs.driver.sifting import Sieve
from superscs.methods.base import Method
from superscs.methods.monitor import Monitor, Stop
from superscs.presolve.chain import Reduction
from superscs.presolve.presolved import Presolved
from superscs.problem.program import Point
from superscs.termination.candidates import Candidate
from superscs.termination.check import TerminationCheck
from superscs.termination.trend import Trend


class Purpose(Enum):
    SOLVE = auto()
    FEASIBILITY = auto()  # it opens a history of its own, which only finds out whether there is a feasible point
    CERTIFICATE = auto()  # its problem is a relaxation or a restriction, so nothing else counts


class Attempt(NamedTuple):
    setup: Setup
    method: Method | None  # None if time ran out before one was set up
    start: Point | None = None  # in the caller's terms
    purpose: Purpose = Purpose.SOLVE
    name: str = "first"  # for the log alone

    # What it changes in the problem
    added: Reduction | None = None  # to the problem of an earlier attempt
    edges: Indices | None = None  # that stand in for some cones
    part_ratio: float = math.inf  # the factor by which a part missed, at the point that the problem was refined for

    # How a path is followed
    is_careful: bool = False  # it stays close to the centres, in double precision
    needed_care: bool = False  # which is all that sets it apart from the attempt before
    lightens_tau: bool = False  # it lowers tau kappa faster than mu while only the gap is open

    # How plain Douglas-Rachford is run
    pauses_for_sifting: bool = False
    sieve: Sieve | None = None  # looks for a start first
    steps: Iterator[None] | None = None  # that a pause has left to go on with
    runs_while_gaining: bool = False  # and not only while it promises to beat a path

    # How its points are checked
    trend: Trend | None = None  # what is known before the first point
    may_certify: bool = True
    certificate: Vector | None = None  # of infeasibility, which is only checked
    has_answer: bool = False  # to fall back on, so that it need not go on for long
    overrules: bool = False  # whether its candidate replaces the best one, better or not

    def again(self, **changes: Any) -> "Attempt":
        """On the same problem."""
        fresh = self._replace(added=None, needed_care=False, pauses_for_sifting=False, overrules=False)
        return fresh._replace(**changes)


class Ending(NamedTuple):
    attempt: Attempt
    check: TerminationCheck
    candidate: Candidate
    was_warm: bool = False
    sagged: bool = False
    paused: Iterator[None] | None = None  # the steps that plain Douglas-Rachford has yet to take

    @property
    def presolved(self) -> Presolved:
        return self.attempt.setup.presolved


def first_attempt(setup: Setup, start: Point | None, monitor: Monitor) -> Attempt | None:
    setup.deadline = monitor.counts.deadline
    try:
        method = setup.first()
    except OutOfTime:
        method, monitor.stop = None, Stop.TIME_LIMIT
    return Attempt(setup, method, start, pauses_for_sifting=setup.may_sift(method))
