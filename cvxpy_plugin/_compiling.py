"""Decide for which compilations atoms stay whole: those of a continuous solve by our solver, and no others.

Whoever else asks for our data, as a layer or `compare` does, reads CVXPY's own dimensions, and would take a carrier for
a second-order cone. So `Problem._solve` and `Problem.get_problem_data` are wrapped, and so is the step
that expands an atom.
"""

import functools
import os
import sys
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
from cvxpy import settings as keys
from cvxpy.constraints import PowConeND
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone

from cvxpy_plugin._atoms import ATOMS, has_long_mean, whole_form
from cvxpy_plugin._carriers import CARRIERS
from superscs._checks import flag

NAME, OPTION = "SUPERSCS", "whole_atoms"
APPROXIMATE_MEAN = getattr(cp, "GeoMeanApprox", None)  # CVXPY 1.7 has only one kind, which it always expands
IS_WHOLE = "superscs_is_whole"  # on CVXPY's cache, if the compilation that it holds had a choice: what was chosen


@dataclass
class _Compilation:
    problem: Any
    is_whole: bool
    carriers: int = 0
    has_choice: bool = False
    is_unfit: bool = False  # whether CVXPY gave us no way to tell which chain is being compiled

    @functools.cached_property
    def takes_means(self) -> bool:
        is_long = has_long_mean(self.problem)
        self.has_choice |= is_long
        return is_long and self.is_whole and not self.problem.is_mixed_integer()

    def canonical(self, atom: Any, arguments: list[Any], context: Any) -> Any:
        """An affine expression and its constraints, or None for CVXPY's own way."""
        is_mean = type(atom) is APPROXIMATE_MEAN
        if not (is_mean or type(atom) in ATOMS) or atom.is_constant() or self.problem.is_mixed_integer():
            return None
        if context is None or not hasattr(self.problem, "solver_context"):
            self.is_unfit = self.is_whole
            return None
        if context is not self.problem.solver_context:  # a chain that an atom such as `perspective` has for itself
            return None
        if is_mean:
            return CANON_METHODS[cp.GeoMean](atom, arguments, solver_context=context) if self.takes_means else None
        whole = whole_form(atom, arguments[0])
        self.has_choice |= whole is not None
        if whole is None or not self.is_whole:
            return None
        self.carriers += 1
        return whole.canonical(arguments)


_solving: ContextVar[Any] = ContextVar("solving", default=None)  # the problem whose atoms may stay whole
_compilation: ContextVar[_Compilation | None] = ContextVar("compilation", default=None)


class WithLongMeans:
    """The constraints that our solver supports: these, and `PowConeND` while a problem with a long one is compiled."""

    def __init__(self, usual: list[type]) -> None:
        self._usual = usual

    def __get__(self, solver: Any, owner: Any = None) -> list[type]:
        compilation = _compilation.get()
        return [*self._usual, PowConeND] if compilation and compilation.takes_means else self._usual


def install() -> None:
    _keep_warnings_with_their_callers()
    cp.Problem._solve = _noting_the_solve(cp.Problem._solve)
    cp.Problem.get_problem_data = _noting_the_compilation(cp.Problem.get_problem_data)
    Dcp2Cone.canonicalize_expr = _with_whole_atoms(Dcp2Cone.canonicalize_expr)


def _keep_warnings_with_their_callers() -> None:
    """CVXPY puts a warning on the first line outside itself. That must stay the user's, and not one of a wrapper."""
    module: Any = sys.modules.get("cvxpy.utilities.warn")
    if usual := getattr(module, "_is_internal_frame", None):
        folder = os.path.dirname(__file__) + os.sep
        module._is_internal_frame = lambda filename: filename.startswith(folder) or usual(filename)
        if getattr(module, "_CVXPY_SKIP_PREFIXES", ()):  # the same, from Python 3.12
            module._CVXPY_SKIP_PREFIXES += (folder,)


def _is_ours(solver: Any) -> bool:
    return str(solver.name() if hasattr(solver, "name") else solver).upper() == NAME


def _noting_the_solve(usual: Any) -> Any:
    @functools.wraps(usual)
    def solve(problem: Any, solver: Any = None, *arguments: Any, **options: Any) -> Any:
        if not _is_ours(solver):
            return usual(problem, solver, *arguments, **options)
        token = _solving.set(problem if flag(OPTION, options.get(OPTION, True)) else None)
        try:
            return usual(problem, solver, *arguments, **options)
        finally:
            _solving.reset(token)

    return solve


def _noting_the_compilation(usual: Any) -> Any:
    def compiled(compilation: _Compilation, solver: Any, *arguments: Any, **options: Any) -> Any:
        cache = compilation.problem._cache
        if getattr(cache, IS_WHOLE, compilation.is_whole) != compilation.is_whole:
            cache.invalidate()
        token = _compilation.set(compilation)
        try:
            return usual(compilation.problem, solver, *arguments, **options)
        finally:
            _compilation.reset(token)
            if compilation.has_choice:
                setattr(cache, IS_WHOLE, compilation.is_whole)

    @functools.wraps(usual)
    def get_problem_data(problem: Any, solver: Any, *arguments: Any, **options: Any) -> Any:
        if not _is_ours(solver):
            return usual(problem, solver, *arguments, **options)
        compilation = _Compilation(problem, is_whole=_solving.get() is problem)
        _solving.set(None)  # a callback may ask for the same problem's data
        found = compiled(compilation, solver, *arguments, **options)
        carriers = found[0].get(CARRIERS) if compilation.carriers else None
        if compilation.carriers != (carriers.atoms if carriers else 0):
            compilation.is_unfit, found = True, compiled(_Compilation(problem, False), solver, *arguments, **options)
            setattr(problem._cache, IS_WHOLE, True)  # so that the next solve keeps it
        if compilation.is_unfit and (options.get("verbose") or any(arguments[3:4])):
            keys.LOGGER.info(f"{NAME} cannot take whole atoms from CVXPY {cp.__version__}, so they are expanded.")
        return found

    return get_problem_data


def _with_whole_atoms(usual: Any) -> Any:
    """The table of canonicalisers stays as it is, since a pickle of any solved problem holds it."""

    @functools.wraps(usual)
    def canonicalize_expr(reduction: Any, atom: Any, arguments: list[Any], *others: Any, **options: Any) -> Any:
        compilation = _compilation.get()
        found = compilation and compilation.canonical(atom, arguments, getattr(reduction, "solver_context", None))
        return found or usual(reduction, atom, arguments, *others, **options)

    return canonicalize_expr
