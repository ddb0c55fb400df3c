"""Untie Hermitian variables where their dual form is then the smaller one.

Not under a squared Frobenius norm: there plain Douglas-Rachford is quicker than the spectral elimination at twice the
order.
"""

from superscs.presolve.psd.complement_orders import IN_SIDE, complement_orders, is_smaller, work_of
from superscs.presolve.psd.cones import psd_sides
from superscs.presolve.psd.untying import Untied, hermitian_variables
from superscs.problem.program import ConeProgram

SMALLEST_SIDE = 12  # of a real form that is looked at
WORTHWHILE = 26  # complements that cost less than that of one real form of this order do not repay restating


def hermitian(problem: ConeProgram) -> Untied | None:
    if work_of(psd_sides(problem), IN_SIDE) < WORTHWHILE**IN_SIDE:
        return None
    if not (ties := hermitian_variables(problem, SMALLEST_SIDE)):
        return None
    untied = Untied(problem, ties)
    if (orders := complement_orders(untied.reduced)) is None:
        return None
    tied_orders = orders.primal.copy()
    for some in ties:
        tied_orders[some.blocks] = some.first.shape[1]
    return untied if is_smaller(orders.dual, tied_orders) else None
