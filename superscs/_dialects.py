"""The options of the solvers that CVXPY uses by default, in our terms."""

from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

STEPS_PER_ITERATION = 10  # an interior-point iteration is a factorisation, and we take about this many steps on one


class Dialect(NamedTuple):
    """`tolerances` lists for each of ours those of theirs that it must meet. `ignored` holds patterns.

    One of ours stands for several of theirs, so it takes the least, with `usual` for those that are not named.
    """

    tolerances: dict[str, tuple[str, ...]]
    usual: float
    limits: dict[str, tuple[str, Callable[[Any], Any]]]
    ignored: str

    def translate(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """What is not theirs is passed on, for us to take or to refuse."""
        theirs = {name for names in self.tolerances.values() for name in names} | set(self.limits)
        patterns = self.ignored.split()
        kept = {
            name: value
            for name, value in options.items()
            if name not in theirs and not any(fnmatchcase(name, pattern) for pattern in patterns)
        }
        for own, names in self.tolerances.items():
            if own == "eps_infeas" and not options.keys().isdisjoint(names):
                kept[own] = min(options[name] for name in names if name in options)
            elif own != "eps_infeas" and self._names_a_tolerance(options):
                kept[own] = min(options.get(name, self.usual) for name in names)
        for name, (own, convert) in self.limits.items():
            if name in options:
                kept[own] = convert(options[name])
        return kept

    def _names_a_tolerance(self, options: Mapping[str, Any]) -> bool:
        return any(name in options for own in ("eps_abs", "eps_rel") for name in self.tolerances.get(own, ()))


def _steps(iterations: int) -> int:
    return max(STEPS_PER_ITERATION * iterations, 1)


DIALECTS = {
    "OSQP": Dialect(
        {"eps_abs": ("eps_abs",), "eps_rel": ("eps_rel",), "eps_infeas": ("eps_prim_inf", "eps_dual_inf")},
        1e-5,
        {"max_iter": ("max_iters", int), "time_limit": ("time_limit_secs", float)},
        "adaptive_rho* alpha algebra cg_* check_dualgap check_termination delta device linsys_solver polish* rho "
        "rho_is_vec scaled_termination scaling sigma solver_type warm_starting",
    ),
    "CLARABEL": Dialect(
        {
            "eps_abs": ("tol_gap_abs", "tol_feas"),
            "eps_rel": ("tol_gap_rel", "tol_feas"),
            "eps_infeas": ("tol_infeas_abs", "tol_infeas_rel"),
        },
        1e-8,
        {"max_iter": ("max_iters", _steps), "time_limit": ("time_limit_secs", float)},
        "accept_unknown chordal_decomposition_* direct_* dynamic_regularization_* equilibrate_* input_sparse_dropzeros "
        "iterative_refinement_* linesearch_backtrack_step max_step_fraction max_threads min_*_step_length pardiso_* "
        "presolve_enable reduced_tol_* static_regularization_* tol_ktratio",
    ),
    "ECOS": Dialect(
        {"eps_abs": ("abstol", "feastol"), "eps_rel": ("reltol", "feastol")},
        1e-8,
        {"max_iters": ("max_iters", _steps)},
        "*_inacc mi_* nitref",
    ),
    "SCS": Dialect(  # its tolerances and limits are ours
        {},
        1e-5,
        {},
        "acceleration_* adaptive_*scale alpha cudss gpu linear_solver mkl normalize rho_x scale use_indirect",
    ),
}


def counterpart(option: str) -> str | None:
    """What to tell one who has passed this option of another solver."""
    for solver, dialect in DIALECTS.items():
        own = [name for name, theirs in dialect.tolerances.items() if option in theirs]
        own += [dialect.limits[option][0]] if option in dialect.limits else []
        if own:
            return f"it is an option of {solver}, and ours is {' and '.join(map(repr, own))}"
    for solver, dialect in DIALECTS.items():
        if any(fnmatchcase(option, pattern) for pattern in dialect.ignored.split()):
            return f"it is an option of {solver} that has no counterpart here"
    return None
