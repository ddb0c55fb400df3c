"""A new kind of cone, from its projection alone."""

import numpy as np

import superscs

SLOPE = 0.5


@superscs.register_cone
class Circular(superscs.Cone):
    """The points (t, v) with |v| <= SLOPE t."""

    key = "circular"
    name = "circular"

    def interior_point(self, size):
        return np.eye(size)[0]

    def projection(self, point):
        height, radius = point[0], np.linalg.norm(point[1:])
        if radius <= SLOPE * height:
            return point
        if SLOPE * radius <= -height:
            return np.zeros(len(point))
        height = (height + SLOPE * radius) / (1 + SLOPE**2)
        return np.append(height, SLOPE * height / radius * point[1:])


def problem(t, least=-9.0):
    """Minimise 3 x0 + 4 x1 with x0 >= least, |x| <= 9, and (t, x) in the new cone, whose rows come last."""
    cone_rows = [[0, 0], [-1, 0], [0, -1]]
    data = {"A": [[-1, 0], *cone_rows, *cone_rows], "b": [-least, 9, 0, 0, t, 0, 0], "c": [3, 4]}
    return data, {"l": 1, "q": [3], "circular": [3]}


def test_it_is_solved_beside_built_in_cones():
    result = superscs.solve(*problem(t=2))
    assert result.info.status == "solved"
    np.testing.assert_allclose(result.x, [-0.6, -0.8], atol=1e-6)


def test_it_is_proved_infeasible():
    data, cone = problem(t=2, least=1.5)
    result = superscs.solve(data, cone)
    assert result.info.status == "infeasible"
    np.testing.assert_allclose([*(result.y @ data["A"]), result.y @ data["b"]], [0, 0, -1], atol=1e-6)
    assert SLOPE * np.linalg.norm(result.y[5:]) <= result.y[4] + 1e-9  # it lies in the dual cone


def test_its_gradient_is_right():
    """The solution is x = -SLOPE t c / |c|."""
    solver = superscs.Solver(*problem(t=2))
    solver.solve()
    _, db, dc, _ = solver.adjoint(dx=[1, 0])
    np.testing.assert_allclose([db[4], *dc], [-0.3, -16 / 125, 12 / 125], atol=1e-6)
