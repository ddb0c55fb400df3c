"""Reductions that a fallback applies after a failed attempt."""
