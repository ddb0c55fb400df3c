"""Read and write problems, in the format that a file's name tells."""

import gzip
import importlib
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from superscs import _checks
from superscs._files import write_atomically
from superscs.io import cbf, cbf_writer, lp, mps, npz, sdpa, sedumi, superscs_yaml
from superscs.io.problem import FormatError, Problem, as_problem
from superscs.io.source import OPENERS, Source
from superscs.problem.checks import check_problem
from superscs.problem.cone_dict import cone_dict
from superscs.problem.integrality import integrality_of

FORMATS: dict[str, Any] = {
    ".npz": npz,
    ".cbf": cbf,
    **dict.fromkeys((".dat-s", ".sdpa"), sdpa),
    **dict.fromkeys((".mps", ".qps"), mps),
    ".lp": lp,
    ".mat": sedumi,
    **dict.fromkeys((".yml", ".yaml"), superscs_yaml),
}
MAX_BYTES = 2**30
ARCHIVE_MARK = b"PK"
PACKED = "with or without .gz, .bz2 or .xz"


def _packing_of(path: str) -> str | None:
    ending = path.lower().rpartition(".")[2]
    return ending if ending in OPENERS else None


def _packed(content: bytes, packing: str | None) -> bytes:
    if packing == "gz":
        return gzip.compress(content, mtime=0)
    return bytes(importlib.import_module(OPENERS[packing]).compress(content)) if packing else content


def format_of(path: str) -> Any:
    name = path.lower().rpartition(".")[0] if _packing_of(path) else path.lower()
    return next((module for ending, module in FORMATS.items() if name.endswith(ending)), None)


def _is_bare_archive(path: str) -> bool:
    """`write_data_filename` saves our archive as it is, whatever the name's ending."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(ARCHIVE_MARK)) == ARCHIVE_MARK


def read(path: str | os.PathLike[str], *, relax: bool = False, max_bytes: int = MAX_BYTES) -> Problem:
    """Read a problem file, which may be compressed. Raises FormatError if it holds no valid problem.

    `relax` takes integer variables as continuous ones. `max_bytes` limits the unpacked size of the file,
    and the rows and variables that it may declare.
    """
    name = _checks.path("path", path)
    source = Source(name, _checks.whole(1)("max_bytes", max_bytes), relax, _packing_of(name))
    os.stat(name)
    if source.packing and _is_bare_archive(name):
        source.packing = None
    try:
        if (module := format_of(name)) is not None:
            problem = module.parse(source)
        elif source.content.startswith(ARCHIVE_MARK):  # as write_data_filename saves it, under any name
            problem = npz.parse(source)
        else:
            raise ValueError(f"its name must end in one of {', '.join(FORMATS)}, {PACKED}")
        checked = check_problem(problem.data, problem.cone)
        integrality_of(problem.data, checked)
    except FormatError:
        raise
    except ValueError as error:
        raise source.error(None, str(error)) from None
    except MemoryError:
        raise source.error(None, "there is not enough memory to read it") from None
    source.warn()
    return replace(problem, cone=cone_dict(checked.layout))._with_row_names(problem._row_names)


def write(path: str | os.PathLike[str], problem: Any, cone: Mapping[str, Any] | None = None) -> None:
    """Write a Problem, or data and a cone, as .npz, .cbf or .dat-s, compressed if the name says so.

    A problem that the format cannot hold exactly is refused. Only .npz keeps names.
    """
    name = _checks.path("path", path)
    if (module := format_of(name)) not in (npz, cbf, sdpa):
        raise ValueError(f"cannot write {name}: its name must end in .npz, .cbf or .dat-s, {PACKED}")
    problem = as_problem(problem if cone is None else (problem, cone))
    write_atomically(name, _packed(rendered(module, problem), _packing_of(name)))


def rendered(module: Any, problem: Problem) -> bytes:
    """In the format of this module."""
    checked = check_problem(problem.data, problem.cone)
    integrality = integrality_of(problem._offset() | problem.data, checked)
    if module is not npz and (checked.P.data.any() or not np.isfinite(checked.b).all()):
        raise ValueError("only .npz can hold a quadratic objective or infinite bounds")
    return bytes((cbf_writer if module is cbf else module).render(checked, problem, integrality))
