"""Stationary schemes that solve for a correction with a Krylov method.

The unknowns are relative corrections, so that the method's norm weighs rare states like common ones.
"""

import warnings
from collections.abc import Callable

import numpy as np

from fastspn.jit import Floats
from fastspn.markov.iteration import Stalled
from fastspn.markov.krylov import Operator, bicgstab, gmres
from fastspn.markov.relaxation import GaussSeidel
from fastspn.markov.sweeps import FLOOR, Equations
from fastspn.progress import report

# Each solver, and the products that it may spend on one correction.
_SOLVERS = {"gmres": (gmres, 40), "bicgstab": (bicgstab, 400)}
_REDUCTION = 1e-5
_ROUNDING = 1e-15
# A probability that a sweep changes by more than this share is too far off to serve as its own unit.
_UNSETTLED = 0.05
_MAX_COMPLEXITY = 6.0
_MAX_DENSE = 300
# Restriction looks two arcs far only from rows shorter than this: from longer ones it fills in the matrix.
_SHORT_ROW = 8


class Krylov(GaussSeidel):
    """GMRES or BiCGSTAB, preconditioned by a Gauss-Seidel sweep."""

    depth, reach, confirmations, patience = 0, 4, 2, 40

    def __init__(self, equations: Equations, name: str) -> None:
        super().__init__(equations)
        self.name = name
        self._solve, self._products = _SOLVERS[name.removeprefix("amg-")]
        self._nothing = np.zeros(equations.size)

    def step(self, vector: Floats, allowed: int) -> int:
        largest, products = self.equations.peers.largest, 0
        change = np.abs(self._swept(vector) - vector)
        units = vector + largest(change.max(initial=0, where=change > _UNSETTLED * vector))
        if (unrest := largest((change / units).max(initial=0))) > 2 * _ROUNDING:
            apply, right, finish = self._system(vector, units)
            limit, tol = min(self._products, allowed), max(_REDUCTION, _ROUNDING / unrest)
            correction, products, _ = self._solve(apply, right, tol, limit, self.equations.peers)
            # What overshoots zero is known only to be small, and sweeps will fill it in.
            np.maximum(
                vector + units * finish(correction), np.maximum(_REDUCTION * vector, FLOOR), out=vector
            )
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
        cycle = _hierarchy(equations, units)

        def apply(correction: Floats) -> Floats:
            report("solving", 0, detail=self.name)
            return -equations.residual(units * cycle(correction)) / flows

        return apply, equations.residual(vector) / flows, cycle


def _hierarchy(equations: Equations, units: Floats) -> Callable[[Floats], Floats]:
    """A cycle for the scaled equations, made regular by a leak in the busiest state, and of bounded size."""
    import scipy.sparse
    from pyamg.classical import air_solver
    from pyamg.multilevel import MultilevelSolver
    from pyamg.relaxation.smoothing import change_smoothers

    rows, flows = equations.rows, units * equations.diagonal
    if len(rows.columns) + equations.size >= 2**31:
        raise Stalled("pyamg cannot index a chain of this size")
    entries = rows.rates() * units[rows.columns] / np.repeat(flows, np.diff(rows.offsets))
    indices = rows.columns.astype(np.int32), rows.offsets.astype(np.int32)
    jumps = scipy.sparse.csr_array((entries, *indices), shape=(equations.size, equations.size))
    jumps.sum_duplicates()
    matrix = scipy.sparse.csr_array(
        scipy.sparse.diags_array(1 + np.eye(1, equations.size, flows.argmax())[0]) - jumps
    )
    levels, room = [], _MAX_COMPLEXITY * matrix.nnz
    with warnings.catch_warnings(action="ignore"):
        # One level at a time, so that a hierarchy that fills in is cut off before it takes all memory.
        while True:
            sparse = matrix.nnz < _SHORT_ROW * matrix.shape[0]
            fine, *coarse = air_solver(
                matrix,
                CF=("RS", {"second_pass": sparse}),
                restrict=("air", {"theta": 0.1, "degree": 2 if sparse else 1}),
                max_levels=2,
                max_coarse=_MAX_DENSE,
            ).levels
            levels.append(fine)
            room -= matrix.nnz
            if not coarse or not 0 < coarse[0].A.nnz < room or not np.isfinite(coarse[0].A.data).all():
                break
            matrix = coarse[0].A
        last = "pinv" if matrix.shape[0] <= _MAX_DENSE else ("gauss_seidel", {"iterations": 4})
        solver = MultilevelSolver(levels, coarse_solver=last)
        change_smoothers(solver, None, ("gauss_seidel", {"sweep": "symmetric"}))
    return solver.aspreconditioner().matvec
