import csv
import json
import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import cvxpy as cp
import numpy as np
import pytest
from click.testing import CliRunner

import superscs
from problems.__main__ import main as problems_main
from superscs.cli import main
from superscs.comparison import adapters, verify
from superscs.comparison.runner import Row, Runner
from superscs.problem.checks import check_problem
from tests.support import program, random_problem, solve
from tests.test_files import SAMPLES

QPS = SAMPLES / "small.qps"


def run(*arguments, command=main):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_solve_logs_then_reports_in_the_files_own_sense(tmp_path):
    ended = run(
        "solve",
        QPS,
        "--eps",
        "1e-9",
        "--direction",
        "broyden",
        "--out",
        tmp_path / "x.json",
        "--plot",
        tmp_path / "p.png",
    )
    assert ended.exit_code == 0
    assert "direction broyden" in ended.stdout
    assert float(ended.stdout.rpartition("objective:")[2].split()[0]) == pytest.approx(18)
    saved = json.loads((tmp_path / "x.json").read_text())
    assert dict(zip(saved["names"], saved["x"])) == pytest.approx({"apples": 3, "pears": 0, "plums": -1}, abs=1e-3)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_json_stands_alone_and_exit_codes_differ(tmp_path):
    ended = subprocess.run(
        [sys.executable, "-m", "superscs", "solve", QPS, "--json", "--set", "verbose=true"], capture_output=True
    )
    assert (ended.returncode, json.loads(ended.stdout)["objective"]) == (0, pytest.approx(18, rel=1e-3))
    ended = run("solve", QPS, "--json", "--max-iters", "1", "--eps", "1e-12", "--out", tmp_path / "x.npz")
    assert (ended.exit_code, json.loads(ended.stdout)["status"]) == (3, "unfinished (reached max_iters)")
    assert np.load(tmp_path / "x.npz")["x"].shape == (3,)
    superscs.write(path := tmp_path / "none.npz", program([[1], [-1]], [-1, 0], [1]), {"l": 2})
    ended = run("solve", path, "--json")
    assert (ended.exit_code, json.loads(ended.stdout)["status"], json.loads(ended.stdout)["objective"]) == (
        0,
        "infeasible",
        None,
    )
    assert "own file" in run("solve", path, "--out", path).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "missing.cbf"], "missing.cbf: " + ("" if os.name == "nt" else "No such file")),
        (["solve", __file__], "must end in"),
        (["solve", QPS, "--alpha", "two"], "alpha must be a number"),
        (["solve", QPS, "--set", "maxiters=3"], "did you mean 'max_iters'"),
        (["solve", QPS, "--out", "no/folder.json"], "no folder"),
        (["solve", QPS, "--plot", "plot.doc"], ".png"),
        (["compare", QPS, "--eps", "-1"], "eps must lie"),
    ],
)
def test_mistakes_get_one_line(arguments, cause):
    ended = run(*arguments)
    assert (ended.exit_code, ended.stdout, ended.stderr.count("\n")) == (2, "", 1)
    assert cause in ended.stderr


def test_compare_a_folder(tmp_path):
    (folder := tmp_path / "in").mkdir()
    shutil.copy(SAMPLES / "small.dat-s", folder / "=1+1.dat-s")
    (folder / "broken.cbf").write_text("VER")
    ended = run(
        "compare", folder, "--clarabel", "--history", "--out", tmp_path / "rows.csv", "--plot", tmp_path / "p.svg"
    )
    assert ended.exit_code == 2
    assert "broken.cbf, line 1" in ended.stderr
    assert ended.stdout.count("1/1") == 3
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["problem"], row["solver"], row["verified"]) for row in rows] == [
        ("'=1+1.dat-s", name, "True") for name in adapters.ADAPTERS
    ]
    assert [float(row["objective"]) for row in rows] == pytest.approx([4] * 3, rel=1e-4)
    assert "largest residual" in (tmp_path / "p.svg").read_text()


def test_an_interrupted_comparison_keeps_its_rows(tmp_path, monkeypatch):
    def rows(self, name, problem):
        yield Row(name, "superscs", "solved", True, 0.5)
        raise KeyboardInterrupt

    monkeypatch.setattr(Runner, "rows", rows)
    ended = run("compare", "--quick", "--out", tmp_path / "rows.json", command=problems_main)
    assert (ended.exit_code, "lasso-1000" in ended.stdout) == (130, True)
    assert json.loads((tmp_path / "rows.json").read_text())["summary"] == {
        "superscs": {"problems": 1, "solved": 1, "mean_seconds": pytest.approx(0.5)}
    }


