"""Our own format: a NumPy archive of plain arrays, which holds any problem exactly."""

import io
import os
import zipfile
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._files import write_atomically
from superscs.conic import problem as conic
from superscs.io.problem import Problem
from superscs.io.source import Source

VERSION = 1
PARTS = ("data", "indices", "indptr")  # of a matrix in compressed columns


def parse(source: Source) -> Problem:
    arrays = _load(source)
    if "superscs_problem" not in arrays:
        raise source.error(None, "it has no array 'superscs_problem', so it is no problem of ours")
    if (version := arrays["superscs_problem"].tolist()) != VERSION:
        raise source.error(None, f"it is of format version {version}, and this release reads up to {VERSION}")
    try:
        data = {"b": arrays["b"], "c": arrays["c"]}
        m, n = len(data["b"]), len(data["c"])
        for name, rows in (("A", m), ("P", n)) if "P_data" in arrays else (("A", m),):
            data[name] = sp.csc_matrix(tuple(arrays[f"{name}_{part}"] for part in PARTS), shape=(rows, n))
        cone = {name[5:]: value.tolist() for name, value in arrays.items() if name.startswith("cone_")}
        names = tuple(map(str, arrays["names"].tolist())) if "names" in arrays else None
        return Problem(data, cone, str(arrays["sense"]), float(arrays["constant"]), names)
    except KeyError as error:
        raise source.error(None, f"it lacks the array {error}") from None
    except TypeError as error:
        raise source.error(None, f"an array has the wrong shape ({error})") from None


def _load(source: Source) -> dict[str, Any]:
    content = source.content
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            source.check_bytes(sum(entry.file_size for entry in archive.infolist()))
            read = np.lib.format.read_array
            return {name[:-4]: read(io.BytesIO(archive.read(name)), allow_pickle=False) for name in archive.namelist()}
    except Exception as error:  # zipfile and NumPy raise errors of many types on corrupt data
        raise source.error(None, getattr(error, "cause", f"it is no archive of plain arrays ({error})")) from None


def render(checked: conic.Problem, problem: Problem) -> bytes:
    arrays: dict[str, Any] = {"superscs_problem": VERSION, "b": checked.b, "c": checked.c}
    arrays |= {"sense": problem.sense, "constant": float(problem.constant)}
    arrays |= {f"cone_{key}": value for key, value in checked.layout.as_dict().items()}
    arrays |= {f"A_{part}": getattr(checked.stored_A.transposed(), part) for part in PARTS}
    if checked.P.nnz:
        upper = sp.triu(checked.P.to_scipy(), format="csc")
        arrays |= {f"P_{part}": getattr(upper, part) for part in PARTS}
    if problem.names is not None:
        arrays["names"] = np.array(problem.names, str)
    np.savez_compressed(content := io.BytesIO(), **arrays)
    return content.getvalue()


def save_problem(path: str | os.PathLike[str], checked: conic.Problem) -> None:
    write_atomically(path, render(checked, Problem({}, {})))
