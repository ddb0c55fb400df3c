"""MPS and LP files on which readers tend to disagree, with the meaning that each must have."""

import warnings
from itertools import permutations

import highspy
import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from superscs import FormatError
from tests.support import solve

# min x + 2 y with x + y >= 2
SECTIONS = {
    "ROWS": " N cost\n G need",
    "COLUMNS": " x cost 1 need 1\n y cost 2 need 1",
    "RHS": " rhs need 2",
    "BOUNDS": " UP bnd x 1.5",
}


def mps(head="NAME", tail="", **changes):
    body = "".join(f"{name}\n{lines}\n" for name, lines in (SECTIONS | changes).items())
    return f"{head}\n{body}ENDATA\n{tail}"


@pytest.fixture
def optimum(tmp_path):
    def of(text, ending=".mps", **options):
        (path := tmp_path / f"p{ending}").write_text(text, "utf-8")
        problem = superscs.read(path, **options)
        return problem.objective(solve(problem.data, problem.cone, eps=1e-9).info.pobj)

    return of


SQUARES = " x x 2\n x y 1\n y x 1\n y y 2"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "value"),
    [
        (mps(), 2.5),
        (mps().lower(), 2.5),
        (mps(RHS=" *RHS* need 2"), 2.5),
        (mps(ROWS=" N cost\nLAZYCONS\n G need"), 2.5),
        (mps(ROWS=" N cost\nLAZYCONS\n G1 need"), 2.5),
        (mps(RHS=" need 2\n* rhs cost 5"), 2.5),
        (mps(BOUNDS=" FR bnd y\n LO bnd y -1"), 1),
        (mps(BOUNDS=" MI bnd y\n UP bnd y -1\n UP bnd x 4"), 0),
        (mps(BOUNDS=" UP bnd x 1\n PL bnd x"), 2),
        (mps(BOUNDS=" FX bnd x 1\n UP bnd x 1.5"), 2.5),
        (mps(BOUNDS=" UP bnd y -1\n LO bnd y -3"), -1),
        (mps(BOUNDS=" FR y 0\n UP x 3"), 1),
        (mps(BOUNDS=" UP bnd x 1e30\n LO bnd y -Inf\n UP bnd y 1"), -np.inf),
        (mps("*SENSE:Maximize\nNAME", RANGES=" r need 1"), 6),
        (mps("*SENSE:Maximize\nNAME\nOBJSENSE\n MIN"), 2.5),
        (mps("NAME\nOBJSENSE MAXIMIZE", RANGES=" r need -1"), 6),
        (mps(ROWS=" N cost\n E need", RANGES=" r need -1"), 1),
        (mps(ROWS=" N cost\n E need", RANGES=" r need 1"), 2.5),
        (mps(ROWS=" N cost\n L need", RANGES=" r need 1"), 1),
        (mps(ROWS=" N cost\n G need\n N other", RHS=" rhs need 2 other 9\n rhs cost -1"), 3.5),
        (mps("NAME\nOBJNAME cost", ROWS=" N other\n N cost\n G need"), 2.5),
        (mps(QMATRIX=SQUARES), 5.75),
        (mps(tail=f"NAME again\nQMATRIX\n{SQUARES}\nENDATA\n"), 5.75),
        (mps(QUADOBJ=" x x 2\n y x 1\n y y 2"), 5.75),
        (mps(QUADOBJ=" x x 2 y 1\n y y 2"), 5.75),
        (mps(tail="Written by hand.\n"), 2.5),
        (mps(COLUMNS=" x cost 1 $ the price\n y cost 2 need 1\n x need 1"), 2.5),
        (mps(COLUMNS=" x cost 1 need 1e-13\n y cost 2 need 1e-13", RHS=" rhs need 2e-13"), 2.5),
        *(
            (mps().replace("need", name), 2.5)
            for name in ("$n", "*n", "{0}", "ROWS", "'MARKER'", "1e5", "需要", "n\x85")
        ),
        *((mps().replace(" x", f" {name}"), 2.5) for name in ("$x", "*x", "RHS", "NAME", "ENDATA", "1")),
        (mps().replace("\n x", "\nNAME").replace("bnd x", "bnd NAME"), 2.5),
    ],
)
def test_mps_means(optimum, text, value):
    assert optimum(text) == pytest.approx(value, abs=1e-6)


