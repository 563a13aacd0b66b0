"""A pyamg hierarchy for the balance equations, with caps on its size."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from fastspn.errors import LimitError
from fastspn.jit import Floats
from fastspn.machine import require_memory
from fastspn.markov.krylov import Operator
from fastspn.markov.sweeps import Equations

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# All levels together hold at most this many times the entries of the first.
_MAX_COMPLEXITY = 6
# A larger last level is smoothed rather than inverted.
_MAX_DENSE = 300
# Restriction solves a dense system over each row's neighbours, and below a short row over theirs too.
_SHORT_ROW, _LONG_ROW, _LONGEST_ROW = 8, 64, 1000


def algebraic_cycle(equations: Equations, units: Floats) -> Operator:
    """A cycle of approximate ideal restriction, for corrections measured in `units`."""
    from pyamg.multilevel import MultilevelSolver
    from pyamg.relaxation.smoothing import change_smoothers

    entries = len(equations.rows.columns) + equations.size
    if _MAX_COMPLEXITY * entries >= 2**31:
        raise LimitError("pyamg cannot index a chain of this size; try the method 'auto'")
    require_memory(30 * _MAX_COMPLEXITY * entries, "algebraic multigrid")
    with warnings.catch_warnings(action="ignore"):
        levels = _levels(_scaled_matrix(equations, units))
        last = "pinv" if levels[-1].A.shape[0] <= _MAX_DENSE else ("gauss_seidel", {"iterations": 4})
        solver = MultilevelSolver(levels, coarse_solver=last)
        change_smoothers(solver, None, ("gauss_seidel", {"sweep": "symmetric"}))
    return solver.aspreconditioner().matvec


def _scaled_matrix(equations: Equations, units: Floats) -> "csr_array":
    """The equations with a unit diagonal, made regular by a leak in the busiest state."""
    from scipy.sparse import csr_array, diags_array

    rows, size = equations.rows, equations.size
    flows, lengths = units * equations.diagonal, np.diff(rows.offsets)
    shares = rows.rates() * units[rows.columns] / np.repeat(flows, lengths)
    shares[np.repeat(lengths > _LONG_ROW, lengths) & (shares < 1 / _LONG_ROW)] = 0
    jumps = csr_array((shares, rows.columns.astype(np.int32), rows.offsets.astype(np.int32)), (size, size))
    jumps.sum_duplicates()
    return csr_array(diags_array(1 + np.eye(1, size, int(flows.argmax()))[0]) - jumps)


def _levels(matrix: "csr_array") -> list[Any]:
    """One level at a time, so that a hierarchy that fills in is cut off before it takes all memory."""
    from pyamg.classical import air_solver

    levels, room = [], _MAX_COMPLEXITY * matrix.nnz
    while True:
        longest = np.diff(matrix.indptr).max()
        sparse = bool(matrix.nnz < _SHORT_ROW * matrix.shape[0] and longest <= _LONG_ROW)
        fine, *coarse = air_solver(
            matrix,
            CF=("RS", {"second_pass": sparse}),
            restrict=("air", {"theta": 0.1, "degree": 2 if sparse else 1}),
            max_levels=2 if longest <= _LONGEST_ROW else 1,
            max_coarse=_MAX_DENSE,
        ).levels
        levels.append(fine)
        room -= matrix.nnz
        if not (coarse and 0 < coarse[0].A.nnz < room and np.isfinite(coarse[0].A.data).all()):
            return levels
        matrix = coarse[0].A
