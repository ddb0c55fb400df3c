"""What a solve returns, and what a callback sees."""

import math
from dataclasses import dataclass, fields
from operator import itemgetter
from typing import Any, TypeVar

from superscs._types import Vector

SOLVED, SOLVED_INACCURATE = 1, 2
UNFINISHED = 0
UNBOUNDED, UNBOUNDED_INACCURATE = -1, -6
INFEASIBLE, INFEASIBLE_INACCURATE = -2, -7
INDETERMINATE, FAILED, SIGINT = -3, -4, -5


class _Record(dict[str, Any]):
    """A dictionary, as scs returns, whose entries are also the attributes of a dataclass."""

    __slots__ = ()

    def __init__(self, *values: Any, **entries: Any) -> None:
        if values:
            entries |= zip((field.name for field in fields(self)), values)  # type: ignore[arg-type]
        super().__init__(entries)

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (), dict(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.update(state)
        for field in fields(self):  # type: ignore[arg-type]
            self.setdefault(field.name, field.default)


Record = TypeVar("Record", bound=_Record)


def record(kind: type[Record], entries: dict[str, Any]) -> Record:
    """A record straight from all its entries."""
    (new := dict.__new__(kind)).update(entries)
    return new


def _attributes(kind: type[Record]) -> type[Record]:
    """Let each field read and write the entry of its name."""

    def entry(name: str) -> property:
        return property(itemgetter(name), lambda self, value: self.__setitem__(name, value))

    for field in fields(kind):  # type: ignore[arg-type]
        setattr(kind, field.name, entry(field.name))
    return kind


@_attributes
@dataclass(init=False, eq=False)
class Progress(_Record):
    """The state of a solve at one check of its iterate. Residuals are absolute, and `time` in seconds."""

    iter: int
    res_pri: float
    res_dual: float
    gap: float
    pobj: float
    dobj: float
    mu: float
    linear_solves: int
    matvecs: int
    time: float


@_attributes
@dataclass(init=False, eq=False, repr=False)
class Info(_Record):
    """Residuals are those of the returned vectors. Times are in milliseconds, as in scs."""

    status: str
    status_val: int
    iter: int
    pobj: float
    dobj: float
    res_pri: float
    res_dual: float
    gap: float
    comp_slack: float
    res_infeas: float
    res_unbdd_a: float
    res_unbdd_p: float
    setup_time: float
    solve_time: float
    lin_sys_time: float
    cone_time: float
    accel_time: float
    lin_sys_solver: str
    scale: float
    scale_updates: int
    accepted_accel_steps: int
    rejected_accel_steps: int
    aa_stats: dict[str, float]
    linear_solves: int
    factorizations: int
    matvecs: int
    projections: int
    blind_steps: int
    educated_steps: int
    safeguard_steps: int
    plain_steps: int
    history: tuple[Progress, ...]
    accuracy: float = math.nan
    objective_error: float = math.nan
    attempts: tuple[str, ...] = ()
    reductions: tuple[str, ...] = ()
    bound: float = math.nan  # these three only with integer variables
    mip_gap: float = math.nan
    nodes: int = 0
    limit: str | None = None  # the one that ended the solve

    def __repr__(self) -> str:
        shown = ", ".join(f"{key}={self[key]:.3g}" for key in ("res_pri", "res_dual", "gap"))
        return f"Info(status={self.status!r}, iter={self.iter}, pobj={self.pobj:.9g}, {shown}, ...)"


@_attributes
@dataclass(init=False, eq=False, repr=False)
class Result(_Record):
    """The vectors and `info` of a solve, as attributes and as dictionary keys."""

    x: Vector
    y: Vector
    s: Vector
    info: Info

    def __repr__(self) -> str:
        info, seconds = self.info, (self.info.setup_time + self.info.solve_time) / 1e3
        return f"Result({info.status!r}, objective={info.pobj:.9g}, iter={info.iter}, seconds={seconds:.3g})"
