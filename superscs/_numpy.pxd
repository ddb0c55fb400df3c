# The little that kernels need of NumPy. Each would otherwise read all of NumPy's own declarations, which takes longer
# than compiling a small kernel. Only what reads an array's fields belongs in this block: see `_numpy.pyx`.

cdef extern from "numpy/ndarrayobject.h" nogil:
    ctypedef Py_ssize_t npy_intp
    ctypedef long long int64_t "npy_int64"
    ctypedef unsigned long long uint64_t "npy_uint64"
    ctypedef unsigned int uint32_t "npy_uint32"

    enum:
        NPY_FLOAT64, NPY_INT64, NPY_INT32, NPY_UINT8

    ctypedef class numpy.ndarray [object PyArrayObject, check_size ignore]:
        pass

    void* PyArray_DATA(ndarray array)
    int PyArray_TYPE(ndarray array)
    int PyArray_NDIM(ndarray array)
    npy_intp PyArray_DIM(ndarray array, int axis)
    bint PyArray_ISCARRAY_RO(ndarray array)


cdef bint are_equivalent(int kind, int other) noexcept
cdef Py_ssize_t size_of(ndarray array) noexcept
cdef ndarray allocated(npy_intp size, int kind, bint cleared)
cdef ndarray array_on(const void* data, npy_intp size, int kind, object owner)
cdef ndarray contiguous(object values, int kind)
cdef ndarray joined(list arrays)
