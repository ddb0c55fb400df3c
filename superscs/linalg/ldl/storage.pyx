"""The storage of a supernodal LDL': dense panels of columns, and the updates that each one receives."""

import numpy as np

cimport cython
from libc.string cimport memset

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, doubles, ints, length, longs, view
from superscs._memory cimport new_array
from superscs cimport _costs as costs

cdef Py_ssize_t CLEARED_AT_ONCE = 1 << 22  # entries. The first touch of a large factor's pages takes seconds
cdef double PANEL_OVERHEAD = 10  # in entries, of visiting a panel however small


@cython.final
cdef class Ldl:
    def __init__(self, cnp.ndarray order, cnp.ndarray firsts, cnp.ndarray row_starts, cnp.ndarray rows):
        cdef int size = length(order), panels = length(firsts) - 1
        cdef cnp.int64_t* row_start = longs(row_starts, panels + 1)
        self.buffers = [order, rows]
        self.lay_out(size, ints(order, size), panels, ints(firsts, panels + 1), row_start,
                     ints(rows, row_start[panels]))

    @property
    def ranks(self):
        return cnp.array_on(self.rank, self.size, cnp.NPY_INT32, self.buffers)

    @property
    def stored(self):
        return view(self.values, self.entries, self.buffers)

    cdef int lay_out(self, int size, int* order, int panels, const int* first, const cnp.int64_t* row_start,
                     int* row) except -1:
        cdef int s, k
        cdef Panel* panel
        cdef Py_ssize_t at = 0
        self.size, self.panels, self.order = size, panels, order
        self.panel = <Panel*> allocate(self.buffers, panels + 1, sizeof(Panel))
        self.owner = <int*> allocate(self.buffers, 2 * <Py_ssize_t> size, sizeof(int))
        self.rank = self.owner + size
        for s in range(panels):
            panel = self.panel + s
            panel.first, panel.width = first[s], first[s + 1] - first[s]
            panel.rows, panel.height = row + row_start[s], row_start[s + 1] - row_start[s]
            self.entries += <Py_ssize_t> panel.height * panel.width
            self.tallest, self.widest = max(self.tallest, panel.height), max(self.widest, panel.width)
            for k in range(first[s], first[s + 1]):
                self.owner[k], self.rank[self.order[k]] = s, k
        self.values = <double*> allocate(self.buffers, self.entries + 2 * <Py_ssize_t> size, sizeof(double))
        for s in range(panels):
            self.panel[s].values = self.values + at
            at += <Py_ssize_t> self.panel[s].height * self.panel[s].width
        self.pivot = self.values + self.entries
        self.inverse = self.pivot + size
        return self.list_updates()

    cdef int list_updates(self) except -1:
        cdef Panel* source
        cdef Panel* target
        cdef Py_ssize_t total = 0
        cdef int s, begin, end, filling
        for s in range(self.panels + 1):
            self.panel[s].updates = 0
        for filling in range(2):  # count, and then fill each list from its end
            for s in range(self.panels - 1, -1, -1):
                source, end = self.panel + s, self.panel[s].height
                while end > source.width:
                    target, begin = self.panel + self.owner[source.rows[end - 1]], end - 1
                    while source.rows[begin - 1] >= target.first:
                        begin -= 1
                    target.updates += -1 if filling else 1
                    if filling:
                        self.update[target.updates] = Update(s, begin, end)
                    end = begin
            if not filling:
                for s in range(self.panels + 1):
                    self.panel[s].updates = total = total + self.panel[s].updates
                self.update = <Update*> allocate(self.buffers, total, sizeof(Update))
        return 0

    def tree(self):
        """For each panel: its first descendant, its entries, and about the work of forming it."""
        cdef cnp.ndarray lowest = np.arange(self.panels, dtype=np.int32), prices = np.empty((2, self.panels))
        cdef int* low = ints(lowest, 0)
        cdef double* entries = doubles(prices, 0)
        cdef double* work = entries + self.panels
        cdef Panel* source
        cdef Update* update
        cdef Py_ssize_t s, u
        for s in range(self.panels):
            entries[s] = <double> self.panel[s].height * self.panel[s].width + PANEL_OVERHEAD
            work[s] = costs.panel_factorisation(entries[s], self.panel[s].width)
            for u in range(self.panel[s].updates, self.panel[s + 1].updates):
                update = self.update + u
                source, low[s] = self.panel + update.source, min(low[s], low[update.source])
                work[s] += costs.panel_update(<double> (source.height - update.begin) * (update.end - update.begin),
                                              source.width)
        return lowest, prices[0], prices[1]

    def locate(self, cnp.ndarray rows, cnp.ndarray columns):
        """Where `load` must put the entries at these places, all of them in the analysed pattern."""
        cdef Py_ssize_t count = length(rows), e
        cdef int* row = ints(rows, count)
        cdef int* column = ints(columns, count)
        cdef cnp.ndarray out = new_array(count, cnp.NPY_INT64, 8, False)
        cdef cnp.int64_t* place = longs(out, count)
        cdef int i, j
        cdef Panel* panel
        with nogil:
            for e in range(count):
                i = max(self.rank[row[e]], self.rank[column[e]])
                j = min(self.rank[row[e]], self.rank[column[e]])
                panel = self.panel + self.owner[j]
                place[e] = panel.values - self.values + <Py_ssize_t> (j - panel.first) * panel.height
                place[e] += find(panel, i)
        return out

    def load(self, cnp.ndarray places, cnp.ndarray values):
        """Start a new matrix from one triangle's entries. Repeats add up."""
        cdef Py_ssize_t count = length(places)
        self.load_from(count, longs(places, count), doubles(values, count))

    cdef void load_from(self, Py_ssize_t count, const cnp.int64_t* places, const double* values) noexcept nogil:
        cdef Py_ssize_t e, cleared = 0
        while self.entries - cleared > CLEARED_AT_ONCE:
            memset(self.values + cleared, 0, CLEARED_AT_ONCE * sizeof(double))
            cleared += CLEARED_AT_ONCE
            if is_late(self):
                return
        memset(self.values + cleared, 0, (self.entries - cleared) * sizeof(double))
        for e in range(count):
            self.values[places[e]] += values[e]


cdef Ldl one_panel(int size):
    """A dense factor in the natural order."""
    cdef Ldl ldl = Ldl.__new__(Ldl)
    ldl.buffers = []
    cdef int* order = <int*> allocate(ldl.buffers, size, sizeof(int))
    cdef int[2] first = [0, size]
    cdef cnp.int64_t[2] row_start = [0, size]
    cdef int i
    for i in range(size):
        order[i] = i
    ldl.lay_out(size, order, 1, first, row_start, order)
    return ldl
