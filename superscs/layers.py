"""superscs as the solver of a layer: `CvxpyLayer(problem, parameters, variables, solver=LayerSolver())`."""

from functools import partial
from typing import Any

import numpy as np

from superscs.batch.gradients import Batch, Solved, differentiate
from superscs.derivative.answers import Answer
from superscs.derivative.moves import Move
from superscs.diffcp import SolverError
from superscs.interfaces.cvxpy_data import cvxpy_cone
from superscs.linalg.csr import Csr
from superscs.result import SOLVED, SOLVED_INACCURATE
from superscs.solver import modelled_solver

try:
    from cvxpylayers.interfaces.base import SolverInterface
except ImportError as error:
    raise ImportError("superscs.layers needs cvxpylayers 1.2 or later: pip install 'superscs[layers]'") from error

__all__ = ["LayerSolver"]


class _Entries:
    """A matrix whose entries cvxpylayers lists by column. Columns from `width` on are left out."""

    def __init__(self, index: Any, height: int, width: int) -> None:
        rows, starts = index[:2] if index else (np.zeros(0, int), np.zeros(width + 1, int))
        self.count, self._by_column = int(starts[width]), (starts[: width + 1].astype(np.int32), rows.astype(np.int32))
        self.rows, self.rest, self._height = rows[: self.count], rows[self.count :], height
        self.columns = np.repeat(np.arange(width), np.diff(starts[: width + 1]))

    def matrix(self, values: np.ndarray) -> Csr:
        return Csr(self._height, *self._by_column, np.ascontiguousarray(values[: self.count], float)).transposed()


class LayerSolver(SolverInterface):
    """Serves one layer. `mu` > 0 gives the gradients of the smoothed solution.

    A batch is shared among `jobs` threads, or one for each core. Other keywords are settings. A layer's
    `solver_args` may hold any of these too.
    """

    canon_solver = "SUPERSCS"
    supports_quad_obj = True

    def __init__(self, *, mu: float = 0.0, jobs: int = 0, **settings: Any) -> None:
        self._options: dict[str, Any] = {"verbose": False, "mu": mu, "jobs": jobs} | settings
        self._batch = Batch(modelled_solver)
        self._A: _Entries | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_batch": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _batch=Batch(modelled_solver))

    def setup(self, ctx: Any) -> None:
        if self._A is not None:
            raise ValueError("this LayerSolver already serves a layer: make one for each")
        if getattr(ctx, "problem", None) is not None and ctx.problem.is_mixed_integer():
            raise ValueError("a layer needs a continuous problem: one with integer variables has no derivative")
        index, n = ctx.reduced_A.problem_data_index, ctx.q.shape[0] - 1
        self._m = index[2][0] if index else 0
        self._A, self._P = _Entries(index, self._m, n), _Entries(ctx.reduced_P.problem_data_index, n, n)
        change = np.append(np.random.default_rng(0).uniform(-1, 1, ctx.q.shape[1] - 1), 0.0)  # the last is the constant
        maps = ctx.reduced_P.reduced_mat, ctx.q, ctx.reduced_A.reduced_mat
        self._changes: list[Any] = [None if matrix is None else matrix @ change for matrix in maps]

    def _probe(self, answer: Answer) -> Move:
        """The data's change under a seeded one of the layer's parameters."""
        P, q, A = self._changes
        entries, b = self._A, np.zeros(self._m)
        assert entries is not None
        b[entries.rest] = A[entries.count :]
        dP = None if P is None else self._P.matrix(P).plus_transpose(0.5)
        return Move(entries.matrix(-A), np.where(answer.presolved.problem.is_infinite, 0.0, b), q[:-1], dP)

    def solve_numpy_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[np.ndarray, np.ndarray, Any]:
        settings, cone, entries = self._options | solver_args, cvxpy_cone(dims), self._A
        mu, jobs = settings.pop("mu"), settings.pop("jobs")
        assert entries is not None

        def problem(k: int) -> tuple[dict[str, Any], Any]:
            b = np.zeros(self._m)
            b[entries.rest] = A[k, entries.count :]
            matrices = {"A": entries.matrix(-A[k]), "P": None if P is None else self._P.matrix(P[k])}
            return {"b": b, "c": q[k, :-1], **matrices}, cone

        answers = self._batch.solve(len(q), problem, jobs, settings)
        for place, (result, _, _) in enumerate(answers):
            if result.info.status_val not in (SOLVED, SOLVED_INACCURATE):
                raise SolverError(f"problem {place} of the batch is {result.info.status}")
        x, y = (np.array([answer.result[key] for answer in answers]) for key in "xy")
        return x, y, _Saved(answers, mu, jobs, P is not None) if needs_grad else None

    def derivative_numpy_batch(self, dprimal: Any, ddual: Any, saved_state: Any) -> tuple[Any, Any, Any]:
        saved, entries = saved_state[0] if isinstance(saved_state, list) else saved_state, self._A
        assert entries is not None

        def job(k: int, answer: Answer) -> Any:
            found, check = answer.gradient(dprimal[k], ddual[k], None, saved.mu, probe=partial(self._probe, answer))
            dA = np.concatenate([-found.of_A(entries.rows, entries.columns), found.b[entries.rest]])
            return (found.of_P(self._P.rows, self._P.columns), np.append(found.c, 0.0), dA), check

        dP, dq, dA = map(np.array, zip(*differentiate(saved.answers, job, saved.jobs)))
        return dP if saved.has_P else None, dq, dA

    def solve_torch_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Any, Any, Any]:
        x, y, saved = self.solve_numpy_batch(_array(P), _array(q), _array(A), dims, solver_args, needs_grad)
        return q.new_tensor(x), q.new_tensor(y), saved

    def derivative_torch_batch(self, dprimal: Any, ddual: Any, saved_state: Any) -> tuple[Any, ...]:
        parts = self.derivative_numpy_batch(_array(dprimal), _array(ddual), saved_state)
        return tuple(None if part is None else dprimal.new_tensor(part) for part in parts)


class _Saved:
    """Not a tuple, which PyTorch would take apart."""

    def __init__(self, answers: list[Solved], mu: float, jobs: int, has_P: bool) -> None:
        self.answers, self.mu, self.jobs, self.has_P = answers, mu, jobs, has_P


def _array(tensor: Any) -> Any:
    return None if tensor is None else np.ascontiguousarray(tensor.detach().cpu().double().numpy())
