"""Reductions that scale variables, rows and cones."""
