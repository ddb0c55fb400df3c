"""Presolve: passes over the linear rows, for as long as they remove enough to repay mapping each point back."""

from superscs.conic.problem.program import ConeProgram
from superscs.conic.reductions.chain import Chain
from superscs.conic.reductions.linear_pass import LinearPass

PASSES = 8
FIRST_SHARE, LATER_SHARE, LEAST = 0.06, 0.02, 40  # of the rows and variables, that a pass must remove
ENTRY = 1 / 8  # what an entry of A counts for, against a row


def presolve(problem: ConeProgram) -> Chain | None:
    """Not with PSD cones, whose eliminations rest on the pattern as it is, and whose cost lies elsewhere."""
    if len(problem.layout.s) or problem.layout.z + problem.layout.l < LEAST:
        return None
    chain = Chain(problem)
    for count in range(PASSES):
        found, A = LinearPass(chain.reduced), chain.reduced.A
        worthwhile = (LATER_SHARE if count else FIRST_SHARE) * (A.rows + A.columns + ENTRY * A.nnz)
        if found.removed + ENTRY * found.removed_entries < max(LEAST, worthwhile):
            break
        found.restate()
        if not len(found.reduced.c):
            break
        chain.append(found)
    return chain if chain.links else None
