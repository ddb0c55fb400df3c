"""The tally of a solve's operations."""

cimport cython
from libc.math cimport INFINITY


class OutOfTime(Exception):
    """The time limit has passed, so an analysis is not begun, or a factorisation is given up."""


@cython.freelist(2)
cdef class Counts:
    """`matvecs` are products with A or with A'. Work that `deadline`, by perf_counter, cuts short is the last."""

    def __init__(self, double deadline=INFINITY):
        self.deadline = deadline
