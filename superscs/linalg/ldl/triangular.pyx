"""Solves with a supernodal LDL', for vectors that hold node i at place `ranks[i]`.

Most columns of a sparse factor are short. In the order of elimination each would wait for the last, and its loop
would be mispredicted. So they are taken by their level in the tree, in runs of one length, from a packed copy.
Columns that end in the same rows, as the samples of a data matrix do, form a dense *block* there, which BLAS takes.
"""

cimport cython
from scipy.linalg.cython_blas cimport dgemv, dtrsv

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, clear, dot, doubles, gathered_dot, ints, length, same_ints
from superscs.linalg.ldl.storage cimport BLAS_WORK, Ldl, Panel

cdef int WIDEST_PLAIN = 32  # up to this, plain loops solve a triangle sooner than BLAS does


cdef enum:
    WIDE = -1  # in place of a length, for a panel that BLAS takes whole
    LONG = 32  # longer columns are not sorted
    BLOCK_ROWS = 6  # the fewest that repay a call to BLAS
    BLOCK_COLUMNS = 12  # likewise
    WIDEST_BLOCK = 256
    OWN_ROWS = 4  # that a column of a block may have beside the shared ones


cdef inline bint is_wide(const Panel* panel) noexcept nogil:
    return panel.width >= 4 and panel.width * panel.height >= BLAS_WORK // 2


cdef void forward_wide(Panel* panel, double* x, double* gathered) noexcept nogil:
    cdef double* column = panel.values
    cdef double* own = x + panel.first
    cdef int* rows = panel.rows
    cdef int i, j, below = panel.height - panel.width, one = 1
    cdef double weight, unit = 1, zero = 0
    if panel.width > WIDEST_PLAIN:
        dtrsv("L", "N", "U", &panel.width, column, &panel.height, own, &one)
    else:
        for j in range(panel.width - 1):
            weight = own[j]
            for i in range(j + 1, panel.width):
                own[i] -= weight * column[j * panel.height + i]
    if below:
        dgemv("N", &below, &panel.width, &unit, column + panel.width, &panel.height, own, &one, &zero, gathered,
              &one)
        for i in range(below):
            x[rows[panel.width + i]] -= gathered[i]


cdef void backward_wide(Panel* panel, const double* inverse, double* x, double* gathered) noexcept nogil:
    cdef double* own = x + panel.first
    cdef int i, j, below = panel.height - panel.width, one = 1
    cdef double unit = 1, minus = -1
    inverse += panel.first
    for j in range(panel.width):
        own[j] *= inverse[j]
    if below:
        for i in range(below):
            gathered[i] = x[panel.rows[panel.width + i]]
        dgemv("T", &below, &panel.width, &minus, panel.values + panel.width, &panel.height, gathered, &one, &unit,
              own, &one)
    if panel.width > WIDEST_PLAIN:
        dtrsv("L", "T", "U", &panel.width, panel.values, &panel.height, own, &one)
    else:
        for j in range(panel.width - 2, -1, -1):
            own[j] -= dot(panel.width - j - 1, panel.values + j * panel.height + j + 1, own + j + 1)


cdef inline void forward_run(int size, int count, const int* column, const int* rows, const double* values,
                             double* x) noexcept nogil:
    cdef Py_ssize_t k, i
    cdef double weight
    for k in range(count):
        weight = x[column[k]]
        for i in range(size):
            x[rows[k * size + i]] -= weight * values[k * size + i]


cdef inline void backward_run(int size, int count, const int* column, const int* rows, const double* values,
                              const double* inverse, double* x) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count - 1, -1, -1):
        x[column[k]] = x[column[k]] * inverse[column[k]] - gathered_dot(size, values + k * size, rows + k * size, x)


cdef void forward_block(Run run, const int* column, const int* rows, double* values, double* x,
                        double* gathered) noexcept nogil:
    cdef int own = run.length - run.shared, one = 1
    cdef double* weights = gathered + run.shared
    cdef double unit = 1, zero = 0
    cdef Py_ssize_t k, i
    for k in range(run.count):
        weights[k] = x[column[k]]
        for i in range(k * run.length, k * run.length + own):
            x[rows[i]] -= weights[k] * values[i]
    dgemv("N", &run.shared, &run.count, &unit, values + own, &run.length, weights, &one, &zero, gathered, &one)
    for i in range(run.shared):
        x[rows[own + i]] -= gathered[i]


