"""A new kind of cone, from its barrier alone."""

import numpy as np

import superscs


@superscs.register_cone
class Largest(superscs.BarrierCone):
    """The points (t, v) with each |v_i| <= t. The barrier is (k - 1) log t - sum(log(t^2 - v_i^2)), for k entries."""

    key = "largest"
    name = "largest entry"

    def interior_point(self, size):
        return np.eye(size)[0]

    def is_interior(self, point):
        return point[0] > abs(point[1:]).max()

    def gradient(self, point):
        t, v = point[0], point[1:]
        room = (t - v) * (t + v)
        return np.append((len(v) - 1) / t - np.sum(2 * t / room), 2 * v / room)

    def hessian_product(self, point, direction):
        t, v, dt, dv = point[0], point[1:], direction[0], direction[1:]
        upper, lower = (dt - dv) / (t - v) ** 2, (dt + dv) / (t + v) ** 2
        return np.append(np.sum(upper + lower) - (len(v) - 1) * dt / t**2, lower - upper)


def problem(t, least=-9.0):
    """Minimise |x - (3, -0.5)|^2 / 2 with x1 >= least, and (t, x) in the new cone."""
    data = {"P": np.eye(2), "c": [-3, 0.5], "A": [[0, -1], [0, 0], [-1, 0], [0, -1]], "b": [-least, t, 0, 0]}
    return data, {"l": 1, "largest": [3]}


def test_it_is_solved():
    result = superscs.solve(*problem(t=2))
    assert result.info.status == "solved"
    np.testing.assert_allclose([*result.x, *result.y], [2, -0.5, 0, 1, -1, 0], atol=1e-6)


def test_it_is_proved_infeasible():
    data, cone = problem(t=2, least=2.5)
    result = superscs.solve(data, cone)
    assert result.info.status == "infeasible"
    np.testing.assert_allclose([*(result.y @ data["A"]), result.y @ data["b"]], [0, 0, -1], atol=1e-6)
    assert abs(result.y[2:]).sum() <= result.y[1]  # it lies in the dual cone


def test_its_gradient_is_right():
    solver = superscs.Solver(*problem(t=2))
    solver.solve()
    dx, _, _ = solver.derivative(db=[0, 1, 0, 0], dc=[1, 2])
    np.testing.assert_allclose(dx, [1, -2], atol=1e-6)
