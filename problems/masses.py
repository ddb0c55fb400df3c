"""The paper's chain of oscillating masses, and its control by Vu-Condat splitting."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import superscs
from superscs import splitting
from superscs._types import Vector

INPUT_LIMIT, STATE_LIMIT = 2.0, 5.0
MAX_CALLS = 400_000  # where the paper stops
PAPER_CONSTANTS = {"c0": 0.99, "c1": 0.99, "q": 0.99, "sigma": 0.1, "beta": 0.5, "max_backtracks": 8}
METHODS: dict[str, dict[str, Any]] = {
    "VC": {"direction": "none"},
    "SuperVC": {"direction": "broyden", "memory": 20, **PAPER_CONSTANTS},
    "memory 10": {"direction": "broyden", "memory": 10, **PAPER_CONSTANTS},
}
# The paper's Table 1, in thousands of calls: (K, N) -> VC mean, VC worst, SuperVC mean, SuperVC worst.
PAPER_TABLE = {
    (8, 10): (19, 337.1, 1, 5.5),
    (8, 20): (15, 174.4, 1, 4.3),
    (8, 30): (25, 400, 2, 19.3),
    (8, 40): (21, 136.5, 2, 10.9),
    (8, 50): (16, 61.9, 2, 6.6),
    (16, 10): (62, 400, 4, 39.5),
    (16, 20): (30, 344.9, 2, 11.6),
    (16, 30): (30, 400, 3, 46.6),
    (16, 40): (65, 400, 8, 58.1),
    (16, 50): (29, 318.6, 3, 26.1),
}


class Masses:
    """2K unit masses between two walls, K actuators, and a horizon of N steps of 0.1 s."""

    def __init__(self, K: int, N: int, rng: np.random.Generator) -> None:
        n, self.horizon, self.calls = 2 * K, N, 0
        flow = np.zeros((2 * n + K, 2 * n + K))
        springs = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)
        flow[:n, n : 2 * n] = np.eye(n)
        flow[n : 2 * n] = np.hstack(
            [springs, -0.1 * np.eye(n), np.kron(np.eye(K // 2), np.vstack([np.eye(2), -np.eye(2)]))]
        )
        step = scipy.linalg.expm(0.1 * flow)[: 2 * n]
        step[abs(step) < 1e-14] = 0.0
        self.A, self.B = step[:, : 2 * n].copy(), step[:, 2 * n :].copy()
        self.weights = np.tile(rng.uniform(0.1, 1.0, 2 * n), N)
        self._powers = [np.linalg.matrix_power(self.A, 2**k) for k in range((N - 1).bit_length())]
        self.L = LinearOperator((N * 2 * n, N * K), self._simulate, self._simulate_backward, dtype=float)

    def _accumulate(self, pushes: Vector, transposed: bool) -> Vector:
        """x_t = A x_(t-1) + push_t for all t, by doubling the span that each sum covers."""
        for k, power in enumerate(self._powers):
            pushes[2**k :] += pushes[: -(2**k)] @ (power if transposed else power.T)
        return pushes

    def _simulate(self, inputs: Vector) -> Vector:
        self.calls += 1
        return self._accumulate(inputs.reshape(self.horizon, -1) @ self.B.T, False).ravel()

    def _simulate_backward(self, states: Vector) -> Vector:
        self.calls += 1
        return (self._accumulate(states.reshape(self.horizon, -1)[::-1].copy(), True)[::-1] @ self.B).ravel()

    def free_motion(self, start: Vector) -> Vector:
        pushes = np.zeros((self.horizon, len(start)))
        pushes[0] = self.A @ start
        return self._accumulate(pushes, False).ravel()

    def conic(self, start: Vector) -> superscs.Problem:
        """The same problem over (inputs, states), for the cone solver."""
        N, (states, inputs) = self.horizon, self.L.shape
        dynamics = sp.hstack([-sp.kron(sp.eye(N), self.B), sp.eye(states) - sp.kron(sp.eye(N, k=-1), self.A)])
        limits = np.concatenate([np.full(inputs, INPUT_LIMIT), np.full(states, STATE_LIMIT)])
        A = sp.csc_matrix(sp.vstack([dynamics, sp.eye(len(limits)), -sp.eye(len(limits))]))
        A.eliminate_zeros()
        b = np.concatenate([self.A @ start, np.zeros(states - len(start)), limits, limits])
        P = sp.csc_matrix(sp.diags(np.concatenate([np.ones(inputs), self.weights])))
        return superscs.Problem(
            {"A": A, "b": b, "c": np.zeros(len(limits)), "P": P}, {"z": states, "l": 2 * len(limits)}
        )

    def feasible_start(self, rng: np.random.Generator) -> Vector:
        """A random state, shrunk by 5% at a time until the constraints can be met from it."""
        start = rng.uniform(-STATE_LIMIT, STATE_LIMIT, len(self.A))
        while True:
            problem = self.conic(start)
            if superscs.solve(problem.data, problem.cone, verbose=False, eps=1e-6).info.status == "solved":
                return start
            start = 0.95 * start

    def vu_condat(self, start: Vector) -> splitting.VuCondat:
        free, L, roots = self.free_motion(start), self.L, self.weights**0.5
        weighted = LinearOperator(
            L.shape, lambda u: roots * L.matvec(u.ravel()), lambda x: L.rmatvec(roots * x.ravel()), dtype=float
        )
        norm, weighted_norm = (
            sp.linalg.svds(M, 1, v0=np.ones(L.shape[1]) + np.arange(L.shape[1]) % 3)[1][0] for M in (L, weighted)
        )
        return splitting.VuCondat(
            lambda u: u + L.rmatvec(self.weights * (L.matvec(u) + free)),
            splitting.box(-INPUT_LIMIT, INPUT_LIMIT),
            splitting.box(-STATE_LIMIT - free, STATE_LIMIT - free),
            L,
            lipschitz=1 + weighted_norm**2,
            norm=norm,
        )


def run(K: int, N: int, seed: int, max_calls: int = MAX_CALLS) -> dict[str, tuple[int, float, list[tuple[int, float]]]]:
    """For each method: its calls, its inputs' distance from the cone solver's, and its residuals."""
    rng = np.random.default_rng([K, N, seed])
    system = Masses(K, N, rng)
    start = system.feasible_start(rng)
    problem, method, outcomes = system.conic(start), system.vu_condat(start), {}
    exact = superscs.solve(problem.data, problem.cone, verbose=False, eps=1e-9).x[: system.L.shape[1]]
    for name, options in METHODS.items():
        state, system.calls = method.state(np.zeros_like(exact)), 0
        result = superscs.fixed_point(
            method, state, tol=1e-4, max_evaluations=max_calls // 4, record_history=not seed, **options
        )
        trail = [(4 * step.evaluations, step.residual / result.history[0].residual) for step in result.history]
        outcomes[name] = (
            system.calls,
            float(np.linalg.norm(method.solution(result.x) - exact) / np.linalg.norm(exact)),
            trail,
        )
    return outcomes


def main(folder: Path, quick: bool, starts: int) -> None:
    from loky import get_reusable_executor

    from superscs import _plots

    cases, starts = ([(8, 10), (8, 30)], 4) if quick else (list(PAPER_TABLE), starts)
    pool = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    runs = {case: [pool.submit(run, *case, seed) for seed in range(starts)] for case in cases}
    print("Thousands of calls to L and L', mean / worst")
    print(f"{'K':>3}{'N':>4}" + "".join(f"{name:>18}" for name in (*METHODS, "paper VC", "paper SuperVC")))
    table, distances = [], []
    for case, futures in runs.items():
        calls = np.array([[future.result()[name][0] / 1e3 for name in METHODS] for future in futures])
        distances += [[future.result()[name][1] for name in METHODS] for future in futures]
        table.append([*zip(calls.mean(axis=0), calls.max(axis=0)), PAPER_TABLE[case][:2], PAPER_TABLE[case][2:]])
        print(
            f"{case[0]:3}{case[1]:4}" + "".join(f"{mean:10.1f} /{worst:6.1f}" for mean, worst in table[-1]), flush=True
        )
    cells = np.array(table)
    for name, base, column in (("SuperVC", 0, 1), ("memory 10", 0, 2), ("paper SuperVC", 3, 4)):
        mean, worst = (cells[:, base] / cells[:, column]).mean(axis=0)
        print(f"{name}: {mean:.1f} times fewer on average, {worst:.1f} in the worst case (means over the rows)")
    for name, column in zip(METHODS, np.transpose(distances)):
        print(f"{name}: inputs are {np.median(column):.1e} (median) to {column.max():.1e} from the cone solver's")
    figure, (axes,) = _plots.panels(1)
    for name, (_, _, trail) in runs[8, 30][0].result().items():
        axes.plot(*zip(*trail), label=name)
    axes.set(
        yscale="log",
        xlabel="calls to L and L'",
        ylabel="residual over the first",
        title="Oscillating masses, K = 8, N = 30",
    )
    axes.legend()
    _plots.save(figure, folder / "masses.png")
