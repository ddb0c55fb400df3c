"""Comparison runs against other solvers. Private, but for what superscs exports."""
