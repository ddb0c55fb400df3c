"""Explanations: planted conflicts that a peer confirms, and models whose faults are known."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from click.testing import CliRunner

import superscs
from problems import random_cone
from superscs import cli
from tests.support import EVERY_CONE, needs_new_cvxpy


def peer_finds_feasible(constraints):
    problem = cp.Problem(cp.Minimize(0), constraints)
    problem.solve(solver="CLARABEL")
    assert problem.status in ("optimal", "infeasible")
    return problem.status == "optimal"


PLANTED = {
    "linear": lambda x: [x[0] + x[1] >= 3, x[1] - x[2] == 0, x[[0, 2, 5]] <= 1],
    "second order": lambda x: [cp.norm(x[:2]) <= 1, x[0] >= 0.8, x[1] >= 0.8],
    "explicit cone": lambda x: [cp.SOC(x[0], x[1:3]), x[0] <= 1, x[1] >= 2],
    "semidefinite": lambda x: [cp.bmat([[x[0], x[1]], [x[1], x[2]]]) >> 0, x[0] + x[2] <= 1, x[1] >= 1],
    "exponential": lambda x: [cp.exp(x[0]) + cp.exp(x[1]) <= 3, x[0] + x[1] >= 2],
    "power": lambda x: [cp.PowCone3D(x[0], x[1], x[2], 0.3), x[:2] <= 1, x[2] >= 2],
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_conflict_among_hundreds(name, seed):
    rng, x = np.random.default_rng(seed), cp.Variable(30)
    constraints = [rng.standard_normal(30) @ x <= 30 for _ in range(190)] + PLANTED[name](x)
    constraints += [cp.norm(x[k : k + 4]) <= 50 for k in range(6)] + [cp.exp(x[k]) <= 1e3 for k in range(4)]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [constraints[k] for k in rng.permutation(len(constraints))])
    found = superscs.explain(problem)
    assert (found.status, found.irreducible, problem.status, x.value) == ("infeasible", True, None, None)
    assert {id(one) for one in found.constraints} <= set(map(id, constraints))
    assert not peer_finds_feasible(found.constraints)
    assert all(peer_finds_feasible([c for c in found.constraints if c is not one]) for one in found.constraints)


@pytest.mark.parametrize("seed", range(4))
def test_conic_data_of_every_cone(seed):
    scs, rng = pytest.importorskip("scs"), np.random.default_rng(seed)
    known = random_cone.infeasible(rng, rng.standard_normal((sum(random_cone.block_sizes(EVERY_CONE)), 6)), EVERY_CONE)
    found, A, b = superscs.explain(known.data, known.cone), known.data["A"].toarray(), known.data["b"]

    def is_feasible(kept):
        """A free variable in each of the other rows leaves them out."""
        free = np.delete(np.eye(len(b)), [row for rows in kept for row in rows], 1)
        matrix = sp.csc_matrix(np.hstack([A, free]))
        status = scs.solve({"A": matrix, "b": b, "c": np.zeros(matrix.shape[1])}, known.cone, verbose=False)["info"][
            "status"
        ]
        return {"solved": True, "infeasible": False}[status]

    assert found.irreducible and not is_feasible(found.constraints)
    assert all(is_feasible([rows for rows in found.constraints if rows != one]) for one in found.constraints)


def test_entries_attributes_and_moves():
    stock = cp.Variable((2, 3), nonneg=True, name="stock")
    cap = 4 * stock <= np.array([[1, 1, -2], [1, 1, 1]])
    found = superscs.explain(cp.Problem(cp.Minimize(0), [cp.sum(stock) <= 9, cap]))
    assert found.constraints[0] is cap and len(found.constraints) == 1
    assert [(one.kind, one.entries) for one in found.members] == [("constraint", ((0, 2),)), ("attribute", ((0, 2),))]
    assert [one.move for one in found.members] == pytest.approx([2, 0.5])
    assert "nonneg=True of stock at [0, 2]" in str(found)


def test_moves_of_a_cone():
    x = cp.Variable(2, bounds=[np.array([3, 4]), None])
    found = superscs.explain(cp.Problem(cp.Minimize(0), [cp.norm(x) <= 4.5]))
    assert [one.move for one in found.members] == pytest.approx([0.5, (7 - 39.5**0.5) / 2], abs=1e-6)


def test_domains_are_named():
    x = cp.Variable(2, name="x")
    for problem in (
        cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [x[1] <= -1]),
        cp.Problem(cp.Minimize(0), [cp.sum(cp.sqrt(x)) >= -5, x[1] <= -1]),
    ):
        found = superscs.explain(problem)
        (domain,) = [one for one in found.members if one.kind == "domain"]
        assert (domain.entries, len(found.members), found.irreducible) == (((1,),), 2, True)
        assert domain.move == pytest.approx(1)


def test_matrix_complex_and_geometric_models():
    X, Z, p = cp.Variable((2, 2), PSD=True), cp.Variable((2, 2), hermitian=True), cp.Variable(2, pos=True)
    for constraints, kinds in (
        ([X[0, 0] <= 5, cp.trace(X) == -1], ["constraint", "attribute"]),
        ([Z >> 0, Z[0, 1] == 2j, cp.real(cp.trace(Z)) <= 1], ["constraint"] * 3),
        ([p[0] * p[1] >= 4, p[0] + p[1] <= 1, p[0] / p[1] <= 9], ["constraint"] * 2),
    ):
        found = superscs.explain(cp.Problem(cp.Minimize(1), constraints))
        assert found.irreducible and [one.kind for one in found.members] == kinds
        assert all(any(one is own for own in constraints) for one in found.constraints)


def test_only_what_must_run_away_is_named():
    x, idle = cp.Variable(3, name="x"), cp.Variable(nonneg=True)
    found = superscs.explain(cp.Problem(cp.Maximize(x[0] - x[2] ** 2), [x[0] + 2 * x[1] == 1, idle >= x[2]]))
    (runaway,) = found.runaways
    assert found.status == "unbounded" and runaway.variable is x
    np.testing.assert_allclose(runaway.direction, [1, -0.5, 0], atol=1e-6)


def test_causes_of_an_unfinished_solve():
    x = cp.Variable(4, name="x")
    rules = [
        x[0] + x[1] == 1,
        2 * x[0] + 2 * x[1] == 2,
        x[2] >= 1,
        x[2] <= 1,
        1e-9 * x[3] + 1e3 * x[0] <= 5,
        x[0] >= -9,
    ]
    found = superscs.explain(cp.Problem(cp.Minimize(cp.norm(x)), rules), max_iters=1)
    places = {one.kind: [list(map(id, rules)).index(id(m.source)) for m in one.members] for one in found.causes}
    assert found.status == "unfinished"
    assert places == {"wide range": [4], "dependent equalities": [0, 1], "no interior": [2, 3]}
    assert str(superscs.explain(cp.Problem(cp.Minimize(cp.norm(x)), rules))) == "Solved."


def test_a_huge_solution_is_a_cause():
    x = cp.Variable(name="far")
    found = superscs.explain(cp.Problem(cp.Minimize(cp.exp(x)), [x >= 20]), eps=1e-30, max_iters=200)
    assert "huge solution" in [one.kind for one in found.causes]


def test_when_the_time_is_up_the_set_is_still_infeasible(monkeypatch):
    x, clock = cp.Variable(3), iter(np.arange(1e3))
    problem = cp.Problem(cp.Minimize(0), [cp.norm(x) <= 1, x[0] >= 2, x[1] >= 2, x[2] <= 5])
    for module in ("api", "parts"):
        monkeypatch.setattr(f"superscs.explanation.{module}.perf_counter", lambda: next(clock))
    found = superscs.explain(problem, time_limit=4.5)
    assert not found.irreducible and "not proved irreducible" in str(found)
    assert not peer_finds_feasible(found.constraints)


def test_files_give_their_names_as_text(tmp_path):
    (tmp_path / "a.lp").write_text(
        "min\n x\nst\n need: x + y >= 5\n spare: x - y <= 9\n y <= 1\nbounds\n x <= 2\nend\n"
    )
    rows, columns = "ROWS\n N c\n G <b>need\n", "COLUMNS\n x c 1 <b>need 2\nRHS\n r <b>need 6\nBOUNDS\n UP b x 2\n"
    (tmp_path / "b.mps").write_text(f"NAME\n{rows}{columns}ENDATA\n")
    shown = CliRunner().invoke(cli.main, ["explain", str(tmp_path / "a.lp")])
    assert shown.exit_code == 0
    assert [" ".join(line.split()) for line in shown.stdout.splitlines()[1:]] == [
        f"{name} move by 2" for name in ("row number 3 (<=)", "upper bound of x", "row need (>=)")
    ]
    page = superscs.explain(pickle.loads(pickle.dumps(superscs.read(tmp_path / "b.mps"))))._repr_html_()
    assert "row &lt;b&gt;need (&gt;=)</td><td>move by 2" in page
    assert "superscs explain" in CliRunner().invoke(cli.main, ["solve", str(tmp_path / "a.lp")]).stdout


def test_an_atom_that_adds_equalities_of_its_own():
    x = cp.Variable(3, name="x")
    rules = [cp.cumsum(x) <= 2, x >= 1]
    found = superscs.explain(cp.Problem(cp.Minimize(0), rules))
    assert [(one.place, one.entries) for one in found.members] == [(0, ((2,),)), (1, ((0,), (1,), (2,)))]
    assert superscs.explain(cp.Problem(cp.Maximize(cp.sum(x)), rules[:1])).status == "solved"


def test_a_common_subexpression_does_not_lend_one_constraint_the_domain_of_another():
    x = cp.Variable(2)
    found = superscs.explain(cp.Problem(cp.Minimize(0), [cp.norm(x) <= 100, cp.log(5 - cp.norm(x)) >= -9, x >= 10]))
    assert found.irreducible and sorted({one.place for one in found.members}) == [1, 2]


def test_an_objective_takes_part_as_a_whole_where_no_atom_has_the_domain():
    x = cp.Variable(2)
    found = superscs.explain(cp.Problem(cp.Minimize(cp.transforms.indicator([x >= 1])), [x[0] <= 0, x[1] <= 5]))
    assert found.irreducible and [(one.kind, one.place) for one in found.members] == [
        ("constraint", 0),
        ("domain", None),
    ]


def test_a_geometric_program_keeps_its_names_and_moves_by_factors():
    width, height = cp.Variable(pos=True, name="width"), cp.Variable(pos=True, name="height")
    area, rules = cp.Minimize(width * height), [width <= 5, height >= 5]
    found = superscs.explain(cp.Problem(area, rules))
    assert [(one.variable is width, one.direction) for one in found.runaways] == [(True, pytest.approx(-1))]
    assert "width  times t^-1" in str(found)
    found = superscs.explain(cp.Problem(area, [*rules, width >= 2 * height]))
    assert [one.move for one in found.members] == pytest.approx([2, 2, 2])
    assert "width <= 5.0" in str(found) and "move by a factor of 2" in str(found)


@needs_new_cvxpy
def test_a_line_gives_the_place_and_the_label_of_its_constraint():
    x, prices = cp.Variable(40, nonneg=True), np.arange(1.0, 41)
    rules = [x <= prices, (prices @ x <= 1).set_label("budget"), x >= prices / 2]
    lines = str(superscs.explain(cp.Problem(cp.Minimize(0), rules))).splitlines()
    assert lines[1].startswith("  constraints[1]: budget ") and lines[2].startswith("  constraints[2]: [")


def test_a_long_chain_is_compiled_once(monkeypatch):
    x, compilations = cp.Variable((201, 2)), []
    rules = [cp.norm(x[i] - x[i + 1]) <= 1 for i in range(200)] + [x[100] == 0, x[105, 0] >= 6]
    stuffing = cp.reductions.ConeMatrixStuffing
    original = stuffing.apply
    monkeypatch.setattr(stuffing, "apply", lambda *given: compilations.append(1) or original(*given))
    found = superscs.explain(cp.Problem(cp.Minimize(0), rules))
    assert found.irreducible and [one.place for one in found.members] == [*range(100, 105), 200, 201]
    assert len(compilations) == 2  # the model, and the seven to confirm them


def test_a_conflict_that_does_not_stand_up_is_said_to_be_unconfirmed(monkeypatch):
    x = cp.Variable()
    monkeypatch.setattr(
        "superscs.explanation.conflict.Conflict._among_items", lambda self: setattr(self, "items", self.items[:1])
    )
    found = superscs.explain(cp.Problem(cp.Minimize(0), [x >= 2, x <= 1]))
    assert (found.status, found.confirmed, found.irreducible) == ("infeasible", False, False)
    assert "could not be confirmed" in str(found)
