cimport superscs._numpy as cnp


cdef cnp.ndarray new_array(cnp.npy_intp size, int kind, Py_ssize_t itemsize, bint cleared)
