import codecs
import gzip
import io
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import superscs
from superscs import FormatError
from tests.support import EVERY_CONE, random_problem, solve

SAMPLES = Path(__file__).parent / "samples"
OPTIMA = {
    "small.dat-s": 4,
    "small.cbf": 10 - (5 + 2 + 2 * np.e + 16 + 27 / 16 + 2 + 4 + 8),
    "small.qps": 18,
    "small.lp": 18,
    "fixed.mps": -2.5,
    "small.yml": 5,
    "version-1.npz": 18,
}
TEXTS = [name for name in OPTIMA if not name.endswith("npz")]


def optimum(path, **options):
    problem = superscs.read(path, **options)
    return problem.objective(solve(problem.data, problem.cone, eps=1e-9).info.pobj)


def assert_same(a, b):
    assert (a.cone, a.sense, a.constant, a.data.keys()) == (b.cone, b.sense, b.constant, b.data.keys())
    for key, value in a.data.items():
        np.testing.assert_array_equal(*(v.toarray() if sp.issparse(v) else v for v in (value, b.data[key])))


def sedumi(transposed=False, compressed=False, **changes):
    """min x0 + x4 + trace X with x0 >= |(3, 4)|, 2 x4 * 1 >= 2^2 and X01 = 1: the optimum is 9."""
    A, c = np.zeros((6, 12)), np.zeros(12)
    A[[0, 1, 2, 3, 4, 5, 5], [3, 4, 6, 7, 9, 0, 1]] = 1
    c[[1, 2, 5, 8, 11]] = 1
    K = {"f": 1, "l": 1, "q": 3, "r": 3, "s": 2, "scomplex": np.zeros((0, 0))}
    content = {"At": sp.csc_matrix(A.T)} if transposed else {"A": A}
    scipy.io.savemat(
        file := io.BytesIO(),
        content | {"b": [3, 4, 1, 2, 1, 0], "c": sp.csc_matrix(c), "K": K} | changes,
        do_compression=compressed,
    )
    return file.getvalue()


@pytest.mark.parametrize("name", OPTIMA)
def test_samples(name):
    assert optimum(SAMPLES / name) == pytest.approx(OPTIMA[name], rel=1e-6)


@pytest.mark.parametrize("transposed", [False, True])
def test_sedumi(tmp_path, transposed):
    (path := tmp_path / "p.mat").write_bytes(sedumi(transposed, compressed=transposed))
    assert optimum(path) == pytest.approx(9, rel=1e-6)


@pytest.mark.parametrize("name", ["small.qps", "small.lp", "version-1.npz"])
def test_sense_constant_and_names(name):
    problem = superscs.read(SAMPLES / name)
    assert (problem.sense, problem.constant, problem.names) == ("maximize", 7, ("apples", "pears", "plums"))


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.encode("utf-32-le"),
        lambda text: text.replace("optimum", "optimum \xe9\x85", 1).encode("latin-1"),
        lambda text: text.replace("\n", "  \n\n").rstrip().encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_files_as_people_save_them(tmp_path, name, save):
    content = save((SAMPLES / name).read_text())
    (path := tmp_path / (name.upper() + ".GZ" * content.startswith(b"\x1f"))).write_bytes(content)
    assert_same(superscs.read(path), superscs.read(SAMPLES / name))


@pytest.mark.parametrize("name", [name for name in TEXTS if name != "fixed.mps"])
def test_tabs(tmp_path, name):
    (path := tmp_path / name).write_text(re.sub(r"    |(?<=\S) (?=\d)", "\t", (SAMPLES / name).read_text()))
    assert_same(superscs.read(path), superscs.read(SAMPLES / name))


@pytest.mark.parametrize("gzipped", ["", ".gz"])
@pytest.mark.parametrize(
    ("ending", "cone", "facts"),
    [
        (".npz", EVERY_CONE, ("maximize", 0.1)),
        (".cbf", {key: value for key, value in EVERY_CONE.items() if key not in ("bl", "bu", "cs")}, ("maximize", 0.1)),
        (".dat-s", {"l": 3, "s": [1, 6, 4]}, ()),
        (".dat-s", {"s": [3]}, ()),
        (".dat-s", {"l": 2}, ()),
    ],
)
def test_round_trips_are_exact(tmp_path, ending, cone, facts, gzipped):
    data = random_problem(0, cone, quadratic=ending == ".npz").data
    data["A"] = sp.hstack([data["A"][:, :-1], sp.csc_matrix((len(data["b"]), 1))], format="csc")
    superscs.write(path := tmp_path / f"p{ending}{gzipped}", problem := superscs.Problem(data, cone, *facts))
    assert_same(superscs.read(path), problem)


