"""What smoothed stages do when their linear algebra runs short of digits.

The floor is the metric on free entries. A high one keeps the factorisation stable, and a low one keeps
the resolvent close to the linear equations. Better solves come first: by QR on a small problem, else by
refinement. The floor is lowered while solves are good, and raised once a stage has failed.
"""

from superscs.conic.smoothed_operator import SmoothedOperator

FIRST_FLOOR, LEAST_FLOOR = 1e-9, 1e-13
FLOOR_STEP = 30.0
BELOW_MU = 1e-5  # a floor that stability does not ask for stays this far below mu
POOR, USELESS = 0.01, 0.5  # relative errors of a solve
SLIP = 0.1  # the share of the residuals that inexact solves may cause
MAX_FAILURES = 4
QR_ENTRIES = 8e6
QR_WORK = 3e6  # always affordable
QR_RATIO = 40.0  # LDL' factorisations that one QR may cost with PSD cones, where refinement helps least


class Precision:
    def __init__(self, operator: SmoothedOperator) -> None:
        self._operator, self.floor, self._failures, self._error = operator, FIRST_FLOOR, 0, 0.0
        self._has_psd = bool(len(operator.problem.layout.s))
        affordable = max(QR_WORK, QR_RATIO * operator.direct.factor_work * self._has_psd)
        self._small = 0 < operator.orthogonal.entries < QR_ENTRIES and operator.orthogonal.factor_work < affordable

    def factor(self) -> bool:
        """Factor for a stage. Returns whether its solves can be used."""
        operator = self._operator
        operator.factor()
        self._error = operator.solve_column()
        if not self._error < POOR and operator.system is operator.direct and not operator.refining:
            self._improve_solves()
            if operator.system is operator.orthogonal:
                operator.factor()
            self._error = operator.solve_column()
        return self._error < USELESS

    def after_success(self) -> None:
        operator = self._operator
        if operator.slip > SLIP and operator.system is operator.direct:
            self._improve_solves()
        if self._failures:
            return
        if operator.system is operator.orthogonal or (self._has_psd and operator.direct.is_definite):
            self.floor = min(self.floor, BELOW_MU * operator.mu)
        elif operator.slip > SLIP and self._error < POOR / 10:
            self.floor = max(self.floor / FLOOR_STEP, LEAST_FLOOR)

    def after_failure(self) -> bool:
        """Returns whether the stage is worth another try."""
        self._failures += 1
        if self._operator.refining:
            self.floor = max(FLOOR_STEP * self.floor, self._operator.mu / FLOOR_STEP**2 * (self.floor < FIRST_FLOOR))
        self._improve_solves()
        return self._failures <= MAX_FAILURES

    def _improve_solves(self) -> None:
        operator = self._operator
        if self._small and operator.system is operator.direct:
            operator.system = operator.orthogonal
        else:
            operator.refining = True
