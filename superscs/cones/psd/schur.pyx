"""The rows of PSD cones, eliminated through their Schur complement. Each run of blocks may have a thread."""

cimport cython
from libc.math cimport INFINITY

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, carve, clear, copy, ints, length
from superscs.linalg.csr cimport Csr
from superscs.linalg.elimination cimport ELSEWHERE, ImplicitFactor, Term
from superscs.cones.psd.complement cimport Complement
from superscs.linalg.ldl.storage cimport Ldl
from superscs._triangle cimport triangle_size
from superscs cimport _costs as costs

cdef double COPY_COST = 3.0  # of clearing and adding one entry of a thread's own copy of the factor

cdef enum Job:
    ADD
    PULL
    RECOVER


@cython.final
cdef class _Run:
    cdef Csr A
    cdef ImplicitFactor factor
    cdef Complement complement
    cdef int first_row
    cdef Py_ssize_t area
    cdef double work
    cdef double* x
    cdef double* y
    cdef double* metrics
    cdef double* copy  # of the factor's storage, if this run adds to its own

    def __init__(self, Csr A, Csr rest, ImplicitFactor factor, cnp.ndarray sides, int first_row):
        cdef int* side = ints(sides, 0)
        cdef Py_ssize_t k, rows = 0
        for k in range(length(sides)):
            rows += triangle_size(side[k])
            self.area += <Py_ssize_t> side[k] * side[k]
            self.work += costs.congruence(side[k])
        self.A, self.factor, self.first_row = A.row_range(first_row, first_row + rows), factor, first_row
        self.complement = Complement(self.A if rest is A else rest.row_range(first_row, first_row + rows), sides)

    cdef int reserve(self, list buffers, Py_ssize_t copied) except -1:
        cdef double* cursor = <double*> allocate(buffers, self.A.columns + self.A.rows + self.area + copied,
                                                 sizeof(double))
        self.x, self.y = carve(&cursor, self.A.columns), carve(&cursor, self.A.rows)
        self.metrics, self.copy = carve(&cursor, self.area), cursor if copied else NULL
        self.A.sort_rows()
        return self.complement.reserve()

    cdef int work_on(self, Job job, Ldl ldl, double* vector) except -1 nogil:
        cdef double* own = vector + self.A.columns + self.first_row
        cdef int i
        if job == ADD:
            clear(ldl.entries if self.copy else 0, self.copy)
            self.factor.inverse_metrics(self.metrics)
            self.complement.add_to(ldl, self.copy if self.copy else ldl.values, self.metrics)
        elif job == PULL:
            copy(self.A.rows, own, self.y)
            self.factor.pull(self.y, self.A.start)
            self.A.times_transposed(self.y, self.x)
        else:
            self.A.times(vector, self.y)
            self.factor.apply(self.y, False)
            for i in range(self.A.rows):
                own[i] += self.y[i]
        return 0


@cython.final
cdef class Schur(Term):
    """`runs` holds a (scaling, orders, first row) for each. `rest` is A without columns that are eliminated too."""

    cdef list runs, buffers
    cdef void** run_at
    cdef Ldl ldl
    cdef double work
    cdef bint copies
    cdef Job job
    cdef double* vector

    def __init__(self, Csr A, Csr rest, list runs, workers):
        cdef _Run run
        self.enlist(workers, len(runs))
        self.runs, self.buffers, self.work = [_Run(A, rest, *entry) for entry in runs], [], A.nnz
        self.run_at = <void**> allocate(self.buffers, self.parts, sizeof(void*))
        for part, run in enumerate(self.runs):
            self.run_at[<int> part] = <void*> run
            self.work += run.work
            self.factor_work += run.complement.cost

    def mark(self, cnp.ndarray nodes):
        cdef int* node = ints(nodes, 0)
        cdef _Run run
        cdef int i
        for run in self.runs:
            for i in range(run.first_row, run.first_row + run.A.rows):
                node[i] = ELSEWHERE

    def cliques(self, nodes):
        return [clique for run in self.runs for clique in (<_Run> run).complement.cliques]

    cdef int reserve(self, Ldl ldl) except -1:
        """Blocks share variables, so every thread but one adds to a copy."""
        cdef int part
        self.ldl = ldl
        self.copies = self.parts > 1 and self.workers.pays(
            self.factor_work / self.parts - COPY_COST * self.parts * ldl.entries)
        for part in range(self.parts):
            (<_Run> self.run_at[part]).reserve(self.buffers, ldl.entries if self.copies and part else 0)
        return 0

    cdef int work_on(self, int part) except -1 nogil:
        return (<_Run> self.run_at[part]).work_on(self.job, self.ldl, self.vector)

    cdef int add_to(self, Ldl ldl) except -1 nogil:
        cdef double* values
        cdef Py_ssize_t part, i
        self.job = ADD
        self.run(INFINITY if self.copies else 0)
        if self.copies:
            for part in range(1, self.parts):
                values = (<_Run> self.run_at[part]).copy
                for i in range(ldl.entries):
                    ldl.values[i] += values[i]
        return 0

    cdef int reduce(self, double* rhs) except -1 nogil:
        """Move these rows' right-hand side into that of x."""
        cdef double* share
        cdef int part, j
        self.job, self.vector = PULL, rhs
        self.run(self.work)
        for part in range(self.parts):
            share = (<_Run> self.run_at[part]).x
            for j in range((<_Run> self.run_at[part]).A.columns):
                rhs[j] -= share[j]
        return 0

    cdef int recover(self, const double* rhs, double* solution) except -1 nogil:
        """Given x, and these rows' right-hand side in their own place, complete them."""
        self.job, self.vector = RECOVER, solution
        return self.run(self.work)
