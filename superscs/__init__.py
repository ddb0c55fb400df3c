from superscs.conic.solver import Solver, solve