def test_mps_sections_come_in_any_order(optimum):
    for order in permutations(SECTIONS):
        text = "".join(f"{name}\n{SECTIONS[name]}\n" for name in order)
        assert optimum(f"NAME\n{text}ENDATA") == pytest.approx(2.5, abs=1e-6)


MARKED = " m 'MARKER' 'INTORG'\n x cost 1 need 1\n m 'MARKER' 'INTEND'\n y cost 2 need 1"


@pytest.mark.parametrize(
    ("text", "value", "warning"),
    [
        (mps(BOUNDS=" UP bnd x -1"), 5, "line 11: 'x' has a negative upper bound"),
        (mps(RHS=" rhs need 2\n other need 3"), 2.5, "only the first counts"),
        (mps(COLUMNS=MARKED, BOUNDS=""), 3, r"lies in \[0, 1\]"),
        (mps(tail="BOUNDS\n UP bnd y 0\nENDATA"), 2.5, "after ENDATA"),
    ],
)
def test_where_tools_disagree_there_is_a_warning(optimum, text, value, warning):
    with pytest.warns(UserWarning, match=warning):
        assert optimum(text, relax=True) == pytest.approx(value, abs=1e-6)


def lp(objective="x + 2 y", constraints="x + y >= 2", rest="Bounds\n x <= 1.5"):
    return f"Minimize\n {objective}\nSubject To\n {constraints}\n{rest}\nEnd\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "value"),
    [
        (lp(), 2.5),
        (lp().upper(), 2.5),
        (
            "\\* Pyomo *\\\n\nmin \nobj:\n+1 x\n+2 y\n\ns.t.\n\nc_l_a_:\n+1 x\n+1 y\n>= 2\n\n"
            "bounds\n 0 <= x <= +inf\nend",
            2,
        ),
        ("max: -x-2y\nst\nc:x+y=>2 d:2x=<3\nend", -2.5),
        (lp("3 + x + y + y - 1"), 4.5),
        (lp("", "c1: x + y >= 2\n c2: 0 x >= -1"), 0),
        (lp("1e0x + 20e-1y", "- x - 1 - - 0 y - y < -3"), 2.5),
        (lp(constraints="2 <= x + y"), 2.5),
        (lp("- x - y", "c: 5 >= 2 x + 1 + y >= -1"), -4),
        (lp("- x - y", "c: -1 <= -2 x - y <= 7\n d: x >= 0.25"), -0.75),
        (lp(rest="Bounds\n -inf <= y <= 0\n 3 >= x"), 1),
        (lp(rest="Bounds\n y Free\n y >= -1\n x = 4"), 2),
        (lp(rest="Bounds\n x <= 5\n x Free\n y Free"), -1),
        (lp("x + 2 y + [ 2 x^2 + x * y + y * x + 2 y ^2 ]/2"), 5.75),
        (lp(rest="Bounds\n x <= 1.5\nBinaries\nGenerals\nSemi-Continuous\nSOS"), 2.5),
        *(
            (lp().replace(" x", f" {name}"), 2.5)
            for name in ("x[1,-2]", "x(a_1)", "e1", "d2", "bin", "max", "a/b", "é")
        ),
    ],
)
def test_lp_means(optimum, text, value):
    assert optimum(text, ".lp") == pytest.approx(value, abs=1e-6)


SHIPPING = "Minimize\n 2 ship_NY-LA + 3 ship_NY-SF\nSubject To\n ship_NY-LA + ship_NY-SF >= 4\nEnd\n"


