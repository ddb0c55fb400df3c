"""The layers of the package, and who may know the kinds of cone. Kernels count too, with their `cimport`."""

import re
from pathlib import Path

import pytest

from superscs.cones.box import Box
from superscs.cones.ell1 import Ell1
from superscs.cones.kinds import BUILT_IN

PACKAGE = Path(__file__).parent.parent / "superscs"
SOURCES = sorted(path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".pyx", ".pxd", ".pxi", ".pyi"))

# From the bottom up. A part may import from lower lines, and from those before it in its own line.
LAYERS = """
    _version _built _loading _types _text _public _floats _files _checks _dialects _highs
    _numpy _memory _buffers _vectors _counts _threads _team _triangle _costs
    linalg supermann
    cones
    result settings
    problem kkt
    presolve
    termination
    methods
    driver
    derivative integer vertex
    _stored solver
    _plots io batch program adapters pyomo jax
    interfaces explanation comparison splitting diffcp layers __init__ cli __main__
"""
HEIGHTS = {part: height for height, part in enumerate(LAYERS.split())}
BOUNDARY = {"cones", "io", "interfaces", "comparison", "diffcp", "layers", "_stored", "program", "pyomo"}


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].split(".")[0]


def imported_parts(text):
    parts = set(re.findall(r"^\s*(?:from|c?import) superscs\.(\w+)", text, re.M))
    for names in re.findall(r"^\s*from superscs c?import (\([^)]*\)|[^#\n]*)", text, re.M):
        for name in re.findall(r"\w+", re.sub(r" as \w+", "", names)):
            parts.add(name if name in HEIGHTS else "__init__")
    if re.search(r"^\s*import superscs$", text, re.M):
        parts.add("__init__")
    return parts


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ("from superscs.cones.base cimport Cone", {"cones"}),
        ("cimport superscs._numpy as cnp", {"_numpy"}),
        ("from superscs cimport _costs as costs", {"_costs"}),
        ("    from superscs import (\n    diffcp, Solver)", {"diffcp", "__init__"}),
        ("import superscs", {"__init__"}),
    ],
)
def test_each_form_of_import_is_seen(line, parts):
    assert imported_parts(line) == parts


def test_imports_point_downwards():
    upwards = [
        f"{path.relative_to(PACKAGE)} imports {part}"
        for path in SOURCES
        for part in imported_parts(path.read_text("utf-8"))
        if HEIGHTS[part] > HEIGHTS[part_of(path)]
    ]
    assert upwards == []


def test_no_import_is_relative():
    """The test above would not see it."""
    assert [path.name for path in SOURCES if re.search(r"^\s*from \.", path.read_text("utf-8"), re.M)] == []


def test_few_files_name_a_kind_of_curved_cone():
    """By importing its module, or by its key in the dictionary. "s" and "q" also name a vector and a setting."""
    curved = [kind for kind in BUILT_IN if kind not in (Box, Ell1)]
    modules = "|".join(re.escape(kind.__module__) for kind in curved)
    keys = "|".join(kind.key for kind in curved)
    naming = re.compile(rf'({modules})\b|"(cs|ep|ed|p)"|(cones?|layout)(\[|\.get\()"({keys})"')
    inner = [path for path in SOURCES if part_of(path) not in BOUNDARY]
    found = [str(path.relative_to(PACKAGE)) for path in inner if naming.search(path.read_text("utf-8"))]
    assert 0 < len(found) <= 6, found
