"""The compiled scheme, for operators and directions that are written in Python."""

cimport superscs._numpy as cnp
from superscs._buffers cimport copy, doubles, length, view
from superscs.supermann.scheme cimport Map, Proposer, SuperMann

from superscs.supermann.interfaces import STEP_KINDS, Step


cdef class PythonMap(Map):
    """An `Operator`. The arrays that it is given belong to `workspace`, and it may keep them."""

    cdef object operator, workspace, step

    def __init__(self, operator, Py_ssize_t size, workspace):
        self.operator, self.size, self.alpha, self.workspace = operator, size, operator.alpha, workspace

    cdef cnp.ndarray array(self, const double* data):
        if self.step is not None and data == doubles(self.step, 0):
            return self.step
        return view(data, self.size, self.workspace)

    cdef int evaluate(self, const double* x, double* residual) except -1 nogil:
        with gil:
            self.operator.residual(self.array(x), self.array(residual))
        return 0

    cdef double inner(self, const double* a, const double* b) except? -1 nogil:
        with gil:
            return self.operator.inner(self.array(a), self.array(b))

    cdef const double* trial(self, const double* x, const double* direction, double reach, double* point,
                             double* residual, double* scratch) except NULL nogil:
        with gil:
            self.step = self.operator.trial(self.array(x), self.array(direction), reach, self.array(point),
                                            self.array(residual))
            return doubles(self.step, self.size)


cdef class PythonProposer(Proposer):
    """A `Direction` from `make`, which is called again to forget. It must copy the arrays that it keeps."""

    cdef object make, direction

    def __init__(self, make, Py_ssize_t size):
        self.make, self.direction, self.size = make, make(), size

    cdef int forget(self) except -1 nogil:
        with gil:
            self.direction = self.make()
        return 0

    cdef int suggest(self, const double* x, const double* residual, double* direction) except -1 nogil:
        with gil:
            step = self.direction.propose(view(x, self.size if x else 0, self), view(residual, self.size, self))
            step = cnp.contiguous(step, cnp.NPY_FLOAT64)
            copy(self.size, doubles(step, self.size), direction)
        return 0

    cdef int learn(self, const double* step, const double* change) except -1 nogil:
        with gil:
            self.direction.observe(view(step, self.size, self), view(change, self.size, self))
        return 0


def supermann(operator, cnp.ndarray start, directions, parameters):
    """Yield the start and then every iterate, as a `Step`. The operator was last evaluated at its point."""
    cdef Py_ssize_t size = length(start)
    given = directions
    if not (directions is None or isinstance(directions, Proposer)):
        directions = PythonProposer(lambda: given, size)
    cdef SuperMann scheme = SuperMann(size, directions, parameters)
    cdef PythonMap T = PythonMap(operator, size, scheme.workspace)
    cdef int kind = scheme.start(T, doubles(start, size))
    names = (*STEP_KINDS, "start")
    while True:
        yield Step(names[kind], T.array(scheme.x), T.array(scheme.r), scheme.norm, scheme.length)
        with nogil:
            kind = scheme.step(T)
