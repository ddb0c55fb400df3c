"""A left-looking supernodal LDL' without pivoting, for quasi-definite matrices.

Each pivot's sign and least size are known beforehand. One that rounding has pushed below that, or
below the noise of the sums that formed it, is raised, so the factorisation never fails. A panel takes
its updates in a fixed order, so the factor is the same whichever threads compute it.
"""

cimport cython
from cpython.pythread cimport (WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
                               PyThread_release_lock, PyThread_type_lock)
from libc.math cimport fabs
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, carve, doubles, ints, larger, length
from superscs.linalg.ldl.storage cimport BLAS_WORK, Ldl, Panel, Update, is_late
from superscs._floats cimport ROUNDOFF

PIVOT_NOISE = 4 * ROUNDOFF  # a pivot below this share of what was added up to form it has no correct digit
# Multiplications: a product with more than the first looks at the clock, and one with more than the second is split.
cdef double WORTH_A_LOOK = 1e6, LONGEST_PRODUCT = 4e9
cdef int DEEP = 16  # an update of so many columns fills a product by itself, and needs no batch
cdef int LEAST_WIDTH = 4, LEAST_AREA = 48  # of an update, below which packing it costs more than its own loops


cdef enum:
    BATCH = 160  # thin updates are packed side by side until they fill one matrix product
    BLAS_GAIN = 12  # dense products are about this much faster than scattered ones
    LEAF_WIDTH = 4
    WORTH_HALVING = 64  # columns of a squat product, from which a second call costs less than its upper corner


@cython.final
cdef class Tasks:
    """Runs of `sequence` for threads to take in turn, once. No panel may need a later one."""

    cdef list buffers
    cdef int count, taken
    cdef int* sequence
    cdef int* start
    cdef int* task  # of each panel
    cdef PyThread_type_lock* lock  # one for each task, held while it runs, and then one for `taken`

    def __init__(self, cnp.ndarray sequence, cnp.ndarray starts, cnp.ndarray tasks):
        cdef int k, count = length(starts) - 1
        self.buffers = [sequence, starts, tasks]
        self.start = ints(starts, 1)
        self.sequence, self.task = ints(sequence, self.start[count]), ints(tasks, self.start[count])
        self.lock = <PyThread_type_lock*> allocate(self.buffers, count + 1, sizeof(PyThread_type_lock))
        memset(self.lock, 0, (count + 1) * sizeof(PyThread_type_lock))
        self.count = count
        for k in range(count + 1):
            self.lock[k] = PyThread_allocate_lock()
            if self.lock[k] == NULL:
                raise MemoryError("no lock could be allocated")

    def __dealloc__(self):
        cdef int k
        if self.lock:
            for k in range(self.count + 1):
                if self.lock[k]:
                    PyThread_free_lock(self.lock[k])

    cdef int take(self) noexcept nogil:
        """The next task, with its lock held, or -1."""
        cdef int task = -1
        PyThread_acquire_lock(self.lock[self.count], WAIT_LOCK)
        if self.taken < self.count:
            task, self.taken = self.taken, self.taken + 1
            PyThread_acquire_lock(self.lock[task], WAIT_LOCK)
        PyThread_release_lock(self.lock[self.count])
        return task


