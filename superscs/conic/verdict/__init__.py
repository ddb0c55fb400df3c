"""Decide what an iterate proves. `judge` is the way in."""
