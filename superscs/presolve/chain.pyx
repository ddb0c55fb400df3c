"""A chain of reductions, which is a `Reduction` itself."""

cimport cython


cdef Chain chain_of(ConeProgram problem, tuple rules, omitted):
    """The constructor, for compiled code."""
    cdef Chain chain = Chain.__new__(Chain)
    chain.reduced, chain.links, chain.applied = problem, [], {}
    chain.extend(rules, omitted)
    return chain


@cython.freelist(2)
cdef class Chain:
    """Those of the rules that apply, each to the result of the last."""

    def __init__(self, ConeProgram problem not None, rules=(), omitted=()):
        self.reduced, self.links, self.applied = problem, [], {}
        self.extend(tuple(rules), omitted)

    cdef int extend(self, tuple rules, omitted) except -1:
        for rule in rules:
            if omitted and rule in omitted:
                continue
            link = rule(self.reduced)
            if link is not None:
                self.applied[rule] = link
                self.append(link)
        return 0

    cpdef append(self, link):
        self.links.append(link)
        self.reduced = link.reduced

    def for_vectors(self, b, c):
        cdef Chain chain = Chain(self.reduced)
        for link in self.links:
            chain.append(link.for_vectors(b, c))
            b, c = chain.reduced.b, chain.reduced.c
        return chain

    cpdef presolve(self, point):
        for link in self.links:
            point = link.presolve(point)
        return point

    cpdef postsolve(self, point):
        for link in reversed(self.links):
            point = link.postsolve(point)
        return point
