"""Our own format: a NumPy archive of plain arrays, which holds any problem exactly."""

import io
import zipfile
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs.io.problem import Problem
from superscs.io.row_names import RowNames
from superscs.io.source import Source
from superscs.problem.archive import COUNTS, PARTS, archive
from superscs.problem.program import ConeProgram
from superscs.problem.two_sided import LOWER, TwoSided

VERSIONS = (1, 2, 3)  # the second has integer variables. The third may, and has cones that the others lack


def parse(source: Source) -> Problem:
    arrays = _load(source)
    if "superscs_problem" not in arrays:
        raise source.error(None, "it has no array 'superscs_problem', so it is no problem of ours")
    if (version := arrays["superscs_problem"].tolist()) not in VERSIONS:
        raise source.error(None, f"it is of format version {version}, and this release reads up to {VERSIONS[-1]}")
    try:
        data = {"b": arrays["b"], "c": arrays["c"]}
        m, n = len(data["b"]), len(data["c"])
        for name, rows in (("A", m), ("P", n)) if "P_data" in arrays else (("A", m),):
            data[name] = sp.csc_matrix(tuple(arrays[f"{name}_{part}"] for part in PARTS), shape=(rows, n))
        if (version == 2 or "integers" in arrays) and not source.relax:
            data |= {"integers": arrays["integers"], "offset": float(arrays["offset"])}
        cone = {name[5:]: value.tolist() for name, value in arrays.items() if name.startswith("cone_")}
        for key in [key for key in cone if COUNTS + key in arrays]:
            cone[key] = [own.tolist() for own in np.split(arrays[f"cone_{key}"], np.cumsum(arrays[COUNTS + key])[:-1])]
        names = tuple(map(str, arrays["names"].tolist())) if "names" in arrays else None
        problem = Problem(data, cone, str(arrays["sense"]), float(arrays["constant"]), names)
        return (
            problem._with_row_names(_row_names(source, arrays, names or (), m)) if "row_labels" in arrays else problem
        )
    except KeyError as error:
        raise source.error(None, f"it lacks the array {error}") from None
    except TypeError as error:
        raise source.error(None, f"an array has the wrong shape ({error})") from None


def _row_names(source: Source, arrays: dict[str, Any], variables: tuple[str, ...], rows: int) -> RowNames:
    labels, places, sides = list(map(str, arrays["row_labels"].tolist())), arrays["row_places"], arrays["row_sides"]
    size = len(labels) + len(variables)
    for values, end in ((places, size), (sides, LOWER + 1)):
        if values.shape != (rows,) or values.dtype.kind != "i" or not ((values >= 0) & (values < end)).all():
            raise source.error(None, "its row_places or row_sides do not fit its rows")
    if len(variables) != len(arrays["c"]):
        raise source.error(None, "it names its rows, but not each variable")
    return RowNames(labels, variables, TwoSided(places, sides, size))


def _load(source: Source) -> dict[str, Any]:
    content = source.content
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as zipped:
            source.check_bytes(sum(entry.file_size for entry in zipped.infolist()))
            read = np.lib.format.read_array
            return {name[:-4]: read(io.BytesIO(zipped.read(name)), allow_pickle=False) for name in zipped.namelist()}
    except Exception as error:  # zipfile and NumPy raise errors of many types on corrupt data
        raise source.error(None, getattr(error, "cause", f"it is no archive of plain arrays ({error})")) from None


def render(checked: ConeProgram, problem: Problem, integrality: Any) -> bytes:
    more, rows = {}, problem._row_names
    if rows is not None and len(rows) == len(checked.b):
        more = {
            "row_labels": np.array(list(rows.labels), str),
            "row_places": rows.form.places,
            "row_sides": rows.form.sides,
        }
    return archive(checked, integrality, problem.sense, problem.constant, problem.names, **more)