@cython.final
cdef class Factorer:
    """One thread's workspace. `least_pivots` is read anew by each factorisation."""

    def __init__(self, Ldl ldl, cnp.ndarray least_pivots, double noise=PIVOT_NOISE):
        cdef Py_ssize_t depth = max(BATCH, ldl.widest), tallest = ldl.tallest
        self.ldl, self.buffers, self.noise = ldl, [least_pivots], noise
        self.least, self.pivot = doubles(least_pivots, ldl.size), ldl.pivot
        self.local = <int*> allocate(self.buffers, ldl.size, sizeof(int))
        if ldl.panels == 1:  # it takes no updates
            depth, tallest = ldl.widest // 2 + 1, 0
        cdef Py_ssize_t widest = ldl.widest
        cdef double* cursor = <double*> allocate(self.buffers, (tallest + widest + 1) * depth + (tallest + 1) * widest,
                                                 sizeof(double))
        self.batch, self.weighted = carve(&cursor, tallest * depth), carve(&cursor, widest * depth)
        self.product, self.batch_pivot = carve(&cursor, tallest * widest), carve(&cursor, depth)
        self.mass = cursor

    def factor(self):
        """Factor the loaded matrix in place. Returns the number of pivots that had to be raised."""
        with nogil:
            self.factor_all()
        return self.repaired

    cdef void factor_all(self) noexcept nogil:
        cdef int s
        self.repaired = 0
        for s in range(self.ldl.panels):
            self.form(s, NULL, NULL, NULL)

    def share(self, Tasks tasks):
        """Do the same together with other threads' workspaces."""
        cdef list keep = []
        cdef char* ready = <char*> allocate(keep, tasks.count, 1)
        cdef int task, k
        with nogil:
            memset(ready, 0, tasks.count)
            task = tasks.take()
            while task >= 0:
                ready[task] = True
                for k in range(tasks.start[task], tasks.start[task + 1]):
                    self.form(tasks.sequence[k], tasks.task, tasks.lock, ready)
                PyThread_release_lock(tasks.lock[task])
                task = tasks.take()

    cdef void form(self, int s, const int* task, PyThread_type_lock* lock, char* ready) noexcept nogil:
        """Update and factor one panel. If tasks are given, wait for those not known to be `ready`."""
        cdef Panel* target = self.ldl.panel + s
        cdef Update* update
        cdef Py_ssize_t u
        cdef int i
        if self.ldl.is_cut_short:
            self.batched = 0
            return
        if target.width == 1 and target[1].updates == target.updates:  # a leaf
            self.divide(target, 0, 0)
            return
        memset(self.mass, 0, target.width * sizeof(double))
        if target[1].updates > target.updates:
            for i in range(target.height):
                self.local[target.rows[i]] = i
        for u in range(target.updates, target[1].updates):
            update = self.ldl.update + u
            if task != NULL and not ready[task[update.source]]:
                i = task[update.source]
                PyThread_acquire_lock(lock[i], WAIT_LOCK)
                PyThread_release_lock(lock[i])
                ready[i] = True
            if self.ldl.panel[update.source].width == 1 and update.end - update.begin < 4:
                self.update_by_column(target, self.ldl.panel + update.source, update.begin, update.end)
            else:
                self.update(target, self.ldl.panel + update.source, update.begin, update.end)
        if self.batched:
            self.flush(target)
        self.factor_columns(target, 0, target.width)

    cdef void subtract(self, const double* source, int stride, const double* pivots, int height,
                       int width, int depth, double* target, int target_stride,
                       double keep) noexcept nogil:
        """target = keep target - S D T', for S of height by depth, and T its first `width` rows.

        Entries above the diagonal may be left out.
        """
        cdef int i, k, half = width // 16 * 8
        cdef double minus = -1, work = <double> height * width * depth
        if work > WORTH_A_LOOK and is_late(self.ldl):
            return
        if work > LONGEST_PRODUCT and depth > BATCH:
            half = depth // 2
            self.subtract(source, stride, pivots, height, width, half, target, target_stride, keep)
            self.subtract(source + <Py_ssize_t> half * stride, stride, pivots + half, height, width, depth - half,
                          target, target_stride, 1)
            return
        if width >= WORTH_HALVING and height < 3 * width:
            self.subtract(source, stride, pivots, height, half, depth, target, target_stride, keep)
            self.subtract(source + half, stride, pivots, height - half, width - half, depth,
                          target + half * (<Py_ssize_t> target_stride + 1), target_stride, keep)
            return
        for k in range(depth):
            for i in range(width):
                self.weighted[k * width + i] = source[<Py_ssize_t> k * stride + i] * pivots[k]
        dgemm("N", "T", &height, &width, &depth, &minus, <double*> source, &stride, self.weighted,
              &width, &keep, target, &target_stride)

    cdef void flush(self, Panel* target) noexcept nogil:
        cdef Py_ssize_t first = self.reach.first
        self.subtract(self.batch + first, target.height, self.batch_pivot, self.reach.last_row + 1 - first,
                      self.reach.last_column + 1 - first, self.batched, target.values + first * (target.height + 1),
                      target.height, 1)
        self.batched = 0

    cdef inline void note_reach(self, Reach new) noexcept nogil:
        if self.batched:
            new.first = min(new.first, self.reach.first)
            new.last_column = max(new.last_column, self.reach.last_column)
            new.last_row = max(new.last_row, self.reach.last_row)
        self.reach = new

    cdef inline void update_by_column(self, Panel* target, const Panel* source, int begin, int end) noexcept nogil:
        """`update` for a single column that meets few of the target's, which is the commonest case by far."""
        cdef double pivot = self.pivot[source.first], weight
        cdef double* column
        cdef Py_ssize_t i, j, at
        for j in range(begin, end):
            at, weight = source.rows[j] - target.first, source.values[j] * pivot
            column = target.values + at * target.height
            self.mass[at] += fabs(weight * source.values[j])
            column[at] -= weight * source.values[j]
            for i in range(j + 1, source.height):
                column[self.local[source.rows[i]]] -= weight * source.values[i]

    cdef void update(self, Panel* target, Panel* source, int begin, int end) noexcept nogil:
        """Subtract a factored panel's share. Its rows begin..end-1 are columns of the target."""
        cdef int height = source.height - begin, width = end - begin, depth = source.width, i, j, k
        cdef Py_ssize_t area = <Py_ssize_t> height * width, stride = source.height
        cdef Py_ssize_t full = <Py_ssize_t> target.height * target.width
        cdef int* rows = source.rows + begin
        cdef int* local = self.local
        cdef double* values = source.values + begin
        cdef double* pivots = self.pivot + source.first
        cdef double* column
        cdef double* other
        cdef double a, b
        for k in range(depth):
            for j in range(width):
                self.mass[rows[j] - target.first] += values[k * stride + j] * values[k * stride + j] * fabs(pivots[k])
        if depth >= DEEP and area == full:
            self.subtract(values, stride, pivots, height, width, depth, target.values, height, 1)
        elif width >= LEAST_WIDTH and area >= LEAST_AREA and (full - area) * depth < BLAS_GAIN * area:
            if self.batched + depth > BATCH:
                self.flush(target)
            self.note_reach(Reach(local[rows[0]], local[rows[width - 1]], local[rows[height - 1]]))
            for k in range(depth):
                column = self.batch + <Py_ssize_t> self.batched * target.height
                memset(column, 0, target.height * sizeof(double))
                for i in range(height):
                    column[local[rows[i]]] = values[k * stride + i]
                self.batch_pivot[self.batched] = pivots[k]
                self.batched += 1
        elif depth > 2 and area * depth >= BLAS_WORK:
            self.subtract(values, stride, pivots, height, width, depth, self.product, height, 0)
            for j in range(width):
                column = target.values + <Py_ssize_t> (rows[j] - target.first) * target.height
                other = self.product + <Py_ssize_t> j * height
                for i in range(j, height):
                    column[local[rows[i]]] += other[i]
        else:
            for j in range(width):
                column = target.values + <Py_ssize_t> (rows[j] - target.first) * target.height
                for k in range(0, depth - 1, 2):
                    other = values + k * stride
                    a, b = other[j] * pivots[k], other[stride + j] * pivots[k + 1]
                    for i in range(j, height):
                        column[local[rows[i]]] -= a * other[i] + b * other[stride + i]
                if depth & 1:
                    other = values + (depth - 1) * stride
                    a = other[j] * pivots[depth - 1]
                    for i in range(j, height):
                        column[local[rows[i]]] -= a * other[i]

    cdef void factor_columns(self, Panel* panel, int low, int high) noexcept nogil:
        """Factor columns low..high-1 of a panel, which have all updates from columns before them."""
        cdef Py_ssize_t height = panel.height
        cdef int middle = (low + high) // 2, i, j, k
        cdef double* column
        cdef double* other
        cdef double weight
        if high - low > LEAF_WIDTH and (height - low) * (high - low) * (high - low) > 4 * BLAS_WORK:
            self.factor_columns(panel, low, middle)
            self.subtract(panel.values + low * height + middle, height, self.pivot + panel.first + low,
                          height - middle, high - middle, middle - low,
                          panel.values + middle * height + middle, height, 1)
            self.factor_columns(panel, middle, high)
            return
        for j in range(low, high):
            column = panel.values + j * height
            for k in range(low, j):
                other = panel.values + k * height
                weight = other[j] * self.pivot[panel.first + k]
                for i in range(j, height):
                    column[i] -= weight * other[i]
            weight = self.divide(panel, j, self.noise * self.mass[j])
            for i in range(j + 1, panel.width):
                self.mass[i] += column[i] * column[i] * weight

    cdef inline double divide(self, Panel* panel, Py_ssize_t j, double noise) noexcept nogil:
        """Divide a column that has all its updates by its pivot. Returns the pivot's size."""
        cdef Py_ssize_t i, at = panel.first + j
        cdef double* column = panel.values + j * panel.height
        cdef double least = self.least[self.ldl.order[at]], sign = 1 if least > 0 else -1, size = sign * column[j]
        if not size >= larger(noise, 0.5 * sign * least):
            size = larger(larger(fabs(size), 100 * noise), sign * least)
            self.repaired += 1
        cdef double weight = sign / size
        self.pivot[at], self.ldl.inverse[at] = sign * size, weight
        for i in range(j + 1, panel.height):
            column[i] *= weight
        return size
