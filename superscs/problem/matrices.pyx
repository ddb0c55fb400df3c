"""Turn the arrays that a caller may pass into checked private copies."""

import numpy as np
import scipy.sparse as sp

from libc.math cimport fabs, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport copy_of, doubles, ints, larger, largest_entry, length, new_ints, smaller
from superscs._memory cimport Block, new_block
from superscs.linalg.csr cimport Csr, csr_on, new_csr
from libc.float cimport DBL_MAX
from superscs._floats cimport ROUNDOFF

from superscs._checks import WrongType
from superscs.linalg.operators import Abstract

cdef double NEARLY_FULL = 0.9  # an array with this share of nonzeros keeps its zeros too, and so stays dense
cdef double ASYMMETRY = 2e-5  # relative to sqrt(P_ii P_jj); CVXPY takes half as much for symmetric
cdef double ASYMMETRY_NOISE = 1e-8  # relative to the largest entry, though to no more than 1
cdef double DIAGONAL_ROUNDING = 100 * ROUNDOFF  # relative to the larger of P_ii and P_jj
cdef dict COMPRESSED = {sp.csc_matrix: "csc", sp.csc_array: "csc", sp.csr_matrix: "csr", sp.csr_array: "csr"}


cdef bint is_plain(value, int kind):
    """Whether kernels can read this as a vector, as it is."""
    return (type(value) is cnp.ndarray and cnp.PyArray_NDIM(value) == 1 and cnp.PyArray_TYPE(value) == kind
            and cnp.PyArray_ISCARRAY_RO(value) and length(value) <= LARGEST_INDEX)


cpdef Py_ssize_t first_beyond(cnp.ndarray values, double limit=DBL_MAX) except -2:
    """The place of the first entry that is NaN or larger in size than this, or -1."""
    return find_beyond(length(values), doubles(values, 0), limit)


cdef Py_ssize_t find_beyond(Py_ssize_t size, const double* value, double limit) noexcept:
    cdef Py_ssize_t i
    for i in range(size):
        if not fabs(value[i]) <= limit:
            return i
    return -1


def real_array(name, value):
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype.kind in "fiubO":
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise WrongType(f"{name} must hold real numbers: {error}") from None
    raise WrongType(f"{name} must hold real numbers, not {array.dtype}")


cpdef cnp.ndarray vector(name, value, size=None):
    if is_plain(value, cnp.NPY_FLOAT64) and (size is None or size == len(value)):
        return copy_of(doubles(value, 0), length(value))
    if size is None and max(getattr(value, "shape", ()), default=0) > LARGEST_INDEX:
        raise ValueError(f"{name} has shape {value.shape}, beyond the largest index, {LARGEST_INDEX}")
    array = real_array(name, value)
    if array.ndim > 1 and array.size and max(array.shape) != array.size:
        raise ValueError(f"{name} must be a vector, not of shape {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{name} must have {size} entries, not {array.size}")
    return array.reshape(-1)


cpdef Csr matrix(name, value, tuple shape):
    """A copy with sorted indices and summed duplicates. Stored zeros stay, as they shape updates."""
    cdef Csr out
    form = COMPRESSED.get(type(value))
    if type(value) is Csr:  # ours already
        out = value
        check_shape(name, (out.rows, out.columns), shape)
    elif form is None and (type(value) is cnp.ndarray or not sp.issparse(value)):
        out = from_dense(dense_array(name, value, shape))
    else:
        check_shape(name, value.shape, shape)
        if form is None:
            value = compressed(name, value)
            form = value.format
        if form == "csc":
            out = as_stored(name, value, shape[1], shape[0]).transposed()
        else:
            out = as_stored(name, value, shape[0], shape[1]).transposed().transposed()
    cdef Py_ssize_t at = find_beyond(out.nnz, out.value, DBL_MAX)
    if at >= 0:
        raise ValueError(f"{name}[{out.entry_rows()[at]}, {out.index[at]}] is {out.value[at]}")
    out.find_runs()
    return out


