"""Path following on a barrier, as in an interior-point method, with one factorisation to a stage."""
