"""How a cone tells a factored system about the part of its metric that is not multiplied into A."""

from superscs._buffers cimport view


cdef class ImplicitFactor:
    """That part, as a map on the cone's rows. It is the identity unless `implicit`."""

    cdef int apply(self, double* vector, bint transposed) except -1 nogil:
        return 0

    cdef int pull(self, double* vector, const int* starts) except -1 nogil:
        """The transposed map, for a product with A'. Entries where A, with these `starts`, is empty may be wrong."""
        return self.apply(vector, True)

    cdef int inverse_metrics(self, double* out) except -1 nogil:
        """For a congruence, each block's matrix U with which the inverse metric is X -> U X U."""
        raise NotImplementedError


cdef class Term(Team):
    """What a run of cones adds to the system. Every step does nothing unless it is overridden.

    A term may add `unknowns`, `listed` sparse entries and dense cliques, and keep `entries` of its own.
    """

    def mark(self, nodes):
        """Set a row's node to 0 to make it an unknown, or to ELSEWHERE to take care of it here."""

    def cliques(self, nodes):
        """The sets of unknowns on which `add_to` adds dense blocks, now that `nodes` are numbered."""
        return []

    cdef int list_entries(self, const int* nodes, int first_unknown, int* rows, int* columns) except -1:
        return 0

    cdef int reserve(self, Ldl ldl) except -1:
        """Allocate for the first factorisation."""
        return 0

    cdef int prepare(self) except -1 nogil:
        """Called before A is read for a factorisation."""
        return 0

    cdef int fill(self, double* values, double* diagonal, double* least_pivots) except -1 nogil:
        """Write the listed entries, and mend any unknown's diagonal entry and least pivot."""
        return 0

    cdef int add_to(self, Ldl ldl) except -1 nogil:
        return 0

    cdef int reduce(self, double* rhs) except -1 nogil:
        """Change a right-hand side over (x, y) before a solve."""
        return 0

    cdef int recover(self, const double* rhs, double* solution) except -1 nogil:
        """Complete the solution afterwards. Terms do this in reverse order."""
        return 0


cdef class PythonTerm(Term):
    """A term whose steps are Python methods with a leading underscore, on vectors of this `size`."""

    cdef public Py_ssize_t size

    def take_over(self, nodes):
        """In `mark`: these rows are the term's own business."""
        nodes[:] = ELSEWHERE

    cdef int prepare(self) except -1 nogil:
        with gil:
            self._prepare()
        return 0

    cdef int add_to(self, Ldl ldl) except -1 nogil:
        with gil:
            self._add_to(ldl)
        return 0

    cdef int reduce(self, double* rhs) except -1 nogil:
        with gil:
            self._reduce(view(rhs, self.size, self))
        return 0

    cdef int recover(self, const double* rhs, double* solution) except -1 nogil:
        with gil:
            self._recover(view(rhs, self.size, self), view(solution, self.size, self))
        return 0
