"""Which reductions are tried, and in what order."""

from superscs.conic.reductions.blocks import split_blocks
from superscs.conic.reductions.chain import Rule
from superscs.conic.reductions.chordal import chordal
from superscs.conic.reductions.dual_form import dual_form
from superscs.conic.reductions.faces import faces
from superscs.conic.reductions.presolve import presolve
from superscs.conic.reductions.rows import box_as_inequalities, infinite_bounds, real_form
from superscs.conic.reductions.substitution import substitution

FOR_DERIVATIVES: tuple[Rule, ...] = (infinite_bounds, box_as_inequalities)  # these hold for all nearby data
FOR_ALL_STAGES: tuple[Rule, ...] = (*FOR_DERIVATIVES, split_blocks, chordal)  # before equilibration
LINEAR_IN_VECTORS: tuple[Rule, ...] = (real_form, substitution, dual_form)  # these have `for_vectors`
FOR_SMOOTHED_STAGES: tuple[Rule, ...] = (*LINEAR_IN_VECTORS, faces, presolve)  # after equilibration
