"""Time and memory for reading large files of each text format, beside HiGHS on those that it reads."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import superscs

# Prints the seconds, and the megabytes by which the peak exceeds what the imports took.
MEASURE = """
import sys, time
{}
def peak():
    return int(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]) / 1e3
before, began = peak(), time.perf_counter()
read(sys.argv[1])
print(time.perf_counter() - began, peak() - before)
"""
READERS = {
    "superscs": "from superscs import read",
    "HiGHS": "import highspy; h = highspy.Highs(); h.setOptionValue('output_flag', False); read = h.readModel",
}
BYTES_PER_ENTRY = {".mps": 38, ".lp": 21, ".cbf": 24, ".dat-s": 32, ".yml": 19}


def _write(path: Path, entries: int) -> None:
    """An LP with ten entries of nine digits in each column."""
    import highspy

    rng, m, n = np.random.default_rng(0), entries // 20, entries // 10
    places = rng.integers(m, size=entries), np.arange(entries) % n
    A = sp.csc_matrix((rng.uniform(-1, 1, entries).round(9), places), shape=(m, n))
    b, c = rng.random(m).round(9), rng.random(n).round(9)
    if path.suffix == ".yml":
        lists = {"a": A.data, "I": A.indptr, "J": A.indices}
        matrix = "".join(f"    {key}: {value.tolist()}\n" for key, value in lists.items())
        rest = f"  b: {b.tolist()}\n  c: {c.tolist()}\n  K:\n    l: {m}\n"
        path.write_text(f"problem:\n  A:\n    m: {m}\n    n: {n}\n{matrix}{rest}")
    elif path.suffix in (".cbf", ".dat-s"):
        superscs.write(path, {"A": A, "b": b, "c": c}, {"l": m})
    else:
        model, highs = highspy.HighsLp(), highspy.Highs()
        model.num_row_, model.num_col_, model.col_cost_ = m, n, c
        model.col_lower_, model.col_upper_ = np.zeros(n), np.full(n, np.inf)
        model.row_lower_, model.row_upper_ = np.full(m, -np.inf), b
        model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = A.indptr, A.indices, A.data
        highs.setOptionValue("output_flag", False)
        highs.passModel(model)
        highs.writeModel(str(path))


def main(quick: bool) -> None:
    print(f"{'format':8}{'MB':>6}" + "".join(f"{name + ' s':>13}{'MB':>6}" for name in READERS))
    with tempfile.TemporaryDirectory() as folder:
        for size in (1e5,) if quick else (5e6, 5e7):
            for ending, width in BYTES_PER_ENTRY.items():
                _write(path := Path(folder, f"problem{ending}"), int(size / width))
                row = f"{ending:8}{path.stat().st_size / 1e6:6.1f}"
                for imports in list(READERS.values())[: 2 if ending in (".mps", ".lp") else 1]:
                    command = [sys.executable, "-c", MEASURE.format(imports), str(path)]
                    row += "{:13.2f}{:6.0f}".format(*map(float, subprocess.check_output(command).split()))
                print(row, flush=True)
