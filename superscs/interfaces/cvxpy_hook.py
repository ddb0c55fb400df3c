"""Load the CVXPY interface once both packages are imported, without importing CVXPY for it."""

import importlib
import sys
import warnings
from collections.abc import Iterable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def make_default(replace: Iterable[str] | str = ()) -> Any:
    """Let superscs serve `problem.solve()` in CVXPY where no solver is named, except for linear integer programs.

    `replace` may list "ECOS", "SCS", "OSQP" and "CLARABEL", whose calls are then served too. The result has `undo()`,
    and is a context manager.
    """
    return importlib.import_module("cvxpy_plugin._default").Default(replace)


def register_with_cvxpy() -> None:
    if sys.modules.get("cvxpy") is not None:
        _load_plugin()
    else:
        sys.meta_path.insert(0, _Finder())


def _load_plugin() -> None:
    try:
        importlib.import_module("cvxpy_plugin")
    except Exception as error:  # a CVXPY that we do not fit must still import
        warnings.warn(f"SUPERSCS could not be registered with this CVXPY: {error!r}", stacklevel=2)


class _Finder:
    """Finds CVXPY as the other finders would, and gives it a loader that also loads the plugin."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != "cvxpy":
            return None
        for finder in sys.meta_path:
            if isinstance(finder, _Finder) or not hasattr(finder, "find_spec"):
                continue
            if (spec := finder.find_spec(name, path, target)) and spec.loader:
                spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        sys.meta_path = [finder for finder in sys.meta_path if not isinstance(finder, _Finder)]
        _load_plugin()
