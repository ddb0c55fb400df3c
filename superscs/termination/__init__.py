"""Decide what an iterate proves. `check` is the way in."""
