"""A region of memory that workspaces are cut from, and return to.

A mid-sized solve uses about a hundred arrays. The system's allocator hands their pages back after each solve, and
faulting them in again, one small page at a time, takes up to a quarter of the next. The region keeps its first
pages, and asks for huge ones. Small blocks wait in lists by size instead. So a solve that follows one like it takes no
new memory. Where there is no region, or no room in it, NumPy and Python allocate. The GIL guards it all.
"""

cimport cython
cimport superscs._numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.time cimport perf_counter
from libc.string cimport memmove, memset

cdef extern from *:
    """
    #if defined(__linux__) && !defined(__SANITIZE_ADDRESS__)
    #include <sys/mman.h>
    static char* reserve_pages(size_t size, size_t alignment, size_t small) {
        char* at = mmap(0, size + 2 * alignment, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (at == MAP_FAILED) return 0;
        at += 2 * alignment - (size_t) at % alignment;
        madvise(at, size - small, MADV_HUGEPAGE);
        return at - small;
    }
    #define release_pages(at, size) madvise(at, size, MADV_DONTNEED)
    #define use_small_pages(at, size) madvise(at, size, MADV_NOHUGEPAGE)
    #define fill_pages(at, size) madvise(at, size, 23)  /* MADV_POPULATE_WRITE, which older headers lack */
    #else
    #define reserve_pages(size, alignment, small) 0
    #define release_pages(at, size) 0
    #define use_small_pages(at, size) 0
    #define fill_pages(at, size) 0
    #endif
    """
    char* reserve_pages(size_t size, size_t alignment, size_t small)
    int release_pages(char* at, size_t size)
    int use_small_pages(char* at, size_t size)
    int fill_pages(char* at, size_t size)

cdef enum:
    REGION = 1 << 28
    KEPT = 1 << 25  # free pages beyond these go back to the system
    LEAST = 1 << 12  # bytes of a block in the region
    SIZES = 7  # of smaller ones: a line of the cache, and each double of that
    MOST_SPARES = 128  # of each size, which make a megabyte in all
    LARGEST = 1 << 25
    PAGE = 1 << 12
    HUGE_PAGE = 1 << 21
    IN_SMALL_PAGES = 1 << 20  # the first bytes; clearing one huge page can take ten times as long as a small solve
    AT_IMPORT = IN_SMALL_PAGES + HUGE_PAGE  # the bytes that are touched then
    LINE = 64
    MOST_GAPS = (1 << 15) + 2  # one between each two of the least arrays that fill the region

# Seconds. A huge page usually comes in a tenth of the time of its 512 small ones. But a kernel that must compact its
# memory for it, or get it back from a virtual machine's host, takes up to six times as long as for those.
cdef double SLOW_FAULT = 2e-3

cdef struct Gap:
    Py_ssize_t start, end

cdef char* region = reserve_pages(REGION, HUGE_PAGE, IN_SMALL_PAGES)
cdef Gap gaps[MOST_GAPS]  # the free spans, in order. The last reaches beyond the region
cdef Py_ssize_t count = 1, touched = 0
cdef void* spares[SIZES][MOST_SPARES]
cdef int spare_count[SIZES]
gaps[0] = Gap(0, REGION + LINE)
cdef bint has_huge_pages = True


cdef void try_huge_page(Py_ssize_t first, Py_ssize_t end) noexcept:
    """Fault in the first that starts in this untouched span. If that is slow, the rest of the region does without."""
    global has_huge_pages
    cdef Py_ssize_t page = (first - IN_SMALL_PAGES + (HUGE_PAGE - 1) & -HUGE_PAGE) + IN_SMALL_PAGES
    if not has_huge_pages or page >= end:
        return
    cdef double began = perf_counter()
    region[page] = 0
    if perf_counter() - began > SLOW_FAULT:
        has_huge_pages = False
        use_small_pages(region + page, REGION - page)


cdef void touch(Py_ssize_t end) noexcept:
    """Ask for the new pages up to here in one call. Small ones then come in half the time of their faults.

    A large block is often used only in part, and so gets its pages as it needs them.
    """
    global touched
    cdef Py_ssize_t first = max(touched & -PAGE, <Py_ssize_t> AT_IMPORT)
    if end > first:
        try_huge_page(touched, end)
    if first < end <= first + HUGE_PAGE:
        fill_pages(region + first, end - first)
    touched = end