cdef cnp.ndarray dense_array(name, value, tuple shape):
    """Of doubles, row after row. It may be the caller's own."""
    if len(getattr(value, "shape", ())) == 2:
        check_shape(name, value.shape, shape)
        if type(value) is cnp.ndarray and cnp.PyArray_TYPE(value) == cnp.NPY_FLOAT64:
            return cnp.contiguous(value, cnp.NPY_FLOAT64)
    value = real_array(name, value)
    if value.size == shape[0] * shape[1] and (value.size == 0 or (value.ndim < 2 and 1 in shape)):
        value = value.reshape(shape)
    check_shape(name, value.shape, shape)
    return value


cdef Csr from_dense(cnp.ndarray array):
    cdef int rows = cnp.PyArray_DIM(array, 0), columns = cnp.PyArray_DIM(array, 1), i, j
    cdef Py_ssize_t size = <Py_ssize_t> rows * columns, count = 0, p
    cdef const double* entry = doubles(array, size)
    for p in range(size):
        count += entry[p] != 0
    cdef bint keeps_zeros = count >= NEARLY_FULL * size
    check_count("the matrix", size if keeps_zeros else count)
    cdef Csr out = new_csr(rows, columns, size if keeps_zeros else count)
    for i in range(rows):
        for j in range(columns):
            if keeps_zeros or entry[j] != 0:
                out.index[out.nnz], out.value[out.nnz] = j, entry[j]
                out.nnz += 1
        out.start[i + 1] = out.nnz
        entry += columns
    return out


cdef compressed(name, value):
    """A SciPy matrix of any format, by rows or by columns."""
    if value.format == "coo":
        for axis, index in enumerate((value.row, value.col)):
            is_inside = not len(index) or 0 <= index.min() <= index.max() < value.shape[axis]
            if len(index) != len(value.data) or not is_inside:
                raise ValueError(f"{name} is malformed: its coordinates do not fit its shape and values")
    elif value.format == "bsr":
        value.copy().check_format()
    return value if value.format in ("csr", "csc") else value.tocsc()


cdef check_shape(name, found, tuple shape):
    if tuple(found) != shape:
        source = "b and c" if name == "A" else "c"
        raise ValueError(f"{name} has shape {tuple(found)}, but must have shape {shape} to match {source}")


cdef check_count(name, Py_ssize_t count):
    if count > LARGEST_INDEX // 4:
        raise ValueError(f"{name} has {count} entries, and at most {LARGEST_INDEX // 4} can be indexed")


cdef Csr as_stored(name, value, Py_ssize_t major, int minor):
    """It may share the caller's arrays."""
    cdef cnp.ndarray starts = narrowed(name, value.indptr), indices = narrowed(name, value.indices)
    data = value.data
    cdef bint is_ready = is_plain(data, cnp.NPY_FLOAT64)
    if length(starts) != major + 1 or not (is_ready or np.ndim(data) == 1):
        raise ValueError(f"{name} is malformed: indptr must have {major + 1} entries, and data must be a vector")
    cdef Py_ssize_t count = ints(starts, 0)[major]
    if not 0 <= count <= min(length(indices), len(data)) or (count and not major):
        raise ValueError(f"{name} is malformed: indptr does not count the entries that it stores")
    check_count(name, count)
    cdef Csr out = csr_on(minor, starts, indices, data if is_ready else real_array(name, data[:count]))
    if fault := out.fault():
        raise ValueError(f"{name} is malformed: {fault}")
    return out


cdef cnp.ndarray narrowed(name, indices):
    """In 32 bits, in which an index that is too large stays too large."""
    if is_plain(indices, cnp.NPY_INT32):
        return indices
    if not is_plain(indices, cnp.NPY_INT64):
        indices = np.asarray(indices)
        if indices.dtype.kind not in "iu" or indices.ndim != 1:
            raise ValueError(f"{name} is malformed: its index arrays must be vectors of integers")
        indices = np.array(indices, dtype=np.int64)
    cdef cnp.int64_t* wide = <cnp.int64_t*> cnp.PyArray_DATA(indices)
    cdef cnp.int64_t too_large = LARGEST_INDEX + 1
    cdef cnp.ndarray out = new_ints(length(indices))
    cdef int* narrow = ints(out, 0)
    cdef Py_ssize_t i
    for i in range(length(out)):
        narrow[i] = <int> min(max(wide[i], -1), too_large)
    return out


