"""Aggregation multigrid for the stationary vector (Horton and Leutenegger).

A cycle sweeps, solves the chain between groups of states, and scales each group to its new probability.
Nothing is subtracted, so vectors stay positive and the rarest links count in full.
"""

import numpy as np

from fastspn.jit import Floats
from fastspn.markov.acceleration import Change
from fastspn.markov.aggregation import COARSEST, Aggregation, Schedule
from fastspn.markov.chain import Chain, transpose
from fastspn.markov.elimination import eliminate_at_any_cost
from fastspn.markov.iteration import Scheme
from fastspn.markov.sweeps import FLOOR, Equations
from fastspn.markov.wells import coupling
from fastspn.progress import report

# Groups are formed anew when a probability has moved by this factor since they were.
_DRIFT = 10.0
# Probabilities and flows below this may rest on the floor.
_PROPPED = 1e20 * FLOOR
# The coupling down to which a well on the floor is taken for a mere difference of rates.
_SHALLOW = 1e-18
_DRAINING_ROUNDS = 500


class Multigrid(Scheme):
    """Cycles over groups that follow the flows of the current vector.

    Scaling whole groups corrects smooth errors too little, so corrections are raised to the power `boost`.
    Only those that come from two visits are: their error has been squared, and so cannot grow.
    """

    name, depth, patience = "multigrid", 5, 40

    def __init__(self, equations: Equations, boost: float = 1.6) -> None:
        super().__init__(equations)
        self._boost, self._top = boost, _Level(equations, Schedule(), boost)
        self._grouped_by: Floats | None = None
        self._age, self._lifetime = 0, 2

    def step(self, vector: Floats, allowed: int) -> int:
        if self._grouped_by is None:
            self._grouped_by = vector + _PROPPED
        self._top.cycle(vector)
        self._age += 1
        return 1

    def adapt(self, vector: Floats, change: Change, *, finishing: bool) -> bool:
        if self._grouped_by is None or (self._age < self._lifetime and not finishing):
            return False
        drift = (vector + _PROPPED) / self._grouped_by
        if drift.min() > 1 / _DRIFT and drift.max() < _DRIFT:
            return False
        self._top, self._grouped_by = _Level(self.equations, Schedule(), self._boost), None
        self._age, self._lifetime = 0, self._lifetime + 2
        return True

    def hidden(self, vector: Floats, harmless: float) -> float:
        """Cycles see every well, unless the way to it is too rare for doubles."""
        if vector.min() > _PROPPED:
            return 1.0
        shallow = coupling(self.equations, vector, _SHALLOW, _PROPPED) >= _SHALLOW
        return 1.0 if shallow and self._floor_drains(vector) else np.inf

    def _floor_drains(self, vector: Floats) -> bool:
        """Cycles can flatten a well that lies behind the floor. Plain sweeps then keep filling it."""
        vector = vector.copy()
        for rounds in range(1, _DRAINING_ROUNDS):
            before = vector.copy()
            self.equations.sweep(vector)
            self.equations.sweep(vector, backward=True)
            if (vector / before).max() < 1 + 0.05 / rounds and rounds > 2:
                return True
            report("looking for weak coupling", rounds)
        return False


class _Level:
    """A chain and, once a cycle has passed through, the ever smaller chains beneath it."""

    def __init__(self, equations: Equations, above: Schedule, boost: float) -> None:
        self._equations, self._boost = equations, boost
        self._schedule = above.below(equations)
        self._below: tuple[Aggregation, _Level] | None = None

    def cycle(self, vector: Floats) -> None:
        """Improve a positive vector in place, keeping its sum about the same."""
        equations = self._equations
        if equations.size <= COARSEST:
            shares = eliminate_at_any_cost(Chain(transpose(equations.rows))).stationary()
            np.maximum(shares * vector.sum(), FLOOR, out=vector)
            return
        for _ in range(self._schedule.visits):
            equations.sweep(vector)
            self._correct(vector)
            equations.sweep(vector, backward=True)

    def _correct(self, vector: Floats) -> None:
        if self._below is None:
            groups = Aggregation(self._equations.rows, vector)
            equations = Equations(groups.rows, np.empty(groups.size))
            self._below = groups, _Level(equations, self._schedule, self._boost)
        groups, coarse = self._below
        before = groups.sum(vector)
        vector /= groups.spread(before)
        groups.set_rates(vector, outgoing=False)
        coarse._equations.diagonal = groups.column_sums()
        coarse.cycle(masses := before.copy())
        masses *= before.sum() / masses.sum()
        if coarse._schedule.visits > 1:
            masses *= np.clip(masses / before, 0.5, 2) ** (self._boost - 1)
        vector *= groups.spread(masses)
