"""The secret key rate of the protocol BB84, by minimising a quantum relative entropy. It draws key_rate.png."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from scipy.special import entr

import superscs  # noqa: F401  (registers the solver)

state, error_rate = cp.Variable((4, 4), hermitian=True), cp.Parameter()
measured = cp.hermitian_wrap(cp.multiply(np.kron(np.eye(2), np.ones((2, 2))), state))  # once Alice has read her bit
bases = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
observed = [cp.real(cp.trace(np.kron(basis, basis) @ state)) == 1 - 2 * error_rate for basis in bases]
problem = cp.Problem(cp.Minimize(cp.quantum_rel_entr(state, measured)), [cp.real(cp.trace(state)) == 1, *observed])

errors, secrecy = np.linspace(0.005, 0.12, 12), []
for error_rate.value in errors:
    secrecy.append(problem.solve(solver="SUPERSCS") / np.log(2))
correction = (entr(errors) + entr(1 - errors)) / np.log(2)  # the bits that mending the errors gives away
rates, known = secrecy - correction, 1 - 2 * correction

print(f"the rates are within {abs(rates - known).max():.0e} of Shor and Preskill's formula")
figure, panel = plt.subplots(figsize=(5, 3.3), layout="constrained")
panel.plot(errors, known, color="0.6", label="Shor and Preskill")
panel.plot(errors, rates, "o", label="superscs")
panel.set(xlabel="Error rate", ylabel="Secret bits for each signal")
panel.legend()
figure.savefig("key_rate.png", dpi=80)
raise SystemExit(abs(rates - known).max().item() > 1e-6)