def test_signs_in_names_are_read_as_gurobi_means_them_or_doubted(optimum):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        head = "\\ Model trips\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
        assert optimum(head + SHIPPING.replace("End", "Bounds\n ship_NY-LA <= 1\nEnd"), ".lp") == pytest.approx(11)
        assert optimum("min\n x+2y\nst\n x-y>=1\nend", ".lp") == pytest.approx(1)
    with pytest.warns(UserWarning, match="line 2: 'ship_NY-LA' is read as a difference"):
        optimum(SHIPPING, ".lp")


@pytest.mark.parametrize(
    ("text", "value"),
    [(mps(BOUNDS=" UP bnd z 1"), 2), (mps(BOUNDS=" LO bnd z 3", QUADOBJ=" z z 2"), 11), (mps(QUADOBJ=" z z 2"), 2.5)],
)
def test_a_column_may_first_appear_after_columns(optimum, text, value):
    with pytest.warns(UserWarning, match="'z' is not in COLUMNS"):
        assert optimum(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("ending", "text", "cause"),
    [
        (".mps", mps(QMATRIX=" x x 2\n x y 1\n y y 2"), "line 14: QMATRIX must be symmetric"),
        (".mps", mps(QUADOBJ=SQUARES), "line 15: .*already given on line 14"),
        (".mps", mps(tail="CSECTION c 0.0 QUAD\n x\n y\nENDATA"), "line 13: .*not supported"),
        (".mps", mps(tail="QMATRIX\n x x 2"), "truncated"),
        (".mps", mps(BOUNDS=" SC bnd x 1"), "line 11"),
        (".mps", mps(COLUMNS=" m 'MARKER' 'SOSORG'\n x cost 1"), "line 6: the marker"),
        (".lp", lp(constraints="x >= 2 y\n + z >= 1"), "line 4: expected the end of the constraint"),
        (".lp", lp(constraints="x y >= 2"), "line 4: expected"),
        (".lp", lp(constraints="x + [ y ^ 2 ] <= 2"), "line 4: quadratic constraints"),
        (".lp", lp(constraints="z = 1 -> x >= 2"), "line 4"),
        (".lp", lp("[ x ^ 2 ]"), "expected / 2"),
        (".lp", lp(rest="SOS\n s: S1:: x:1 y:2"), "not supported|expected"),
        (".lp", lp(rest="Semi-continuous\n x"), "line 5: semi-continuous variables are not supported"),
        (".lp", lp()[:-4], "truncated"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(optimum, ending, text, cause):
    with pytest.raises(FormatError, match=cause):
        optimum(text, ending)


@pytest.mark.parametrize("ending", [".mps", ".lp"])
@pytest.mark.parametrize("seed", range(10))
def test_files_that_highs_writes_have_its_optimum(tmp_path, ending, seed):
    rng, model, highs = np.random.default_rng(seed), highspy.HighsLp(), highspy.Highs()
    A, inside = sp.csc_matrix(rng.standard_normal((8, 12)) * (rng.random((8, 12)) < 0.6)), rng.standard_normal(12)
    model.num_row_, model.num_col_, model.col_cost_, model.offset_ = 8, 12, rng.standard_normal(12), 0.5
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = A.indptr, A.indices, A.data
    model.row_lower_, model.row_upper_ = A @ inside - rng.choice([0, 1, np.inf], 8), A @ inside + rng.choice([0, 2], 8)
    model.col_lower_, model.col_upper_ = inside - rng.choice([0, 1, 3], 12), inside + rng.choice([0, 1, 3], 12)
    model.sense_ = highspy.ObjSense.kMaximize if seed % 2 else highspy.ObjSense.kMinimize
    highs.setOptionValue("output_flag", False)
    highs.passModel(model)
    highs.writeModel(str(path := tmp_path / f"p{ending}"))
    highs.run()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        problem = superscs.read(path)
    found = problem.objective(solve(problem.data, problem.cone, eps=1e-9).info.pobj)
    assert found == pytest.approx(highs.getObjectiveValue(), rel=1e-6, abs=1e-6)