cdef void backward_block(Run run, const int* column, const int* rows, double* values, const double* inverse, double* x,
                         double* gathered) noexcept nogil:
    cdef int own = run.length - run.shared, one = 1
    cdef double* sums = gathered + run.shared
    cdef double unit = 1, zero = 0
    cdef Py_ssize_t k, i
    for i in range(run.shared):
        gathered[i] = x[rows[own + i]]
    dgemv("T", &run.shared, &run.count, &unit, values + own, &run.length, gathered, &one, &zero, sums, &one)
    for k in range(run.count - 1, -1, -1):
        sums[k] += gathered_dot(own, values + k * run.length, rows + k * run.length, x)
        x[column[k]] = x[column[k]] * inverse[column[k]] - sums[k]


cdef void sort_by(const int* key, int keys, int count, const int* source, int* target, int* tally) noexcept nogil:
    """A stable sort of items whose keys lie from -1 to keys - 1."""
    cdef int k
    for k in range(keys + 2):
        tally[k] = 0
    for k in range(count):
        tally[min(key[source[k]], keys - 1) + 2] += 1
    for k in range(keys):
        tally[k + 1] += tally[k]
    for k in range(count):
        target[tally[min(key[source[k]], keys - 1) + 1]] = source[k]
        tally[min(key[source[k]], keys - 1) + 1] += 1


