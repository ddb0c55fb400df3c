"""The paper's chain of oscillating masses, and its control by Vu-Condat splitting."""

from bisect import bisect_left
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import superscs
from superscs import splitting
from superscs._types import Vector

INPUT_LIMIT, STATE_LIMIT = 2.0, 5.0
MAX_CALLS = 400_000  # where the paper stops
PLOTTED = (8, 30)
PAPER_CONSTANTS = {"c0": 0.99, "c1": 0.99, "q": 0.99, "sigma": 0.1, "beta": 0.5, "max_backtracks": 8}
# From a barely feasible start the multipliers have far to go at an almost constant residual. These let
# Broyden's steps grow quickly. They were chosen on seeds from 100 up, which the experiment does not use.
LONG_STEPS = {"theta_bar": 1e-4, "direction_bound": 1e6, "c1": 0.9999, "q": 0.999, "beta": 0.25}
METHODS: dict[str, dict[str, Any]] = {
    "VC": {"direction": "none"},
    "SuperVC": {"direction": "broyden", "memory": 20, **PAPER_CONSTANTS},
    "tuned": {"direction": "broyden", "memory": 10, **PAPER_CONSTANTS, **LONG_STEPS},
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


def _real_columns(matrix: Vector) -> Vector:
    return np.ascontiguousarray(matrix).view(float)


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
        poles, modes = np.linalg.eig(self.A)
        upper = poles.imag > 0  # every mode oscillates, and its conjugate adds the same real part
        self._to_modes, self._from_modes = (
            _real_columns(np.linalg.inv(modes)[upper].T),
            _real_columns(2 * modes[:, upper].conj()).T,
        )
        self._drive = self.B.T @ self._to_modes
        self._decay = poles[upper] ** np.arange(N)[:, None]
        self._undo = 1 / self._decay
        self.L = LinearOperator((N * 2 * n, N * K), self._simulate, self._simulate_backward, dtype=float)

    def _accumulate(self, pushes: Vector) -> Vector:
        """z_t = pole z_(t-1) + push_t for each mode, whose real and imaginary parts are neighbouring columns."""
        return ((pushes.view(complex) * self._undo).cumsum(axis=0) * self._decay).view(float)

    def _simulate(self, inputs: Vector) -> Vector:
        self.calls += 1
        return (self._accumulate(inputs.reshape(self.horizon, -1) @ self._drive) @ self._from_modes).ravel()

    def _simulate_backward(self, states: Vector) -> Vector:
        self.calls += 1
        pulls = (states.reshape(self.horizon, -1) @ self._from_modes.T).view(complex)[::-1].conj()
        sums = self._accumulate(pulls.view(float)).view(complex)[::-1].conj()
        return (sums.view(float) @ self._drive.T).ravel()

    def free_motion(self, start: Vector) -> Vector:
        pushes = np.zeros((self.horizon, len(start)))
        pushes[0] = self.A @ start @ self._to_modes
        return (self._accumulate(pushes) @ self._from_modes).ravel()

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
        problem = self.conic(start)
        solver, b = superscs.Solver(problem.data, problem.cone, verbose=False, eps=1e-6), problem.data["b"].copy()

        def is_feasible(times: int) -> bool:
            b[: len(start)] = self.A @ (0.95**times * start)
            solver.update(b=b)
            return solver.solve(warm_start=False).info.status == "solved"

        return 0.95 ** bisect_left(range(63), True, key=is_feasible) * start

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


class Outcome(NamedTuple):
    calls: int
    converged: bool
    distance: float  # of its inputs from the cone solver's, relative
    trail: list[tuple[int, float]]  # calls, and the residual over the first


def run(K: int, N: int, seed: int, with_trail: bool = False, max_calls: int = MAX_CALLS) -> dict[str, Outcome]:
    rng = np.random.default_rng([K, N, seed])
    system = Masses(K, N, rng)
    start = system.feasible_start(rng)
    problem, method, outcomes = system.conic(start), system.vu_condat(start), {}
    exact = superscs.solve(problem.data, problem.cone, verbose=False, eps=1e-9).x[: system.L.shape[1]]
    for name, options in METHODS.items():
        state, system.calls = method.state(np.zeros_like(exact)), 0
        result = superscs.fixed_point(
            method, state, tol=1e-4, max_evaluations=max_calls // 4, record_history=with_trail, **options
        )
        calls = system.calls
        trail = [(4 * step.evaluations, step.residual / result.history[0].residual) for step in result.history]
        distance = float(np.linalg.norm(method.solution(result.x) - exact) / np.linalg.norm(exact))
        outcomes[name] = Outcome(calls, result.converged, distance, trail)
    return outcomes


def main(folder: Path, quick: bool, starts: int | None) -> None:
    from loky import get_reusable_executor

    cases, starts = ([(8, 10), PLOTTED], starts or 4) if quick else (list(PAPER_TABLE), starts or 25)
    pool = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    futures = {case: [pool.submit(run, *case, seed) for seed in range(starts)] for case in cases}
    print("Thousands of calls to L and L', mean / worst")
    print(f"{'K':>3}{'N':>4}" + "".join(f"{name:>18}" for name in (*METHODS, "paper VC", "paper SuperVC")))
    table, runs = [], {}
    for case in cases:
        runs[case] = [future.result() for future in futures[case]]
        calls = np.array([[outcomes[name].calls / 1e3 for name in METHODS] for outcomes in runs[case]])
        table.append([*zip(calls.mean(axis=0), calls.max(axis=0)), PAPER_TABLE[case][:2], PAPER_TABLE[case][2:]])
        print(
            f"{case[0]:3}{case[1]:4}" + "".join(f"{mean:10.1f} /{worst:6.1f}" for mean, worst in table[-1]), flush=True
        )
    cells = np.array(table)
    for name, base, column in (("SuperVC", 0, 1), ("tuned", 0, 2), ("paper SuperVC", 3, 4)):
        mean, worst = (cells[:, base] / cells[:, column]).mean(axis=0)
        total = cells[:, base, 0].sum() / cells[:, column, 0].sum()
        print(f"{name}: {mean:.1f} times fewer on average and {worst:.1f} at worst, by row; {total:.1f} in total")
    for name in METHODS:
        own = [outcomes[name] for case in cases for outcomes in runs[case]]
        median, far, farthest = np.quantile([outcome.distance for outcome in own], [0.5, 0.9, 1])
        print(
            f"{name}: {sum(outcome.converged for outcome in own)} of {len(own)} converged; inputs are {median:.1e} "
            f"(median), {far:.1e} (90%) and {farthest:.1e} (most) from the cone solver's"
        )
    ranking = np.argsort([outcomes["VC"].calls for outcomes in runs[PLOTTED]], kind="stable")
    _plot({"median": int(ranking[starts // 2]), "hardest": int(ranking[-1])}, folder)


def _plot(seeds: dict[str, int], folder: Path) -> None:
    from superscs import _plots

    figure, panels = _plots.panels(len(seeds))
    for axes, (title, seed) in zip(panels, seeds.items()):
        for name, outcome in run(*PLOTTED, seed, with_trail=True).items():
            axes.plot(*zip(*outcome.trail), label=name)
        axes.set(xscale="log", yscale="log", xlabel="calls to L and L'", ylabel="residual over the first")
        axes.set_title(f"K = {PLOTTED[0]}, N = {PLOTTED[1]}: Vu-Condat's {title} start")
        axes.legend()
    _plots.save(figure, folder / "masses.png")
