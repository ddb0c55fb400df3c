"""The only calls through NumPy's table of C functions, which a module must load before it uses one."""

from cpython.ref cimport Py_INCREF


cdef extern from "numpy/ndarrayobject.h":
    enum:
        NPY_ARRAY_IN_ARRAY

    int load_table "_import_array"() except -1
    bint PyArray_EquivTypenums(int kind, int other)
    npy_intp PyArray_SIZE(ndarray array)
    object PyArray_ZEROS(int axes, npy_intp* shape, int kind, bint by_columns)
    object PyArray_EMPTY(int axes, npy_intp* shape, int kind, bint by_columns)
    object PyArray_SimpleNewFromData(int axes, npy_intp* shape, int kind, void* data)
    int PyArray_SetBaseObject(ndarray array, object owner) except -1
    object PyArray_FROM_OTF(object values, int kind, int flags)
    object PyArray_Concatenate(object arrays, int axis)

load_table()


cdef bint are_equivalent(int kind, int other) noexcept:
    return PyArray_EquivTypenums(kind, other)


cdef Py_ssize_t size_of(ndarray array) noexcept:
    return PyArray_SIZE(array)


cdef ndarray allocated(npy_intp size, int kind, bint cleared):
    return PyArray_ZEROS(1, &size, kind, False) if cleared else PyArray_EMPTY(1, &size, kind, False)


cdef ndarray array_on(const void* data, npy_intp size, int kind, object owner):
    """An array on this memory. It keeps `owner` alive."""
    cdef ndarray array = PyArray_SimpleNewFromData(1, &size, kind, <void*> data)
    Py_INCREF(owner)  # NumPy takes this reference over
    PyArray_SetBaseObject(array, owner)
    return array


cdef ndarray contiguous(object values, int kind):
    """A copy only if one is needed. A conversion that would lose something raises a TypeError."""
    return PyArray_FROM_OTF(values, kind, NPY_ARRAY_IN_ARRAY)


cdef ndarray joined(list arrays):
    return PyArray_Concatenate(arrays, 0)
