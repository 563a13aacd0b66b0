"""The stationary vector of a chain that is spread over ranks, by the one-process schemes."""

import numpy as np

from fastspn.distributed.shard import Shard
from fastspn.errors import ConvergenceError
from fastspn.markov.irreducible import SCHEMES
from fastspn.markov.iteration import Run, Stalled, iterate
from fastspn.markov.stationary import Solution
from fastspn.markov.sweeps import Equations

METHODS = ("auto", "gauss-seidel", "power", "bicgstab", "gmres")
_AUTO = ("gauss-seidel", "gmres")
# A scheme gives up once it is clear that it would need many more steps than this.
_PATIENCE = 5000


def solve_shard(shard: Shard, method: str, run: Run) -> Solution:
    """This rank's share of the stationary vector of an irreducible chain."""
    equations, reasons = Equations(shard.incoming, shard.exit_rates, shard.halo), []
    for name in _AUTO if method == "auto" else [method]:
        try:
            probabilities, error = iterate(SCHEMES[name](equations), run, None, _PATIENCE)
        except Stalled as failure:
            reasons.append(str(failure))
        else:
            residual = equations.sum(np.abs(equations.residual(probabilities)))
            return Solution(probabilities, name, run.iterations, residual, error, tuple(run.history))
    raise ConvergenceError(f"{'; '.join(reasons)}; one process has multigrid and elimination for such chains")
