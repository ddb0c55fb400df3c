"""Smoothed stages: follow the central path, with one factorisation to a stage."""
