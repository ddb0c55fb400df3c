"""Finish on the active set, where all rows are linear."""
