cpdef double orthant_projection(double rows) noexcept nogil
cpdef double box_projection(double bounds) noexcept nogil
cpdef double second_order_projection(double rows, double cones) noexcept nogil
cpdef double exponential_projection(double cones) noexcept nogil
cpdef double power_projection(double cones) noexcept nogil
cpdef double eigendecomposition(double side) noexcept nogil
cpdef double complex_projection(double real_projection) noexcept nogil
cpdef double python_projection(double cones, double rows) noexcept nogil
cpdef double metric_product(double projection) noexcept nogil
cpdef double largest_norm(double projection) noexcept nogil
cpdef double congruence(double side) noexcept nogil
cpdef double operator_product(double rows, double columns) noexcept nogil
cpdef double sparse_factorisation(double flops, double entries, double order) noexcept nogil
cpdef double sparse_solve(double entries, double order, double entries_of_A) noexcept nogil
cpdef double panel_factorisation(double entries, double width) noexcept nogil
cpdef double panel_update(double area, double depth) noexcept nogil
cpdef double dense_factorisation(double order, double columns, double long_rows, double scattered) noexcept nogil
cpdef double dense_solve(double dense_entries, double sparse_entries, double size) noexcept nogil
cpdef double qr_factorisation(double entries, double columns, double projection) noexcept nogil
cpdef double qr_solve(double entries) noexcept nogil
cpdef double cg_iteration(double entries_of_A, double entries_of_P, double rows, double columns) noexcept nogil
cpdef double pendant_solve(double size) noexcept nogil
cpdef double schur_terms(double entries, double side) noexcept nogil
cpdef double schur_row(double variables) noexcept nogil
cpdef double schur_by_terms(double terms, double wanted) noexcept nogil
cpdef double schur_by_product(double terms, double wanted, double side) noexcept nogil
cpdef double product_gain(double terms, double wanted, double side) noexcept nogil
cpdef double clique(double side, double variables) noexcept nogil
cpdef double matrix_variable_factorisation(double side, double long_rows, double short_entries,
                                           double rows) noexcept nogil
cpdef double matrix_variable_solve(double side) noexcept nogil
cpdef double path_step(double solve, double projection, double entries, double size) noexcept nogil
cpdef double flops_of_path(double work) noexcept nogil
cpdef double typical_path(double factorisation, double step) noexcept nogil
cpdef double typical_stage(double factorisation, double step) noexcept nogil
cpdef double splitting_step(double solve, double projection, double entries_of_P, double size) noexcept nogil
cpdef double likely_splitting_step(double projection, double entries, double size) noexcept nogil
cpdef double matrix_free_step(double projection, double entries, double size) noexcept nogil
cpdef double likely_cg_step(double projection, double entries, double size) noexcept nogil
cpdef double polishing_factorisation(double factorisation, double entries) noexcept nogil
cpdef double polishing_solve(double solve, double entries_of_A, double size) noexcept nogil
cpdef double carrying(double exchanges, double inequalities) noexcept nogil
cpdef double exchange(double inequalities) noexcept nogil
cpdef double low_rank_iteration(double sparse_entries, double dense_entries, double rows, double rank) noexcept nogil
cpdef double whole_solve(double size, double solves, double factorisations) noexcept nogil
