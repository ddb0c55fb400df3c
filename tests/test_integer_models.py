"""Integer variables through CVXPY, files, comparisons and explanations."""

import itertools
import json
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from click.testing import CliRunner
from cvxpy.reductions.solvers import defines

import superscs
from superscs import cli
from superscs.integer import methods
from tests.support import IS_OLD_CVXPY

each_method = pytest.mark.parametrize("method", ["branch", "outer"])
RNG = np.random.default_rng(0)
X, Y = RNG.standard_normal((12, 5)), RNG.standard_normal(12)

# Each couples its continuous variables, so a peer solves it for each choice of two of five.
LOSSES = {
    "squares": lambda w: cp.sum_squares(X @ w - Y),
    "norm": lambda w: cp.norm(X @ w - Y),
    "absolute": lambda w: cp.norm1(X @ w - Y),
    "logistic": lambda w: cp.sum(cp.logistic(-cp.multiply(np.sign(Y), X @ w))),
    "power": lambda w: cp.sum(cp.power(cp.abs(X @ w - Y), 1.7, **({} if IS_OLD_CVXPY else {"approx": False}))),
    "eigenvalue": lambda w: cp.sigma_max(cp.reshape(X @ w - Y, (3, 4), order="F")),
    "complex": lambda w: cp.lambda_max(cp.bmat([[w[0], w[1] + 1j * w[2] - 1], [w[1] - 1j * w[2] - 1, w[3] + w[4]]])),
}


@each_method
@pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
def test_a_sparse_fit_under_each_cone(loss, method):
    w, used, mask = cp.Variable(5), cp.Variable(5, boolean=True), cp.Parameter(5)
    fixed, values = cp.Problem(cp.Minimize(loss(w)), [cp.abs(w) <= 3 * mask]), []
    for chosen in itertools.combinations(range(5), 2):
        mask.value = np.isin(range(5), chosen) * 1.0
        values.append(fixed.solve(solver="CLARABEL"))

    problem = cp.Problem(cp.Minimize(loss(w)), [cp.abs(w) <= 3 * used, cp.sum(used) <= 2])
    assert problem.solve(solver="SUPERSCS", mip_method=method) == pytest.approx(min(values), rel=1e-4)
    assert problem.status == "optimal" and np.isin(used.value, (0, 1)).all()
    assert abs(w.value[used.value == 0]).max() < 1e-8 and (problem.constraints[0].dual_value >= 0).all()


@pytest.mark.parametrize("is_dense", [False, True])
def test_the_perspective_changes_no_optimum_and_raises_the_bound(is_dense, monkeypatch):
    rng = np.random.default_rng(1)
    factors, own = rng.normal(0.05, 0.05, (2, 9)), rng.uniform(0.1, 0.3, 9)
    covariance, w, held = factors.T @ factors + np.diag(own**2), cp.Variable(9), cp.Variable(9, boolean=True)
    risk = (
        cp.quad_form(w, covariance) if is_dense else cp.sum_squares(factors @ w) + cp.sum_squares(cp.multiply(own, w))
    )
    problem = cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1, cp.abs(w) <= 2 * held, cp.sum(held) <= 3])
    least = min(1 / np.linalg.inv(covariance[np.ix_(k, k)]).sum() for k in itertools.combinations(range(9), 3))

    monkeypatch.setattr(methods, "HEAD_START", 1)
    monkeypatch.setattr(methods, "STRONGER", 0.5)
    assert problem.solve(solver="SUPERSCS", mip_method="branch") == pytest.approx(least, rel=1e-4)
    assert "perspective" in problem.solver_stats.extra_stats.info.attempts


