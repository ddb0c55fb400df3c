"""Seeded problem families, the experiments of the SuperMann paper, and benchmarks. Not installed."""
