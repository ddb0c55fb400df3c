"""Which problems have vertices that can be found."""

from superscs._highs import has_highs
from superscs.linalg.csr import Csr
from superscs.problem.program import ConeProgram


def check_linear(problem: ConeProgram) -> None:
    if not problem.is_polyhedral or problem.P.data.any() or not isinstance(problem.A, Csr):
        raise ValueError("vertex=True needs an LP: a matrix A, no P, and no cones but 'z' and 'l'")
    if not has_highs():
        raise ImportError("vertex=True needs HiGHS 1.11 or later, and it does not load: pip install -U highspy")
