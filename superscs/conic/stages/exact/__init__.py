"""Exact stages: true projections, under a diagonal metric."""
