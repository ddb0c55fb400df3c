"""Importing this makes `SolverFactory("superscs")` work, in both of Pyomo's factories."""

from pyomo.contrib.solver.common.factory import SolverFactory

from superscs.pyomo.solver import LegacySuperSCS, SuperSCS

__all__ = ["SuperSCS"]

SolverFactory.register("superscs", doc="superscs, for convex cone programs with or without integers")(
    SuperSCS, LegacySuperSCS
)
