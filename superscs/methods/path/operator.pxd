cimport cython

from superscs._counts cimport Counts
from superscs.cones.barriers cimport Metric
from superscs.problem.iterate cimport Iterate
from superscs.methods.path.resolvent cimport Resolvent
from superscs.linalg.csr cimport Csr
from superscs.kkt.base cimport LinearSystem, Products
from superscs.supermann.scheme cimport Map, Proposer
from superscs.problem.program cimport ConeProgram


@cython.final
cdef class PathOperator(Map):
    cdef readonly ConeProgram problem
    cdef readonly LinearSystem system, direct, orthogonal
    cdef readonly double work, mu
    cdef public Counts counts
    cdef object variables, workspace, refinement_space
    cdef Metric metric
    cdef Resolvent vectors
    cdef Csr given_A, given_P, wide, A, P
    cdef Csr factored_A  # without the columns that a term eliminates
    cdef Products products
    cdef Proposer refiner
    cdef Py_ssize_t n, m, equalities, inequalities, matrix_cones
    cdef bint uses_qr, refining, has_nonsymmetric_cones, is_definite
    cdef double tau_weight, regularisation, factored_at, leeway, tau_root, offset_tau, offset_size, linear_error
    cdef double* b
    cdef double* c
    cdef double* offset
    cdef double* mixed
    cdef double* spare

    cdef int bind(self, ConeProgram problem, Csr wide) except -1
    cdef int begin(self, Iterate start, double mu, double regularisation, Iterate room) except -1 nogil
    cdef int recentre(self, const double* z, double regularisation, double resolvent_tau, double turn) except -1 nogil
    cdef int advance(self, const double* z, double regularisation, double turn) except -1 nogil
    cdef int retry(self, double regularisation) except -1 nogil
    cdef int choose(self, bint qr) except -1 nogil
    cdef int factor_system(self) except -1 nogil
    cdef int factor(self) except -1 nogil
    cdef void scale(self, const double* x, const double* y, double factor, double* out) noexcept nogil
    cdef double solve_column(self) except? -1 nogil
    cdef const double* apply_Q(self, const double* u, double mu, bint minus_v) except NULL nogil
    cdef int solve(self, const double* rhs, double* out) except -1 nogil
    cdef int refine(self, const double* rhs, double* out) except -1 nogil
    cdef int linearise(self, bint correct) except -1 nogil
    cdef void move(self, double sigma, double* z, bint from_centre) noexcept nogil
    cdef void damp(self, double* z, double share, double sigma) noexcept nogil
    cdef double mismatch(self, double sigma) except? -1 nogil
    cdef double off_centre(self, const double* residual) except? -1 nogil
    cdef int point(self, Iterate out, bint feasible) except -1 nogil
    cdef int unscale(self, Iterate out) except -1 nogil


cdef LinearSystem factored_system(Csr A, Csr P, int equalities, limits, workers, list terms)
