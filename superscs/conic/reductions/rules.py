"""Which reductions are tried, and in what order."""

from superscs.conic.reductions.blocks import split_blocks
from superscs.conic.reductions.chain import Rule
from superscs.conic.reductions.chordal import chordal
from superscs.conic.reductions.dual_form import dual_form
from superscs.conic.reductions.faces import faces
from superscs.conic.reductions.far_bounds import far_bounds
from superscs.conic.reductions.hermitian import hermitian
from superscs.conic.reductions.low_rank import low_rank
from superscs.conic.reductions.noise import noise, noise_rows
from superscs.conic.reductions.presolve import presolve
from superscs.conic.reductions.rows import box_as_inequalities, infinite_bounds, real_form
from superscs.conic.reductions.substitution import substitution

ON_ROWS: tuple[Rule, ...] = (infinite_bounds, box_as_inequalities, noise_rows)
FOR_ALL_STAGES: tuple[Rule, ...] = (*ON_ROWS, far_bounds, noise, split_blocks, chordal)
LINEAR_IN_VECTORS: tuple[Rule, ...] = (real_form, substitution, dual_form)  # these have `for_vectors`
# These come after equilibration.
FOR_SMOOTHED_STAGES: tuple[Rule, ...] = (real_form, substitution, hermitian, dual_form, faces, presolve, low_rank)

# The shortcuts, which `presolve=False` turns off and a later attempt goes without.
OPTIONAL: frozenset[Rule] = frozenset({far_bounds, split_blocks, chordal, hermitian, faces, presolve, low_rank})
UNFIT_FOR_DERIVATIVES: frozenset[Rule] = frozenset(
    {split_blocks, chordal}
)  # a change of the data can leave their patterns
