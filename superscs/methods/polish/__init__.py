"""Polishing: an exact solution on the active set, where all rows are linear."""
