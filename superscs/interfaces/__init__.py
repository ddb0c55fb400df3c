"""What connects superscs to CVXPY without importing it."""