@pytest.mark.parametrize("unit", [1e-4, 1, 1e3])
def test_lot_sizing_with_a_big_m_that_only_the_objective_cuts_down(unit):
    demand = np.random.default_rng(0).uniform(0.1, 1, 24)
    best = [0.0]  # for the first so many periods, by the period of the last lot
    for end in range(1, 25):
        best.append(min(best[start] + 3 + np.arange(end - start) @ demand[start:end] for start in range(end)))

    made, stock, runs = cp.Variable(24, nonneg=True), cp.Variable(25, nonneg=True), cp.Variable(24, boolean=True)
    rows = [stock[0] == 0, stock[1:] == stock[:-1] + made - unit * demand, made <= 1e6 * runs]
    problem = cp.Problem(cp.Minimize(3 * cp.sum(runs) + cp.sum(stock) / unit), rows)
    assert problem.solve(solver="SUPERSCS", max_nodes=3000) == pytest.approx(best[-1], rel=1e-4)
    assert problem.status == "optimal"


@each_method
@pytest.mark.parametrize("seed", range(4))
def test_knapsacks_under_chance_constraints(seed, method):
    rng, points = np.random.default_rng(seed), np.array(list(itertools.product((0, 1), repeat=10)))
    gains, means, spreads = rng.uniform(1, 9, 10), rng.uniform(1, 9, (3, 10)), rng.uniform(-6, 6, (3, 10))
    loads = points @ means.T + 2 * np.sqrt(points @ spreads.T**2 + seed**2)
    z = cp.Variable(10, boolean=True)
    rows = [means[i] @ z + 2 * cp.norm(cp.hstack([cp.multiply(spreads[i], z), seed])) <= 35 for i in range(3)]
    problem = cp.Problem(cp.Maximize(gains @ z), rows)
    best = (points @ gains)[(loads <= 35).all(axis=1)].max()
    assert problem.solve(solver="SUPERSCS", mip_method=method, record_history=True) == pytest.approx(best, rel=1e-4)
    root, after_cuts = problem.solver_stats.extra_stats.info.history[:2]
    assert after_cuts.dobj > root.dobj + 0.1


def test_matrices_of_integers_partly_whole_variables_and_a_constant():
    target = np.array([[0.4, 1.6, -2.7], [3.2, -0.6, 7.9]])
    Z, B, part = cp.Variable((2, 3), integer=True), cp.Variable((2, 3), boolean=True), cp.Variable(2, integer=[(1,)])
    cost = cp.sum_squares(Z - target) + cp.sum_squares(B - target) + cp.sum_squares(part - 0.7)
    cp.Problem(cp.Maximize(5 - cost)).solve(solver="SUPERSCS")
    assert (Z.value == np.round(target)).all() and (B.value == (target > 0.5)).all()
    assert part.value == pytest.approx([0.7, 1])


def test_parameters_and_values_start_the_next_search():
    z, target = cp.Variable(4, integer=True), cp.Parameter(4, value=[0.2, 1.7, -3.4, 5.1])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z - target)), [cp.sum(z) <= 9])

    def first_objective(**options):
        problem.solve(solver="SUPERSCS", record_history=True, **options)
        assert (z.value == np.round(target.value)).all()
        return problem.solver_stats.extra_stats.info.history[0].pobj

    assert first_objective() == np.inf
    last, target.value = z.value, target.value + 0.5
    assert first_objective() == pytest.approx(((last - target.value) ** 2).sum())
    z.value = np.zeros(4)
    assert first_objective() == pytest.approx((target.value**2).sum())
    assert first_objective(warm_start=False) == np.inf
    assert pickle.loads(pickle.dumps(problem)).solve(solver="SUPERSCS") == problem.value


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_statuses():
    z = cp.Variable(5, integer=True)
    fit = cp.Problem(cp.Minimize(cp.norm(X @ z - 7 * Y)))
    for problem, options, status in (
        (cp.Problem(cp.Minimize(0), [cp.norm(z - 0.5) <= 1]), {}, "infeasible"),
        (cp.Problem(cp.Maximize(z[0]), [cp.norm(z[1:]) <= z[0]]), {}, "unbounded"),
        (fit, {"time_limit_secs": 1e-9}, "user_limit"),
        (fit, {}, "optimal"),
    ):
        problem.solve(solver="SUPERSCS", **options)
        assert problem.status == status