if region:  # faulting these pages in one by one would take longer than a small solve does
    try_huge_page(0, AT_IMPORT)
    memset(region, 0, AT_IMPORT)


cdef Py_ssize_t take(Py_ssize_t size) noexcept:
    """The start of the first span that fits, or -1."""
    global count
    cdef Py_ssize_t k = 0, start
    while k < count - 1 and gaps[k].end - gaps[k].start < size:
        k += 1
    start = gaps[k].start
    if start + size > REGION:
        return -1
    gaps[k].start += size
    if gaps[k].start == gaps[k].end:
        count -= 1
        memmove(gaps + k, gaps + k + 1, (count - k) * sizeof(Gap))
    return start


cdef void give_back(Gap freed) noexcept:
    global count, touched
    cdef Py_ssize_t first = 0, last, edge
    while gaps[first].end < freed.start:
        first += 1
    last = first  # gaps first..last-1 touch the freed span, and join it
    while last < count and gaps[last].start <= freed.end:
        freed = Gap(min(freed.start, gaps[last].start), max(freed.end, gaps[last].end))
        last += 1
    memmove(gaps + first + 1, gaps + last, (count - last) * sizeof(Gap))
    gaps[first], count = freed, count + first + 1 - last
    edge = max(freed.start - IN_SMALL_PAGES + (HUGE_PAGE - 1) & -HUGE_PAGE, KEPT) + IN_SMALL_PAGES
    if first == count - 1 and touched > edge and not release_pages(region + edge, REGION - edge):
        touched = edge


cdef void* small_memory(int doublings, Py_ssize_t size) except NULL:
    """Without a region none is kept, and it has the exact size, so that a sanitiser sees each stray access."""
    if spare_count[doublings]:
        spare_count[doublings] -= 1
        return spares[doublings][spare_count[doublings]]
    cdef void* memory = PyMem_Malloc(LINE << doublings if region else size)
    if memory == NULL:
        raise MemoryError
    return memory


cdef void put_aside(void* memory, int doublings) noexcept:
    if region and spare_count[doublings] < MOST_SPARES:
        spares[doublings][spare_count[doublings]] = memory
        spare_count[doublings] += 1
    else:
        PyMem_Free(memory)


@cython.final
@cython.no_gc
@cython.freelist(128)
cdef class Block:
    """Memory that lives as long as this object. A small one costs a fraction of what a NumPy array does."""

    def __dealloc__(self):
        if self.end:
            give_back(Gap(self.start, self.end))
        elif self.array is None and self.data:
            put_aside(self.data, self.doublings)


cdef Block lease(Py_ssize_t size, bint cleared):
    """A block in the region, or None."""
    cdef Py_ssize_t extent = size + (LINE - 1) & -LINE
    cdef Py_ssize_t start = take(extent) if region and LEAST <= extent <= LARGEST else -1
    if start < 0:
        return None
    cdef Block block = Block.__new__(Block)
    block.data, block.start, block.end = region + start, start, start + extent
    if cleared and start < touched:
        memset(block.data, 0, min(extent, touched - start))
    if block.end > touched:
        touch(block.end)
    return block


cdef Block new_block(Py_ssize_t size):
    """Of so many bytes, which are not cleared."""
    cdef Block block = lease(size, False) if size >= LEAST else None
    if block is not None:
        return block
    block = Block.__new__(Block)
    if size >= LEAST:
        block.array = cnp.allocated(size, cnp.NPY_UINT8, False)
        block.data = cnp.PyArray_DATA(block.array)
    else:
        while LINE << block.doublings < size:
            block.doublings += 1
        block.data = small_memory(block.doublings, size)
    return block


cdef cnp.ndarray new_array(cnp.npy_intp size, int kind, Py_ssize_t itemsize, bint cleared):
    cdef Block block
    if size * itemsize < LEAST:  # NumPy's own allocation takes twice as long
        block = new_block(size * itemsize)
        if cleared:
            memset(block.data, 0, size * itemsize)
    else:
        block = lease(size * itemsize, cleared)
    return cnp.allocated(size, kind, cleared) if block is None else cnp.array_on(block.data, size, kind, block)


def workspace(Py_ssize_t size):
    """Zeros, for Python code."""
    return new_array(size, cnp.NPY_FLOAT64, sizeof(double), True)


def leased():
    """The bytes of the region that are in use."""
    cdef Py_ssize_t k, free = 0
    for k in range(count):
        free += gaps[k].end - gaps[k].start
    return REGION + LINE - free
