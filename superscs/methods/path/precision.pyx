"""What path following does when its linear algebra runs short of digits.

The regularisation is the metric on free entries. A high one keeps the factorisation stable, and a low one keeps
the resolvent close to the linear equations. Better solves come first: by QR on a small problem, else by
refinement. The regularisation is lowered while solves are good, and raised once a stage has failed.
"""

cimport cython

from superscs._buffers cimport larger, smaller

cdef double FIRST = 1e-9, LEAST = 1e-13, STEP = 30.0  # of the regularisation
cdef double BELOW_MU = 1e-5  # a regularisation that stability does not ask for stays this far below mu
cdef double GOOD = 0.001, POOR = 0.01, USELESS = 0.5  # relative errors of a solve
cdef double LINEAR_ERROR = 0.1  # the share of the residuals that inexact solves may cause
cdef int MAX_FAILURES = 4
cdef double QR_ENTRIES = 8e6
cdef double QR_WORK = 3e6  # always affordable
cdef double QR_RATIO = 40.0  # LDL' factorisations that one QR may cost for each matrix cone, where refining helps least


@cython.final
cdef class Precision:
    def __init__(self, PathOperator operator not None):
        cdef double affordable = larger(QR_WORK, QR_RATIO * operator.direct.factor_work * operator.matrix_cones)
        self.operator = operator
        self.affords_qr = 0 < operator.orthogonal.entries < QR_ENTRIES and operator.orthogonal.factor_work < affordable

    cdef void reset(self) noexcept nogil:
        self.regularisation, self.failures, self.error = FIRST, 0, 0

    cdef bint factor(self) except -1 nogil:
        """Factor for a stage. Returns whether its solves can be used."""
        self.operator.factor()
        self.error = self.operator.solve_column()
        if not (self.error < POOR or self.operator.uses_qr or self.operator.refining):
            self.improve_solves()
            if self.operator.uses_qr:
                self.operator.factor()
            self.error = self.operator.solve_column()
        return self.error < USELESS

    cdef int after_success(self) except -1 nogil:
        cdef bint inexact = self.operator.linear_error > LINEAR_ERROR
        if inexact and not self.operator.uses_qr:
            self.improve_solves()
        if self.failures:
            return 0
        if self.operator.uses_qr or (self.operator.matrix_cones and self.operator.is_definite):
            self.regularisation = smaller(self.regularisation, BELOW_MU * self.operator.mu)
        elif inexact and self.error < GOOD:
            self.regularisation = larger(self.regularisation / STEP, LEAST)
        return 0

    cdef bint after_failure(self) except -1 nogil:
        """Returns whether the stage is worth another try."""
        self.failures += 1
        if self.operator.refining:
            self.regularisation = larger(STEP * self.regularisation,
                                         self.operator.mu / (STEP * STEP) * (self.regularisation < FIRST))
        self.improve_solves()
        return self.failures <= MAX_FAILURES

    cdef int improve_solves(self) except -1 nogil:
        if self.affords_qr and not self.operator.uses_qr:
            return self.operator.choose(True)
        self.operator.refining = True
        return 0
