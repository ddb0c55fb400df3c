"""Sparse matrices and their factors. Nothing here knows of cones."""
