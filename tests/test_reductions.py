"""One property for every reduction: it takes solutions and certificates there and back."""

import numpy as np
import pytest
import scipy.sparse as sp

from problems import checker, random_cone, rewrites
from problems.sparse_sdp import banded
from superscs.cones.composite import Product
from superscs.presolve import rules
from superscs.presolve.chain import Chain
from superscs.presolve.scaling.balancing import balance
from superscs.presolve.scaling.equilibration import equilibration
from superscs.presolve.scaling.rescaling import Rescaling
from superscs.problem.checks import check_problem
from superscs.problem.cone_dict import cone_dict
from superscs.problem.program import Point
from tests import test_blocks, test_faces, test_hermitian, test_matrix_variables, test_presolve, test_whole_cones
from tests.support import EVERY_CONE, random_problem, solve

NO_BOX = {key: value for key, value in EVERY_CONE.items() if key not in ("bl", "bu")}


def equilibrated(problem):
    return equilibration(problem, balance(problem, Product(problem.layout).blocks()))


def rescaled(problem):
    rng, m, n = np.random.default_rng(0), len(problem.b), len(problem.c)
    return Rescaling(problem, Point(*(rng.standard_normal(k) * 10 ** rng.uniform(-1, 1, k) for k in (n, m, m))))


def unbounded_rows():
    data = random_problem(0, quadratic=True).data
    A = sp.vstack([data["A"][:3], np.ones((1, 12)), data["A"][3:]], format="csc")
    return data | {"A": A, "b": np.insert(data["b"], 3, 1e20)}, EVERY_CONE | {"l": 6}


def rewritten(rewrite):
    return lambda: rewrite(*random_problem(5, {"z": 2, "l": 9, "q": [3]}, 6)[:2], np.random.default_rng(0))


def matrix_variable():
    rng, cone, size = np.random.default_rng(0), {"z": 3, "l": 2, "s": [13], "ep": 1}, 91
    A = np.vstack([rng.standard_normal((5, size)), -np.eye(size), rng.standard_normal((3, size))])
    return random_cone.solvable(A, cone, rng.standard_normal(size), *random_cone.complementary_pair(rng, cone))[:2]


def on_a_face():
    """With a last variable that the cone does not need, since equalities on it must leave the interior."""
    data, cone = test_faces.bisection(30)
    return data | {"A": sp.hstack([data["A"], 0 * data["A"][:, [1]]], format="csc"), "c": np.append(data["c"], 0)}, cone


EXAMPLES = {
    "infinite_bounds": unbounded_rows,
    "box_as_inequalities": lambda: random_problem(1, quadratic=True)[:2],
    "noise_rows": rewritten(rewrites.with_rows_of_noise),
    "far_bounds": rewritten(rewrites.with_far_bounds),
    "noise": lambda: rewrites.with_noise_for_zeros(*test_presolve.network(0)[:2], np.random.default_rng(0)),
    "implied_cones": test_whole_cones.sparse_inverse,
    "expansion": lambda: random_problem(5, test_whole_cones.ALL | {"qre": [], "vne": []}, 30)[:2],
    "magnitudes": test_whole_cones.sparse_inverse,
    "split_blocks": lambda: (test_blocks.largest_eigenvalue(test_blocks.shuffled_blocks(0)), test_blocks.CONE),
    "chordal": lambda: banded(120, 3),
    "faces": on_a_face,
    "presolve": lambda: test_presolve.network(0)[:2],
    "real_form": lambda: random_problem(2, NO_BOX)[:2],
    "substitution": lambda: test_matrix_variables.conic("bounds"),
    "hermitian": test_hermitian.conic,
    "dual_form": matrix_variable,
    "equilibrated": lambda: random_problem(3, NO_BOX, quadratic=True)[:2],
    "rescaled": lambda: random_problem(4, NO_BOX, quadratic=True)[:2],
}
RULES = (*rules.FOR_ALL_METHODS, *rules.DECOMPOSITIONS, *rules.FOR_PATH_FOLLOWING, equilibrated, rescaled)


def plain(problem):
    data = {"A": problem.A.to_scipy(), "P": problem.P.to_scipy(), "b": problem.b, "c": problem.c}
    return data, cone_dict(problem.layout)


def made_infeasible(data, cone):
    """With two more equalities that contradict each other."""
    row = sp.csr_matrix(([1.0], [len(data["c"]) - 1], [0, 1]), shape=(1, len(data["c"])))
    A = sp.vstack([row, row, data["A"]], format="csc")
    return data | {"A": A, "b": np.r_[1, 2, data["b"]]}, cone | {"z": cone.get("z", 0) + 2}


def assert_optimal(problem, point):
    """The optimality conditions of the embedding, which for tau = 0 are those of a certificate."""
    data, cone = plain(problem)
    x, y, s, tau = point
    finite, size = data["b"] < 1e20, 1 + checker.top(x, y, s[data["b"] < 1e20])
    assert checker.top((data["A"] @ x + s - tau * data["b"])[finite]) <= 1e-6 * size
    assert checker.top(data["P"] @ x + data["A"].T @ y + tau * data["c"]) <= 1e-6 * size
    assert checker.in_cone(np.where(finite, s, 0), cone, 1e-6 * size / max(checker.top(s[finite]), 1e-9))
    assert checker.in_cone(y, cone, 1e-6, dual=True)
    objectives = data["c"] @ x + data["b"][finite] @ y[finite]
    assert abs(s[finite] @ y[finite]) <= 1e-6 * size if tau else objectives < -1e-3


def answer(problem):
    result = solve(*plain(problem), eps=1e-9)
    assert result.info.status in ("solved", "infeasible", "unbounded")
    vectors = (np.nan_to_num(result[key]) for key in "xys")
    return Point(*(2 * vector for vector in vectors), 2.0 * (result.info.status == "solved"))


@pytest.mark.parametrize("feasible", [True, False])
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.__name__)
def test_answers_map_both_ways(rule, feasible):
    example = EXAMPLES[rule.__name__]()
    problem = check_problem(*(example if feasible else made_infeasible(*example)))
    chain = Chain(problem, [rule])
    assert chain.links
    given, found = answer(problem), answer(chain.reduced)
    assert bool(given.tau) == bool(found.tau) == feasible
    before = [vector.copy() for vector in (*given[:3], *found[:3])]
    # A certificate may lean on rows that presolve finds redundant, and an expansion carries no start over.
    if (feasible or rule is not rules.presolve) and rule is not rules.expansion:
        assert_optimal(chain.reduced, chain.presolve(given))
    assert_optimal(problem, chain.postsolve(found))
    np.testing.assert_array_equal(np.concatenate(before), np.concatenate([*given[:3], *found[:3]]))
