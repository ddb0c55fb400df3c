"""Checks of single arguments. Each takes a name and a value, and returns the value in its plain type."""

import difflib
import math
import os
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

Check = Callable[[str, Any], Any]


class WrongType(TypeError, ValueError):
    """Data of the wrong type, for which scs raises TypeError."""


class NotConvex(ValueError):
    """A P that is not positive semidefinite."""


def number(low: float, high: float, ends: str = "[)") -> Check:
    def check(name: str, value: Any) -> float:
        if type(value) not in (float, int) and (isinstance(value, bool) or not isinstance(value, Real)):
            raise TypeError(f"{name} must be a number, not {value!r}")
        found = float(value)
        if not (low < found < high or (found, ends[0]) == (low, "[") or (found, ends[1]) == (high, "]")):
            raise ValueError(f"{name} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value!r}")
        return found

    return check


def whole(low: int) -> Check:
    at_least = number(low, math.inf)

    def check(name: str, value: Any) -> int:
        if not at_least(name, value).is_integer():
            raise TypeError(f"{name} must be a whole number, not {value!r}")
        return int(value)

    return check


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (int, np.integer, np.bool_)) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(meanings: Mapping[Any, Any]) -> Check:
    def check(name: str, value: Any) -> Any:
        key = value.value if isinstance(value, Enum) else value.lower() if isinstance(value, str) else value
        if not isinstance(key, str | Real | np.bool_) or key not in meanings:
            raise ValueError(f"{name} cannot be {value!r}: {suggestion(value, map(str, meanings))}")
        return meanings[key]

    return check


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, not {value!r}")
    return os.fsdecode(value)


def function(name: str, value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {value!r}")
    return value


SIZE, POSITIVE = number(0, math.inf), number(0, math.inf, "()")
BELOW_ONE, FRACTION = number(0, 1), number(0, 1, "()")


def suggestion(name: object, known: Iterable[str]) -> str:
    known = sorted(known)
    close = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
