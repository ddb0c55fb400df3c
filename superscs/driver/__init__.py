"""One continuous solve from top to bottom. Start reading at `solve`."""
