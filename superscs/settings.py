"""Settings: ours, those of scs 3.4, and the original SuperSCS's names for them."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from typing import Any

from superscs._checks import (
    BELOW_ONE,
    FRACTION,
    POSITIVE,
    SIZE,
    Check,
    choice,
    flag,
    function,
    number,
    optional,
    path,
    suggestion,
    whole,
)
from superscs._dialects import counterpart
from superscs._public import public
from superscs.result import Progress
from superscs.supermann.directions import ANDERSON_REGULARISATION, POWELL_THRESHOLD, SECANT_NAMES
from superscs.supermann.interfaces import PARAMETER_CHECKS, Parameters

AIM = 1e-8  # the tolerance that is sought where the user sets none
TOLERANCE_OF_SCS, TOLERANCE_OF_CVXPY = 1e-4, 1e-5  # and the one that will do: scs's default, and what CVXPY asks of it


@public
class LinearSolver(Enum):
    """Our linear solvers, and scs's names. Its factorisations all stand for DIRECT."""

    AUTO = "auto"
    DIRECT = "direct"
    CG = "cg"
    NONE = "none"
    QDLDL = "qdldl"
    MKL = "mkl"
    ACCELERATE = "accelerate"
    CPU_DENSE = "cpu_dense"
    CPU_INDIRECT = "cpu_indirect"
    GPU_INDIRECT = "gpu_indirect"
    CUDSS = "cudss"


@dataclass(frozen=True)
class Settings:
    eps_abs: float | None = None
    eps_rel: float | None = None
    eps_infeas: float = 1e-7
    max_iters: int = 1_000_000
    time_limit_secs: float = 0.0
    verbose: bool = True
    callback: Callable[[Progress], object] | None = None
    record_history: bool = False
    log_csv_filename: str | None = None
    write_data_filename: str | None = None

    smoothing: bool | str = "auto"
    linear_solver: str = "auto"
    device: str | None = None
    threads: int = 1
    normalize: bool = True
    presolve: bool = True
    rough_derivatives: bool = False
    vertex: bool = False

    mip_rel_gap: float = 1e-4
    mip_abs_gap: float | None = None
    max_nodes: int | None = None
    mip_method: str = "auto"

    scale: float = 1.0
    rho_x: float | None = None
    adaptive_scale: bool = True
    adaptive_diag_scale: bool = True
    alpha: float = 1.5

    direction: str = "anderson"
    memory: int | None = None
    acceleration_regularization: float = ANDERSON_REGULARISATION
    theta_bar: float = POWELL_THRESHOLD
    c0: float = Parameters.c0
    c1: float = Parameters.c1
    q: float = Parameters.q
    sigma: float = Parameters.sigma
    beta: float = Parameters.beta
    max_backtracks: int | None = None
    direction_bound: float = Parameters.direction_bound
    safeguard: bool = Parameters.safeguard

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """As `dataclasses.replace`, at a tenth of its cost. Fields that were never set keep the class's values."""
        new = object.__new__(Settings)
        vars(new).update(vars(self), **changes)
        return new

    def scheme(self, relaxation: float, backtracks: int = Parameters.max_backtracks) -> Parameters:
        constants = self.c0, self.c1, self.q, self.sigma, self.beta
        if self.max_backtracks is not None:
            backtracks = self.max_backtracks
        elif self.direction == "anderson":  # it learns more from a failed trial than from a shorter one
            backtracks = 0
        return Parameters(relaxation, *constants, backtracks, self.direction_bound, self.safeguard)


DEFAULTS = object.__new__(Settings)
_SOLVERS = {s.value: "direct" for s in LinearSolver} | {
    "auto": "auto",
    "cg": "cg",
    "cpu_indirect": "cg",
    "none": "none",
}
_CODES = {100: "broyden", 150: "anderson", 200: "none", 300: "full_broyden"}
_solver_name = choice(_SOLVERS | dict.fromkeys(("gpu_indirect", "cudss")))


def _linear_solver(name: str, value: Any) -> str:
    if (found := _solver_name(name, value)) is None:  # as in a build of scs without them, which programs test for
        raise ImportError(
            f"{name} {value!r} is for a GPU, on which superscs solves no linear systems: set device='cuda'"
        )
    return str(found)


def _device(name: str, value: Any) -> str:
    if not re.fullmatch(r"cpu|cuda(:[0-9]+)?", str(value)):
        raise ValueError(f"{name} must be 'cuda', 'cuda:N' for the Nth GPU, 'cpu' or None, not {value!r}")
    return str(value)


