"""Cones, one kind to a file, behind the interface of `base`. Private."""
