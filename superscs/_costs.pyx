"""The price of each operation, for every choice that rests on a predicted cost.

The unit of *work* is one multiplication of a sparse product, which takes about a nanosecond. Each coefficient is a
rough ratio of times on one core. Choices read these prices and never the clock, so that results repeat.
"""

from superscs._triangle cimport triangle_size

cdef double FACTOR_SPEED = 25  # flops of a large factorisation in one unit
cdef double PANEL_SPEED = 12  # multiplications of a panel's product in one unit
cdef double DENSE_PRODUCT_SPEED = 5  # those of a dense matrix times a vector
cdef double GATHER_SLOWNESS = 14  # of products entry by entry, against dense ones
cdef double STEP_OVERHEAD = 4e4  # of any step, so that a small problem counts its factors as cheap
cdef double CALL_OVERHEAD = 300  # of a compiled solve or factorisation, however small


# Projections

cpdef double orthant_projection(double rows) noexcept nogil:
    return 0.5 * rows


cpdef double box_projection(double bounds) noexcept nogil:
    """It sorts the kinks of a piecewise linear function, in NumPy."""
    return 50 * bounds


cpdef double second_order_projection(double rows, double cones) noexcept nogil:
    """Two passes, and a square root for each cone."""
    return 2 * rows + 8 * cones


cpdef double exponential_projection(double cones) noexcept nogil:
    """A few Newton steps, each with an exponential."""
    return 200 * cones


cpdef double power_projection(double cones) noexcept nogil:
    """A few Newton steps, each with two logarithms."""
    return 400 * cones


cpdef double eigendecomposition(double side) noexcept nogil:
    """Below an order of about 300, its overheads exceed its arithmetic."""
    return (0.25 * side + 70) * side * side


cpdef double complex_projection(double real_projection) noexcept nogil:
    return 3 * real_projection


cpdef double singular_decomposition(double rows, double columns) noexcept nogil:
    """Through the Gram matrix of the shorter side."""
    cdef double shorter = min(rows, columns)
    return eigendecomposition(shorter) + 3 * rows * columns * shorter / PANEL_SPEED


cpdef double vector_projection(double entries) noexcept nogil:
    """Some ten passes, each with a logarithm for each entry, or else a sort. The constant is Python's."""
    return 100 * entries + 2e4


cpdef double barrier_prox(double hessian_product) noexcept nogil:
    """Some Newton steps, each with some iterations of CG. The constant is Python's."""
    return 30 * (hessian_product + 5e4)


cpdef double python_projection(double cones, double rows) noexcept nogil:
    """A dozen calls of NumPy for each cone."""
    return 1e4 * cones + 5 * rows


cpdef double metric_product(double projection) noexcept nogil:
    """With the implicit factor of a metric, from the price of a projection onto the same cones."""
    return 0.25 * projection


cpdef double largest_norm(double projection) noexcept nogil:
    return projection / 30


cpdef double congruence(double side) noexcept nogil:
    return 0.25 * side * side * side


# Factors and solves

cpdef double operator_product(double rows, double columns) noexcept nogil:
    """A guess for a caller's LinearOperator, whose entries are unknown."""
    return 10 * (rows + columns)


cpdef double sparse_factorisation(double flops, double entries, double order) noexcept nogil:
    """Most flops are in dense panels. Loading and updating the entries is not."""
    return flops / FACTOR_SPEED + 12 * entries + 40 * order


cpdef double sparse_solve(double entries, double order, double entries_of_A) noexcept nogil:
    return 1.5 * entries + 10 * order + entries_of_A


cpdef double panel_factorisation(double entries, double width) noexcept nogil:
    """That of one panel of a factor, for sharing panels among threads."""
    return entries * (3 + width / PANEL_SPEED)


cpdef double panel_update(double area, double depth) noexcept nogil:
    return 20 + area * (1 + depth / PANEL_SPEED)


cpdef double dense_factorisation(double order, double columns, double long_rows, double scattered) noexcept nogil:
    """The long rows are folded in by BLAS, and the `scattered` entries one by one."""
    cdef double flops = order ** 3 / 3 + long_rows * columns * columns
    return flops / FACTOR_SPEED + 3 * order * order + scattered + long_rows * columns


cpdef double dense_solve(double dense_entries, double sparse_entries, double size) noexcept nogil:
    return 2 * dense_entries / DENSE_PRODUCT_SPEED + 2 * sparse_entries + 5 * size


cpdef double qr_factorisation(double entries, double columns, double projection) noexcept nogil:
    """Each column is first multiplied by the metric."""
    return entries * (columns / 8 + 10) + columns * projection / 6


cpdef double qr_solve(double entries) noexcept nogil:
    return 2 * entries


cpdef double cg_iteration(double entries_of_A, double entries_of_P, double rows, double columns) noexcept nogil:
    """The constant is Python's."""
    return 2 * entries_of_A + entries_of_P + 3 * rows + 8 * columns + 15e3


cpdef double pendant_solve(double size) noexcept nogil:
    """What the elimination before CG adds to its own solve, by permuting vectors."""
    return 6 * size


# Schur complements of PSD cones

cpdef double schur_terms(double entries, double side) noexcept nogil:
    """Writing one variable's matrix as terms of rank two."""
    return 0.6 * entries * side