CHECKS: dict[str, Check] = {
    **dict.fromkeys(("eps_abs", "eps_rel"), optional(SIZE)),
    "eps_infeas": SIZE,
    **dict.fromkeys(("verbose", "record_history", "normalize", "presolve", "rough_derivatives"), flag),
    **dict.fromkeys(("adaptive_scale", "adaptive_diag_scale"), flag),
    **dict.fromkeys(("log_csv_filename", "write_data_filename"), optional(path)),
    **dict.fromkeys(("scale", "rho_x"), POSITIVE),
    **PARAMETER_CHECKS,
    "theta_bar": FRACTION,
    "max_iters": whole(1),
    "time_limit_secs": number(0, math.inf, "[]"),
    "callback": optional(function),
    "smoothing": choice({"auto": "auto", True: True, False: False}),
    "linear_solver": _linear_solver,
    "vertex": flag,
    "device": optional(_device),
    "threads": whole(0),
    "mip_rel_gap": number(0, 1, "[)"),
    "mip_abs_gap": optional(SIZE),
    "max_nodes": optional(whole(1)),
    "mip_method": choice({name: name for name in ("auto", "branch", "outer")}),
    "alpha": number(0, 2, "()"),
    "direction": choice({name: name for name in SECANT_NAMES} | _CODES),
    "memory": optional(whole(0)),
    "acceleration_regularization": lambda name, value: abs(number(-math.inf, math.inf, "()")(name, value)),
}

# Other names: each has its check, and gives the settings that it stands for.
ALIASES: dict[str, tuple[Check, Callable[[Any], dict[str, Any]]]] = {
    "eps": (optional(SIZE), lambda value: {"eps_abs": value, "eps_rel": value}),
    "max_iter": (whole(1), lambda value: {"max_iters": value}),
    "time_limit": (CHECKS["time_limit_secs"], lambda value: {"time_limit_secs": value}),
    "use_indirect": (flag, lambda value: {"linear_solver": "cg" if value else "direct"}),
    "gpu": (flag, lambda value: {"device": "cuda"} if value else {}),
    "acceleration_lookback": (whole(0), lambda value: {"memory": value}),
    "acceleration_interval": (whole(1), lambda value: {}),
    "acceleration_type_1": (flag, lambda value: {}),
    "acceleration_relaxation": (number(0, 2, "[]"), lambda value: {}),
    "do_record_progress": (flag, lambda value: {"record_history": value}),
    "c_bl": (BELOW_ONE, lambda value: {"c0": value}),
    "sse": (BELOW_ONE, lambda value: {"q": value}),
    "ls": (whole(0), lambda value: {"max_backtracks": value}),
    "thetabar": (FRACTION, lambda value: {"theta_bar": value}),
    "k2": (flag, lambda value: {"safeguard": value}),
}

# Switches of the original SuperSCS. Off, each overrides the constants of what it turns off.
SWITCHES: dict[str, dict[str, Any]] = {"do_super_scs": {"direction": "none"}, "k0": {"c0": 0.0}, "k1": {"c1": 0.0}}
BLIND_C0 = 0.99  # what k0=1 turns on, unless c0 is given

PLAIN_TYPES = frozenset({bool, int, float, str, type(None)})  # which cannot change, and keep nothing alive

SETUP_SETTINGS = frozenset(
    {"smoothing", "linear_solver", "device", "threads", "normalize", "presolve", "write_data_filename"}
)
SOLVE_SETTINGS = frozenset(CHECKS) - SETUP_SETTINGS


def checked(given: Mapping[str, Any]) -> Settings:
    """The defaults with these changes. Programs repeat their settings, so plain ones are checked only once."""
    if PLAIN_TYPES.issuperset(map(type, given.values())):
        return _checked_once(**given)
    return DEFAULTS.changed(translate(given))


@lru_cache(maxsize=64, typed=True)
def _checked_once(**given: Any) -> Settings:
    return DEFAULTS.changed(translate(given))


def translate(given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked values under our own names. A setting's own name wins over an alias."""
    if "use_indirect" in given and "linear_solver" in given:
        raise ValueError("give only one of use_indirect and linear_solver")
    if given.get("gpu") and "use_indirect" in given:  # scs's own GPU solver needed both
        given = {name: value for name, value in given.items() if name != "use_indirect"}
    aliased: dict[str, Any] = {"c0": BLIND_C0} if "k0" in given else {}
    own: dict[str, Any] = {}
    switched: dict[str, Any] = {}
    for name, value in given.items():
        if name in CHECKS:
            own[name] = CHECKS[name](name, value)
        elif name in SWITCHES and not flag(name, value):
            switched |= SWITCHES[name]
        elif name in ALIASES:
            check, meaning = ALIASES[name]
            aliased |= meaning(check(name, value))
        elif name not in SWITCHES:
            hint = counterpart(name) or suggestion(name, {*CHECKS, *ALIASES, *SWITCHES})
            raise TypeError(f"unknown setting {name!r}: {hint}")
    return aliased | own | switched
