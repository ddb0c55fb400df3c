"""What surrounds a solve loses no data, and solves no other problem than the one that was given."""

import json

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from superscs._counts import OutOfTime
from superscs.linalg.ldl.analysis import Limits, analyse
from superscs.linalg.ldl.ordering import adjacency, minimum_degree
from tests.support import program, solve
from tests.test_cli import run
from tests.test_linear_files import lp, mps, optimum  # noqa: F401

BEST = "Maximize\n 2 apples + pears + 10\nSubject To\n apples + pears <= 3\nBounds\n apples <= 2\nEnd\n"


@pytest.mark.parametrize("part", ["b", "c", "A", "cone"])
def test_a_generator_may_change_its_arrays_in_place(part):
    data, cone = program([[1.0], [-1.0]], [1, 0], [-1]), {"z": 0, "l": 2}

    def problems():
        for factor in (1, 2, 4):
            if part == "cone":
                cone.update(z=factor // 4, l=2 - factor // 4)
                data["c"][0] = 1
            else:
                (data["A"].data if part == "A" else data[part])[0] = {"A": 1 / factor, "b": factor, "c": -factor}[part]
            yield data, cone

    found = [one.info.pobj for one in superscs.solve_many(problems())]
    assert found == pytest.approx([0, 0, 1] if part == "cone" else [-1, -2, -4], abs=1e-7)


@pytest.mark.parametrize("name", ["log_csv_filename", "write_data_filename"])
@pytest.mark.parametrize("command", ["solve", "explain", "compare"])
def test_no_command_writes_over_its_input(tmp_path, command, name):
    (path := tmp_path / "p.lp").write_text(BEST)
    ended = run(command, path, "--set", f"{name}={tmp_path}/../{tmp_path.name}/p.lp")
    assert (ended.exit_code, path.read_text()) == (2, BEST) and "the problem's own file" in ended.stderr


def test_no_two_options_write_one_file(tmp_path):
    (path := tmp_path / "p.lp").write_text(BEST)
    ended = run("solve", path, "--out", tmp_path / "x.npz", "--write-data-filename", tmp_path / "x.npz")
    assert ended.exit_code == 2 and "two options name it" in ended.stderr


def test_saved_data_keep_the_sense_the_constant_and_the_names(tmp_path):
    (path := tmp_path / "p.lp").write_text(BEST)
    run("solve", path, "--write-data-filename", saved := tmp_path / "saved.npz")
    assert json.loads(run("solve", saved, "--json").stdout)["objective"] == pytest.approx(15)
    assert superscs.read(saved).names == ("apples", "pears")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["end", "End", "bounds", "gen", "bin", "st", "semi", "sos"])
def test_an_integer_with_the_name_of_a_section(optimum, name):  # noqa: F811
    text = f"min\n obj: +1 {name} +1 y\nst\n a: +2 {name} >= 1\n b: +2 y >= 1\nbin\ngen\n {name}\n y\nsemi\nEND\n"
    assert optimum(text, ".lp") == 2
    with pytest.raises(superscs.FormatError, match=f"'{name}' may be a variable or a keyword"):
        optimum(text.replace("\n ", "\n"), ".lp")


def test_lines_after_the_end_of_an_lp_file_are_not_dropped_silently(optimum):  # noqa: F811
    with pytest.warns(UserWarning, match="line 8: .* after End"):
        optimum(lp() + "Generals\n x\n", ".lp")


@pytest.mark.parametrize("marker", ["*INTEGER", "*INTEGER*", "* Integer *"])
@pytest.mark.parametrize("count", [1, 1500])
def test_sdpa_files_keep_all_their_integers(tmp_path, marker, count):
    numbers = range(1, count + 1)
    lines = [
        count,
        1,
        -count,
        " 1" * count,
        *(f"{k} 1 {k} {k} 1" for k in numbers),
        marker,
        *(f"*{k}" for k in numbers),
    ]
    (path := tmp_path / "p.dat-s").write_text("\n".join(map(str, lines)))
    assert len(superscs.read(path).data["integers"]) == count


@pytest.mark.parametrize(
    ("bounds", "value"),
    [(" FX bnd x 0\n BV bnd x", 4), (" BV bnd x\n FX bnd x 0", 4), (" UP bnd x 5\n BV bnd x", 3), (" BV bnd x", 3)],
)
def test_a_binary_bound_widens_no_range(optimum, bounds, value):  # noqa: F811
    assert optimum(mps(BOUNDS=bounds)) == pytest.approx(value)