def test_compare_a_cvxpy_problem():
    x = cp.Variable(2)
    comparison = superscs.compare(cp.Problem(cp.Maximize(3 + cp.sum(cp.log(x))), [cp.sum(x) <= 2 * np.e]))
    assert [(row.solver, row.verified, row.objective) for row in comparison.rows] == [
        (name, True, pytest.approx(5, rel=1e-4)) for name in ("superscs", "scs")
    ]
    assert comparison._repr_html_().count("<tr>") == len(repr(comparison).splitlines()) == 3


def test_a_miss_costs_the_time_limit():
    rows = Row("a", "scs", "solved", True, 0.09), Row("b", "scs", "solved", False, 0.01)
    assert superscs.Comparison(rows, 1e-6, 9.99).summary()["scs"] == {
        "problems": 2,
        "solved": 1,
        "mean_seconds": pytest.approx(0.99),
    }


def test_verification_refuses_wrong_answers():
    known = random_problem(0)
    problem, (x, y, s, _) = check_problem(known.data, known.cone), solve(known.data, known.cone).values()

    def holds(*answer):
        return verify.holds(problem, adapters.Answer(*answer, 0, 0.0), 1e-6)

    assert holds("solved", x, y, s)
    assert not any(
        holds(*answer)
        for answer in (
            ("solved", x + 1e-3, y, s),
            ("solved", x * np.nan, y, s),
            ("infeasible", x, y, s),
            ("unbounded", x, y, s),
        )
    )
    sideways = np.eye(12)[0] - np.eye(12)[1] * known.data["c"][0] / known.data["c"][1]  # keeps the gap, leaves the cone
    assert not holds("solved", x + sideways, y, s - known.data["A"] @ sideways)


def test_an_experiment_prints_its_table_and_saves_its_plot(tmp_path):
    assert "0.99118" in run("projections", "--out", tmp_path, command=problems_main).stdout
    assert (tmp_path / "projections.png").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such file names")
@pytest.mark.parametrize("name", ["\x1b[31mred\x07", "caf\udce9", "問題"], ids=["escape", "latin-1", "cjk"])
def test_names_stay_text(tmp_path, name):
    def run_narrow(*words):
        command, environment = [sys.executable, "-m", "superscs", *words], os.environ | {"PYTHONIOENCODING": "cp1252"}
        ended = subprocess.run(command, capture_output=True, env=environment)
        assert b"\x1b" not in ended.stdout + ended.stderr
        return ended

    (path := tmp_path / f"{name}.qps").write_text(text := (SAMPLES / "small.qps").read_text())
    for words in (["solve", "-q"], ["compare", "--history", "--out", tmp_path / "rows.csv"]):
        ended = run_narrow(*words, path, "--plot", tmp_path / "p.svg")
        assert (ended.returncode, b"solved" in ended.stdout) == (0, True)
        ElementTree.parse(tmp_path / "p.svg")
    path.write_text(text.replace("plums     order", "plums     \x1b]0;order"))
    assert rb"\x1b]0;order' is not declared" in run_narrow("solve", path).stderr


def test_a_warning_is_one_line(tmp_path):
    (path := tmp_path / "p.qps").write_text((SAMPLES / "small.qps").read_text().replace("pears     4.0", "pears -4"))
    assert run("solve", path, "-q").stderr.startswith(f"Warning: {path}, line 20: 'pears' has a negative")


@pytest.mark.parametrize(
    ("name", "module", "cone", "quadratic"),
    [
        ("highs", "highspy", {"z": 2, "l": 30}, False),
        ("piqp", "piqp", {"z": 2, "l": 30}, True),
        ("qoco", "qoco", {"z": 2, "l": 9, "q": [4, 5]}, True),
        ("sdpa", "sdpap", {"l": 9, "s": [4, 5]}, False),
    ],
)
def test_a_specialist_is_verified_on_its_own_class_and_refuses_others(name, module, cone, quadratic):
    pytest.importorskip(module)
    known = random_problem(0, cone, 6, quadratic, density=0.3)
    (row,) = superscs.compare(known.data, known.cone, solvers=name).rows
    assert row.verified and row.objective == pytest.approx(known.objective, rel=1e-4)
    (row,) = superscs.compare(*random_problem(0, {"ep": 2}, 3)[:2], solvers=name).rows
    assert not row.verified and "takes no problem with exponential cones" in row.note