cpdef double schur_row(double variables) noexcept nogil:
    return 4 * variables


cpdef double schur_by_terms(double terms, double wanted) noexcept nogil:
    """The `wanted` entries of U A U, each summed from the terms."""
    return 2 * terms * wanted


cpdef double schur_by_product(double terms, double wanted, double side) noexcept nogil:
    """The same from one dense product."""
    return 0.7 * wanted + side * side * (1 + terms / GATHER_SLOWNESS)


cpdef double product_gain(double terms, double wanted, double side) noexcept nogil:
    """What that product saves in the kernel as it runs, where gathers are cheaper than on average."""
    return wanted * (terms - 0.25) - (100 + side * (side * (terms / GATHER_SLOWNESS + 1)))


cpdef double schur_by_roots(double rows, double columns) noexcept nogil:
    """For a cone with only a barrier: the root of its Hessian, that times each column, and their Gram matrix."""
    return (rows ** 3 / 4 + columns * rows * (rows + columns)) / FACTOR_SPEED + 30 * rows * (rows + columns)


cpdef double clique(double side, double variables) noexcept nogil:
    """Over a typical path, for a cone of this order whose Schur complement has so many variables."""
    cdef double projections = 100, factorisations = 10, in_python = 3e4
    return projections * eigendecomposition(side) + factorisations * (variables / 75 + 6) * variables ** 2 + in_python


cpdef double matrix_variable_factorisation(double side, double long_rows, double short_entries,
                                           double rows) noexcept nogil:
    """A singular value decomposition, the rotation of the rows that meet the variable, and their Gram matrix."""
    cdef double size = triangle_size(<Py_ssize_t> side)
    cdef double rotations = 0.15 * long_rows * side ** 3 + 6 * size * short_entries
    return 3 * eigendecomposition(side) + rotations + size * rows * rows / FACTOR_SPEED + 5e4 * side


cpdef double matrix_variable_solve(double side) noexcept nogil:
    return 0.5 * side ** 3 + 30 * triangle_size(<Py_ssize_t> side)


# Steps of the methods

cpdef double path_step(double solve, double projection, double entries, double size) noexcept nogil:
    return solve + 2 * (projection + entries) + 20 * size + STEP_OVERHEAD


cpdef double typical_path(double factorisation, double step) noexcept nogil:
    return 6 * factorisation + 50 * step


cpdef double flops_of_path(double work) noexcept nogil:
    """Those of one factorisation, if they made up all this work of a typical path."""
    return FACTOR_SPEED * work / typical_path(1, 0)


cpdef double expanded_path(double projection, double variables) noexcept nogil:
    """On the expansion of one cone, whose projection has this price and whose Schur complement has this order."""
    cdef double entries = variables * variables / 2
    return typical_path(sparse_factorisation(variables ** 3 / 3, entries, variables), entries + 2 * projection)


cpdef double typical_stage(double factorisation, double step) noexcept nogil:
    return factorisation + 8 * step


cpdef double splitting_step(double solve, double projection, double entries_of_P, double size) noexcept nogil:
    return solve + projection + 2 * entries_of_P + 25 * size + STEP_OVERHEAD


cpdef double likely_splitting_step(double projection, double entries, double size) noexcept nogil:
    """Before any analysis. The factor is taken to have a few times the entries of the data."""
    return projection + 6 * entries + 40 * size + STEP_OVERHEAD


cpdef double likely_cg_step(double projection, double entries, double size) noexcept nogil:
    """The same with about ten iterations of CG."""
    return likely_splitting_step(projection, entries, size) + 20 * (entries + size)


cpdef double matrix_free_step(double projection, double entries, double size) noexcept nogil:
    """Two products in single precision, with the vectors' updates. The constant is Python's."""
    return projection / 2 + entries + 1.5 * size + 1e4


cpdef double matrix_free_check(double step) noexcept nogil:
    return 25 * step


cpdef double polishing_factorisation(double factorisation, double entries) noexcept nogil:
    return factorisation + 2 * entries + CALL_OVERHEAD


cpdef double polishing_solve(double solve, double entries_of_A, double size) noexcept nogil:
    return solve + entries_of_A + 3 * size + CALL_OVERHEAD


cpdef double carrying(double exchanges, double inequalities) noexcept nogil:
    """Taking a solve through the columns of earlier exchanges, by BLAS."""
    return 0.2 * exchanges * inequalities


cpdef double exchange(double inequalities) noexcept nogil:
    """Choosing its rows."""
    return 4 * inequalities + CALL_OVERHEAD


cpdef double low_rank_iteration(double sparse_entries, double dense_entries, double rows, double rank) noexcept nogil:
    """One of CG, with all the columns of the factor at once. The constant is Python's."""
    return rank * (sparse_entries / 2.5 + dense_entries / 10 + 2.5 * rows) + 2e4


cpdef double pivot(double entries, double size) noexcept nogil:
    """Of HiGHS's simplex method, on a matrix with so many entries, and rows and columns."""
    return 5e3 + entries + 4 * size


cpdef double whole_solve(double size, double solves, double factorisations) noexcept nogil:
    """Of a relaxation with so many rows and entries, from what it took. The constant is Python's."""
    return 5e5 + size * (60 + 12 * solves + 45 * factorisations)
