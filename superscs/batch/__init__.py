"""Many solves at once, and the solvers that are kept between them."""
