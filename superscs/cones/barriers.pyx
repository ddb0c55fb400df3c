"""The barriers of a whole product of cones, and the metric that they make together."""

cimport cython
from libc.math cimport INFINITY, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, doubles, larger
from superscs.cones.base cimport Barrier
from superscs.cones.composite cimport Product
from superscs cimport _costs as costs
from superscs._floats cimport TINY

from superscs.cones.layout import NO_SIZES
from superscs.linalg.mixing import block_identity


@cython.final
cdef class Barriers(Team):
    """Does one job on every barrier. `runs` pairs each with its first row."""

    def __init__(self, Product cones, list runs):
        cdef int part
        self.enlist(cones.workers, len(runs))
        self.runs, self.buffers, self.work, self.lopsided = runs, [], cones.work, cones.lopsided
        self.barrier = <void**> allocate(self.buffers, self.parts, sizeof(void*))
        self.first_row = <Py_ssize_t*> allocate(self.buffers, self.parts, sizeof(Py_ssize_t))
        self.results = <double*> allocate(self.buffers, self.parts, sizeof(double))
        for part in range(self.parts):
            self.barrier[part], self.first_row[part] = <void*> <Barrier?> runs[part][0], runs[part][1]

    cdef double each(self, Job job, double work) except? -1 nogil:
        """The largest of the results."""
        cdef double result = 0
        cdef int part
        self.job = job
        self.run(work)
        for part in range(self.parts):
            result = larger(self.results[part], result)
        return result

    cdef int work_on(self, int part) except -1 nogil:
        cdef void* run = self.barrier[part]
        cdef Py_ssize_t at = self.first_row[part]
        cdef double result = 0
        if self.job == SMOOTH:
            (<Barrier> run).leeway = self.leeway
            (<Barrier> run).smooth(self.z + at, self.mu, self.dual + at, self.slack + at)
        elif self.job == RECENTRE:
            result = (<Barrier> run).recentre(self.z + at, self.mu, self.least, self.turn, self.dual + at,
                                              self.slack + at)
        elif self.job == MISMATCH:
            result = (<Barrier> run).mismatch(self.z + at, self.total + at, self.mu, self.dual + at, self.slack + at)
        elif self.job == LARGEST:
            result = (<Barrier> run).largest(self.vector + at)
        elif self.job == PULL:
            (<Barrier> run).pull(self.vector + at, self.starts + at)
        else:
            (<Barrier> run).apply(self.vector + at, self.transposed)
        self.results[part] = result
        return 0


@cython.final
cdef class Metric(ImplicitFactor):
    """W^-T is `down` followed by the barriers' implicit factors. The methods are those of a barrier."""

    def __init__(self, Product cones):
        cdef int part
        self.size, self.equalities = cones.size, cones.layout.equalities
        self.down = block_identity(cnp.joined([NO_SIZES, *[run.mixed_rows() for run in cones.runs]]))
        self.down.sort_rows()
        runs = []
        for part in range(cones.parts):
            barrier = cones.runs[part].barrier(self.down.data[self.down.start[cones.first_row[part]]:])
            if barrier is not None:
                runs.append((barrier, cones.first_row[part]))
                self.implicit |= (<Barrier?> barrier).implicit
        self.barriers = Barriers(cones, runs)

    def bind(self, cnp.ndarray z, cnp.ndarray dual, cnp.ndarray slack, cnp.ndarray total):
        """Name the buffers, over the cone's rows, that stand for the barriers' arguments from now on."""
        self.bound = z, dual, slack, total
        self.barriers.z, self.barriers.total = doubles(z, self.size), doubles(total, self.size)
        self.barriers.dual, self.barriers.slack = doubles(dual, self.size), doubles(slack, self.size)
        self.reset()

    def terms(self, A, rest):
        """What the implicit factors add to a factored system. `rest` is A less any columns that are eliminated."""
        kinds = {}
        for run in self.barriers.runs:
            if run[0].implicit:
                kinds.setdefault(type(run[0]), []).append(run)
        return [term for kind, runs in kinds.items() for term in kind.terms(runs, A, rest, self.barriers.workers)]

    def roots(self):
        """For each PSD cone, a matrix R with U = R R'."""
        return [root for run, _ in self.barriers.runs if hasattr(run, "roots") for root in run.roots()]

    def project(self, double mu, bint recentre=False, double least=TINY, double equality=1.0, double leeway=0):
        """`smooth` or `recentre`, for Python code."""
        self.recentre(mu, least, equality, INFINITY) if recentre else self.smooth(mu, leeway)

    def multiply(self, cnp.ndarray vector, bint transposed):
        """`apply`, for Python code."""
        self.apply(doubles(vector, self.size), transposed)

    cdef int reset(self) except -1 nogil:
        cdef int i, p
        for i in range(self.down.rows):
            for p in range(self.down.start[i], self.down.start[i + 1]):
                self.down.value[p] = self.down.index[p] == i
        for i in range(self.barriers.parts):
            (<Barrier> self.barriers.barrier[i]).reset()
        return 0

    cdef void hint(self, const double* z, const double* dual, double mu) noexcept nogil:
        cdef Py_ssize_t part, at
        for part in range(self.barriers.parts):
            at = self.barriers.first_row[part]
            (<Barrier> self.barriers.barrier[part]).hint(z + at, dual + at, mu)

    cdef int smooth(self, double mu, double leeway=0) except -1 nogil:
        self.barriers.mu, self.barriers.leeway = mu, leeway
        self.barriers.each(SMOOTH, self.barriers.work)
        return 0

    cdef int recentre(self, double mu, double least, double equality, double turn) except -1 nogil:
        """`equality` is the metric on the equalities."""
        cdef Py_ssize_t i
        for i in range(self.equalities):
            self.down.value[i] = 1 / sqrt(equality)
        self.barriers.mu, self.barriers.least, self.barriers.turn = mu, least, turn
        return self.barriers.each(RECENTRE, self.barriers.work) > 0

    cdef double mismatch(self, double mu) except? -1 nogil:
        self.barriers.mu = mu
        return self.barriers.each(MISMATCH, self.barriers.work)

    cdef double largest(self, const double* vector) except? -1 nogil:
        self.barriers.vector = <double*> vector
        return self.barriers.each(LARGEST, costs.largest_norm(self.barriers.work))

    cdef void mend_slack(self, const double* scaled, double* slack) noexcept nogil:
        cdef Py_ssize_t part, at
        for part in range(self.barriers.parts):
            at = self.barriers.first_row[part]
            (<Barrier> self.barriers.barrier[part]).mend_slack(scaled + at, slack + at)

    cdef int apply(self, double* vector, bint transposed) except -1 nogil:
        """Multiply in place by the implicit factors."""
        if self.implicit:
            self.barriers.vector, self.barriers.transposed = vector, transposed
            self.barriers.each(APPLY, costs.metric_product(self.barriers.work))
        return 0

    cdef int pull(self, double* vector, const int* starts) except -1 nogil:
        if self.implicit:
            self.barriers.vector, self.barriers.starts = vector, starts
            self.barriers.each(PULL, costs.metric_product(self.barriers.work))
        return 0
