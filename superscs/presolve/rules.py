"""Which reductions are tried, and in what order."""

from superscs.presolve.chain import Rule
from superscs.presolve.far_bounds import far_bounds
from superscs.presolve.linear.passes import presolve
from superscs.presolve.noise import noise, noise_rows
from superscs.presolve.psd.blocks import split_blocks
from superscs.presolve.psd.chordal import chordal
from superscs.presolve.psd.cones import real_form
from superscs.presolve.psd.dual_form import dual_form
from superscs.presolve.psd.faces import faces
from superscs.presolve.psd.hermitian import hermitian
from superscs.presolve.psd.substitution import substitution
from superscs.presolve.rows import box_as_inequalities, infinite_bounds

ON_ROWS: tuple[Rule, ...] = (infinite_bounds, box_as_inequalities, noise_rows)
FOR_ALL_METHODS: tuple[Rule, ...] = (*ON_ROWS, far_bounds, noise, split_blocks, chordal)
LINEAR_IN_VECTORS: tuple[Rule, ...] = (real_form, substitution, dual_form)  # these have `for_vectors`
# These come after equilibration.
FOR_PATH_FOLLOWING: tuple[Rule, ...] = (real_form, substitution, hermitian, dual_form, faces, presolve)

# The shortcuts, which `presolve=False` turns off and a later attempt goes without.
OPTIONAL: frozenset[Rule] = frozenset({far_bounds, split_blocks, chordal, hermitian, faces, presolve})
UNFIT_FOR_DERIVATIVES: frozenset[Rule] = frozenset(
    {split_blocks, chordal}
)  # a change of the data can leave their patterns
