"""Positive semidefinite cones, real and complex, with their kernels and their Schur complement."""