cpdef constraint_matrix(value, tuple shape):
    if value is None and 0 in shape:
        return empty(*shape)
    if type(value) in COMPRESSED or not hasattr(value, "rmatvec"):
        return matrix("A", value, shape)
    check_shape("A", value.shape, shape)
    try:
        images = value.matvec(np.ones(shape[1])), value.rmatvec(np.ones(shape[0]))
    except NotImplementedError:
        raise ValueError("a LinearOperator for A needs both matvec and rmatvec") from None
    for image in images:
        if not np.isfinite(real_array("the products of A", image)).all():
            raise ValueError("the products of the LinearOperator A are not finite")
    return Abstract(value)


def empty(int rows, int columns):
    return new_csr(rows, columns, 0)


cpdef Csr symmetric_matrix(value, Py_ssize_t size, bint averaged=False):
    """All of P, from its upper triangle or from the whole of it. If `averaged`, it is (value + value') / 2."""
    if value is None:
        return new_csr(size, size, 0)
    cdef Csr P = matrix("P", value, (size, size))
    if averaged:
        return P.plus_transpose(0.5)
    cdef int i, p
    for i in range(P.rows):
        for p in range(P.start[i], P.start[i + 1]):
            if P.index[p] < i and P.value[p] != 0:
                _check_symmetry(P)
                return P.plus_transpose(0.5)
    return P.plus_transpose(1.0)


cdef _check_symmetry(Csr P):
    """A lower triangle alone is no rounded symmetric matrix, however its diagonal dwarfs it."""
    cdef Csr mirror = P.transposed(), difference
    cdef int i, j, p
    if P.has_pattern_of(mirror):
        difference = mirror
        for p in range(P.nnz):
            difference.value[p] = P.value[p] - mirror.value[p]
    else:
        difference = Csr.from_scipy(P.to_scipy() - mirror.to_scipy())
    cdef Block diagonals = new_block(P.rows * sizeof(double))
    cdef double* diagonal = <double*> diagonals.data
    P.write_diagonal(diagonal)
    for i in range(P.rows):
        diagonal[i] = fabs(diagonal[i])
    cdef double noise = ASYMMETRY_NOISE * smaller(largest_entry(P.nnz, P.value), 1), allowed
    cdef bint is_triangle = not _has_entry_above_diagonal(P)
    for i in range(P.rows):
        for p in range(difference.start[i], difference.start[i + 1]):
            j = difference.index[p]
            if is_triangle:
                allowed = DIAGONAL_ROUNDING * sqrt(diagonal[i] * diagonal[j])
            else:
                allowed = ASYMMETRY * sqrt(diagonal[i] * diagonal[j]) + DIAGONAL_ROUNDING * larger(diagonal[i],
                                                                                                   diagonal[j])
            if fabs(difference.value[p]) > allowed + noise:
                raise ValueError(f"P is not symmetric: P[{i}, {j}] and P[{j}, {i}] differ by "
                                 f"{fabs(difference.value[p]):.3g}. Pass all of a symmetric P, or its upper triangle")


cdef bint _has_entry_above_diagonal(Csr P) noexcept:
    cdef int i, p
    for i in range(P.rows):
        for p in range(P.start[i], P.start[i + 1]):
            if P.index[p] > i and P.value[p] != 0:
                return True
    return False


def fingerprint(matrix):
    """A copy of the contents, since the caller may change them in place. Other formats never compare equal."""
    if type(matrix) is not Csr and COMPRESSED.get(type(matrix)) != "csc":
        return None if matrix is None else object()
    return matrix.indptr.tobytes(), matrix.indices.tobytes(), matrix.data.dtype.char, matrix.data.tobytes()