@pytest.mark.parametrize(
    ("name", "cone", "quadratic"),
    [
        ("p.cbf", {"cs": [2]}, False),
        ("p.cbf", {"l": 3}, True),
        ("p.dat-s", {"z": 3}, False),
        ("p.mps", {"l": 3}, False),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_the_old_file_stays(tmp_path, name, cone, quadratic):
    (path := tmp_path / name).write_text("old")
    with pytest.raises(ValueError, match="npz"):
        superscs.write(path, random_problem(0, cone, quadratic=quadratic).data, cone)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("small.dat-s", "1 2 2 2 -1.0", "1 2 2 2 -1.O", r"line 11: '-1.O' is not a finite number"),
        ("small.dat-s", "1 2 2 2 -1.0", "1 2 2 2", "line 11: expected 5 fields, found 4"),
        ("small.dat-s", "1 2 2 2 -1.0", "1 3 2 2 1", "line 11: the block is 3"),
        ("small.dat-s", "1 2 2 2 -1.0", "0 1 2 1 1", "line 11: this entry was already given on line 7"),
        ("small.dat-s", "2 1 2 2 1.0", "", "line 11: .*truncated"),
        ("small.dat-s", "{2, -2}", "{2000000, -2}", "line 5: it declares 2000001000004 rows"),
        ("small.cbf", "8 2\nF", "8000000000 2\nF", "line 32: it declares"),
        ("small.cbf", "0 1 1 1\n", "", "ends inside DCOORD"),
        ("small.cbf", "QR 3", "QQ 3", "line 43: there is no cone 'QQ'"),
        ("small.cbf", "PSDCON", "INT\n2\n1\n8\nPSDCON", "the variable is 8"),
        ("small.qps", "ENDATA", "", "truncated"),
        ("small.qps", "plums     order", "plums     odrer", "line 13: 'odrer' is not declared in ROWS"),
        ("small.qps", "6.0", "6,0", "line 11: '6,0' is not a finite number"),
        ("small.qps", "plums     -2.0", "plums     2.0", "not positive semidefinite"),
        ("small.yml", "[1,0,2]", "[1,0,4]", "line 12: an entry of J is 4"),
        ("small.yml", "q: 3", "q: 2", "line 16: the cone sizes add up to 3"),
        ("small.yml", "[0,0,-3,4]", "[0,0,-3", "not valid YAML"),
    ],
)
def test_a_broken_file_is_named_with_its_line_and_cause(tmp_path, name, old, new, message):
    (path := tmp_path / name).write_text((SAMPLES / name).read_text().replace(old, new))
    with pytest.raises(FormatError, match=f"{name}.*{message}"):
        superscs.read(path)


@pytest.mark.parametrize(("ending", "module"), [("bz2", "bz2"), ("xz", "lzma")])
def test_other_compressions(tmp_path, ending, module):
    packer, whole = pytest.importorskip(module), superscs.read(SAMPLES / "small.cbf")
    (path := tmp_path / f"p.cbf.{ending}").write_bytes(packed := packer.compress((SAMPLES / "small.cbf").read_bytes()))
    assert_same(superscs.read(path), whole)
    superscs.write(path, whole)
    assert packer.decompress(path.read_bytes()).startswith(b"VER")
    for content, cause in (
        (packed[:-20], "truncated"),
        (packed[:40] + bytes(20) + packed[60:], "corrupt"),
        (packer.compress(b"#" * 10**6), "max_bytes"),
    ):
        path.write_bytes(content)
        with pytest.raises(FormatError, match=cause):
            superscs.read(path, max_bytes=10**5)


