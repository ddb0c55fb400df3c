"""Solvers for the linear system of the resolvent. Private."""
