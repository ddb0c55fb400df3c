"""Steps as a queue of small tasks, which any number of threads take in turn.

A step has three phases: the windows of x, those of y, and the pieces of the curved cones. Each task does all that its
rows need in one pass. It waits for the phases before its own by spinning, since a thread that slept would wake too
late. It never waits for a task that no thread has taken.
"""

cimport cython

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, doubles, ints, length
from superscs._vectors cimport vectorised
from superscs.cones.base cimport Cone
from superscs.methods.matrix_free.slices cimport WINDOW, Sliced, multiply, real

cdef extern from *:
    """
    #ifdef _WIN32
    #include <windows.h>
    #define add_to(at, amount) InterlockedExchangeAdd64(at, amount)
    #define value_at(at) add_to(at, 0)
    #define give_way() SwitchToThread()
    #else
    #include <sched.h>
    #define add_to(at, amount) __atomic_fetch_add(at, amount, __ATOMIC_ACQ_REL)
    #define value_at(at) __atomic_load_n(at, __ATOMIC_ACQUIRE)
    #define give_way() sched_yield()
    #endif
    """
    long long add_to(long long* at, long long amount) nogil  # returns what was there
    long long value_at(long long* at) nogil
    void give_way() nogil

cpdef enum Line:  # of a table, which has an entry of each for each row
    OFFSET
    STRIDE
    LOWER
    UPPER
    ANCHOR

cpdef enum Phase:
    OF_X
    OF_Y
    OF_CONES

cdef int SPINS = 10_000  # after which a waiting thread lets another have its core


cdef vectorised move(Py_ssize_t size, const real* sums, const real* offset, const real* stride, const real* lower,
                     const real* upper, const real* old, const real* anchor, real share, real* mirror,
                     real* new) noexcept nogil:
    """A projected step, its reflection, and that drawn towards the anchor. With a share under 0, the step alone."""
    cdef Py_ssize_t i
    cdef real moved
    for i in range(size):
        moved = old[i] - stride[i] * (sums[i] + offset[i])
        moved = moved if moved > lower[i] else lower[i]
        moved = moved if moved < upper[i] else upper[i]
        mirror[i] = moved + (moved - old[i])
    if share < 0:
        for i in range(size):
            new[i] = (mirror[i] + old[i]) / 2
    else:
        for i in range(size):
            new[i] = anchor[i] + share * (mirror[i] - anchor[i])


cdef vectorised shift(Py_ssize_t size, const double* pushed, const real* new, double* point) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        point[i] = pushed[i] + new[i]


cdef vectorised reflect(Py_ssize_t size, const double* point, const double* centre, const real* old, const real* anchor,
                        real share, real* new) noexcept nogil:
    cdef Py_ssize_t i
    cdef real moved
    for i in range(size):
        moved = <real> (point[i] - centre[i])
        new[i] = moved if share < 0 else anchor[i] + share * (moved + (moved - old[i]) - anchor[i])


@cython.final
cdef class Half:
    """The rows of x or of y. Each line of `sources` names the window of `table` that each window reads.

    Task k has the windows from `cuts[k]` up to `cuts[k + 1]`. The rows past the `linear` ones are left to their cones.
    """

    cdef readonly Sliced matrix
    cdef readonly cnp.ndarray table, sources, cuts
    cdef Py_ssize_t linear
    cdef void* lines
    cdef int* source
    cdef int* cut

    def __init__(self, Sliced matrix not None, Py_ssize_t linear, cnp.ndarray table, cnp.ndarray sources,
                 cnp.ndarray cuts):
        self.matrix, self.linear, self.table, self.sources, self.cuts = matrix, linear, table, sources, cuts
        self.lines, self.source, self.cut = cnp.PyArray_DATA(table), ints(sources, 0), ints(cuts, 1)


cdef void half_step(Half half, int task, const real* factor, const real* old, real share, real* mirror,
                    real* new) noexcept nogil:
    cdef real sums[WINDOW]
    cdef real unused[WINDOW]
    cdef const real* own[ANCHOR + 1]
    cdef Py_ssize_t window, line, at, size, flat, i, rows = half.matrix.rows, windows = half.matrix.windows
    for window in range(half.cut[task], half.cut[task + 1]):
        at = window * WINDOW
        size = min(<Py_ssize_t> WINDOW, rows - at)
        flat = max(min(size, half.linear - at), 0)
        for line in range(ANCHOR + 1):
            own[line] = <real*> half.lines + line * rows + <Py_ssize_t> WINDOW * half.source[line * windows + window]
        multiply(half.matrix, <int> window, factor, sums)
        move(flat, sums, own[<int> OFFSET], own[<int> STRIDE], own[<int> LOWER], own[<int> UPPER], old + at,
             own[<int> ANCHOR], share, mirror + at if mirror else unused, new + at)
        for i in range(flat, size):
            new[at + i] = old[at + i] - own[<int> STRIDE][i] * sums[i]