@cython.final
cdef class Sweep:
    """One thread's share of a solve: these panels, in rising order. It must `refresh` after each factorisation.

    A sweep that runs `apart` takes whole subtrees, and keeps what they owe to other panels in `owed`.
    """

    def __init__(self, Ldl ldl, cnp.ndarray panels, bint apart):
        self.ldl, self.count, self.chosen, self.buffers = ldl, length(panels), ints(panels, 0), [panels]
        cdef Py_ssize_t room = ldl.tallest + WIDEST_BLOCK
        self.gathered = <double*> allocate(self.buffers, room + apart * ldl.size, sizeof(double))
        if apart:
            self.owed = self.gathered + room
            clear(ldl.size, self.owed)
        self.schedule()

    cdef int schedule(self) except -1:
        """A wide panel is listed by its first column."""
        cdef Ldl ldl = self.ldl
        cdef cnp.ndarray work = same_ints(4 * ldl.size + LONG + 3, 0)
        cdef int* level = ints(work, 0)
        cdef int* lengths = level + ldl.size
        cdef int* by_length = lengths + ldl.size
        cdef int* tally = by_length + ldl.size
        cdef int k, j, above, top = 0
        cdef Panel* panel
        self.item = <int*> allocate(self.buffers, ldl.size, sizeof(int))
        for k in range(self.count):
            panel = ldl.panel + self.chosen[k]
            above = level[panel.first]
            for j in range(1 if is_wide(panel) else panel.width):
                self.item[self.items], level[panel.first + j] = panel.first + j, above
                lengths[panel.first + j] = WIDE if is_wide(panel) else panel.height - j - 1
                self.entries += max(lengths[panel.first + j], 0)
                self.items, above = self.items + 1, above + 1
            if panel.height > panel.width:
                j = ldl.panel[ldl.owner[panel.rows[panel.width]]].first
                level[j] = max(level[j], above)
            top = max(top, above)
        sort_by(lengths, LONG + 1, self.items, self.item, by_length, tally)
        sort_by(level, top, self.items, by_length, self.item, tally)
        self.run = <Run*> allocate(self.buffers, self.items, sizeof(Run))
        self.source = <double**> allocate(self.buffers, self.items, sizeof(double*))
        self.rows = <int*> allocate(self.buffers, self.entries, sizeof(int))
        self.values = <double*> allocate(self.buffers, self.entries, sizeof(double))
        self.list_runs(lengths)
        return 0

    cdef int common_end(self, int column, int other, int most) noexcept nogil:
        """How many of their last rows two columns share."""
        cdef Panel* first = self.ldl.panel + self.ldl.owner[column]
        cdef Panel* second = self.ldl.panel + self.ldl.owner[other]
        cdef int count = 0
        while count < most and first.rows[first.height - 1 - count] == second.rows[second.height - 1 - count]:
            count += 1
        return count

    cdef Run block_from(self, int first, const int* lengths) noexcept nogil:
        """The block that starts with this item, or else a run of the item alone."""
        cdef int size = lengths[self.item[first]], fewest = max(<int> BLOCK_ROWS, size - OWN_ROWS), shared
        cdef Run block = Run(length=size, count=1, shared=size)
        while size >= fewest and block.count < min(self.items - first, <int> WIDEST_BLOCK):
            if lengths[self.item[first + block.count]] != size:
                break
            shared = self.common_end(self.item[first], self.item[first + block.count], block.shared)
            if shared < fewest:
                break
            block.count, block.shared = block.count + 1, shared
        return block if block.count >= BLOCK_COLUMNS else Run(length=size, count=1, shared=0)

    cdef void list_runs(self, const int* lengths) noexcept nogil:
        cdef int* rows = self.rows
        cdef int k, i, size, listed = 0
        cdef Panel* panel
        cdef Run new
        for k in range(self.items):
            size, panel = lengths[self.item[k]], self.ldl.panel + self.ldl.owner[self.item[k]]
            if k == listed:
                new = self.block_from(k, lengths)
                listed += new.count
                if k and not (new.shared or self.run[self.runs - 1].shared) and self.run[self.runs - 1].length == size:
                    self.run[self.runs - 1].count += 1
                else:
                    self.run[self.runs] = new
                    self.runs += 1
            if size == WIDE:
                self.item[k] = panel - self.ldl.panel
                continue
            self.source[k] = panel.values + <Py_ssize_t> (self.item[k] - panel.first + 1) * panel.height - size
            for i in range(size):
                rows[i] = panel.rows[panel.height - size + i]
            rows += size

    cdef void pack(self) noexcept nogil:
        cdef double** source = self.source
        cdef double* values = self.values
        cdef Py_ssize_t r, k, i
        for r in range(self.runs):
            if self.run[r].length > 0:
                for k in range(self.run[r].count):
                    for i in range(self.run[r].length):
                        values[i] = source[k][i]
                    values += self.run[r].length
            source += self.run[r].count

    cdef void forward(self, double* x) noexcept nogil:
        cdef int* item = self.item
        cdef Py_ssize_t at = 0
        cdef int r, k, size, count
        for r in range(self.runs):
            size, count = self.run[r].length, self.run[r].count
            if size == WIDE:
                for k in range(count):
                    forward_wide(self.ldl.panel + item[k], x, self.gathered)
            elif self.run[r].shared:
                forward_block(self.run[r], item, self.rows + at, self.values + at, x, self.gathered)
            elif size == 1:  # the compiler unrolls each of these
                forward_run(1, count, item, self.rows + at, self.values + at, x)
            elif size == 2:
                forward_run(2, count, item, self.rows + at, self.values + at, x)
            elif size == 3:
                forward_run(3, count, item, self.rows + at, self.values + at, x)
            elif size == 4:
                forward_run(4, count, item, self.rows + at, self.values + at, x)
            else:
                forward_run(size, count, item, self.rows + at, self.values + at, x)
            item, at = item + count, at + <Py_ssize_t> count * max(size, 0)

    cdef void backward(self, double* x) noexcept nogil:
        cdef int* item = self.item + self.items
        cdef double* inverse = self.ldl.inverse
        cdef Py_ssize_t at = self.entries
        cdef int r, k, size, count
        for r in range(self.runs - 1, -1, -1):
            size, count = self.run[r].length, self.run[r].count
            item, at = item - count, at - <Py_ssize_t> count * max(size, 0)
            if size == WIDE:
                for k in range(count - 1, -1, -1):
                    backward_wide(self.ldl.panel + item[k], inverse, x, self.gathered)
            elif self.run[r].shared:
                backward_block(self.run[r], item, self.rows + at, self.values + at, inverse, x, self.gathered)
            elif size == 1:
                backward_run(1, count, item, self.rows + at, self.values + at, inverse, x)
            elif size == 2:
                backward_run(2, count, item, self.rows + at, self.values + at, inverse, x)
            elif size == 3:
                backward_run(3, count, item, self.rows + at, self.values + at, inverse, x)
            elif size == 4:
                backward_run(4, count, item, self.rows + at, self.values + at, inverse, x)
            else:
                backward_run(size, count, item, self.rows + at, self.values + at, inverse, x)

    def refresh(self):
        with nogil:
            self.pack()

    def forward_apart(self, cnp.ndarray vector):
        cdef double* x = doubles(vector, self.ldl.size)
        cdef Panel* panel
        cdef int k, i
        if self.owed == NULL:
            raise ValueError("this sweep does not run apart")
        with nogil:
            for k in range(self.count):
                panel = self.ldl.panel + self.chosen[k]
                for i in range(panel.first, panel.first + panel.width):
                    self.owed[i] = x[i]
            self.forward(self.owed)
            for k in range(self.count):
                panel = self.ldl.panel + self.chosen[k]
                for i in range(panel.first, panel.first + panel.width):
                    x[i] = self.owed[i]

    def collect(self, Sweep other not None, cnp.ndarray vector):
        """Add what a sweep that ran apart owes to these panels."""
        cdef double* x = doubles(vector, self.ldl.size)
        cdef Panel* panel
        cdef int k, i
        if other.owed:
            for k in range(self.count):
                panel = self.ldl.panel + self.chosen[k]
                for i in range(panel.first, panel.first + panel.width):
                    x[i], other.owed[i] = x[i] + other.owed[i], 0

    def solve(self, cnp.ndarray vector, bint with_forward):
        cdef double* x = doubles(vector, self.ldl.size)
        with nogil:
            if with_forward:
                self.forward(x)
            self.backward(x)
