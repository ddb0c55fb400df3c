"""What a solve returns, and what a callback sees."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from superscs._types import Vector

SOLVED, SOLVED_INACCURATE = 1, 2
UNFINISHED = 0
UNBOUNDED, UNBOUNDED_INACCURATE = -1, -6
INFEASIBLE, INFEASIBLE_INACCURATE = -2, -7
INDETERMINATE, FAILED, SIGINT = -3, -4, -5


class _Record(Mapping[str, Any]):
    """A dataclass that also reads as a dictionary of its fields."""

    def __iter__(self) -> Iterator[str]:
        return (field.name for field in fields(self))  # type: ignore[arg-type]

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def copy(self) -> dict[str, Any]:
        return dict(self)


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False, repr=False)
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

    def __repr__(self) -> str:
        shown = ", ".join(f"{key}={self[key]:.3g}" for key in ("res_pri", "res_dual", "gap"))
        return f"Info(status={self.status!r}, iter={self.iter}, pobj={self.pobj:.9g}, {shown}, ...)"


@dataclass(frozen=True, eq=False, repr=False)
class Result(_Record):
    """The vectors and `info` of a solve, as attributes and as dictionary keys."""

    x: Vector
    y: Vector
    s: Vector
    info: Info

    def __repr__(self) -> str:
        info, seconds = self.info, (self.info.setup_time + self.info.solve_time) / 1e3
        return f"Result({info.status!r}, objective={info.pobj:.9g}, iter={info.iter}, seconds={seconds:.3g})"
