"""Tune a controller by gradient descent through its quadratic program.

At each step the policy picks the bounded input u that minimises |u|^2 + |S (A x + B u)|^2. We learn S, which
stands for the cost to come, by differentiating the cost of simulated runs.
"""

import cvxpy as cp
import numpy as np

import superscs  # noqa: F401

rng = np.random.default_rng(0)
A, B = np.array([[1.0, 0.2], [0.0, 1.0]]), np.array([[0.02], [0.2]])  # a mass, pushed every 0.2 s
STEPS, STARTS = 15, rng.standard_normal((3, 2))


class Step:
    """Each step of a run keeps its own problem, and so its own backward pass."""

    def __init__(self):
        self.u, self.x, self.S, after = cp.Variable(1), cp.Parameter(2), cp.Parameter((2, 2)), cp.Variable(2)
        cost = cp.sum_squares(self.u) + cp.sum_squares(self.S @ after)
        self.problem = cp.Problem(cp.Minimize(cost), [after == A @ self.x + B @ self.u, cp.abs(self.u) <= 1])


def cost_and_gradient(S, steps, x):
    cost, gradient, later = 0.0, np.zeros((2, 2)), np.zeros(2)
    for step in steps:
        step.x.value, step.S.value = x, S
        step.problem.solve(method="SUPERSCS", requires_grad=True, mu=1e-3)  # mu keeps a gradient at the input's bounds
        cost += x @ x + step.u.value @ step.u.value
        x = A @ x + B @ step.u.value
    for step in reversed(steps):  # `later` is the gradient of the cost to come, with respect to the next state
        for variable in step.problem.variables():
            variable.gradient = np.zeros(variable.shape)
        step.u.gradient = 2 * step.u.value + B.T @ later
        step.problem.backward()
        gradient += step.S.gradient
        later = 2 * step.x.value + A.T @ later + step.x.gradient
    return cost, gradient


S, steps = np.eye(2), [Step() for _ in range(STEPS)]
for epoch in range(13):
    costs, gradients = zip(*(cost_and_gradient(S, steps, x) for x in STARTS))
    if epoch % 3 == 0:
        print(f"epoch {epoch:2}: mean cost {np.mean(costs):.3f}")
    S = S - 0.3 * np.mean(gradients, axis=0) / np.linalg.norm(np.mean(gradients, axis=0))
