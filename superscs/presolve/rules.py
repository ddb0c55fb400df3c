"""Which reductions are tried, and in what order."""

from superscs.presolve.expansion import expansion
from superscs.presolve.far_bounds import far_bounds, infinite_bounds
from superscs.presolve.linear.passes import presolve
from superscs.presolve.magnitudes import magnitudes
from superscs.presolve.noise import noise, noise_rows
from superscs.presolve.psd.blocks import split_blocks
from superscs.presolve.psd.chordal import chordal
from superscs.presolve.psd.cones import real_form
from superscs.presolve.psd.dual_form import dual_form
from superscs.presolve.psd.faces import faces
from superscs.presolve.psd.hermitian import hermitian
from superscs.presolve.psd.implied import implied_cones
from superscs.presolve.psd.substitution import substitution
from superscs.presolve.reduction import Rule
from superscs.presolve.rows import box_as_inequalities

ON_ROWS: tuple[Rule, ...] = (infinite_bounds, box_as_inequalities, noise_rows)
FOR_WHOLE_CONES: tuple[Rule, ...] = (implied_cones, expansion, magnitudes)  # the last applies only without the second
FOR_ALL_METHODS: tuple[Rule, ...] = (*ON_ROWS, far_bounds, noise, *FOR_WHOLE_CONES)
DECOMPOSITIONS: tuple[Rule, ...] = (split_blocks, chordal)  # these follow, also for all methods
LINEAR_IN_VECTORS: tuple[Rule, ...] = (real_form, substitution, dual_form)  # these have `for_vectors`
# These come after equilibration.
FOR_PATH_FOLLOWING: tuple[Rule, ...] = (real_form, substitution, hermitian, dual_form, faces, presolve)

# The same lists for problems that lack what the other rules are about.
FOR_STANDARD_CONES: tuple[Rule, ...] = tuple(rule for rule in FOR_ALL_METHODS if rule not in FOR_WHOLE_CONES)
FOR_LINEAR_ROWS: tuple[Rule, ...] = (infinite_bounds, noise_rows, far_bounds, noise)
FOR_PATH_WITHOUT_MATRICES: tuple[Rule, ...] = (presolve,)

# The shortcuts, which `presolve=False` turns off and a later attempt goes without.
OPTIONAL: frozenset[Rule] = frozenset(
    {far_bounds, implied_cones, magnitudes, split_blocks, chordal, hermitian, faces, presolve}
)
# A change of the data can leave the patterns that these rest on.
UNFIT_FOR_DERIVATIVES: frozenset[Rule] = frozenset({*FOR_WHOLE_CONES, *DECOMPOSITIONS})
