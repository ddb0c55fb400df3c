"""The SuperMann scheme and its directions. It knows nothing of cones. Private."""
