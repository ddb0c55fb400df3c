"""Settings: ours, those of scs 3.4, and the original SuperSCS's names for them."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

from superscs.conic.problem import suggestion
from superscs.conic.result import Progress
from superscs.supermann.directions import ANDERSON_REGULARISATION, POWELL_THRESHOLD, SECANT_NAMES
from superscs.supermann.scheme import Parameters


class LinearSolver(Enum):
    """Our linear solvers, and scs's names. Its factorisations all stand for DIRECT."""

    AUTO = "auto"
    DIRECT = "direct"
    CG = "cg"
    QDLDL = "qdldl"
    MKL = "mkl"
    ACCELERATE = "accelerate"
    CPU_DENSE = "cpu_dense"
    CPU_INDIRECT = "cpu_indirect"


@dataclass(frozen=True)
class Settings:
    eps_abs: float = 1e-4
    eps_rel: float = 1e-4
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
    threads: int = 1
    normalize: bool = True

    scale: float = 0.1
    rho_x: float = 1e-6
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
    max_backtracks: int = Parameters.max_backtracks
    direction_bound: float = Parameters.direction_bound
    safeguard: bool = Parameters.safeguard

    def scheme(self, relaxation: float) -> Parameters:
        constants = self.c0, self.c1, self.q, self.sigma, self.beta
        return Parameters(relaxation, *constants, self.max_backtracks, self.direction_bound, self.safeguard)

    def changed(self, given: Mapping[str, Any]) -> "Settings":
        return replace(self, **translate(given))


Check = Callable[[str, Any], Any]


def _number(low: float, high: float, ends: str = "[)") -> Check:
    def check(name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, not {value!r}")
        number = float(value)
        if not (low < number < high or (number, ends[0]) == (low, "[") or (number, ends[1]) == (high, "]")):
            raise ValueError(f"{name} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value!r}")
        return number

    return check


def _whole(low: int) -> Check:
    def check(name: str, value: Any) -> int:
        if not _number(low, math.inf)(name, value).is_integer():
            raise TypeError(f"{name} must be a whole number, not {value!r}")
        return int(value)

    return check


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _choice(meanings: Mapping[Any, Any]) -> Check:
    def check(name: str, value: Any) -> Any:
        key = value.value if isinstance(value, Enum) else value.lower() if isinstance(value, str) else value
        if not isinstance(key, str | Real | np.bool_) or key not in meanings:
            raise ValueError(f"{name} cannot be {value!r}: {suggestion(value, map(str, meanings))}")
        return meanings[key]

    return check


def _optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def _path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {value!r}")
    return os.fsdecode(value)


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {value!r}")
    return value


_SIZE, _POSITIVE = _number(0, math.inf), _number(0, math.inf, "()")
_BELOW_ONE, _FRACTION = _number(0, 1), _number(0, 1, "()")
_SOLVERS = {s.value: "direct" for s in LinearSolver} | {"auto": "auto", "cg": "cg", "cpu_indirect": "cg"}
_CODES = {100: "broyden", 150: "anderson", 200: "none", 300: "full_broyden"}
CHECKS: dict[str, Check] = {
    **dict.fromkeys(("eps_abs", "eps_rel", "eps_infeas"), _SIZE),
    **dict.fromkeys(("verbose", "record_history", "normalize", "safeguard"), _flag),
    **dict.fromkeys(("adaptive_scale", "adaptive_diag_scale"), _flag),
    **dict.fromkeys(("log_csv_filename", "write_data_filename"), _optional(_path)),
    **dict.fromkeys(("scale", "rho_x", "direction_bound"), _POSITIVE),
    **dict.fromkeys(("c0", "c1", "q"), _BELOW_ONE),
    **dict.fromkeys(("sigma", "beta", "theta_bar"), _FRACTION),
    "max_iters": _whole(1),
    "time_limit_secs": _number(0, math.inf, "[]"),
    "callback": _optional(_function),
    "smoothing": _choice({"auto": "auto", True: True, False: False}),
    "linear_solver": _choice(_SOLVERS),
    "threads": _whole(0),
    "alpha": _number(0, 2, "()"),
    "direction": _choice({name: name for name in SECANT_NAMES} | _CODES),
    "memory": _optional(_whole(0)),
    "acceleration_regularization": lambda name, value: abs(_number(-math.inf, math.inf, "()")(name, value)),
    "max_backtracks": _whole(0),
}

# Other names: each has its check, and gives the settings that it stands for.
ALIASES: dict[str, tuple[Check, Callable[[Any], dict[str, Any]]]] = {
    "eps": (_SIZE, lambda value: {"eps_abs": value, "eps_rel": value}),
    "use_indirect": (_flag, lambda value: {"linear_solver": "cg" if value else "direct"}),
    "acceleration_lookback": (_whole(0), lambda value: {"memory": value}),
    "acceleration_interval": (_whole(1), lambda value: {}),
    "acceleration_type_1": (_flag, lambda value: {}),
    "acceleration_relaxation": (_number(0, 2, "[]"), lambda value: {}),
    "do_record_progress": (_flag, lambda value: {"record_history": value}),
    "c_bl": (_BELOW_ONE, lambda value: {"c0": value}),
    "sse": (_BELOW_ONE, lambda value: {"q": value}),
    "ls": (_whole(0), lambda value: {"max_backtracks": value}),
    "thetabar": (_FRACTION, lambda value: {"theta_bar": value}),
    "k2": (_flag, lambda value: {"safeguard": value}),
}

# Switches of the original SuperSCS. Off, each overrides the constants of what it turns off.
SWITCHES: dict[str, dict[str, Any]] = {"do_super_scs": {"direction": "none"}, "k0": {"c0": 0.0}, "k1": {"c1": 0.0}}
BLIND_C0 = 0.99  # what k0=1 turns on, unless c0 is given

SETUP_SETTINGS = frozenset({"smoothing", "linear_solver", "threads", "normalize", "write_data_filename"})
SOLVE_SETTINGS = frozenset(CHECKS) - SETUP_SETTINGS


def translate(given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked values under our own names. A setting's own name wins over an alias."""
    if "use_indirect" in given and "linear_solver" in given:
        raise ValueError("give only one of use_indirect and linear_solver")
    aliased: dict[str, Any] = {"c0": BLIND_C0} if "k0" in given else {}
    own, switched = {}, {}
    for name, value in given.items():
        if name in CHECKS:
            own[name] = CHECKS[name](name, value)
        elif name in SWITCHES and not _flag(name, value):
            switched |= SWITCHES[name]
        elif name in ALIASES:
            check, meaning = ALIASES[name]
            aliased |= meaning(check(name, value))
        elif name not in SWITCHES:
            raise TypeError(f"unknown setting {name!r}: {suggestion(name, {*CHECKS, *ALIASES, *SWITCHES})}")
    return aliased | own | switched
