"""Print how a seeded campaign fared."""

from collections import Counter
from collections.abc import Collection, Sequence


def print_outcomes(
    found: Sequence[tuple[str, str]],
    first: int,
    title: str,
    families: Collection[str],
    outcomes: Sequence[str],
    widths: tuple[int, int],
) -> None:
    """`found` has a family and an outcome for each seed from `first`. Only the first outcome needs no look."""
    tally, (left, cell) = Counter(found), widths
    print(f"{title:{left}}" + "".join(f"{outcome:>{cell}}" for outcome in outcomes))
    for family in families:
        print(f"{family:{left}}" + "".join(f"{tally[family, outcome]:{cell}}" for outcome in outcomes))
    totals = Counter(outcome for _, outcome in found)
    print(f"{'all':{left}}" + "".join(f"{totals[outcome]:{cell}}" for outcome in outcomes))
    for outcome in outcomes[1:]:
        if seeds := [seed for seed, (_, own) in enumerate(found, first) if own == outcome]:
            print(f"{outcome}: seeds", *seeds[:40])
