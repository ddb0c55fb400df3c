# Pointers into NumPy arrays, checked once a call for type, layout and length. A typed memoryview
# would cost more to acquire than most kernels take on a small problem.

from libc.math cimport fabs
from libc.string cimport memmove, memset

cimport superscs._numpy as cnp
from superscs._memory cimport Block, new_array, new_block


cdef inline void* checked(cnp.ndarray array, int kind, Py_ssize_t size) except NULL:
    if array is None or not (cnp.PyArray_TYPE(array) == kind
                             or cnp.are_equivalent(cnp.PyArray_TYPE(array), kind)):
        raise TypeError("a kernel was given an array of the wrong type")
    if not cnp.PyArray_ISCARRAY_RO(array) or length(array) < size:
        raise ValueError("a kernel was given a short or strided array")
    return cnp.PyArray_DATA(array)


cdef inline double* doubles(cnp.ndarray array, Py_ssize_t size) except NULL:
    return <double*> checked(array, cnp.NPY_FLOAT64, size)


cdef inline int* ints(cnp.ndarray array, Py_ssize_t size) except NULL:
    return <int*> checked(array, cnp.NPY_INT32, size)


cdef inline cnp.int64_t* longs(cnp.ndarray array, Py_ssize_t size) except NULL:
    return <cnp.int64_t*> checked(array, cnp.NPY_INT64, size)


cdef inline cnp.ndarray new_doubles(cnp.npy_intp size):
    return new_array(size, cnp.NPY_FLOAT64, sizeof(double), False)


cdef inline cnp.ndarray zero_doubles(cnp.npy_intp size):
    return new_array(size, cnp.NPY_FLOAT64, sizeof(double), True)


cdef inline cnp.ndarray new_ints(cnp.npy_intp size):
    return new_array(size, cnp.NPY_INT32, sizeof(int), False)


cdef inline cnp.ndarray same_ints(cnp.npy_intp size, int value):
    cdef cnp.ndarray out = new_ints(size)
    cdef int* entry = <int*> cnp.PyArray_DATA(out)
    cdef Py_ssize_t i
    for i in range(size):
        entry[i] = value
    return out


cdef inline void* allocate(list owner, Py_ssize_t count, Py_ssize_t itemsize) except NULL:
    """Memory that lives as long as the list."""
    cdef Block block = new_block(count * itemsize + 8)
    owner.append(block)
    return block.data


cdef inline double* carve(double** cursor, Py_ssize_t size) noexcept nogil:
    """The next `size` entries of a workspace."""
    cursor[0] += size
    return cursor[0] - size


cdef inline cnp.ndarray view(const double* data, cnp.npy_intp size, object owner):
    """An array on this memory, for Python code. It keeps `owner` alive."""
    return cnp.array_on(data, size, cnp.NPY_FLOAT64, owner)


cdef inline cnp.ndarray copy_of(const double* data, Py_ssize_t size):
    cdef cnp.ndarray out = new_doubles(size)
    copy(size, data, <double*> cnp.PyArray_DATA(out))
    return out


cdef inline void copy(Py_ssize_t size, const double* source, double* target) noexcept nogil:
    memmove(target, source, size * sizeof(double))


cdef inline void clear(Py_ssize_t size, double* target) noexcept nogil:
    memset(target, 0, size * sizeof(double))


cdef inline double largest_entry(Py_ssize_t size, const double* vector) noexcept nogil:
    cdef double even = 0, odd = fabs(vector[size - 1]) if size else 0
    cdef Py_ssize_t i
    for i in range(0, size - 1, 2):
        even, odd = larger(even, fabs(vector[i])), larger(odd, fabs(vector[i + 1]))
    return larger(even, odd)


cdef inline Py_ssize_t length(cnp.ndarray array):
    return cnp.PyArray_DIM(array, 0) if cnp.PyArray_NDIM(array) == 1 else cnp.size_of(array)


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double dot(Py_ssize_t size, const double* a, const double* b) noexcept nogil:
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t i = 0
    while i + 4 <= size:
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
        i += 4
    while i < size:
        s0 += a[i] * b[i]
        i += 1
    return (s0 + s2) + (s1 + s3)


cdef inline double gathered_dot(Py_ssize_t size, const double* a, const int* at,
                                const double* x) noexcept nogil:
    cdef double s0 = 0, s1 = 0
    cdef Py_ssize_t i = 0
    while i + 2 <= size:
        s0 += a[i] * x[at[i]]
        s1 += a[i + 1] * x[at[i + 1]]
        i += 2
    if i < size:
        s0 += a[i] * x[at[i]]
    return s0 + s1
