"""Solvers for the KKT system of a stage, behind the interface of `base`."""
