"""Cones that are known only by a barrier: their smoothed projection, their metric, and a way into them."""
