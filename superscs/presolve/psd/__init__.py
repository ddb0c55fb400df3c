"""Reductions that use the structure of PSD cones."""
