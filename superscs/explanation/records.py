"""An explanation and its parts, as fields, as text and as a table."""

import html
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from superscs._text import printable

MOST_LINES, MOST_ENTRIES = 20, 6


@dataclass(frozen=True, eq=False)
class Member:
    """A constraint, attribute, domain, row, bound or cone, as `kind` says.

    `source` is the CVXPY constraint or variable, or the range of rows. `entries` are those that take part, if it
    has several. Loosening them by `move` mends the conflict: it is inf if nothing does, and None if not known.
    `place` is that of the constraint in the problem's list.
    """

    name: str
    kind: str
    source: Any
    entries: tuple[tuple[int, ...], ...] = ()
    move: float | None = None
    place: int | None = None


@dataclass(frozen=True, eq=False)
class Runaway:
    """A variable, and its share of a direction along which the objective improves without end."""

    name: str
    variable: Any
    direction: np.ndarray


@dataclass(frozen=True, eq=False)
class Cause:
    kind: str
    text: str
    members: tuple[Member, ...]
    variables: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """`status` is "infeasible", "unbounded", "solved", "inaccurate" or "unfinished"."""

    status: str
    members: tuple[Member, ...] = ()
    irreducible: bool = False
    runaways: tuple[Runaway, ...] = ()
    causes: tuple[Cause, ...] = ()
    confirmed: bool = True  # False if the members, solved by themselves, were not found infeasible
    in_factors: bool = False  # whether moves are factors, and directions exponents, as in a geometric program
    only_integrality: bool = False  # whether the problem is infeasible only because its members must be whole
    against: tuple[Member, ...] = ()  # what then cannot hold

    @property
    def constraints(self) -> list[Any]:
        """The conflict's CVXPY constraints, or for conic data its ranges of rows."""
        owned = (
            one.source
            for one in (*self.members, *self.against)
            if one.kind not in ("attribute", "integrality") and one.source is not None
        )
        return list({id(source): source for source in owned}.values())

    def _table(self) -> tuple[str, list[str], list[list[str]]]:
        if self.only_integrality:
            title = "Infeasible only because of integrality: these constraints can hold, but not with whole values."
            rows = [[one.name, "must be whole"] for one in self.members] + [[_label(one), ""] for one in self.against]
            return title, ["member", ""], rows
        if self.status == "infeasible":
            note = (
                "and without any one the rest can" if self.irreducible else "though the set is not proved irreducible"
            )
            title = f"Infeasible: these {len(self.members)} cannot hold together, {note}."
            title = "Infeasible: this cannot hold." if len(self.members) == 1 and self.irreducible else title
            if not self.confirmed:
                title = f"Infeasible. These {len(self.members)} seem to conflict, but that could not be confirmed."
            rows = [[_label(one), _move(one.move, self.in_factors)] for one in self.members]
            return title, ["member", "mended by"], rows
        if self.status == "unbounded":
            rows = [[one.name, _direction(one.direction, self.in_factors)] for one in self.runaways]
            how = "change by these factors, as t grows" if self.in_factors else "move"
            return f"Unbounded: the objective improves without end as these {how}.", ["variable", "direction"], rows
        rows = [[one.text + ":", _some([*map(_label, one.members), *one.variables], "; ")] for one in self.causes]
        note = "Likely causes:" if self.status != "solved" else "This makes it hard:"
        note = note if rows else "" if self.status == "solved" else "No cause was found in the data."
        return f"{self.status.capitalize()}. {note}".strip(), ["cause", "where"], rows

    def __repr__(self) -> str:
        return self.text(MOST_LINES)

    def text(self, lines: int | None = None) -> str:
        """With a line for every member, variable or cause, or for so many."""
        title, _, rows = self._table()
        shown = [[printable(cell) for cell in row] for row in rows[:lines]]
        width = 0 if self.causes else max([len(row[0]) for row in shown], default=0)
        more = [f"  and {len(rows) - len(shown)} more"] * (len(rows) > len(shown))
        return "\n".join([title, *(f"  {name:{width}}  {detail}".rstrip() for name, detail in shown), *more])

    def _repr_html_(self) -> str:
        title, head, rows = self._table()
        lines = (
            "".join(f"<{tag}>{html.escape(printable(cell))}</{tag}>" for cell in line)
            for tag, line in [("th", head)] * bool(rows) + [("td", row) for row in rows]
        )
        return (
            f'<table class="tex2jax_ignore"><caption>{title}</caption>{"".join(f"<tr>{x}</tr>" for x in lines)}</table>'
        )


def _some(texts: list[str], separator: str = ", ") -> str:
    return separator.join(texts[:MOST_ENTRIES]) + (
        f" and {len(texts) - MOST_ENTRIES} more" * (len(texts) > MOST_ENTRIES)
    )


def _label(member: Member) -> str:
    place = "" if member.place is None else f"constraints[{member.place}]: "
    entries = f" at {_some([str(list(entry)) for entry in member.entries])}" if member.entries else ""
    return place + member.name + entries


def _move(move: float | None, in_factors: bool) -> str:
    if move is None:
        return ""
    return "no move mends it" if move == math.inf else f"move by {'a factor of ' if in_factors else ''}{move:.6g}"


def _direction(direction: np.ndarray, in_factors: bool) -> str:
    form = "times t^{:.3g}" if in_factors else "{:+.3g}"
    if not direction.ndim:
        return form.format(direction)
    return _some([f"{list(map(int, at))} {form.format(direction[tuple(at)])}" for at in np.argwhere(direction)])
