"""Plain Douglas-Rachford: true projections, under a diagonal metric."""
