"""`problem.solve(method="SUPERSCS", requires_grad=True)`, for `problem.backward()` and `problem.derivative()`."""

import inspect
from typing import Any

import numpy as np
from cvxpy import error
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ParamConeProg
from cvxpy.reductions.reduction import Reduction

from cvxpy_plugin._compiling import NAME, OPTION
from cvxpy_plugin._interface import GRADIENTS
from superscs.derivative.answers import Answer
from superscs.derivative.doubts import warn_of
from superscs.derivative.moves import Move
from superscs.derivative.sensitivity import Gradient

CALLER = 3  # the levels from a warning up to the caller of `backward` or `derivative`

# CVXPY 1.7 has no such method, and that of 1.8 only scales one variable, which moves no entry.
MAPS_VARIABLES = hasattr(Reduction, "var_backward") and len(inspect.signature(Reduction.var_backward).parameters) == 2


class _WithCurvature(ParamConeProg):
    """CVXPY's two passes know nothing of P. These methods, which they call, carry its part beside theirs."""

    P: Any
    change_of_P: Any = None
    gradient: Gradient

    def apply_parameters(self, *arguments: Any, zero_offset: bool = False, **options: Any) -> Any:
        """`derivative` alone asks for a zero offset."""
        if not zero_offset or options.get("quad_obj"):
            return super().apply_parameters(*arguments, zero_offset=zero_offset, **options)
        dP, *others = super().apply_parameters(*arguments, zero_offset=True, **options | {"quad_obj": True})
        self.change_of_P = (dP + dP.T) / 2
        return tuple(others)

    def apply_param_jac(self, *arguments: Any, **options: Any) -> Any:
        P, self.P = self.P, None
        try:
            gradients = super().apply_param_jac(*arguments, **options)
        finally:
            self.P = P
        if self.reduced_P.problem_data_index is None:
            return gradients
        rows, starts = self.reduced_P.problem_data_index[:2]
        columns = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        through_P = self.reduced_P.reduced_mat.T @ self.gradient.of_P(rows, columns)
        for key, found in gradients.items():
            first = self.param_id_to_col[key]
            gradients[key] = found + through_P[first : first + found.size].reshape(found.shape, order="F")
        return gradients


class _Maps:
    """What CVXPY expects of diffcp."""

    def __init__(self, problem: Any, answer: Answer, mu: float) -> None:
        self._answer, self._mu, self._program = answer, mu, problem._cache.param_prog
        self._variables, self._chain = problem.variables(), problem._cache.solving_chain

    def _users_entries(self) -> np.ndarray:
        """Those of x that stand for the user's variables. The ones that CVXPY adds need not be unique."""
        weights = {one.id: 2 + np.cos(np.arange(one.size)).reshape(one.shape) for one in self._variables}
        for reduction in self._chain.reductions if MAPS_VARIABLES else ():
            weights = reduction.var_backward(weights)
        return np.flatnonzero(self._program.split_adjoint(weights))

    def _finite(self, db: Any) -> Any:
        return np.where(self._answer.presolved.problem.is_infinite, 0.0, db)  # CVXPY has multiplied those by 0

    def _probe(self) -> Move:
        """A seeded move of each parameter, in proportion to its entries. A zero moves too, unless it has a sign."""
        rng, changes = np.random.default_rng(0), {}
        for key, parameter in self._program.id_to_param.items():
            sizes = abs(np.array(parameter.value, float))
            if not (parameter.is_nonneg() or parameter.is_nonpos()):
                sizes = np.where(sizes > 0, sizes, sizes.max(initial=0.0) or 1.0)
            changes[key] = sizes * rng.uniform(0.3, 1, sizes.shape) * rng.choice([-1, 1], sizes.shape)
        dc, _, dA, db = self._program.apply_parameters(changes, zero_offset=True)
        return self._answer.move(-dA, self._finite(db), dc, getattr(self._program, "change_of_P", None))

    def forward(self, dA: Any, db: Any, dc: Any) -> Any:
        dP = getattr(self._program, "change_of_P", None)
        change, check = self._answer.derivative(dA, self._finite(db), dc, dP, self._mu, watched=self._users_entries())
        warn_of([check], CALLER)
        return change

    def backward(self, dx: Any, dy: Any, ds: Any) -> Any:
        probe = self._probe if self._program.id_to_param else None
        self._program.gradient, check = self._answer.gradient(dx, None, None, self._mu, probe=probe)
        warn_of([check], CALLER)
        return self._answer.in_callers_forms(self._program.gradient, with_P=False)[:3]


def solve_method(problem: Any, *args: Any, requires_grad: bool = False, mu: float = 0.0, **options: Any) -> Any:
    """CVXPY's own solve allows gradients only from diffcp, but takes them from wherever its cache has them."""
    if args or str(options.pop("solver", None) or NAME).upper() != NAME:
        raise ValueError(f"method={NAME!r} takes keywords alone, and no other solver")
    if not requires_grad:
        return problem._solve(solver=NAME, **options)
    if problem.is_mixed_integer():
        raise ValueError("requires_grad needs a continuous problem: one with integer variables has no derivative")
    if options.get("qcp") or options.get("ignore_dpp"):
        raise ValueError("requires_grad goes with neither qcp nor ignore_dpp")
    if not _is_dpp(problem, options):
        raise error.DPPError("requires_grad needs a problem that follows the rules of DPP")
    if not problem.parameters():  # from version 1.10, CVXPY would choose a backend that has no backward pass
        options.setdefault("canon_backend", "SCIPY")
    value = problem._solve(solver=NAME, **options | {OPTION: False})  # a derivative needs the expansions' barriers
    if cached := problem._solver_cache.get(NAME):
        program = problem._cache.param_prog
        if getattr(program, "P", None) is not None:
            program.__class__ = _WithCurvature
        maps = _Maps(problem, cached.solvers.solver._answer, mu)
        problem._solver_cache[GRADIENTS] = {
            "s": problem.solver_stats.extra_stats.s,
            "D": maps.forward,
            "DT": maps.backward,
        }
    return value


def _is_dpp(problem: Any, options: dict[str, Any]) -> bool:
    """Newer versions of CVXPY let the matrix of a `quad_form` be a parameter, where the solver takes P."""
    if options.get("gp"):
        return bool(problem.is_dpp("dgp"))
    takes_P = options.get("use_quad_obj", True) and "quad_form_dpp" in inspect.signature(problem.is_dpp).parameters
    return bool(problem.is_dpp("dcp") or (takes_P and problem.is_dpp("dcp", quad_form_dpp="qp")))
