"""Douglas-Rachford with its linear solve linearised. A step takes one product with A, and one with A'."""
