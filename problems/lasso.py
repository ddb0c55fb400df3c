"""The paper's lasso: forward-backward splitting against its SuperMann versions."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import svds

import superscs
from superscs import splitting
from superscs._types import Vector

WEIGHT = 0.01
METHODS: dict[str, dict[str, Any]] = {
    "forward-backward": {"direction": "none"},
    "Broyden (the paper's)": {"direction": "broyden"},
    "Anderson": {"direction": "anderson"},
}


def instance(m: int, n: int, seed: int = 0) -> tuple[Vector, Vector]:
    """Columns of about unit length, and noisy measurements of a signal with 2% nonzeros."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) / m**0.5
    return A, A @ (rng.standard_normal(n) * (rng.random(n) < 0.02)) + 0.01 * rng.standard_normal(m)


def objective(A: Vector, b: Vector, x: Vector) -> float:
    return float(np.sum((A @ x - b) ** 2) / 2 + WEIGHT * abs(x).sum())


def forward_backward(A: Vector, b: Vector) -> splitting.ForwardBackward:
    norm = svds(A, 1, v0=np.ones(min(A.shape)))[1][0]
    return splitting.ForwardBackward(lambda x: A.T @ (A @ x - b), splitting.l1(WEIGHT), norm**2)


def conic_objective(A: Vector, b: Vector) -> float:
    """By the cone solver, from the dual: max b'u - |u|^2 / 2 with A'u = v and |v| <= weight."""
    m, n = A.shape
    rows = sp.bmat([[A.T, -sp.eye(n)], [None, sp.eye(n)], [None, -sp.eye(n)]], format="csc")
    data = {
        "A": rows,
        "b": np.pad(np.full(2 * n, WEIGHT), (n, 0)),
        "c": np.pad(-b, (0, n)),
        "P": sp.diags(np.pad(np.ones(m), (0, n))),
    }
    return -superscs.solve(data, {"z": n, "l": 2 * n}, eps=1e-8, verbose=False).info.pobj


def main(folder: Path, quick: bool) -> None:
    from superscs import _plots

    A, b = instance(300, 1000) if quick else instance(1500, 5000)
    method, (figure, (axes,)) = forward_backward(A, b), _plots.panels(1)
    print(f"{'method':24}{'products':>10}{'objective':>16}")
    for name, options in METHODS.items():
        result = method.solve(np.zeros(A.shape[1]), tol=1e-6, record_history=True, **options)
        print(f"{name:24}{2 * result.evaluations:10}{objective(A, b, result.x):16.9f}", flush=True)
        axes.plot(
            [2 * s.evaluations for s in result.history],
            [s.residual / result.history[0].residual for s in result.history],
            label=name,
        )
    print(f"{'cone solver':34}{conic_objective(A, b):16.9f}")
    axes.set(
        yscale="log",
        xlabel="products with A or A'",
        ylabel="residual over the first",
        title="Lasso, {} by {}".format(*A.shape),
    )
    axes.legend()
    _plots.save(figure, folder / "lasso.png")
