"""A problem's real PSD cones, for the reductions that are about them."""

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices
from superscs.cones.layout import NO_SIZES, Layout, Run
from superscs.cones.psd.hermitian import Hermitian
from superscs.cones.psd.semidefinite import Semidefinite
from superscs.presolve.rows import RowMap
from superscs.problem.program import ConeProgram


def psd_sides(problem: ConeProgram) -> Indices:
    """Their orders. It is empty if there are none."""
    run = problem.layout.run_of(Semidefinite)
    return NO_SIZES if run is None else run.cone.sides


def psd_cones(problem: ConeProgram) -> Run:
    """Of a problem that has some."""
    run = problem.layout.run_of(Semidefinite)
    assert run is not None
    return run


def psd_work(sides: Indices) -> float:
    return float(Semidefinite(sides).work)


def with_psd_sides(problem: ConeProgram, sides: Indices) -> Layout:
    return problem.layout.replacing(psd_cones(problem).cone, Semidefinite(sides.astype(np.int32)))


def real_form(problem: ConeProgram) -> RowMap | None:
    """Turn Hermitian blocks into real ones of twice the order. They join the real ones, which come just before."""
    run = problem.layout.run_of(Hermitian)
    if run is None:
        return None
    (cone, rows), real = run, problem.layout.run_of(Semidefinite)
    blocks = [sp.eye_array(rows.start), cone.real_form(), sp.eye_array(len(problem.b) - rows.stop)]
    layout = problem.layout if real is None else problem.layout.replacing(real.cone, None)
    joined = Semidefinite(np.concatenate([psd_sides(problem), 2 * cone.sides]))
    return RowMap(problem, sp.block_diag(blocks), layout.replacing(cone, joined))
