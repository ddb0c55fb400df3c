"""How many cones of each kind a problem has, in the row order of scs."""

from dataclasses import dataclass, field

import numpy as np

from superscs._types import Indices, Vector

NO_SIZES, NO_NUMBERS = np.zeros(0, np.int32), np.zeros(0)


@dataclass(eq=False)
class Layout:
    """The keys are those of scs. Every listed size is positive. A layout is never changed."""

    z: int = 0
    l: int = 0  # noqa: E741
    bl: Vector = field(default_factory=lambda: NO_NUMBERS)
    bu: Vector = field(default_factory=lambda: NO_NUMBERS)
    q: Indices = field(default_factory=lambda: NO_SIZES)
    s: Indices = field(default_factory=lambda: NO_SIZES)
    cs: Indices = field(default_factory=lambda: NO_SIZES)
    ep: int = 0
    ed: int = 0
    p: Vector = field(default_factory=lambda: NO_NUMBERS)

    def counts(self) -> dict[str, int]:
        """The number of rows of each kind."""
        return {
            "z": self.z,
            "l": self.l,
            "box": len(self.bl) and len(self.bl) + 1,
            "q": sum(self.q.tolist()),
            "s": sum([side * (side + 1) // 2 for side in self.s.tolist()]),
            "cs": sum([side * side for side in self.cs.tolist()]),
            "ep": 3 * self.ep,
            "ed": 3 * self.ed,
            "p": 3 * len(self.p),
        }

    def rows(self) -> dict[str, slice]:
        """The rows of each kind that occurs."""
        at = 0
        return {key: slice(at, at := at + count) for key, count in self.counts().items() if count}

    def as_dict(self) -> dict[str, int | list[int] | list[float]]:
        plain = {key: value if isinstance(value, int) else value.tolist() for key, value in vars(self).items()}
        return {key: value for key, value in plain.items() if value}

    def is_like(self, other: "Layout") -> bool:
        return self is other or self._contents() == other._contents()

    def _contents(self) -> tuple[object, ...]:
        lists = self.bl, self.bu, self.q, self.s, self.cs, self.p
        return self.z, self.l, self.ep, self.ed, [one.tolist() for one in lists]
