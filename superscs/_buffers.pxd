# Pointers into NumPy arrays, checked once a call for type, layout and length. A typed memoryview
# would cost more to acquire than most kernels take on a small problem.

cimport numpy as cnp


cdef inline void* checked(cnp.ndarray array, int kind, Py_ssize_t size) except NULL:
    if array is None or not cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), kind):
        raise TypeError("a kernel was given an array of the wrong type")
    if not cnp.PyArray_ISCARRAY_RO(array) or cnp.PyArray_SIZE(array) < size:
        raise ValueError("a kernel was given a short or strided array")
    return cnp.PyArray_DATA(array)


cdef inline double* doubles(cnp.ndarray array, Py_ssize_t size) except NULL:
    return <double*> checked(array, cnp.NPY_FLOAT64, size)


cdef inline int* ints(cnp.ndarray array, Py_ssize_t size) except NULL:
    return <int*> checked(array, cnp.NPY_INT32, size)


cdef inline cnp.int64_t* longs(cnp.ndarray array, Py_ssize_t size) except NULL:
    return <cnp.int64_t*> checked(array, cnp.NPY_INT64, size)


cdef inline Py_ssize_t length(cnp.ndarray array):
    return cnp.PyArray_SIZE(array)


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
