"""The linear system by a sparse LDL' factorisation, analysed once and refactored in place.

The unknowns are x, the longer rows of A, and any that the cones' terms add. Short rows are folded into
the block of x.
"""

cimport cython
from cpython.time cimport perf_counter

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, copy, doubles, ints, larger, longs, new_doubles, new_ints, same_ints
from superscs._counts cimport Counts
from superscs.linalg.csr cimport Csr
from superscs.kkt.base cimport LinearSystem
from superscs.kkt.direct.rows cimport Rows, count_entries, write_pattern
from superscs.linalg.elimination cimport FOLDED, Term
from superscs.linalg.ldl.factor cimport Factorer
from superscs.linalg.ldl.storage cimport Ldl
from superscs.linalg.ldl.triangular cimport Sweep
from superscs cimport _costs as costs

import numpy as np

from superscs._counts import OutOfTime
from superscs.linalg.ldl.analysis import analyse
from superscs.linalg.ldl.shared import SharedFactors

cdef int LONGEST_FOLDED = 3  # minimum degree would eliminate such rows first anyway
GRACE = 0.2  # seconds past the time limit in which a factorisation may still end


class TooLarge(MemoryError):
    """The factor would have more entries than were allowed."""


@cython.final
cdef class Direct(LinearSystem):
    """`terms` are given under a barrier's metric, in which x and the equalities have tiny diagonal entries."""

    name = "sparse-direct-ldl"

    cdef readonly bint is_definite
    cdef object workers, analysis, shared
    cdef list terms, buffers
    cdef void** term
    cdef cnp.ndarray nodes, entry_rows, entry_columns, ranked_array
    cdef int term_count, first_extra, order
    cdef Py_ssize_t listed
    cdef double ldl_work
    cdef double grace
    cdef Ldl ldl
    cdef Rows rows
    cdef Factorer factorer
    cdef Sweep sweep
    cdef cnp.int64_t* places
    cdef double* values
    cdef double* least
    cdef double* ranked
    cdef double* rhs

    def __init__(self, Csr A not None, Csr P not None, int equalities, limits, workers, list terms=None):
        cdef Term term
        cdef int k
        self.A, self.P, self.workers, self.size = A, P, workers, A.columns + A.rows
        self.terms, self.buffers, self.grace = terms or [], [], GRACE
        self.term_count = len(self.terms)
        self.term = <void**> allocate(self.buffers, self.term_count, sizeof(void*))
        for k in range(self.term_count):
            self.term[k] = <void*> <Term?> self.terms[k]
        limits.check_time()
        self.number_unknowns(equalities)
        self.list_entries()
        cliques = [clique for term in self.terms for clique in term.cliques(self.nodes)]
        weak = same_ints(self.order, 0) if terms is None else self.weak_pivots(equalities)
        self.analysis = analyse(weak, self.entry_rows, self.entry_columns, limits, cliques)
        if self.analysis is None or sum([term.entries for term in self.terms]) > limits.entries:
            raise TooLarge(f"the factor would need more than {8e-9 * limits.entries:.1f} GB")
        self.entries = self.analysis.entries
        self.solve_work = costs.sparse_solve(self.entries, self.order, A.nnz)
        self.ldl_work = self.factor_work = costs.sparse_factorisation(self.analysis.flops, self.entries, self.order)
        for term in self.terms:
            self.factor_work += term.factor_work
            self.solve_work += term.solve_work

    cdef int number_unknowns(self, int equalities) except -1:
        self.nodes, self.order = new_ints(self.A.rows), self.A.columns
        cdef int* node = ints(self.nodes, 0)
        cdef Term term
        cdef int i
        for i in range(self.A.rows):
            node[i] = 0 if i < equalities or self.A.start[i + 1] - self.A.start[i] > LONGEST_FOLDED else FOLDED
        for term in self.terms:
            term.mark(self.nodes)
        for i in range(self.A.rows):
            if node[i] == 0:
                node[i] = self.order
                self.order += 1
        self.first_extra, self.is_definite = self.order, self.order == self.A.columns
        return 0

    cdef int list_entries(self) except -1:
        """One triangle's entries: those of P, of A, of each term, and the diagonal."""
        cdef int* node = ints(self.nodes, 0)
        cdef Py_ssize_t from_A = count_entries(self.A, node), at = 0
        cdef Term term
        cdef int i, p
        self.listed = from_A + self.order
        for i in range(self.P.rows):
            for p in range(self.P.start[i], self.P.start[i + 1]):
                self.listed += self.P.index[p] >= i
        for term in self.terms:
            self.listed += term.listed + term.unknowns
        self.entry_rows, self.entry_columns = new_ints(self.listed), new_ints(self.listed)
        cdef int* row = ints(self.entry_rows, 0)
        cdef int* column = ints(self.entry_columns, 0)
        for i in range(self.P.rows):
            for p in range(self.P.start[i], self.P.start[i + 1]):
                if self.P.index[p] >= i:
                    row[at], column[at] = i, self.P.index[p]
                    at += 1
        write_pattern(self.A, node, row + at, column + at)
        at += from_A
        for term in self.terms:
            term.list_entries(node, self.order, row + at, column + at)
            at, self.order = at + term.listed, self.order + term.unknowns
        for i in range(self.order):
            row[at + i] = column[at + i] = i
        return 0

    cdef cnp.ndarray weak_pivots(self, int equalities):
        """Free unknowns, unless P or an eliminated row adds to their diagonal."""
        cdef cnp.ndarray marks = same_ints(self.order, 0)
        cdef int* weak = ints(marks, 0)
        cdef int* node = ints(self.nodes, 0)
        cdef int i, p
        for i in range(self.A.columns + equalities):
            weak[i] = 1
        for i in range(self.A.rows):
            if node[i] < 0:
                for p in range(self.A.start[i], self.A.start[i + 1]):
                    weak[self.A.index[p]] = 0
        for p in range(self.P.nnz):
            weak[self.P.index[p]] = 0
        return marks

    cdef int take_matrices(self, Csr A, Csr P) except -1:
        if self.rows is not None:
            self.rows.A = A
        return LinearSystem.take_matrices(self, A, P)

    def reserve(self):
        """Allocate the factor. The first factorisation does, unless this came before."""
        if self.ldl is not None:
            return
        cdef Ldl ldl = self.analysis.allocate()
        cdef Term term
        cdef int i
        if self.workers.count > 1:
            places = np.concatenate(self.workers.each_span(ldl.locate, (), self.entry_rows, self.entry_columns))
        else:
            places = ldl.locate(self.entry_rows, self.entry_columns)
        least, self.ranked_array = new_doubles(self.order), new_doubles(self.order)
        self.buffers += (places, least)
        self.places, self.least, self.ranked = longs(places, 0), doubles(least, 0), doubles(self.ranked_array, 0)
        self.values = <double*> allocate(self.buffers, self.listed + self.size, sizeof(double))
        self.rhs = self.values + self.listed
        for i in range(self.order):
            self.least[i] = -1 if self.A.columns <= i < self.first_extra else 1
        copy(self.order, self.least, self.values + self.listed - self.order)
        self.rows = Rows(self.A, self.nodes, ldl.ranks)
        if self.workers.count > 1:
            self.shared = SharedFactors(ldl, least, self.ldl_work, self.workers)
        else:
            self.factorer, self.sweep = Factorer(ldl, least), Sweep(ldl, np.arange(ldl.panels, dtype=np.int32), False)
        for term in self.terms:
            term.reserve(ldl)
        self.ldl, self.entry_rows, self.entry_columns = ldl, None, None

    cdef int factor_now(self, Counts counts) except -1 nogil:
        cdef int i, p, k
        if self.ldl is None:
            if perf_counter() > counts.deadline + self.grace:
                raise OutOfTime
            with gil:
                self.reserve()
        for k in range(self.term_count):
            (<Term> self.term[k]).prepare()
        cdef double* out = self.values
        if self.P.nnz:
            for i in range(self.P.rows):
                for p in range(self.P.start[i], self.P.start[i + 1]):
                    if self.P.index[p] >= i:
                        out[0] = self.P.value[p]
                        out += 1
        out = self.rows.fill(out)
        for k in range(self.term_count):
            (<Term> self.term[k]).fill(out, self.values + self.listed - self.order, self.least)
            out += (<Term> self.term[k]).listed
        self.ldl.deadline, self.ldl.is_cut_short = larger(counts.deadline, perf_counter()) + self.grace, False
        self.ldl.load_from(self.listed, self.places, self.values)
        for k in range(self.term_count):
            (<Term> self.term[k]).add_to(self.ldl)
        if self.factorer is not None:
            self.factorer.factor_all()
            self.sweep.pack()
        else:
            with gil:
                self.shared.factor()
        if self.ldl.is_cut_short:
            raise OutOfTime
        counts.factorizations += 1
        return 0

    cdef int solve_now(self, const double* rhs, double* out) except -1 nogil:
        cdef int i, k
        if self.ldl is None:
            raise ValueError("the system has not been factored")
        if self.term_count:
            copy(self.size, rhs, self.rhs)
            rhs = self.rhs
        for k in range(self.term_count):
            (<Term> self.term[k]).reduce(self.rhs)
        self.rows.reduce(rhs, self.ranked)
        for i in range(self.first_extra, self.order):
            self.ranked[self.ldl.rank[i]] = 0
        if self.factorer is not None:
            self.sweep.forward(self.ranked)
            self.sweep.backward(self.ranked)
        else:
            with gil:
                self.shared.solve(self.ranked_array)
        self.rows.expand(self.ranked, rhs, out)
        for k in range(self.term_count - 1, -1, -1):
            (<Term> self.term[k]).recover(rhs, out)
        return 0
