"""Fill-reducing orders: approximate minimum degree, or minimum fill, on a quotient graph.

An eliminated node becomes an *element*, the list of the variables that it joined into a clique. A
variable's list holds its elements first, then its remaining neighbours. Variables with equal lists
are merged, and `weight` counts the nodes that each stands for.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport perf_counter
from libc.math cimport INFINITY, sqrt
from libc.stdlib cimport free, realloc

cimport superscs._numpy as cnp
from superscs._buffers cimport ints, length, new_ints, same_ints, zero_doubles

from superscs._counts import OutOfTime

cdef double UNWATCHED = 2e6  # the effort between looks at the clock and for Ctrl-C, which is under a tenth of a second
cdef double LOOKS = 32  # at its pace, within its limit of effort. An ordering is given up once that would pass it
cdef int LARGEST_LAST_BLOCK = 10_000  # nodes may end as a dense block, for no effort. A larger takes too long to factor


def adjacency(int size, cnp.ndarray rows, cnp.ndarray columns):
    """The symmetric graph with these edges, without loops or repeats, as (indptr, indices)."""
    cdef Py_ssize_t edges = length(rows), e
    cdef int* row = ints(rows, edges)
    cdef int* column = ints(columns, edges)
    cdef cnp.ndarray indptr = same_ints(size + 1, 0), cursors = new_ints(size + 1)
    cdef int* start = ints(indptr, size + 1)
    cdef int* cursor = ints(cursors, size)
    cdef int i, j, p, first, kept = 0
    for e in range(edges):
        if row[e] != column[e]:
            start[row[e] + 1] += 1
            start[column[e] + 1] += 1
    for i in range(size):
        start[i + 1] += start[i]
        cursor[i] = start[i]
    cdef cnp.ndarray indices = new_ints(start[size])
    cdef int* index = ints(indices, start[size])
    with nogil:
        for e in range(edges):
            i, j = row[e], column[e]
            if i != j:
                index[cursor[i]], index[cursor[j]] = j, i
                cursor[i] += 1
                cursor[j] += 1
        for i in range(size):
            cursor[i] = -1
        for i in range(size):
            first, start[i] = start[i], kept
            for p in range(first, start[i + 1]):
                j = index[p]
                if cursor[j] != i:
                    cursor[j], index[kept] = i, j
                    kept += 1
        start[size] = kept
    return indptr, indices[:kept]


cdef struct Node:
    Py_ssize_t start  # of its list: in `lists` for a variable, in `pool` for an element
    Py_ssize_t outside  # for an element, clock + its weight outside the pivot's; 0 once absorbed
    int count, elements
    int weight  # negated while in the pivot's element; 0 once merged or eliminated
    int degree  # for an element, its weight
    int bucket, before, after
    int chain, tail  # the nodes merged into this one
    int twin, digest  # the hash table of lists


@cython.final
cdef class _Graph:
    cdef int size, left, lowest
    cdef bint by_fill
    cdef object buffers
    cdef Node* node
    cdef int* lists
    cdef int* head
    cdef int* table
    cdef int* pool
    cdef Py_ssize_t used, capacity, clock

    def __init__(self, cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray skipped, cnp.ndarray weak,
                 bint by_fill):
        cdef int size = length(indptr) - 1, i, p, kept = 0
        cdef int* start = ints(indptr, size + 1)
        cdef int* index = ints(indices, start[size])
        cdef int* skip = ints(skipped, size)
        cdef int* waits = ints(weak, size)
        cdef cnp.ndarray nodes = zero_doubles((size + 1) * sizeof(Node) // sizeof(double) + 1)
        cdef cnp.ndarray lists = new_ints(start[size])
        cdef cnp.ndarray heads = same_ints(2 * size + 2, -1)
        self.buffers = nodes, lists, heads
        self.node, self.lists = <Node*> cnp.PyArray_DATA(nodes), ints(lists, 0)
        self.head = ints(heads, 0)
        self.table = self.head + size + 1
        self.size, self.by_fill, self.clock = size, by_fill, 2
        for i in range(size):
            if skip[i]:
                continue
            self.node[i].start = kept
            for p in range(start[i], start[i + 1]):
                self.lists[kept] = index[p]
                kept += not skip[index[p]]
            self.node[i].count = self.node[i].degree = kept - self.node[i].start
            self.node[i].weight, self.node[i].outside = 1, 1
            self.node[i].chain, self.node[i].tail = -1, i
            self.enqueue(i, size if waits[i] else self.node[i].degree)
            self.left += 1

    def __dealloc__(self):
        free(self.pool)

    cdef inline void enqueue(self, int i, int bucket) noexcept nogil:
        cdef Node* v = self.node + i
        v.bucket, v.before, v.after = bucket, -1, self.head[bucket]
        if v.after >= 0:
            self.node[v.after].before = i
        self.head[bucket] = i
        self.lowest = min(self.lowest, bucket)

    cdef inline void dequeue(self, int i) noexcept nogil:
        cdef Node* v = self.node + i
        if v.after >= 0:
            self.node[v.after].before = v.before
        if v.before >= 0:
            self.node[v.before].after = v.after
        else:
            self.head[v.bucket] = v.after

    cdef inline void merge(self, int i, int into) noexcept nogil:
        self.node[self.node[into].tail].chain = i
        self.node[into].tail = self.node[i].tail
        self.node[i].weight = 0

    cdef inline int collect(self, const int* source, int count) noexcept nogil:
        """Append the live variables of a list to the newest element. Returns their weight."""
        cdef int p, i, total = 0
        for p in range(count):
            i = source[p]
            if self.node[i].weight > 0:
                total += self.node[i].weight
                self.node[i].weight = -self.node[i].weight
                self.pool[self.used] = i
                self.used += 1
                self.dequeue(i)
        return total

    cdef void form_element(self, int pivot) noexcept nogil:
        cdef Node* v = self.node + pivot
        cdef Node* element
        cdef int* own = self.lists + v.start
        cdef int p
        self.left -= v.weight
        v.weight, v.start, v.degree = 0, self.used, 0
        for p in range(v.elements):
            element = self.node + own[p]
            if element.outside:
                v.degree += self.collect(self.pool + element.start, element.count)
                element.outside = 0
        v.degree += self.collect(own + v.elements, v.count - v.elements)
        v.count = self.used - v.start

    cdef void measure_elements(self, int pivot) noexcept nogil:
        """For each element that meets the pivot's, find its weight outside of it."""
        cdef Node* v
        cdef Node* element
        cdef int* members = self.pool + self.node[pivot].start
        cdef int p, q
        for p in range(self.node[pivot].count):
            v = self.node + members[p]
            for q in range(v.elements):
                element = self.node + self.lists[v.start + q]
                if element.outside >= self.clock:
                    element.outside += v.weight
                elif element.outside:
                    element.outside = self.clock + element.degree + v.weight

    cdef void prune(self, int pivot, int i) noexcept nogil:
        """Drop from a variable's list what the pivot's element covers, and bound its degree."""
        cdef Node* v = self.node + i
        cdef Node* other
        cdef int* own = self.lists + v.start
        cdef int q, kept = 0, elements
        cdef Py_ssize_t degree = 0
        cdef unsigned int digest = 0
        for q in range(v.elements):
            other = self.node + own[q]
            if other.outside > self.clock:
                degree += other.outside - self.clock
                digest += own[q]
                own[kept] = own[q]
                kept += 1
            else:
                other.outside = 0
        elements = kept
        for q in range(v.elements, v.count):
            other = self.node + own[q]
            if other.weight > 0:
                degree += other.weight
                digest += own[q]
                own[kept] = own[q]
                kept += 1
        if kept == 0:  # nothing but the pivot's element: it leaves with the pivot
            self.node[pivot].degree += v.weight
            self.left += v.weight
            self.merge(i, pivot)
            return
        own[kept] = own[elements]  # the pivot, or an element that it absorbed, has freed this slot
        own[elements] = own[0]
        own[0] = pivot
        v.elements, v.count, v.degree = elements + 1, kept + 1, min(v.degree, degree)
        v.digest = digest % <unsigned int> self.size
        v.twin, self.table[v.digest] = self.table[v.digest], i

    cdef void merge_twins(self, int digest, int* seen) noexcept nogil:
        cdef int i = self.table[digest], j, q
        cdef Node* v
        cdef Node* other
        self.table[digest] = -1
        while i >= 0 and self.node[i].twin >= 0:
            v, j = self.node + i, self.node[i].twin
            if v.weight:
                for q in range(1, v.count):
                    seen[self.lists[v.start + q]] = i
                while j >= 0:
                    other = self.node + j
                    if other.weight and other.count == v.count and other.elements == v.elements:
                        q = 1
                        while q < v.count and seen[self.lists[other.start + q]] == i:
                            q += 1
                        if q == v.count:
                            v.weight += other.weight
                            self.merge(j, i)
                    j = other.twin
                for q in range(1, v.count):
                    seen[self.lists[v.start + q]] = -1
            i = v.twin

    cdef void requeue(self, int pivot) noexcept nogil:
        cdef Node* element = self.node + pivot
        cdef Node* v
        cdef int* members = self.pool + element.start
        cdef int p, score, kept = 0
        cdef double clique
        for p in range(element.count):
            v = self.node + members[p]
            if v.weight:
                v.weight = -v.weight
                score = v.degree = min(v.degree + element.degree, self.left) - v.weight
                if self.by_fill:
                    clique = element.degree - v.weight
                    score = <int> sqrt(max(<double> score * score - clique * clique, 0.0) / v.weight)
                self.enqueue(members[p], score)
                members[kept] = members[p]
                kept += 1
        element.count, self.used = kept, element.start + kept
        element.outside = kept > 0

    cdef int eliminate(self, int* order, int* seen, double max_entries, double max_effort,
                       double deadline) except -1 nogil:
        """Write the order. Returns False once the factor, or the list entries read, pass their limits or are set to."""
        cdef int pivot, p, done = 0, left_at_look = self.left
        cdef int* members
        cdef double entries = 0, effort = 0, effort_at_look = 0, effort_at_clock = 0, pace
        while self.left:
            if self.used + self.size > self.capacity:
                self.capacity = 2 * (self.used + self.size)
                members = <int*> realloc(self.pool, self.capacity * sizeof(int))
                if members == NULL:
                    return False
                self.pool = members
            while self.head[self.lowest] < 0:
                self.lowest += 1
            pivot = self.head[self.lowest]
            self.dequeue(pivot)
            self.form_element(pivot)
            self.measure_elements(pivot)
            members = self.pool + self.node[pivot].start
            for p in range(self.node[pivot].count):
                effort += self.node[members[p]].count
                self.prune(pivot, members[p])
            for p in range(self.node[pivot].count):
                if self.node[members[p]].weight:
                    self.merge_twins(self.node[members[p]].digest, seen)
            self.requeue(pivot)
            self.clock += self.size + 1
            p = pivot
            while p >= 0:
                order[done], p = p, self.node[p].chain
                done += 1
                entries += self.node[pivot].degree
            if entries + 0.5 * self.node[pivot].degree * self.node[pivot].degree > max_entries or effort > max_effort:
                return False
            if effort - effort_at_look > max_effort / LOOKS:
                pace = (effort - effort_at_look) / (left_at_look - self.left)
                if effort + pace * (self.left - LARGEST_LAST_BLOCK) > max_effort:
                    return False
                effort_at_look, left_at_look = effort, self.left
            if effort - effort_at_clock > UNWATCHED:
                effort_at_clock = effort
                with gil:
                    PyErr_CheckSignals()
                    if perf_counter() > deadline:
                        raise OutOfTime
        return True


def minimum_degree(cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray skipped, cnp.ndarray weak,
                   bint by_fill, double max_entries, double max_effort, double deadline=INFINITY):
    """An elimination order of the nodes not skipped, or None if it passes a limit.

    A weak node, whose diagonal entry is tiny, waits until one of its neighbours has gone.
    """
    cdef _Graph graph = _Graph(indptr, indices, skipped, weak, by_fill)
    cdef cnp.ndarray order = new_ints(graph.left), marks = same_ints(graph.size, -1)
    cdef int* target = ints(order, graph.left)
    cdef int* seen = ints(marks, graph.size)
    cdef bint fits
    with nogil:
        fits = graph.eliminate(target, seen, max_entries, max_effort, deadline)
    return order if fits else None
