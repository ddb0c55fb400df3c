"""Presolve of the linear rows, as in an LP solver."""
