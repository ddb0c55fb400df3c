"""Between the dictionary in which scs lists cones, and a layout. Only callers, files and peers see the dictionary."""

import warnings

import numpy as np

from libc.math cimport floor

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, ints, length, new_ints
from superscs.cones.layout cimport Layout
from superscs.problem cimport matrices

from superscs._checks import suggestion
from superscs.cones.base import Form
from superscs.cones.kinds import LINEAR_KEYS, kind_of_key, kinds
from superscs.cones.layout import NO_SIZES

NO_NUMBERS = np.zeros(0)


def read_cone(cone, rows=None):
    """The layout of a dictionary, which must have this many rows."""
    listed = set()
    for key, value in cone.items():
        if key in kind_of_key:
            if not (type(value) in (int, list) and not value):
                listed.add(kind_of_key[key])
        elif key not in LINEAR_KEYS:
            raise ValueError(f"unknown cone key {key!r}: {suggestion(key, [*LINEAR_KEYS, *kind_of_key])}")
    if "f" in cone:
        warnings.warn("the cone key 'f' is an old name for 'z'", DeprecationWarning, stacklevel=2)

    runs = [_run(cone, kind) for kind in kinds if kind in listed] if listed else []
    equalities, inequalities = _count(cone, "z") + _count(cone, "f"), _count(cone, "l")
    total = equalities + inequalities
    for run in runs:
        total += 0 if run is None else run.size
    if rows is not None and total != rows:
        raise ValueError(f"the cone sizes add up to {total} rows, but A and b have {rows}")
    if total > matrices.LARGEST_INDEX:
        raise ValueError(f"the cone sizes add up to {total} rows, more than can be indexed")
    return Layout(equalities, inequalities, tuple([run for run in runs if run is not None]))


def cone_dict(layout):
    """With plain values, and only the keys that are not empty."""
    found = {"z": layout.equalities, "l": layout.inequalities}
    for cone in layout.cones:
        found.update(zip(cone.keys(), [_plain(entry) for entry in cone.entries()]))
    return {key: value for key, value in found.items() if value}


cdef _plain(entry):
    return [one.tolist() for one in entry] if type(entry) is list else np.asarray(entry).tolist()


def cones_beyond(layout, keys):
    """The names of the layout's cones that have none of these keys, for a format or a peer to refuse."""
    linear = [("z", "equalities", layout.equalities), ("l", "inequalities", layout.inequalities)]
    present = [(key, name) for key, name, count in linear if count]
    present += [(cone.key, f"{cone.name} cones") for cone in layout.cones]
    return [f"{name} ({key!r})" for key, name in present if key not in keys]


cdef _run(cone, kind):
    """None if it is empty."""
    if kind.form is Form.COUNT:
        count = _count(cone, kind.key)
        if count > matrices.LARGEST_INDEX:
            raise ValueError(f"cone[{kind.key!r}] is {count}, more than can be indexed")
        return kind(count) if count else None
    if kind.form is Form.LISTS:
        lists = _lists(cone, kind.key)
        return kind(lists) if lists else None
    entries = [_sizes(cone, key) if kind.form is Form.SIZES else _numbers(cone, key) for key in kind.keys()]
    return kind(*entries) if any(map(len, entries)) else None


cdef _numbers(cone, key):
    value = cone.get(key)
    if value is None or (type(value) is list and not value):
        return NO_NUMBERS
    if type(value) is list and all([type(entry) is int and abs(entry) < 1e18 for entry in value]):
        return np.array(value, float)
    return matrices.vector(f"cone[{key!r}]", value)


cdef list _lists(cone, key):
    value = cone.get(key)
    if value is not None and not (np.iterable(value) and all([np.iterable(one) for one in value])):
        raise ValueError(f"cone[{key!r}] must hold a list of numbers for each cone")
    return [] if value is None else [matrices.vector(f"cone[{key!r}]", one) for one in value]


cdef _sizes(cone, key):
    cdef cnp.ndarray numbers = _numbers(cone, key)
    if not length(numbers):
        return NO_SIZES
    cdef cnp.ndarray sizes = new_ints(length(numbers))
    cdef double* number = doubles(numbers, 0)
    cdef int* size = ints(sizes, 0)
    cdef Py_ssize_t k, count = 0, limit = matrices.LARGEST_INDEX
    for k in range(length(numbers)):
        if not 0 <= number[k] <= limit or number[k] != floor(number[k]):
            raise ValueError(f"cone[{key!r}] must hold whole numbers from 0 to {limit}, not {number[k]:g}")
        size[count] = <int> number[k]
        count += size[count] > 0
    return sizes[:count]


cdef _count(cone, key):
    value = cone.get(key, 0)
    if type(value) is int and value >= 0:
        return value
    if len(_numbers(cone, key)) > 1:
        raise ValueError(f"cone[{key!r}] must be one count, not a list")
    return int(_sizes(cone, key).sum())
