"""The steady state of a semi-Markov chain."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array

from fastspn.analysis.embedded import EmbeddedChain
from fastspn.analysis.settings import Settings
from fastspn.analysis.steady_result import SteadyState
from fastspn.analysis.subject import Subject, starting_from, state_vector
from fastspn.errors import ConvergenceError, ModelError, about
from fastspn.jit import Floats
from fastspn.markov.chain import Chain, square_entries
from fastspn.markov.classes import communicating_classes
from fastspn.markov.stationary import Solution, stationary
from fastspn.progress import ProgressOption

_ROW_SUM_TOLERANCE = 1e-9


class SemiMarkovSteadyState(SteadyState):
    """The long-run share of time in each state. A jump to the same state starts a new visit."""

    def __init__(
        self, solution: Solution, jumps: csr_array, sojourns: Floats, visits: Floats, labels: np.ndarray
    ) -> None:
        super().__init__(None, None, solution)
        self._jumps, self._sojourns, self._visits, self._labels = jumps, sojourns, visits, labels

    @property
    def sojourn_times(self) -> Floats:
        """The mean length of a visit to each state, as given."""
        return self._sojourns.copy()

    @cached_property
    def return_times(self) -> Floats:
        """The mean time from the start of one visit to the next. It is infinite unless both are sure."""
        cycles = np.bincount(self._labels, self._visits * self._sojourns)[self._labels]
        return np.divide(cycles, self._visits, out=np.full(len(cycles), np.inf), where=self._visits > 0)

    @cached_property
    def embedded(self) -> EmbeddedChain:
        """The jump chain and its stationary distribution."""
        return EmbeddedChain(self._visits, self._jumps, None, self._sojourns == 0)


def semi_markov(
    jumps: Any,
    sojourns: ArrayLike,
    *,
    method: str = "auto",
    tol: float = 1e-10,
    initial: Any = None,
    max_iterations: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> SteadyState:
    """The steady state of a chain that jumps by a stochastic matrix, after a sojourn of any distribution.

    Only the mean `sojourns` matter, and some may be 0. The options are those of `steady_state`.
    """
    with about("jumps"):
        matrix = _stochastic(jumps)
    with about("sojourns"):
        means = state_vector(sojourns, matrix.shape[0])
        if means.min() < 0:
            raise ModelError(
                f"state {means.argmin()} has the mean sojourn {means.min():g}, which is negative"
            )
    # As a Markov chain with the same means, so that the solver's error is one in time and not in visits.
    stays = np.where(means > 0, means, means.min(initial=means.max() or 1, where=means > 0))
    rates = (diags_array(1 / stays) @ matrix).tocoo()
    chain = Chain.from_entries(len(means), rates.row, rates.col, rates.data)
    with Settings(threads, progress).applied():
        start = starting_from(Subject(chain, np.eye(1, len(means))[0]), initial).initial
        solution = stationary(chain, start, method=method, tol=tol, max_iterations=max_iterations)
        labels = communicating_classes(chain.outgoing).labels
    shares = solution.probabilities
    masses, timed = np.bincount(labels, shares), np.bincount(labels, shares * (means > 0))
    if (timeless := (masses > 0) & (np.bincount(labels, means) == 0)).any():
        raise ModelError(f"timeless trap: from state {timeless[labels].argmax()} on, every sojourn is 0")
    if ((masses > 0) & (timed == 0)).any():
        raise ConvergenceError("the states that take time are too rare for double precision")

    def within_classes(weights: Floats) -> Floats:
        totals = np.bincount(labels, weights)
        return weights / np.where(totals > 0, totals, 1)[labels] * masses[labels]

    error = solution.error * float((masses / np.where(timed > 0, timed, 1)).max())
    solution = solution._replace(probabilities=within_classes(shares * (means > 0)), error=error)
    return SemiMarkovSteadyState(solution, matrix, means, within_classes(shares / stays), labels)


def _stochastic(jumps: Any) -> csr_array:
    entries, precision = square_entries(jumps, "a jump matrix")
    if len(bad := np.flatnonzero(~(entries.data >= 0))):
        raise ModelError(f"row {entries.row[bad[0]]} has the probability {entries.data[bad[0]]}")
    sums = entries.sum(axis=1)
    if len(bad := np.flatnonzero(~(np.abs(sums - 1) <= max(_ROW_SUM_TOLERANCE, 16 * precision)))):
        raise ModelError(f"row {bad[0]} sums to {sums[bad[0]]:.10g}, but probabilities sum to 1")
    return csr_array(diags_array(1 / sums) @ entries)