@pytest.mark.parametrize(
    ("ending", "text", "cause"),
    [
        (".mps", mps(BOUNDS=" SC bnd x 5"), "semi-continuous"),
        (".mps", mps(INDICATORS=" IF need x 1"), "INDICATORS is not supported"),
        (".lp", lp(rest="Semi-Continuous\n x"), "semi-continuous"),
        (".lp", lp(rest="SOS\n s: S1:: x:1 y:2"), "special ordered sets"),
        (".lp", lp(constraints="c: y = 1 -> x >= 2"), "indicator"),
        (".lp", lp(constraints="c: y = 1 <-> x >= 2"), "indicator"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(optimum, ending, text, cause):  # noqa: F811
    with pytest.raises(superscs.FormatError, match=cause):
        optimum(text, ending)


@pytest.mark.parametrize("key", ["lb", "ub", "bounds", "integrality", "G", "A_eq", "lower_bounds", "Q"])
def test_a_key_of_another_solver_is_refused(key):
    data = program([[-1]], [0], [1])
    for value in ([1], 0, sp.eye(1)):
        with pytest.raises(ValueError, match=f"data has '{key}', which would be ignored"):
            solve(data | {key: value}, {"l": 1})
    results = superscs.solve_many([(data | {key: None}, {"l": 1}), (data | {key: [1]}, {"l": 1})], chunk_size=2)
    assert results[0].info.status == "solved" and isinstance(results[1], ValueError)


@pytest.mark.parametrize("solver", ["SCS", "SUPERSCS"])
def test_cvxpys_own_data_pass(solver):
    x = cp.Variable(bounds=[1, 2])
    data = cp.Problem(cp.Minimize(x)).get_problem_data(solver)[0]
    assert solve(data, {"l": data["dims"].nonneg}).x == pytest.approx([1])


@pytest.mark.parametrize(
    ("option", "hint"),
    [
        ("feastol", "ECOS, and ours is 'eps_abs' and 'eps_rel'"),
        ("eps_prim_inf", "OSQP, and ours is 'eps_infeas'"),
        ("tol_gap_rel", "CLARABEL, and ours is 'eps_rel'"),
        ("polish", "OSQP that has no counterpart"),
    ],
)
def test_an_option_of_another_solver_gets_ours_as_a_hint(option, hint):
    with pytest.raises(TypeError, match=hint):
        solve(program([[-1]], [0], [1]), {"l": 1}, **{option: 1e-6})


@pytest.mark.parametrize("smoothing", [True, False])
def test_a_factorisation_past_the_time_limit_is_given_up_and_never_used(smoothing, monkeypatch):
    rng, n = np.random.default_rng(0), 400
    A, x = rng.standard_normal((n, 2 * n)) * (rng.random((n, 2 * n)) < 0.03), rng.standard_normal(2 * n)
    monkeypatch.setattr("superscs.kkt.direct.system.GRACE", -1e4)
    settings = {"smoothing": smoothing, "verbose": False, "time_limit_secs": 1e3}
    solver = superscs.Solver(program(A, A @ x, -x, np.eye(2 * n)), {"z": n}, **settings)
    info = solver.solve().info
    solver.update(time_limit_secs=0)
    assert (info.status, info.factorizations) == ("unfinished (reached time_limit_secs)", 0)
    np.testing.assert_allclose(solver.solve(warm_start=False).x, x, atol=1e-5)


def test_an_analysis_past_its_deadline_is_given_up():
    size = 6000
    rows, columns = np.random.default_rng(0).integers(size, size=(2, 10 * size), dtype=np.int32)
    none = np.zeros(size, np.int32)
    with pytest.raises(OutOfTime):
        minimum_degree(*adjacency(size, rows, columns), none, none, True, np.inf, np.inf, -np.inf)
    with pytest.raises(OutOfTime):
        analyse(none, rows, columns, Limits(1e9, deadline=-np.inf))
    assert analyse(none, rows, columns, Limits(1e9)).entries > 10 * size


def test_ctrl_c_in_cvxpy_keeps_the_work():
    rng, x, seen = np.random.default_rng(0), cp.Variable(20), []
    problem = cp.Problem(cp.Minimize(cp.norm(rng.standard_normal((30, 20)) @ x - 1) + cp.sum(cp.exp(x))))

    def interrupt_once(progress):
        seen.append(progress.res_pri)
        if progress.mu < 1e-5 and None not in seen:
            seen.append(None)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        problem.solve(solver="SUPERSCS", callback=interrupt_once)
    value = problem.solve(solver="SUPERSCS", callback=interrupt_once)
    assert max(seen[seen.index(None) + 1 :]) < 0.01 * seen[0]
    assert value == pytest.approx(problem.solve(solver="CLARABEL"), rel=1e-6)
