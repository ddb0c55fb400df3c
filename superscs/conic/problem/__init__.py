"""The caller's data, checked and copied. Pickles of version 1 look for these two names here."""

from superscs.conic.problem.program import ConeProgram as Problem
from superscs.conic.problem.program import Point

__all__ = ["Point", "Problem"]
