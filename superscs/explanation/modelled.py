"""The parts of a CVXPY problem: its constraints, its variables' attributes, and its atoms' domains.

Each is restated on plain copies of the variables, with a new variable that loosens it entry by entry. In the
conic data those variables' columns show which rows are whose. A source with other than affine terms is
compiled alone, so that its auxiliary rows are its own.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine import wraps
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, NonNeg, PowCone3D, Zero

from superscs._types import Vector
from superscs.cones.layout import Layout
from superscs.conic.problem.checks import check_cone
from superscs.conic.problem.modelled import cvxpy_cone
from superscs.conic.solver import ModelledSolver
from superscs.explanation.parts import Blocks, Parts, Source, Variable

LONGEST_NAME = 70


class _Stated(NamedTuple):
    source: Source
    constraint: Any  # on the copies
    slack: Any  # the variable that loosens it, if there is one


class _Copy:
    """A variable as an expression in plain ones. Wraps keep what the rules of DCP knew of it."""

    def __init__(self, variable: Any) -> None:
        has, shape = variable.attributes, variable.shape
        if has["integer"] or has["boolean"]:
            raise ValueError(f"the variable {variable.name()} is integer, and superscs solves convex problems")
        self.plain = [cp.Variable(shape) for _ in range(2 if has["complex"] or has["hermitian"] else 1)]
        x, self.attributes = self.plain[0], []
        if has["hermitian"]:
            x = wraps.hermitian_wrap((x + x.T) / 2 + 0.5j * (self.plain[1] - self.plain[1].T))
        elif has["complex"] or has["imag"]:
            x = x + 1j * self.plain[1] if has["complex"] else 1j * x
        elif has["symmetric"] or has["PSD"] or has["NSD"]:
            x = (x + cp.transpose(x, (*range(x.ndim - 2), x.ndim - 1, x.ndim - 2))) / 2
            x = wraps.symmetric_wrap(x) if x.ndim == 2 else x
        elif has["diag"] or getattr(variable, "sparse_idx", None) is not None:
            mask = np.zeros(shape)
            mask[np.diag_indices(shape[0]) if has["diag"] else variable.sparse_idx] = 1
            x = cp.multiply(mask, x)
        self.expression = x
        for keys, holds, wrap in (
            (("nonneg", "pos"), lambda: x >= 0, wraps.nonneg_wrap),
            (("nonpos", "neg"), lambda: x <= 0, wraps.nonpos_wrap),
            (("PSD",), lambda: x >> 0, wraps.psd_wrap if x.ndim == 2 else cp.Expression.cast_to_const),
            (("NSD",), lambda: x << 0, cp.Expression.cast_to_const),
        ):
            for key in [key for key in keys if has[key]]:
                self.attributes.append((f"{key}=True", holds()))
                self.expression = wrap(self.expression)
        for name, sign, bound in zip(("lower", "upper"), (-1, 1), variable.bounds or ()):
            bound = getattr(bound, "value", bound)
            bound = np.broadcast_to(sign * (bound.toarray() if sp.issparse(bound) else bound), shape)
            if (finite := bound < np.inf).any():
                self.attributes.append((f"{name} bound", cp.multiply(sign * finite, x) <= np.where(finite, bound, 1.0)))

    def value(self, entries: Vector) -> np.ndarray:
        for plain, part in zip(self.plain, np.split(entries, len(self.plain))):
            plain.value = part.reshape(plain.shape, order="F")
        return np.asarray(self.expression.value)


def _loosened(constraint: Any) -> tuple[Any, Any]:
    kind, args = type(constraint), constraint.args
    if kind in (Equality, Zero, Inequality, NonNeg):
        gap = constraint.expr
        if gap.is_complex():
            gap = cp.hstack([cp.vec(part(gap), order="F") for part in (cp.real, cp.imag)])
        t = cp.Variable(gap.shape)
        return gap <= t if kind is Inequality else gap >= -t if kind is NonNeg else gap == t, t
    if kind is PSD:
        return PSD(args[0] + (t := cp.Variable()) * np.eye(args[0].shape[-1])), t
    if kind is SOC:
        return SOC(args[0] + (t := cp.Variable(args[0].shape)), args[1], constraint.axis), t
    if kind in (ExpCone, PowCone3D):
        t, (x, y, z) = cp.Variable(args[0].shape), args
        return ExpCone(x - t, y + t, z + t) if kind is ExpCone else PowCone3D(x + t, y + t, z, constraint.alpha), t
    return constraint, None


def _domains(node: Any) -> Iterator[tuple[Any, Any]]:
    """Each atom under this node, with each constraint of its domain."""
    for argument in node.args:
        yield from _domains(argument)
    if isinstance(node, cp.atoms.atom.Atom) and not node.is_constant():
        yield from ((node, rule) for rule in node._domain() if rule.variables() and rule.is_dcp())


def _name(node: Any) -> str:
    text = " ".join(str(getattr(node, "label", None) or node).split())
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME // 2]} ... {text[-LONGEST_NAME // 3 :]}"


class _Compiler:
    def __init__(self, problem: Any) -> None:
        self._originals = problem.constraints
        if not problem.is_dcp() and problem.is_dgp():  # in logarithms, and in the same order
            problem = cp.reductions.Dgp2Dcp().apply(problem)[0]
        elif not problem.is_dcp():
            raise cp.error.DCPError("explain needs a problem that follows the rules of DCP or DGP")
        self.problem, self.copies = problem, {variable.id: _Copy(variable) for variable in problem.variables()}
        self.columns: dict[int, np.ndarray] = {}
        self.width = 0
        for plain in [plain for copy in self.copies.values() for plain in copy.plain]:
            self.place(plain.id, plain.size)

    def place(self, key: Any, size: int) -> np.ndarray:
        if key not in self.columns:
            self.columns[key], self.width = self.width + np.arange(size), self.width + size
        return self.columns[key]

    def restate(self, node: Any) -> Any:
        if isinstance(node, cp.Variable):
            return self.copies[node.id].expression if node.id in self.copies else node
        return node.copy([self.restate(argument) for argument in node.args]) if node.variables() else node

    def sources(self) -> Iterator[_Stated]:
        def stated(name: str, kind: str, owner: Any, rule: Any, group: int = -1) -> _Stated:
            loosened, slack = _loosened(rule)
            shape = () if slack is None else rule.shape if slack.size == 2 * rule.size else slack.shape
            return _Stated(Source(name, kind, owner, shape, group), loosened, slack)

        listed = zip(self._originals, self.problem.constraints)
        for k, (own, rule) in enumerate({id(own): (own, rule) for own, rule in listed}.values()):
            yield stated(_name(own), "constraint", own, self.restate(rule), k)
            for atom, domain in _domains(rule):
                yield stated(f"the domain of {_name(atom)}, in {_name(own)}", "domain", own, self.restate(domain), k)
        for atom, domain in _domains(self.problem.objective):
            yield stated(f"the domain of {_name(atom)}, in the objective", "domain", None, self.restate(domain))
        for variable in self.problem.variables():
            for name, rule in self.copies[variable.id].attributes:
                yield stated(f"{name} of {_name(variable)}", "attribute", variable, rule)

    def compile(self, objective: Any, constraints: list[Any]) -> tuple[dict[str, Any], np.ndarray]:
        """Conic data, and the place of each of its columns among all."""
        anchor = cp.Variable() == 0  # CVXPY compiles nothing without a variable
        data = cp.Problem(objective, [*constraints, anchor]).get_problem_data("SUPERSCS", ignore_dpp=True)[0]
        program, places = data["param_prob"], np.zeros(len(data["c"]), int)
        for key, first in program.var_id_to_col.items():
            size = program.id_to_var[key].size
            places[first : first + size] = self.place(key, size)
        return data, places


def modelled_parts(problem: Any) -> Parts:
    compiler = _Compiler(problem)
    stated = list(compiler.sources())
    is_plain = [one.slack is not None and all(arg.is_affine() for arg in one.constraint.args) for one in stated]
    alone = [k for k, plain in enumerate(is_plain) if not plain]
    pieces = [compiler.compile(compiler.restate(compiler.problem.objective), [])]
    pieces.append(compiler.compile(cp.Minimize(0), [one.constraint for one, plain in zip(stated, is_plain) if plain]))
    pieces += [compiler.compile(cp.Minimize(0), [stated[k].constraint]) for k in alone]
    keys = [(k, None) if one.slack is None else one.slack.id for k, one in enumerate(stated)]
    slacks = [compiler.place(key, 1 if one.slack is None else one.slack.size) for key, one in zip(keys, stated)]

    def widened(matrix: Any, places: np.ndarray) -> Any:
        matrix = sp.csr_array(matrix)
        return sp.csr_array((matrix.data, places[matrix.indices], matrix.indptr), (matrix.shape[0], compiler.width))

    whole = sp.vstack([widened(data["A"], places) for data, places in pieces], format="csc")
    each = [Blocks.of(check_cone(cvxpy_cone(data["dims"]))) for data, _ in pieces]
    kind, size, number = (np.concatenate([blocks[k] for blocks in each]) for k in (1, 2, 3))
    blocks, piece = Blocks(np.repeat(np.arange(len(size)), size), kind, size, number), np.arange(len(each))
    piece = np.repeat(piece, [len(one.kind) for one in each])
    items = np.concatenate([np.zeros(0, int), *slacks])
    loosening, is_kept = -whole[:, items], np.ones(compiler.width)
    loosening.eliminate_zeros()
    is_kept[items] = 0
    A = sp.csr_array(whole @ sp.diags_array(is_kept))
    A.eliminate_zeros()
    block_rows = sp.csr_array((np.ones(len(blocks.of_row)), (blocks.of_row, np.arange(len(blocks.of_row)))))
    holds = sp.csc_array(1.0 * (block_rows @ abs(loosening) > 0))
    free = np.flatnonzero((piece >= 2) & (holds.sum(axis=1) == 0))
    owners = np.array(alone, int)[piece[free] - 2]
    source = np.repeat(np.arange(len(stated)), [len(slack) for slack in slacks])
    groups = np.array([one.source.group if one.source.group >= 0 else len(stated) + k for k, one in enumerate(stated)])
    data, places = pieces[0]
    spread = widened(sp.eye_array(len(places)), places)
    variables = [
        Variable(_name(own), own, np.concatenate([compiler.columns[plain.id] for plain in copy.plain]), copy.value)
        for own, copy in zip(compiler.problem.variables(), compiler.copies.values())
    ]
    return Parts(
        A=A,
        b=np.concatenate([data["b"] for data, _ in pieces]),
        blocks=blocks,
        layout=Layout(),
        loosening=loosening,
        holds=holds,
        shared=sp.csc_array((np.ones(len(free)), (free, owners)), shape=(len(kind), len(stated))),
        source=source,
        entry=np.concatenate([np.zeros(0, int), *(np.arange(len(slack)) for slack in slacks)]),
        group=groups.astype(int)[source],
        sources=[one.source for one in stated],
        variables=variables,
        c=data["c"] @ spread,
        P=sp.csr_array(spread.T @ data["P"] @ spread if "P" in data else (compiler.width, compiler.width)),
        objective_blocks=np.flatnonzero(piece == 0),
        implied=np.array([one.source.kind == "domain" for one in stated], bool)[source],
        solver=ModelledSolver,
    )