def test_libraries_accept_our_name_and_the_defaults_stay():
    assert "SUPERSCS" in defines.MI_SOLVERS and "SUPERSCS" in defines.INSTALLED_MI_SOLVERS
    z = cp.Variable(integer=True)
    (linear := cp.Problem(cp.Minimize(z), [z >= 0.5])).solve()
    assert linear.solver_stats.solver_name != "SUPERSCS"
    if "SCIP" in cp.installed_solvers():
        (curved := cp.Problem(cp.Minimize(cp.square(z - 0.7)))).solve()
        assert curved.solver_stats.solver_name != "SUPERSCS"


def test_gradients_are_refused():
    z, target = cp.Variable(integer=True), cp.Parameter(value=0.7)
    problem = cp.Problem(cp.Minimize(cp.square(z - target)))
    with pytest.raises(ValueError, match="integer variables has no derivative"):
        problem.solve(method="SUPERSCS", requires_grad=True)

    parse, solver = pytest.importorskip("cvxpylayers.utils.parse_args"), superscs.layers.LayerSolver()
    with pytest.raises(ValueError, match="integer variables has no derivative"):
        solver.setup(parse.parse_args(problem, [z], [target], None, custom_solver=solver))


def test_the_example(capsys):
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(Path(__file__).parent.parent / "examples" / "holdings.py"))
    assert not ended.value.code and capsys.readouterr().out.count("asset") == 8


# Each is max 3 x + 2 y + 1 with 2 x + 2 y <= 7, 0 <= x <= 2.5 and y >= 0: 9 if both are whole, and else 10.5.
FILES = {
    "p.lp": "Maximize\n 3 x + 2 y + 1\nSubject To\n 2 x + 2 y <= 7\nBounds\n x <= 2.5\nGeneral\n x y\nEnd\n",
    "p.mps": "NAME\nOBJSENSE\n MAX\nROWS\n N cost\n L cap\nCOLUMNS\n m 'MARKER' 'INTORG'\n x cost 3 cap 2\n"
    " m 'MARKER' 'INTEND'\n y cost 2 cap 2\nRHS\n r cap 7 cost -1\nBOUNDS\n UP b x 2.5\n UI b y 9\nENDATA\n",
    "p.cbf": "VER\n3\nOBJSENSE\nMAX\nVAR\n2 1\nL+ 2\nINT\n2\n1\n0\nCON\n2 1\nL- 2\nOBJACOORD\n2\n0 3\n1 2\n"
    "OBJBCOORD\n1\nACOORD\n3\n0 0 2\n0 1 2\n1 0 1\nBCOORD\n2\n0 -7\n1 -2.5\n",
}
SDPA = "2\n1\n2\n1 1\n0 1 1 2 1.2\n1 1 1 1 1\n2 1 2 2 1\n*INTEGER\n*1\n*2\n"  # min x + y with x y >= 1.44


def optimum(path, **options):
    problem = superscs.read(path, **options)
    return problem.objective(superscs.solve(problem.data, problem.cone, verbose=False).info.pobj)


@pytest.mark.parametrize("name", FILES)
def test_files_keep_their_integers_unless_relaxed(tmp_path, name):
    (path := tmp_path / name).write_text(FILES[name])
    problem = superscs.read(path)
    assert problem.data["offset"] == -1
    for copy in ("q.npz", "q.cbf.gz"):
        superscs.write(tmp_path / copy, problem)
    for one in (path, tmp_path / "q.npz", tmp_path / "q.cbf.gz"):
        assert (optimum(one), optimum(one, relax=True)) == pytest.approx((9, 10.5))


