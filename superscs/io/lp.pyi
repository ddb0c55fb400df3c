from superscs.io.problem import Problem
from superscs.io.source import Source

def parse(source: Source) -> Problem: ...
