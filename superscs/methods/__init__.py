"""The iterative methods. Each runs SuperMann on a Douglas-Rachford operator, or spares that work."""
