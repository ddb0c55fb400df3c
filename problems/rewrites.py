"""Other ways to write a problem, which change neither its verdict nor its optimum.

Each takes the data and the cone, and returns new ones. The variables of the problem stay first, though maybe in other
units or in another order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

Data = dict[str, Any]
Rewrite = Callable[[Data, Data, np.random.Generator], tuple[Data, Data]]
ROUNDING = 0.1 + 0.2 - 0.3


def _linear_rows(cone: Data) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the equalities and of the inequalities."""
    z = cone.get("z", 0)
    return np.arange(z), z + np.arange(cone.get("l", 0))


def _with_linear_rows(data: Data, cone: Data, equalities: list[Any], inequalities: list[Any]) -> tuple[Data, Data]:
    """With these blocks of rows of [A b] in the place of its linear ones."""
    rest = _table(data)[cone.get("z", 0) + cone.get("l", 0) :]
    table = sp.vstack([*equalities, *inequalities, rest], format="csc")
    counts = {key: sum(block.shape[0] for block in blocks) for key, blocks in (("z", equalities), ("l", inequalities))}
    return data | {"A": table[:, :-1], "b": table[:, [-1]].toarray().ravel()}, cone | counts


def _table(data: Data) -> sp.csr_array:
    return sp.csr_array(sp.hstack([sp.csr_array(data["A"]), sp.csr_array(data["b"][:, None])]))


def _in_variables(data: Data, T: Any) -> Data:
    """For x = T times the new variables."""
    changed = {"A": sp.csc_array(data["A"] @ T), "c": T.T @ data["c"]}
    if "P" in data:
        upper = sp.triu(data["P"])
        changed["P"] = sp.csc_array(sp.triu(T.T @ (upper + sp.triu(upper, 1).T) @ T))
    return data | changed


def reordered(data: Data, cone: Data, rng: np.random.Generator) -> tuple[Data, Data]:
    table, n = _table(data), len(data["c"])
    data, cone = _with_linear_rows(data, cone, *([table[rng.permutation(rows)]] for rows in _linear_rows(cone)))
    return _in_variables(data, sp.eye_array(n, format="csc")[:, rng.permutation(n)]), cone


def in_other_units(data: Data, cone: Data, rng: np.random.Generator) -> tuple[Data, Data]:
    table = _table(data)
    blocks = ([sp.diags_array(10 ** rng.uniform(-3, 3, len(rows))) @ table[rows]] for rows in _linear_rows(cone))
    data, cone = _with_linear_rows(data, cone, *blocks)
    return _in_variables(data, sp.diags_array(10 ** rng.uniform(-3, 3, len(data["c"])))), cone


def with_noise_for_zeros(data: Data, cone: Data, rng: np.random.Generator) -> tuple[Data, Data]:
    noisy = {}
    for key in "bc":
        noise = ROUNDING * abs(data[key]).max() * rng.integers(-1, 2, len(data[key]))
        noisy[key] = np.where(data[key] == 0, noise, data[key])
    return data | noisy, cone


def with_rows_of_noise(data: Data, cone: Data, rng: np.random.Generator) -> tuple[Data, Data]:
    table = _table(data)
    noise = ROUNDING * rng.integers(-1, 2, (2, 2, table.shape[1]))
    blocks = ([table[rows], sp.csr_array(more)] for rows, more in zip(_linear_rows(cone), noise))
    return _with_linear_rows(data, cone, *blocks)


def with_rows_repeated(data: Data, cone: Data, rng: np.random.Generator) -> tuple[Data, Data]:
    table = _table(data)
    blocks = ([table[rows], table[rows[::3]] + table[rng.permutation(rows)[::3]]] for rows in _linear_rows(cone))
    return _with_linear_rows(data, cone, *blocks)


def with_far_bounds(data: Data, cone: Data, rng: np.random.Generator) -> tuple[Data, Data]:
    table, n, (equalities, inequalities) = _table(data), len(data["c"]), _linear_rows(cone)
    far = sp.csr_array(np.full((n, 1), 10.0 ** rng.integers(8, 16)))
    bounds = [sp.hstack([sign * sp.eye_array(n), far]) for sign in (1, -1)]
    return _with_linear_rows(data, cone, [table[equalities]], [table[inequalities], *bounds])


def with_equalities_split(data: Data, cone: Data, rng: np.random.Generator) -> tuple[Data, Data]:
    table, (equalities, inequalities) = _table(data), _linear_rows(cone)
    return _with_linear_rows(data, cone, [], [table[equalities], -table[equalities], table[inequalities]])


def with_variables_copied(data: Data, cone: Data, rng: np.random.Generator) -> tuple[Data, Data]:
    """Each variable is the mean of two, which an equality ties together."""
    eye = sp.eye_array(len(data["c"]))
    data = _in_variables(data, sp.hstack([eye, eye], format="csc") / 2)
    table, (equalities, inequalities) = _table(data), _linear_rows(cone)
    ties = sp.hstack([eye, -eye, sp.csr_array((eye.shape[0], 1))])
    return _with_linear_rows(data, cone, [table[equalities], ties], [table[inequalities]])


REWRITES: tuple[Rewrite, ...] = (
    reordered,
    in_other_units,
    with_noise_for_zeros,
    with_rows_of_noise,
    with_rows_repeated,
    with_far_bounds,
    with_equalities_split,
    with_variables_copied,
)
