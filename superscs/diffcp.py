"""The functions of diffcp, on superscs: `from superscs import diffcp`.

Every cone and P are allowed. `solve_method` and the exact kinds of `mode` are accepted and ignored, `mu` asks for the
derivative of the smoothed solution, and other keywords are settings.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._triangle import triangle_size
from superscs._types import Vector
from superscs.batch.gradients import Batch, Solved, differentiate
from superscs.cones.composite import Product
from superscs.derivative.answers import Answer
from superscs.problem.cone_dict import read_cone
from superscs.result import SOLVED, SOLVED_INACCURATE

__all__ = [
    "EXP",
    "POS",
    "PSD",
    "SOC",
    "ZERO",
    "SolverError",
    "cones",
    "solve_and_derivative",
    "solve_and_derivative_batch",
    "solve_and_derivative_internal",
    "solve_internal",
    "solve_only",
    "solve_only_batch",
]

ZERO, POS, SOC, PSD, EXP = "z", "l", "q", "s", "ep"
_IGNORED = ("solve_method", "derivative_kwargs", "tau", "rho")
_MODES = ("lsqr", "lsmr", "dense")  # which all stand for the exact derivative
_DIFFERENCES = ("lpgd", "lpgd_left", "lpgd_right")


class SolverError(Exception):
    """The problem has no solution, or none was found."""


class cones:
    """The helpers of `diffcp.cones`."""

    ZERO, POS, SOC, PSD, EXP, EXP_DUAL = "z", "l", "q", "s", "ep", "ed"
    EQ_DIM = ZERO
    CONES = (ZERO, POS, SOC, PSD, EXP, EXP_DUAL)

    @staticmethod
    def parse_cone_dict(cone_dict: dict[str, Any]) -> list[tuple[str, Any]]:
        return list(cone_dict.items())

    @staticmethod
    def pi(x: Any, cones: Any, dual: bool = False) -> Vector:
        """Project onto a cone, given as `parse_cone_dict` returns it, or onto its dual."""
        point = np.array(x, float)
        Product(read_cone(dict(cones), len(point))).project(point, dual)
        return point

    @staticmethod
    def vec_psd_dim(dim: int) -> int:
        return int(triangle_size(dim))

    @staticmethod
    def psd_dim(size: Any) -> int:
        """The order of a packed matrix, from its number of entries or from those entries."""
        return math.isqrt(2 * int(np.size(size) if np.ndim(size) else size))

    @staticmethod
    def vec_symm(X: Any) -> Vector:
        columns, rows = np.triu_indices(len(X))
        return np.asarray(X)[columns, rows] * np.where(rows == columns, 1.0, np.sqrt(2))

    @staticmethod
    def unvec_symm(x: Any, dim: int) -> np.ndarray:
        (columns, rows), X = np.triu_indices(dim), np.zeros((dim, dim))
        X[rows, columns] = X[columns, rows] = x / np.where(rows == columns, 1.0, np.sqrt(2))
        return X


def _solve(lists: Sequence[Any], threads: int, options: dict[str, Any], mode: str = "lsqr") -> list[Solved]:
    if mode in _DIFFERENCES:
        raise ValueError(f"mode {mode!r} takes finite differences, which superscs does not: smooth with mu > 0 instead")
    if mode not in _MODES:
        raise ValueError(f"mode must be one of {', '.join(_MODES)}, not {mode!r}")
    count = len(lists[0])
    As, bs, cs, cone_dicts, starts, Ps = lists = [[None] * count if given is None else given for given in lists]
    if any(len(given) != count for given in lists):
        raise ValueError(f"the lists of a batch must have one length, not {[len(given) for given in lists]}")
    must_solve = options.get("raise_on_error", True)
    settings = {name: value for name, value in options.items() if name not in (*_IGNORED, "raise_on_error", "mu")}

    def problem(k: int) -> tuple[dict[str, Any], Any]:
        A, P = (M if M is None or isinstance(M, sp.csc_matrix) else sp.csc_matrix(M) for M in (As[k], Ps[k]))
        start = {} if starts[k] is None else dict(zip("xys", starts[k]))
        return {"A": A, "b": bs[k], "c": cs[k], "P": P, **start}, cone_dicts[k]

    answers = Batch().solve(count, problem, threads, {"verbose": False} | settings)
    for place, answer in enumerate(answers):
        if must_solve and answer.result.info.status_val not in (SOLVED, SOLVED_INACCURATE):
            raise SolverError(f"{f'problem {place}' if count > 1 else 'the problem'} is {answer.result.info.status}")
    return answers


def _maps(answers: list[Solved], threads: int, mu: float) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def D(dAs: Any, dbs: Any, dcs: Any, dPs: Any = None, **ignored: Any) -> tuple[list[Any], ...]:
        def job(k: int, answer: Answer) -> Any:
            return answer.derivative(dAs[k], dbs[k], dcs[k], None if dPs is None else dPs[k], mu)

        return _columns(differentiate(answers, job, threads), 3)

    def DT(dxs: Any, dys: Any, dss: Any, return_dP: bool = False, **ignored: Any) -> tuple[list[Any], ...]:
        def job(k: int, answer: Answer) -> Any:
            gradient, check = answer.gradient(dxs[k], dys[k], dss[k], mu)
            return answer.in_callers_forms(gradient, return_dP), check

        return _columns(differentiate(answers, job, threads), 4 if return_dP else 3)

    return D, DT


def _columns(rows: Sequence[Any], count: int) -> tuple[list[Any], ...]:
    return tuple([row[k] for row in rows] for k in range(count))


def _points(answers: list[Solved]) -> tuple[list[Any], ...]:
    return _columns([(result.x, result.y, result.s) for result, _, _ in answers], 3)


def solve_and_derivative_internal(
    A: Any,
    b: Any,
    c: Any,
    cone_dict: dict[str, Any],
    solve_method: str | None = None,
    warm_start: Any = None,
    mode: str = "lsqr",
    raise_on_error: bool = True,
    P: Any = None,
    **kwargs: Any,
) -> dict[str, Any]:
    """A dictionary with x, y, s, info, D and DT."""
    options = kwargs | {"raise_on_error": raise_on_error}
    answers = _solve([[A], [b], [c], [cone_dict], [warm_start], [P]], 1, options, mode)
    forward, backward = _maps(answers, 1, kwargs.get("mu", 0.0))

    def D(dA: Any, db: Any, dc: Any, dP: Any = None, **ignored: Any) -> tuple[Any, ...]:
        return tuple(part[0] for part in forward([dA], [db], [dc], [dP]))

    def DT(dx: Any, dy: Any, ds: Any, return_dP: bool = False, **ignored: Any) -> tuple[Any, ...]:
        return tuple(part[0] for part in backward([dx], [dy], [ds], return_dP))

    return {**answers[0].result, "D": D, "DT": DT}


def solve_internal(
    A: Any,
    b: Any,
    c: Any,
    cone_dict: dict[str, Any],
    solve_method: str | None = None,
    warm_start: Any = None,
    raise_on_error: bool = True,
    P: Any = None,
    **kwargs: Any,
) -> dict[str, Any]:
    """A dictionary with x, y, s and info."""
    options = kwargs | {"raise_on_error": raise_on_error}
    return dict(_solve([[A], [b], [c], [cone_dict], [warm_start], [P]], 1, options)[0].result)


def solve_and_derivative(
    A: Any,
    b: Any,
    c: Any,
    cone_dict: dict[str, Any],
    warm_start: Any = None,
    mode: str = "lsqr",
    solve_method: str = "SCS",
    P: Any = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Returns x, y, s, D and DT."""
    found = solve_and_derivative_internal(A, b, c, cone_dict, warm_start=warm_start, mode=mode, P=P, **kwargs)
    return tuple(found[key] for key in ("x", "y", "s", "D", "DT"))


