"""Functions with the arguments and results of other libraries, on `solve_program`."""
