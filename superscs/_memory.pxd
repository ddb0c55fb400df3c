cimport cython

cimport superscs._numpy as cnp


@cython.final
@cython.no_gc
cdef class Block:
    cdef void* data
    cdef Py_ssize_t start, end  # its span of the region, if it lies there
    cdef int doublings  # of a line of the cache, which give its size if it is small
    cdef object array  # which owns the memory, if that is large and does not


cdef Block new_block(Py_ssize_t size)
cdef cnp.ndarray new_array(cnp.npy_intp size, int kind, Py_ssize_t itemsize, bint cleared)
