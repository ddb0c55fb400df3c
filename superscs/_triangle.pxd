cpdef Py_ssize_t triangle_size(Py_ssize_t side) noexcept nogil