@cython.final
cdef class Tasks:
    """`iterates` has two lines, which the steps read and write in turn. All arrays have the matrices' precision.

    `centre` and `pushed` are those of the curved rows, in double precision. The second is where the centre's own step
    leads before its projection. That step stays large at a solution.
    """

    cdef Half x, y
    cdef list kept, cones
    cdef void* iterates
    cdef void* mirror
    cdef double* centre
    cdef double* pushed
    cdef void** cone
    cdef int* first_row
    cdef int ends[OF_CONES + 2]  # of the phases, among the tasks of a step
    cdef long long taken, done, last, has_failed
    cdef bint is_reflected

    def __init__(self, Half x not None, Half y not None, list cones, cnp.ndarray first_rows, cnp.ndarray iterates,
                 cnp.ndarray mirror, cnp.ndarray centre, cnp.ndarray pushed):
        self.x, self.y, self.cones, self.kept = x, y, cones, [first_rows, iterates, mirror, centre, pushed]
        self.iterates, self.mirror = cnp.PyArray_DATA(iterates), cnp.PyArray_DATA(mirror)
        self.centre, self.pushed, self.first_row = doubles(centre, 0), doubles(pushed, 0), ints(first_rows, len(cones))
        self.cone = <void**> allocate(self.kept, len(cones), sizeof(void*))
        for k, cone in enumerate(cones):
            self.cone[k] = <void*> <Cone?> cone
        self.ends[0], self.ends[1] = 0, length(x.cuts) - 1
        self.ends[2] = self.ends[1] + length(y.cuts) - 1
        self.ends[3] = self.ends[2] + len(cones)

    def plan(self, long long step, long long count, bint is_reflected, Phase first=OF_X, Phase last=OF_CONES):
        """So many of Halpern's steps, from this one. One that is not reflected is not drawn to the anchor either."""
        self.taken = self.done = step * self.ends[3] + self.ends[<int> first]
        self.last = (step + count - 1) * self.ends[3] + self.ends[<int> last + 1]
        self.is_reflected, self.has_failed = is_reflected, 0

    def work(self, cnp.ndarray scratch):
        """Take tasks until none is left. The scratch space is the thread's own, with room for any piece."""
        cdef double* room = doubles(scratch, 0)
        try:
            with nogil:
                self.take_all(room)
        except BaseException:
            add_to(&self.has_failed, 1)
            raise

    cdef int take_all(self, double* room) except -1 nogil:
        cdef long long ticket, step, spins
        cdef int task, phase
        while True:
            ticket = add_to(&self.taken, 1)
            if ticket >= self.last:
                return 0
            step, task = ticket // self.ends[3], ticket % self.ends[3]
            phase, spins = (task >= self.ends[1]) + (task >= self.ends[2]), 0
            task -= self.ends[phase]
            while value_at(&self.done) < ticket - task:
                if value_at(&self.has_failed):
                    return 0
                spins += 1
                if spins > SPINS:
                    give_way()
            if self.x.matrix.is_double:
                do_task(self, <double*> self.iterates, step, phase, task, room)
            else:
                do_task(self, <float*> self.iterates, step, phase, task, room)
            add_to(&self.done, 1)


cdef int do_task(Tasks tasks, real* iterates, long long step, int phase, int task, double* room) except -1 nogil:
    cdef Py_ssize_t n = tasks.x.matrix.rows, m = tasks.y.matrix.rows, at, row, size
    cdef real* old = iterates + step % 2 * (n + m)
    cdef real* new = iterates + (1 - step % 2) * (n + m)
    cdef real share = (step + 1.0) / (step + 2.0) if tasks.is_reflected else -1
    if phase == OF_X:
        half_step(tasks.x, task, old, old, share, <real*> tasks.mirror, new)
    elif phase == OF_Y:
        half_step(tasks.y, task, <real*> tasks.mirror, old + n, share, <real*> NULL, new + n)
    else:
        at, size = tasks.first_row[task], (<Cone> tasks.cone[task]).size
        row = tasks.y.linear + at
        shift(size, tasks.pushed + at, new + n + row, room)
        (<Cone> tasks.cone[task]).project_at(room, True)
        reflect(size, room, tasks.centre + at, old + n + row, <real*> tasks.y.lines + <int> ANCHOR * m + row, share,
                new + n + row)
    return 0