def solve_only(
    A: Any,
    b: Any,
    c: Any,
    cone_dict: dict[str, Any],
    warm_start: Any = None,
    solve_method: str = "SCS",
    P: Any = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Returns x, y and s."""
    found = solve_internal(A, b, c, cone_dict, warm_start=warm_start, P=P, **kwargs)
    return found["x"], found["y"], found["s"]


def solve_and_derivative_batch(
    As: Any,
    bs: Any,
    cs: Any,
    cone_dicts: Any,
    n_jobs_forward: int = -1,
    n_jobs_backward: int = -1,
    mode: str = "lsqr",
    warm_starts: Any = None,
    Ps: Any = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Returns lists of x, y and s, and a D and DT that take and return lists."""
    answers = _solve([As, bs, cs, cone_dicts, warm_starts, Ps], n_jobs_forward, kwargs, mode)
    return *_points(answers), *_maps(answers, n_jobs_backward, kwargs.get("mu", 0.0))


def solve_only_batch(
    As: Any,
    bs: Any,
    cs: Any,
    cone_dicts: Any,
    n_jobs_forward: int = -1,
    warm_starts: Any = None,
    Ps: Any = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Returns lists of x, y and s."""
    return _points(_solve([As, bs, cs, cone_dicts, warm_starts, Ps], n_jobs_forward, kwargs))