def test_an_ending_that_belies_the_content_is_named(tmp_path):
    content = (SAMPLES / "small.cbf").read_bytes()
    (tmp_path / "packed.cbf").write_bytes(gzip.compress(content, mtime=0))
    (tmp_path / "plain.cbf.gz").write_bytes(content)
    with pytest.raises(FormatError, match="must end in .gz"):
        superscs.read(tmp_path / "packed.cbf")
    with pytest.raises(FormatError, match="not packed so"):
        superscs.read(tmp_path / "plain.cbf.gz")


@pytest.mark.parametrize("name", ["saved", "saved.gz", "saved.npz.xz"])
def test_saved_data_open_under_any_name(tmp_path, name):
    superscs.solve({"A": [[-1.0]], "b": [-2.0], "c": [3.0]}, {"l": 1}, write_data_filename=tmp_path / name)
    assert superscs.read(tmp_path / name).data["b"] == [-2]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-16"])
def test_names_keep_their_accents(tmp_path, encoding):
    (tmp_path / "p.lp").write_text("Minimize\n caf\xe9 + caf\xe8\nSubject To\n caf\xe9 >= 1\nEnd\n", encoding)
    assert list(superscs.read(tmp_path / "p.lp").names) == ["caf\xe9", "caf\xe8"]


def test_archives_that_swell_are_truncated_or_hold_pickles(tmp_path):
    (path := tmp_path / "p.cbf.gz").write_bytes(packed := gzip.compress(b"#" * 10**6))
    with pytest.raises(FormatError, match="max_bytes"):
        superscs.read(path, max_bytes=10**5)
    path.write_bytes(packed[:-20])
    with pytest.raises(FormatError, match="truncated"):
        superscs.read(path)
    path, arrays = tmp_path / "p.npz", dict(np.load(SAMPLES / "version-1.npz"))
    for changes, options, cause in (
        ({"names": np.array([{}], object)}, {}, "plain arrays"),
        ({"superscs_problem": 4}, {}, "version 4"),
        ({"padding": np.zeros(10**5)}, {"max_bytes": 10**5}, "max_bytes"),
    ):
        np.savez_compressed(path, **arrays | changes)
        with pytest.raises(FormatError, match=cause):
            superscs.read(path, **options)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_blocks_may_end_anywhere(tmp_path, monkeypatch, name, newline):
    (path := tmp_path / name).write_bytes((SAMPLES / name).read_text().replace("\n", newline).encode("utf-16"))
    whole = superscs.read(SAMPLES / name)
    monkeypatch.setattr("superscs.io.source.BLOCK", 7)
    monkeypatch.setattr("superscs.io.sdpa.BATCH", 3)
    assert_same(superscs.read(path), whole)


@pytest.mark.parametrize("name", ["small.cbf", "small.dat-s", "small.qps", "small.lp"])
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_letter_cases(tmp_path, name, case):
    (path := tmp_path / name).write_text(case((SAMPLES / name).read_text()))
    assert_same(superscs.read(path), superscs.read(SAMPLES / name))


def test_numbers_are_read_as_python_reads_them(tmp_path):
    rng = np.random.default_rng(0)
    words = [f"{x:.{rng.integers(18)}{rng.choice(list('feg'))}}" for x in 10 ** rng.uniform(-9, 9, 3000)]
    words += ["-.5", "+5.", "007", "4.9e-324", "9007199254740993"]
    (path := tmp_path / "p.dat-s").write_text(f"{len(words)}\n1\n-1\n{' '.join(words)}\n{len(words)} 1 1 1 1")
    assert superscs.read(path).data["c"].tolist() == list(map(float, words))


def test_yaml_lists_may_run_over_lines_or_have_dashes(tmp_path):
    text = (SAMPLES / "small.yml").read_text().replace("[0,0,-3,4]", "[0,0, # zeros\n      -3,\n 4 ] # b")
    (path := tmp_path / "p.yml").write_text(text.replace("[1,0,2]", "\n        - 1\n        - 0\n        - 2"))
    assert_same(superscs.read(path), superscs.read(SAMPLES / "small.yml"))


