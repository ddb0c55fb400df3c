"""A problem made ready for a method: reduced and equilibrated, with its postsolve."""

import math

import numpy as np

cimport cython

from superscs._floats cimport ROUNDOFF
from superscs.presolve.chain cimport chain_of
from superscs.presolve.scaling.balancing cimport balance
from superscs.presolve.scaling.equilibration cimport equilibration
from superscs.problem.matrices cimport first_beyond

from superscs.presolve.far_bounds import far_bounds
from superscs.presolve.noise import noise
from superscs.presolve.psd.chordal import chordal
from superscs.presolve.repairs.convexifying import Convexified
from superscs.presolve.repairs.refinement import Shift, even_scaling, lightening
from superscs.presolve.rules import DECOMPOSITIONS, FOR_ALL_METHODS, FOR_LINEAR_ROWS, FOR_STANDARD_CONES, ON_ROWS
from superscs.presolve.scaling.rescaling import Balance, Rescaling

cdef double FELT = 1e-3  # of the lightest cost
cdef double ROUNDED = 1e4 * ROUNDOFF  # in scaled units, the most that rounding leaves of a cost


@cython.final
@cython.freelist(2)
cdef class Presolved:
    """`chain` takes the caller's `problem` to `scaled`, which a method solves. That too skips the `omitted` rules.
    The `added` ones follow the usual.

    `x_scale`, `s_scale` and `cost` turn scaled entries into unscaled ones. After a rescaling no factors do that
    for s. What does not depend on the data that has changed is kept from a `previous` one.
    """

    def __init__(self, ConeProgram problem not None, bint normalize, workers, Presolved previous=None,
                 omitted=frozenset(), tuple added=()):
        self.problem, self.omitted = problem, omitted
        if problem.is_polyhedral:
            rules = FOR_LINEAR_ROWS
        else:
            rules = FOR_ALL_METHODS if problem.layout.has_expansions else FOR_STANDARD_CONES
        self.chain = chain_of(problem, rules, omitted)
        if self.chain.reduced.layout.has_matrix_cones:
            self.decompose(previous)
        self.chain.extend(added, omitted)
        self.far_bounds = self.chain.applied.get(far_bounds)
        cdef ConeProgram unscaled = self.chain.reduced
        if previous is not None and not unscaled.layout.is_like(previous.unscaled.layout):
            previous = None
        self.unscaled = unscaled
        self.cones = Product(unscaled.layout, workers) if previous is None else previous.cones

        if not normalize:
            self.scaling = DiagonalScaling(unscaled, np.ones(unscaled.n), np.ones(unscaled.m), 1.0)
        elif previous is not None and previous.factors is not None and unscaled.has_matrices_of(previous.unscaled):
            self.factors = previous.factors
            self.scaling = equilibration(unscaled, self.factors, previous.scaling)
        else:
            self.factors = balance(unscaled, self.cones.blocks())
            self.scaling = equilibration(unscaled, self.factors)
        self.chain.append(self.scaling)
        self.scaled, self.x_scale, self.s_scale = self.scaling.reduced, self.scaling.x, self.scaling.s
        self.cost, self.objective_scale = self.scaling.cost, min(self.scaling.cost, 1.0)

    cdef int decompose(self, Presolved previous) except -1:
        """The rules look only at where the data are 0. So what they left whole once is not searched again."""
        cdef ConeProgram whole = self.chain.reduced
        if not (previous is not None and previous.indivisible is not None and whole.has_zeros_of(previous.indivisible)):
            self.chain.extend(DECOMPOSITIONS, self.omitted)
        if self.chain.reduced is whole and self.omitted.isdisjoint(DECOMPOSITIONS):
            self.indivisible = whole
        return 0

    cdef Presolved copy(self):
        """With a chain of its own."""
        cdef Presolved other = Presolved.__new__(Presolved)
        other.problem, other.unscaled, other.scaled = self.problem, self.unscaled, self.scaled
        other.omitted, other.far_bounds, other.cones = self.omitted, self.far_bounds, self.cones
        other.factors, other.scaling = self.factors, self.scaling
        other.x_scale, other.s_scale = self.x_scale, self.s_scale
        other.cost, other.objective_scale, other.blur = self.cost, self.objective_scale, self.blur
        other.is_magnified, other.is_rescaled = self.is_magnified, self.is_rescaled
        other.is_balanced, other.is_loosened, other.unrefined = self.is_balanced, self.is_loosened, self.unrefined
        other.chain = Chain(self.problem)
        other.chain.applied = self.chain.applied
        for link in self.chain.links:
            other.chain.append(link)
        return other

    cpdef ConeProgram with_plain_rows(self):
        """The problem with all its finite bounds as inequalities, and without rows of noise."""
        problem = self.problem
        for rule, link in self.chain.applied.items():
            if rule in ON_ROWS:
                problem = link.reduced
        return problem

    cdef bint is_only_scaled(self) except -1:
        """Whether the postsolve is no more than the factors. Taking out noise changes no point."""
        return len(self.chain.links) == 1 + (noise in self.chain.applied)

    @property
    def is_altered(self):
        return self.is_magnified or self.is_rescaled or self.is_loosened

    @property
    def refinement(self):
        """From the scaled problem of the `unrefined` one to this one's."""
        assert self.unrefined
        chain = Chain(self.unrefined.scaled)
        for link in self.chain.links[len(self.unrefined.chain.links):]:
            chain.append(link)
        return chain

    def after(self, reduction):
        """With the scaled problem in other units, or shifted, or else loosened by a slight change of its data."""
        cdef Presolved presolved = self.copy()
        presolved.chain.append(reduction)
        presolved.scaled = reduction.reduced
        if isinstance(reduction, DiagonalScaling) and not self.is_rescaled:
            presolved.is_magnified, presolved.cost = True, self.cost * reduction.cost
            presolved.x_scale, presolved.s_scale = self.x_scale * reduction.x, self.s_scale * reduction.s
        elif isinstance(reduction, (Rescaling, DiagonalScaling)):
            presolved.is_rescaled = True
            presolved.is_balanced |= isinstance(reduction, Balance)
            presolved.x_scale = self.x_scale * reduction.x
            presolved.cost = self.cost * reduction.cost
            presolved.s_scale = np.ones(len(self.s_scale))
        elif isinstance(reduction, Shift):
            presolved.cones = Product(presolved.scaled.layout, self.cones.workers)
        else:
            presolved.is_loosened = True
        if isinstance(reduction, Convexified):
            presolved.blur = self.cost * reduction.blur
        return presolved

    def refined(self, point, double lightest, double error):
        """For the light parts of a point of the scaled problem. Without costs, a rescaling is all that it takes."""
        scaling = even_scaling(self.scaled, point)
        cdef Presolved even = self.after(scaling), presolved = even
        if lightest < math.inf:
            for link in lightening(
                even.scaled, self.cones, scaling.presolve(point), lightest / scaling.cost, error / scaling.cost
            ):
                presolved = presolved.after(link)
            presolved.unrefined = even
        return presolved

    cpdef bint has_lost_data(self, double lightest) except -1:
        """Whether what was taken for noise could matter beside the lightest cost, which is in the caller's unit."""
        removed = self.chain.applied.get(noise)
        if removed is None:
            return False
        given, kept, scaling = removed.problem, removed.reduced, self.scaling
        felt, has_same_places = FELT * min(lightest, scaling.cost), len(kept.c) == len(scaling.x)
        has_same_places &= chordal not in self.chain.applied
        has_lost_b = kept.b is not given.b and len(kept.b) == len(scaling.s)
        if has_lost_b and first_beyond((given.b - kept.b) / scaling.s, felt / scaling.cost) >= 0:
            return True
        if kept.c is given.c:
            return False
        lost, bounds = given.c - kept.c, self.with_plain_rows().bounds
        if has_same_places and first_beyond(lost * scaling.x, min(felt, ROUNDED * scaling.cost)) >= 0:
            return True
        ends = np.where(lost > 0, bounds.lower, bounds.upper)
        return bool(first_beyond(lost * np.where(np.isfinite(ends), ends, 0.0), felt) >= 0)
