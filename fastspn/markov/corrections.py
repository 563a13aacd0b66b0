"""Stationary schemes that solve for a correction with a Krylov method.

The unknowns are relative corrections, so that the method's norm weighs rare states like common ones.
"""

import numpy as np

from fastspn.jit import Floats
from fastspn.markov.amg import algebraic_cycle
from fastspn.markov.krylov import Operator, bicgstab, gmres
from fastspn.markov.relaxation import Sweeps
from fastspn.markov.sweeps import FLOOR, Equations
from fastspn.progress import report

# Each solver, and the products that it may spend on one correction.
_SOLVERS = {"gmres": (gmres, 40), "bicgstab": (bicgstab, 400)}
_REDUCTION = 1e-5
_ROUNDING = 1e-15
# A probability that a sweep changes by more than this share is too far off to serve as its own unit.
_UNSETTLED = 0.05


class Krylov(Sweeps):
    """GMRES or BiCGSTAB, preconditioned by a Gauss-Seidel sweep."""

    patience = 40

    def __init__(self, equations: Equations, name: str) -> None:
        super().__init__(equations)
        self.name = name
        self._solve, self._products = _SOLVERS[name.removeprefix("amg-")]
        self._nothing = np.zeros(equations.size)
        self._gain = 0.0

    def step(self, vector: Floats, allowed: int) -> int:
        equations, products = self.equations, 0
        change, largest = np.abs(self._swept(vector) - vector), equations.peers.largest
        units = vector + largest(change.max(initial=0, where=change > _UNSETTLED * vector))
        unrest, total = largest((change / units).max(initial=0)), equations.sum(change) + _ROUNDING / 20
        if unrest > 2 * _ROUNDING:
            apply, right, finish = self._system(vector, units)
            limit, tol = min(self._products, allowed), max(_REDUCTION, _ROUNDING / unrest)
            solution, products, _ = self._solve(apply, right, tol, limit, equations.peers)
            # What overshoots zero is known only to be small, and sweeps will fill it in.
            corrected = np.maximum(vector + units * finish(solution), np.maximum(_REDUCTION * vector, FLOOR))
            corrected *= equations.sum(vector) / equations.sum(corrected)
            self._gain = max(self._gain, equations.sum(np.abs(corrected - vector)) / total)
            vector[:] = corrected
        # A solve that stagnates, or a residual that rounding hides, corrects nothing and looks converged.
        self.doubt = self._gain * total
        return min(allowed, products + super().step(vector, allowed))

    def _system(self, vector: Floats, units: Floats) -> tuple[Operator, Floats, Operator]:
        """An operator, a right side, and what turns their solution into the correction."""

        def apply(correction: Floats) -> Floats:
            return correction - self._swept(correction * units) / units

        return apply, (self._swept(vector) - vector) / units, lambda correction: correction

    def _swept(self, vector: Floats) -> Floats:
        result = vector.copy()
        self.equations.sweep(result, sources=self._nothing)
        report("solving", 0, detail=self.name)
        return result


class AlgebraicKrylov(Krylov):
    """GMRES or BiCGSTAB, preconditioned by pyamg's approximate ideal restriction (Manteuffel et al.)."""

    patience = 15

    def start(self) -> Floats:
        return np.ones(self.equations.size)

    def _system(self, vector: Floats, units: Floats) -> tuple[Operator, Floats, Operator]:
        equations, flows = self.equations, units * self.equations.diagonal
        cycle = algebraic_cycle(equations, units)

        def apply(correction: Floats) -> Floats:
            report("solving", 0, detail=self.name)
            return -equations.residual(units * cycle(correction)) / flows

        return apply, equations.residual(vector) / flows, cycle