def test_sdpa_sections_that_look_like_comments(tmp_path):
    (path := tmp_path / "p.dat-s").write_text((SAMPLES / "small.dat-s").read_text() + "*RANK1\n*1")
    with pytest.raises(FormatError, match=r"line 13: .*rank 1"):
        superscs.read(path)
    assert optimum(path, relax=True) == pytest.approx(4, rel=1e-6)


def test_cbf_of_version_4(tmp_path):
    """min X00 + X11 with sqrt(2) X10 = 2, for a packed matrix X."""
    text = "VER\n4\nOBJSENSE\nMIN\nVAR\n3 1\nSVECPSD 3\nCON\n1 1\nL= 1\nOBJACOORD\n2\n0 1\n2 1\n"
    (path := tmp_path / "p.cbf").write_text(text := text + "ACOORD\n1\n0 1 1\nBCOORD\n1\n0 -2\n")
    assert optimum(path) == pytest.approx(8**0.5, rel=1e-6)
    path.write_text(text.replace("SVECPSD", "ONENORM"))
    with pytest.raises(FormatError, match="line 7: there is no cone 'ONENORM'"):
        superscs.read(path)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(("name", "size"), [("b", 6), ("c", 12)])
def test_sedumi_takes_a_scalar_zero_for_a_vector(tmp_path, name, size, transposed):
    for file, value in (("scalar.mat", 0), ("vector.mat", np.zeros(size))):
        (tmp_path / file).write_bytes(sedumi(transposed, **{name: value}))
    assert_same(superscs.read(tmp_path / "scalar.mat"), superscs.read(tmp_path / "vector.mat"))


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the address space")
def test_small_files_that_would_fill_the_memory_are_refused(tmp_path):
    files = {
        f"blank{ending}.gz": gzip.compress(b"\n" * 2**26, 1) for ending in (".cbf", ".mps", ".lp", ".sdpa", ".yml")
    }
    files["many.cbf"] = b"VER\n3\nOBJSENSE\nMIN\nVAR\n60000000 1\nF 60000000\n"
    files["unused.cbf"] = files["many.cbf"].replace(b"60", b"10")
    files["wide.cbf"] = b"VER\n3\nOBJSENSE\nMIN\nPSDVAR\n1\n11000\n"
    files["long.dat-s"] = b"1\n1\n-60000000\n1\n1 1 1 1 1\n"
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    script = """
import resource, sys, superscs
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
for name in sys.argv[1:]:
    try:
        superscs.read(name)
    except superscs.FormatError as error:
        print(error.cause)
"""
    ended = subprocess.run([sys.executable, "-c", script, *(tmp_path / name for name in files)], capture_output=True)
    causes = ended.stdout.decode().splitlines()
    assert [cause[:11] for cause in causes] == ["the file is"] * 5 + ["it declares"] * 4, ended.stderr


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at, kind = rng.integers(len(content) + 1), rng.integers(5)
        words = [
            b"-1",
            b"0",
            b"99999999999",
            b"1e999",
            b"nan",
            b"\n",
            b" ",
            b"{}",
            b"[",
            b"*a",
            b"\0",
            b"1.5",
            b"\xff\xfe",
        ]
        other = rng.integers(len(content) + 1)
        inserted = [b"", bytes([rng.integers(256)]), words[rng.integers(len(words))], content[other : other + 30], b""][
            kind
        ]
        content[at : len(content) if kind == 4 else at + (kind == 1 or rng.integers(3))] = inserted
    return bytes(content)


def mutated_archive(content, rng):
    """Checksums catch changes to a zip file itself, so change one of its members."""
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        chosen = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, mutated(old.read(name), rng) if name == chosen else old.read(name))
    return file.getvalue()


@pytest.mark.parametrize("name", [*OPTIMA, "small.mat"])
def test_parsers_only_succeed_or_raise_our_error(tmp_path, name, count=300):
    content, rng, refused = (
        sedumi(True) if name.endswith("mat") else (SAMPLES / name).read_bytes(),
        np.random.default_rng(0),
        0,
    )
    for _ in range(count):
        (tmp_path / name).write_bytes(
            (mutated_archive if name.endswith("npz") and rng.random() < 0.7 else mutated)(content, rng)
        )
        try:
            superscs.read(tmp_path / name, max_bytes=10**6)
        except FormatError:
            refused += 1
    assert count / 4 < refused < count
