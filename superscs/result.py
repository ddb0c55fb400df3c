"""What a solve returns, and what a callback sees."""

from operator import itemgetter
from typing import Any

from superscs._public import public
from superscs._types import Vector

SOLVED, SOLVED_INACCURATE = 1, 2
UNFINISHED = 0
UNBOUNDED, UNBOUNDED_INACCURATE = -1, -6
INFEASIBLE, INFEASIBLE_INACCURATE = -2, -7
INDETERMINATE, FAILED, SIGINT = -3, -4, -5


class Record(dict[str, Any]):
    """A dictionary, as scs returns. Each name that a subclass annotates reads and writes the entry of that name."""

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        for name in cls.__annotations__:
            setattr(cls, name, _entry(name))


def _entry(name: str) -> property:
    return property(itemgetter(name), lambda self, value: self.__setitem__(name, value))


@public
class Progress(Record):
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

    @property
    def x(self) -> Vector | None:
        """In the callback of a search with integers: the best solution so far, if there is one."""
        return self.get("x")


@public
class Info(Record):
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
    accuracy: float
    objective_error: float
    attempts: tuple[str, ...]
    reductions: tuple[str, ...]
    bound: float  # these three only with integer variables
    mip_gap: float
    nodes: int
    limit: str | None  # the one that ended the solve

    def __repr__(self) -> str:
        shown = ", ".join(f"{key}={self[key]:.3g}" for key in ("res_pri", "res_dual", "gap"))
        return f"Info(status={self.status!r}, iter={self.iter}, pobj={self.pobj:.9g}, {shown}, ...)"


@public
class Result(Record):
    """The vectors and `info` of a solve, as attributes and as dictionary keys."""

    x: Vector
    y: Vector
    s: Vector
    info: Info

    @property
    def basis(self) -> Any:
        """The `Basis` of a solution under `vertex=True`, and else None."""
        return self.get("basis")

    def __repr__(self) -> str:
        info, seconds = self.info, (self.info.setup_time + self.info.solve_time) / 1e3
        return f"Result({info.status!r}, objective={info.pobj:.9g}, iter={info.iter}, seconds={seconds:.3g})"
