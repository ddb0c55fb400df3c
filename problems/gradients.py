"""A solve and its backward pass, singly and in batches, beside diffcp and Moreau where they are installed."""

import importlib.util
import warnings
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

import superscs
from superscs import diffcp
from superscs.interfaces.cvxpy_data import cvxpy_cone

Pass = Callable[[list[dict[str, Any]], dict[str, Any], np.ndarray], Callable[[], Any]]


def models(rng: np.random.Generator) -> dict[str, tuple[Any, Any, Any]]:
    """Each has a variable, and a parameter that enters c alone."""
    import cvxpy as cp

    def model(shape: Any, cost: Any, constraints: Any, size: float = 1.0, **attributes: bool) -> Any:
        x, a = cp.Variable(shape, **attributes), cp.Parameter(shape)
        return cp.Problem(cp.Minimize(cost(x) - size * cp.sum(cp.multiply(a, x))), constraints(x)), x, a

    def simplex(x: Any) -> list[Any]:
        return [cp.sum(x) == 1, x >= 0]

    def dynamics(x: Any) -> list[Any]:
        return [x[0, :8] == 1, x[1:, :8] == x[:-1] @ step, x[:, 8:] <= 0.3, x[:, 8:] >= -0.3]

    factors, step = rng.standard_normal((100, 10)) / 3, np.eye(11, 8) + 0.1 * rng.standard_normal((11, 8))
    return {
        "simplex": model(50, cp.sum_squares, simplex),
        "portfolio": model(100, lambda x: cp.sum_squares(factors.T @ x) + cp.sum_squares(x), simplex, 0.1),
        "control": model((20, 11), cp.sum_squares, dynamics),
        "softmax": model(50, lambda x: -cp.sum(cp.entr(x)), lambda x: [cp.sum(x) == 1]),
        "sdp": model((20, 20), lambda x: 0, lambda x: [cp.diag(x) == 1, x >> 0], symmetric=True),
    }


def with_module(module: Any) -> Pass:
    def forward(batch: list[dict[str, Any]], cone: dict[str, Any], weights: np.ndarray) -> Callable[[], Any]:
        As, bs, cs = ([data[key] for data in batch] for key in "Abc")
        extra = {"Ps": [data["P"] for data in batch]} if "P" in batch[0] else {}
        zeros = np.zeros(len(bs[0]))
        if len(batch) == 1:
            DT = module.solve_and_derivative(As[0], bs[0], cs[0], cone, P=batch[0].get("P"))[4]
            return lambda: DT(weights, zeros, zeros)[2]
        DT = module.solve_and_derivative_batch(As, bs, cs, [cone] * len(batch), **extra)[4]
        return lambda: DT([weights] * len(batch), [zeros] * len(batch), [zeros] * len(batch))[2][0]

    return forward


def with_moreau(batch: list[dict[str, Any]], cone: dict[str, Any], weights: np.ndarray) -> Callable[[], Any]:
    import moreau

    (m, n), count = batch[0]["A"].shape, len(batch)
    order = np.arange(m)
    for side in cone["s"]:  # it packs the upper triangle
        size, (columns, rows) = side * (side + 1) // 2, np.triu_indices(side)
        order[m - size :] = m - size + np.lexsort((columns, rows))
    A, P = sp.csr_array(batch[0]["A"])[order], sp.csr_array(batch[0].get("P", (n, n)))
    cones = moreau.Cones(
        num_zero_cones=cone["z"], num_nonneg_cones=cone["l"], num_exp_cones=cone["ep"], psd_dims=cone["s"]
    )
    settings = moreau.Settings(batch_size=count, enable_grad=True, device="cpu")
    warnings.filterwarnings("ignore", "solver=.auto.")
    solver = moreau.CompiledSolver(n, m, P.indptr, P.indices, A.indptr, A.indices, cones, settings)
    solver.setup(np.tile(P.data, (count, 1)), np.tile(A.data, (count, 1)))
    solver.solve(np.array([data["c"] for data in batch]), np.array([data["b"][order] for data in batch]))
    return lambda: solver.backward(np.tile(weights, (count, 1)))["dq"].reshape(count, n)[0]


def true_gradient(data: dict[str, Any], cone: dict[str, Any], weights: np.ndarray, step: float = 1e-4) -> np.ndarray:
    """dx / dc is symmetric, so one central difference gives the gradient with respect to c."""
    ahead, behind = (
        superscs.solve(data | {"c": data["c"] + h * weights}, cone, eps=1e-13, verbose=False).x for h in (step, -step)
    )
    return (ahead - behind) / (2 * step)


def main(quick: bool) -> None:
    passes: dict[str, Pass] = {"superscs": with_module(diffcp)}
    if not quick and importlib.util.find_spec("diffcp"):
        passes["diffcp"] = with_module(importlib.import_module("diffcp"))
    if not quick and importlib.util.find_spec("moreau"):
        passes["moreau"] = with_moreau
    rng = np.random.default_rng(0)
    print("ms for the forward + the backward pass, and the gradient's relative error")
    for name, (problem, _, a) in models(rng).items():
        values = rng.standard_normal((4 if quick else 128, *a.shape))
        for count in (1, len(values)):
            print(f"{name:10}{count:4}", end="")
            for solver, forward in passes.items():
                batch = []
                for a.value in values[:count]:
                    found = problem.get_problem_data("SUPERSCS", solver_opts={"use_quad_obj": solver != "diffcp"})[0]
                    batch.append({key: sp.csc_matrix(found[key]) for key in "AP" if key in found})
                    batch[-1] |= {key: found[key] for key in "bc"}
                cone = {key: size for key, size in cvxpy_cone(found["dims"]).items() if key != "p"}
                weights = np.cos(np.arange(len(found["c"]))) * (found["c"] != 0) * (abs(found["c"]) != 1)
                times = []
                for _repeat in range(1 if quick or (solver == "diffcp" and count > 1) else 3 if count > 1 else 9):
                    began, backward, between = perf_counter(), forward(batch, cone, weights), perf_counter()
                    gradient = backward()
                    times.append((between - began, perf_counter() - between))
                true, seconds = true_gradient(batch[0], cone, weights), np.median(times, 0)
                error = np.linalg.norm((gradient - true)[weights != 0]) / np.linalg.norm(true[weights != 0])
                print(f"  {solver} {1e3 * seconds[0]:7.2f} +{1e3 * seconds[1]:7.2f} {error:.0e}", end="", flush=True)
            print()
