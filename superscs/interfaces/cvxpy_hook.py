"""Load the CVXPY interface once both packages are imported, without importing CVXPY for it."""

import importlib
import warnings
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import wrapt


def make_default(replace: Iterable[str] | str = ()) -> Any:
    """Let superscs serve `problem.solve()` in CVXPY where no solver is named, except for linear integer programs.

    `replace` may list "ECOS", "SCS", "OSQP" and "CLARABEL", whose calls are then served too. The result has `undo()`,
    and is a context manager.
    """
    return importlib.import_module("cvxpy_plugin._default").Default(replace)


def register_with_cvxpy() -> None:
    wrapt.register_post_import_hook(_load_plugin, "cvxpy")


def _load_plugin(cvxpy: ModuleType) -> None:
    try:
        importlib.import_module("cvxpy_plugin")
    except Exception as error:  # a CVXPY that we do not fit must still import
        warnings.warn(f"SUPERSCS could not be registered with this CVXPY: {error!r}", stacklevel=2)