def test_sdpa_files_and_the_solvers_own_archive(tmp_path):
    (path := tmp_path / "p.dat-s").write_text(SDPA)
    problem = superscs.read(path)
    superscs.write(tmp_path / "q.dat-s", problem)
    superscs.Solver(problem.data, problem.cone, write_data_filename=tmp_path / "q.npz")
    for one in (path, tmp_path / "q.dat-s", tmp_path / "q.npz"):
        assert (optimum(one), optimum(one, relax=True)) == pytest.approx((3, 2.4), rel=1e-6)
    assert np.load(tmp_path / "q.npz")["superscs_problem"] == 2
    path.write_text(SDPA + "*3\n")
    with pytest.raises(superscs.FormatError, match="line 11: the variable is 3"):
        superscs.read(path)


def test_the_command_line(tmp_path):
    (path := tmp_path / "p.lp").write_text(FILES["p.lp"])
    ended = CliRunner().invoke(cli.main, ["solve", str(path), "--json", "--mip-method", "branch", "--max-nodes", "50"])
    summary = json.loads(ended.stdout)
    assert (ended.exit_code, summary["objective"], summary["bound"], summary["mip_gap"]) == (0, 9, 9, 0)
    command = [sys.executable, "-m", "superscs", "solve", path, "--plot", tmp_path / "p.svg"]
    assert "bound:           9\n" in subprocess.run(command, capture_output=True, check=True, text=True).stdout


def test_a_comparison_runs_those_who_take_integers():
    z = cp.Variable(2, boolean=True)
    problem = cp.Problem(cp.Maximize(3 * z[0] + 2 * z[1] + 1), [2 * cp.sum(z) <= 3])
    rows = superscs.compare(problem, solvers=["superscs", "highs", "scs"]).rows
    assert [(row.status, row.verified, row.objective) for row in rows] == [
        *[("solved", True, 4)] * 2,
        ("refused", False, None),
    ]


def test_explain_names_the_variables_whose_integrality_is_at_fault():
    crates, on, x = cp.Variable(2, integer=True, name="crates"), cp.Variable(boolean=True, name="on"), cp.Variable()
    found = superscs.explain(cp.Problem(cp.Minimize(x), [cp.norm(crates - 0.5) <= 0.6, x >= on]))
    assert (found.status, found.only_integrality, found.irreducible) == ("infeasible", True, True)
    assert [one.source is crates for one in found.members] == [True] and [one.place for one in found.against] == [0]
    assert "only because of integrality" in str(found) and "crates" in found._repr_html_()


def test_explain_otherwise_explains_the_relaxation():
    on, x = cp.Variable(3, boolean=True, name="on"), cp.Variable(name="x")
    many, cone = cp.sum(on[:2]) >= 2.5, cp.norm(on) <= x
    found = superscs.explain(cp.Problem(cp.Minimize(x), [cone, many]))
    assert not found.only_integrality and found.confirmed and [one is many for one in found.constraints] == [True]
    assert [(one.name, one.entries) for one in found.members[1:]] == [("boolean=True of on", ((0,), (1,)))]
    assert [one.name for one in superscs.explain(cp.Problem(cp.Maximize(x), [cone])).runaways] == ["x"]
    assert superscs.explain(cp.Problem(cp.Minimize(x), [cone])).status == "solved"


def test_explain_a_finite_set_and_a_file(tmp_path):
    x = cp.Variable(name="x")
    allowed = cp.FiniteSet(x, [1, 4, 9])
    assert superscs.explain(cp.Problem(cp.Minimize(x), [allowed, x >= 2, x <= 3])).only_integrality
    found = superscs.explain(cp.Problem(cp.Minimize(x), [allowed, x >= 10]))
    assert [one.place for one in found.members] == [0, 1]

    (path := tmp_path / "p.lp").write_text(FILES["p.lp"].replace("<= 7", "= 7").replace("x y\n", "x y z\n"))
    assert [one.name for one in superscs.explain(superscs.read(path)).members] == ["x", "y"]
