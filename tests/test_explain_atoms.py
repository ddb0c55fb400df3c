"""Each of CVXPY's atoms and variable attributes, in a conflict and beside one."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms import indicator, suppfunc
from cvxpy.transforms.partial_optimize import partial_optimize

import superscs
from tests.support import IS_OLD_CVXPY

pytestmark = pytest.mark.filterwarnings("ignore:::cvxpy", "ignore:::tests")

VECTOR = np.array([0.5, 0.2, 0.9])
MATRIX = np.array([[0.5, 0.1, 0, 0], [0.1, 0.3, 0.05, 0], [0, 0.05, 0.4, 0.1], [0, 0, 0.1, 0.2]])
WEIGHTS = np.array([1.0, 2.0, 4.0])


def exported(name):
    return lambda x: getattr(cp, name)(x)


def perspective(x):
    scale = cp.Variable(nonneg=True)
    return cp.perspective(cp.sum_squares(x), scale), [scale <= 1], VECTOR @ VECTOR


def support(x):
    inner = cp.Variable(3)
    return suppfunc(inner, [cp.norm(inner) <= 1])(x), [], np.linalg.norm(VECTOR)


def partial_minimum(x):
    inner = cp.Variable(3)
    distance = cp.Problem(cp.Minimize(cp.norm1(x - inner)), [inner <= 0])
    return partial_optimize(distance, opt_vars=[inner]), [], VECTOR.sum()


ONE_ARGUMENT = """
    abs conj cummax cumsum deep_flatten diag diff entr exp geo_mean harmonic_mean huber inv_pos inv_prod log
    log1p log_normcdf log_sum_exp loggamma logistic max mean min neg norm norm1 norm2 norm_inf pnorm pos ptp
    sqrt square squeeze std sum sum_squares transpose tv var vec vec_to_upper_tri
"""
OF_A_VECTOR = {name: exported(name) for name in ONE_ARGUMENT.split()} | {
    "bmat": lambda x: cp.bmat([[x[0], x[1]], [x[2], 1]]),
    "broadcast_to": lambda x: cp.broadcast_to(x, (2, 3)),
    "concatenate": lambda x: cp.concatenate([x, x]),
    "conv": lambda x: cp.conv(WEIGHTS, x),
    "convolve": lambda x: cp.convolve(WEIGHTS, x),
    "cvar": lambda x: cp.cvar(x, 0.5),
    "dotsort": lambda x: cp.dotsort(x, WEIGHTS),
    "einsum": lambda x: cp.einsum("i,i->", WEIGHTS, x),
    "exact geo_mean": lambda x: cp.geo_mean(x, approx=False),
    "exact power": lambda x: cp.power(x, 1.7, approx=False),
    "hstack": lambda x: cp.hstack([x, x]),
    "imag": lambda x: cp.imag(2j * x),
    "kl_div": lambda x: cp.kl_div(x, WEIGHTS),
    "matmul": lambda x: cp.matmul(WEIGHTS, x),
    "matrix_frac": lambda x: cp.matrix_frac(x, np.diag(WEIGHTS)),
    "maximum": lambda x: cp.maximum(x, 0.4),
    "minimum": lambda x: cp.minimum(x, 0.4),
    "multiply": lambda x: cp.multiply(WEIGHTS, x),
    "outer": lambda x: cp.outer(x, WEIGHTS),
    "power": lambda x: cp.power(x, 3),
    "promote": lambda x: cp.promote(x[0], (2,)),
    "quad_form": lambda x: cp.quad_form(x, np.diag(WEIGHTS)),
    "quad_over_lin": lambda x: cp.quad_over_lin(x[:2], x[2]),
    "real": lambda x: cp.real((1 + 1j) * x),
    "rel_entr": lambda x: cp.rel_entr(x, WEIGHTS),
    "reshape": lambda x: cp.reshape(x, (3, 1), order="F"),
    "scalar_product": lambda x: cp.scalar_product(x, WEIGHTS),
    "scalene": lambda x: cp.scalene(x, 2, 3),
    "stack": lambda x: cp.stack([x, x]),
    "sum_largest": lambda x: cp.sum_largest(x, 2),
    "sum_smallest": lambda x: cp.sum_smallest(x, 2),
    "third norm": lambda x: cp.pnorm(x, 3),
    "vdot": lambda x: cp.vdot(WEIGHTS, x),
    "vstack": lambda x: cp.vstack([x, x]),
    "xexp": lambda x: cp.xexp(cp.pos(x)),
    "perspective": perspective,
    "suppfunc": support,
    "partial_optimize": partial_minimum,
}
ONE_MATRIX = """
    hermitian_wrap lambda_max lambda_min log_det mixed_norm normNuc psd_wrap sigma_max symmetric_wrap tr_inv
    trace upper_tri von_neumann_entr
