"""Presolve: passes over the linear rows, for as long as they remove enough to repay mapping each point back."""

from superscs.conic.problem.program import ConeProgram
from superscs.conic.reductions.chain import Chain
from superscs.conic.reductions.linear_pass import LinearPass

PASSES = 8
FIRST_SHARE, LATER_SHARE, LEAST = 0.06, 0.02, 40  # of the rows and variables, that a pass must remove


def presolve(problem: ConeProgram) -> Chain | None:
    """Not with PSD cones, whose eliminations rest on the pattern as it is, and whose cost lies elsewhere."""
    if len(problem.layout.s) or problem.layout.z + problem.layout.l < LEAST:
        return None
    chain = Chain(problem)
    for count in range(PASSES):
        found, size = LinearPass(chain.reduced), len(chain.reduced.b) + len(chain.reduced.c)
        if found.removed < max(LEAST, (LATER_SHARE if count else FIRST_SHARE) * size):
            break
        found.restate()
        if not len(found.reduced.c):
            break
        chain.append(found)
    return chain if chain.links else None
