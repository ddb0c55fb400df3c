"""Build the tree of a long `geo_mean` sooner.

CVXPY splits the weights into a tree of second-order cones as soon as the atom is made, whatever solver will follow. Its
way is cubic in their number: 200 factors take 18 s, and 1,000 over half an hour. Ours gives the same tree, and is used
only once it has done so on a sample.
"""

import functools
import importlib
import math
from fractions import Fraction
from typing import Any

LEAST_FACTORS = 30  # for fewer, CVXPY takes under a tenth of a second
SAMPLE = tuple(Fraction(count, 64) for count in (7, 1, 0, 22, 5, 5, 13, 11))

Weights = tuple[Fraction, ...]
Counts = tuple[tuple[int, int], ...]  # the place of each weight that is not zero, and its multiple of one unit


def _halves(counts: Counts, whole: int) -> tuple[Counts, ...]:
    """Two whose mean it is. The first takes the binary digits of twice the counts, largest first, until it is full."""
    if len(counts) == 1:
        return ()
    left, taken, room, digit = (
        {place: 2 * count for place, count in counts},
        dict.fromkeys(dict(counts), 0),
        whole,
        whole,
    )
    while room:
        for place, count in left.items():
            if room and count >= digit:
                left[place], taken[place], room = count - digit, taken[place] + digit, room - digit
        digit //= 2
    return tuple(tuple((place, count) for place, count in half.items() if count) for half in (taken, left))


def tree_of(weights: Weights) -> dict[Weights, tuple[Weights, ...]]:
    """Level by level from the root. The weights are dyadic, and add up to 1."""
    whole, zeros = math.lcm(*(Fraction(weight).denominator for weight in weights)), [Fraction(0)] * len(weights)

    @functools.cache
    def written_out(counts: Counts) -> Weights:
        entries = zeros.copy()
        for place, count in counts:
            entries[place] = Fraction(count, whole)
        return tuple(entries)

    nodes = [tuple((place, int(weight * whole)) for place, weight in enumerate(weights) if weight)]
    children: dict[Counts, tuple[Counts, ...]] = {}
    for node in nodes:
        if node not in children:
            children[node] = _halves(node, whole)
            nodes += children[node]
    return {written_out(node): tuple(map(written_out, halves)) for node, halves in children.items()}


def install() -> None:
    module: Any = importlib.import_module("cvxpy.atoms.geo_mean")
    usual = module.decompose

    @functools.cache
    def agrees() -> bool:
        return list(usual(SAMPLE).items()) == list(tree_of(SAMPLE).items())

    @functools.wraps(usual)
    def decompose(weights: Weights) -> Any:
        return tree_of(weights) if len(weights) >= LEAST_FACTORS and agrees() else usual(weights)

    module.decompose = decompose
