"""Cones, one kind to a file, behind the interface of `base`. `kinds` lists them."""
