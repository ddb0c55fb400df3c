"""Presolve: passes over the linear rows, for as long as they remove enough to repay mapping each point back."""

from superscs.presolve.chain import Chain
from superscs.presolve.linear.linear_pass import LinearPass
from superscs.problem.program import ConeProgram

PASSES = 8
# Shares of the rows and variables. A pass must remove the first to be used, and the second for another to follow.
WORTHWHILE, PROMISING, LEAST = 0.05, 0.1, 40
DENSE = 0.7  # a matrix with this share of entries has too few short rows for a pass to be worth its time
ENTRY = 1 / 8  # what an entry of A counts for, against a row


def presolve(problem: ConeProgram) -> Chain | None:
    """Not with matrix cones, whose eliminations rest on the pattern as it is, and whose cost lies elsewhere."""
    if problem.layout.has_matrix_cones or problem.layout.linear < LEAST:
        return None
    if problem.A.nnz > DENSE * problem.A.rows * problem.A.columns:
        return None
    chain = Chain(problem)
    for _ in range(PASSES):
        found, A = LinearPass(chain.reduced), chain.reduced.A
        removed, size = found.removed + ENTRY * found.removed_entries, A.rows + A.columns + ENTRY * A.nnz
        if removed < max(LEAST, WORTHWHILE * size):
            break
        found.restate()
        if not len(found.reduced.c):
            break
        chain.append(found)
        if removed < PROMISING * size:
            break
    return chain if chain.links else None
