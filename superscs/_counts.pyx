"""The tally of a solve's operations."""

from libc.math cimport INFINITY


cdef class Counts:
    """`matvecs` are products with A or with A'. Work that `deadline`, by perf_counter, cuts short is the last."""

    def __init__(self, double deadline=INFINITY):
        self.deadline = deadline