"""
OF_A_MATRIX = {name: exported(name) for name in ONE_MATRIX.split()} | {
    "kron": lambda X: cp.kron(np.eye(2), X),
    "lambda_sum_largest": lambda X: cp.lambda_sum_largest(X, 2),
    "lambda_sum_smallest": lambda X: cp.lambda_sum_smallest(X, 2),
    "moveaxis": lambda X: cp.moveaxis(X, [0], [1]),
    "partial_trace": lambda X: cp.partial_trace(X, [2, 2]),
    "partial_transpose": lambda X: cp.partial_transpose(X, [2, 2]),
    "permute_dims": lambda X: cp.permute_dims(X, [1, 0]),
    "quantum_cond_entr": lambda X: cp.quantum_cond_entr(cp.symmetric_wrap(X[:2, :2]), [2, 1], quad_approx=(1, 2)),
    "quantum_rel_entr": lambda X: cp.quantum_rel_entr(cp.symmetric_wrap(X[:2, :2]), np.eye(2), (1, 2)),
    "skew_symmetric_wrap": lambda X: cp.skew_symmetric_wrap(X - X.T) + X,
    "swapaxes": lambda X: cp.swapaxes(X, 0, 1),
}
GEOMETRIC = {
    "cumprod": cp.cumprod,
    "diff_pos": lambda x: cp.diff_pos(x[2], x[1]),
    "eye_minus_inv": lambda x: cp.eye_minus_inv(cp.bmat([[x[0], x[1]], [x[1], x[1]]])),
    "gmatmul": lambda x: cp.gmatmul(np.array([WEIGHTS]), x),
    "one_minus_pos": cp.one_minus_pos,
    "pf_eigenvalue": lambda x: cp.pf_eigenvalue(cp.bmat([[x[0], x[1]], [x[1], x[2]]])),
    "prod": cp.prod,
    "resolvent": lambda x: cp.resolvent(cp.bmat([[x[0], x[1]], [x[1], x[1]]]), 2.0),
}
NEW_ATOMS = {"einsum", "exact geo_mean", "exact power", "quantum_cond_entr", "squeeze", "stack"}


def explained(constraints, gp=False):
    problem = cp.Problem(cp.Minimize(1), constraints)
    for variable in problem.variables():
        variable.value = None  # CVXPY cannot compile cvar of a variable with a value
    found = superscs.explain(problem, gp=gp)
    problem.solve(solver="SUPERSCS", gp=gp)
    assert found.status == problem.status.replace("optimal", "solved")
    assert found.confirmed and (found.irreducible or found.status == "solved")
    return found


def assert_names(found, constraints, places):
    named = {one.place: one.source for one in found.members if one.kind == "constraint"}
    assert sorted(named) == places
    assert all(source is constraints[place] for place, source in named.items())


@pytest.mark.parametrize("name", [*OF_A_VECTOR, *OF_A_MATRIX, *GEOMETRIC])
def test_an_atom(name):
    """x is pinned, and the atom is held just beyond the value that it has there, or just short of it."""
    if IS_OLD_CVXPY and name in NEW_ATOMS:
        pytest.skip("this CVXPY lacks the atom, or compiles it to another value")
    gp, point = name in GEOMETRIC, MATRIX if name in OF_A_MATRIX else VECTOR
    x, other = cp.Variable(point.shape, pos=gp, symmetric=point.ndim == 2, value=point), cp.Variable(pos=gp)
    built = (OF_A_VECTOR | OF_A_MATRIX | GEOMETRIC)[name](x)
    atom, more, value = built if isinstance(built, tuple) else (built, [], built.value)
    value = np.reshape(value.toarray() if hasattr(value, "toarray") else value, atom.shape)

    def held(room):
        if gp:
            return atom <= value * 2**room if atom.is_log_log_convex() else atom >= value / 2**room
        return atom <= value + room / 20 if atom.is_convex() else atom >= value - room / 20

    tight = [other <= 5, x == point, held(-1), *more]
    found = explained(tight, gp)
    assert 2 in [one.place for one in found.members] and 0 not in [one.place for one in found.members]
    assert explained([x == point, held(1), *more], gp).status == "solved"
    beside = [other >= 2, x == point, held(1), other <= 1, *more]
    assert_names(explained(beside, gp), beside, [0, 3])


CONES = {
    "SOC": lambda x, room: cp.SOC(x[2] + room, x[:2]),
    "ExpCone": lambda x, room: cp.ExpCone(x[0], x[2], 1.5 + room),
    "PowCone3D": lambda x, room: cp.PowCone3D(x[0], x[2], 0.7 - room / 2, 0.3),
    "PowConeND": lambda x, room: cp.PowConeND(x, cp.Constant(0.45 - room / 2), np.full(3, 1 / 3)),
    "PSD": lambda x, room: cp.diag(x) >> (0.2 - room) * np.eye(3),
    "RelEntrConeQuad": lambda x, room: cp.RelEntrConeQuad(x[:1], x[2:], cp.Constant([room - 0.3]), 3, 3),
    "NonNeg": lambda x, room: cp.NonNeg(x + room - 0.2),
    "Zero": lambda x, room: cp.Zero(x - VECTOR + min(room, 0)),
    "indicator": lambda x, room: indicator([x[0] <= 0.5 + room]) <= 1,
}


@pytest.mark.parametrize("name", CONES)
def test_a_kind_of_constraint(name):
    x, other = cp.Variable(3), cp.Variable()
    tight = [other <= 5, x == VECTOR, CONES[name](x, -0.5)]
    assert_names(explained(tight), tight, [1, 2])
    beside = [other >= 2, x == VECTOR, CONES[name](x, 0.5), other <= 1]
    assert_names(explained(beside), beside, [0, 3])
    assert explained(beside[:3]).status == "solved"


ATTRIBUTES = {
    "nonneg=True": ({"nonneg": True}, lambda X: X[0, 1] <= -1),
    "nonpos=True": ({"nonpos": True}, lambda X: X[0, 1] >= 1),
    "pos=True": ({"pos": True}, lambda X: X[0, 1] <= -1),
    "neg=True": ({"neg": True}, lambda X: X[0, 1] >= 1),
    "lower bound": ({"bounds": [-1, 2]}, lambda X: X[0, 1] <= -2),
    "upper bound": ({"bounds": [None, np.array([[np.inf, 0], [1, 1]])]}, lambda X: X[0, 1] >= 1),
    "PSD=True": ({"PSD": True}, lambda X: X[0, 0] <= -1),
    "NSD=True": ({"NSD": True}, lambda X: X[0, 0] >= 1),
    "symmetric=True": ({"symmetric": True}, lambda X: X[0, 1] >= X[1, 0] + 1),
    "hermitian=True": ({"hermitian": True}, lambda X: cp.imag(X[0, 0]) >= 1),
    "imag=True": ({"imag": True}, lambda X: cp.real(X[0, 0]) >= 1),
    "diag=True": ({"diag": True}, lambda X: X[0, 1] >= 1),
    "the sparsity": ({"sparsity": ([0, 1], [0, 0])}, lambda X: X[0, 1] >= 1),
    "complex": ({"complex": True}, None),
}


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_an_attribute(name):
    attributes, breach = ATTRIBUTES[name]
    X, other = cp.Variable((2, 2), name="X", **attributes), cp.Variable()
    idle = cp.abs(X[1, 0]) <= 5
    if breach:
        found = explained([idle, breach(X)])
        assert [one.place for one in found.members] == [1, None]
        assert (found.members[1].name, found.members[1].source is X) == (f"{name} of X", True)
    assert [one.place for one in explained([other >= 2, idle, other <= cp.abs(1)]).members] == [0, 2]
    assert [one.kind for one in explained([cp.abs(X[1, 0]) <= -1]).members] == ["constraint"]
