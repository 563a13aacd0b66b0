"""The time until a chain first enters a set of states."""

import math
from functools import cached_property

import numpy as np

from fastspn.jit import Flags, Floats
from fastspn.markov.chain import Chain, Rows
from fastspn.markov.classes import reachable
from fastspn.markov.evolution import Course, Evolution
from fastspn.markov.linear import Estimate, LeakyChain, absorbing


class Passage:
    """The first time T in a target. With `ticks`, rates are probabilities for one step and T counts steps.

    Whether the target can be missed, or reached at all, is decided on the graph and not from rounded numbers.
    """

    def __init__(
        self,
        chain: Chain,
        initial: Floats,
        target: Flags,
        *,
        method: str = "auto",
        tol: float = 1e-10,
        ticks: bool = False,
    ) -> None:
        self._method, self.tol, self.ticks = method, tol, ticks
        visited = reachable(chain.outgoing, initial > 0, within=~target)
        self._chain = _stopped(chain, target).restrict(visited)[0]
        self._initial, self._target = initial[visited], target[visited]
        hopeful = reachable(self._chain.incoming, self._target)
        self._waiting, self.is_sure = hopeful & ~self._target, bool(hopeful.all())
        self._estimates: list[Estimate] = []
        self._times = np.empty(0)
        self._evolution: Evolution | None = None

    @cached_property
    def probability(self) -> float:
        """P(T is finite)."""
        if self.is_sure:
            return 1.0
        return min(1.0, float(self._initial[self._target].sum()) + self._partial_moment(0))

    @cached_property
    def mean(self) -> float:
        """The mean of T given that it is finite, or NaN if it never is."""
        if self.is_sure:
            return self._time_spent(0).sum() if self._waiting.any() else 0.0
        return self._partial_moment(1) / self.probability if self.probability else math.nan

    @cached_property
    def variance(self) -> float:
        """The variance of T given that it is finite, or NaN if it never is."""
        if not self.probability:
            return math.nan
        if self.is_sure and self._waiting.any():
            second = 2 * self._time_spent(1).sum()
        else:
            second = 2 * self._partial_moment(2) / self.probability
        # In steps, the same systems give the mean of T (T + 1).
        return max(0.0, second - self.mean * (self.mean + self.ticks))

    @property
    def method(self) -> str:
        """The methods of the work so far, or else of the mean."""
        return "+".join(dict.fromkeys("+".join(method for method, _ in self._work()).split("+")))

    @property
    def error(self) -> float:
        """The greatest error estimate of that work."""
        return max(error for _, error in self._work())

    def curve(self, kind: str, times: Floats) -> Floats:
        """The "cdf", "sf" or "pdf" of T, as the mean of a reward in the chain that stops in the target."""
        if kind != "pdf":
            return self._means(self._target if kind == "cdf" else ~self._target, times)
        if not self.ticks:
            return self._means(self._entry_rates, times)
        entering = self._means(self._entry_rates, np.maximum(times - 1, 0))
        return np.where(times > 0, entering, self._initial[self._target].sum())

    def _means(self, rewards: Floats | Flags, times: Floats) -> Floats:
        if self._evolution is None or not np.array_equal(times, self._times):
            self._times = times
            self._evolution = Evolution(
                self._chain, self._initial, times, method=self._method, tol=self.tol, ticks=self.ticks
            )
        return self._evolution.means(rewards.astype(float))

    def _work(self) -> list[tuple[str, float]]:
        passes = [self._evolution.latest()] if self._evolution and self._evolution.has_run else []
        if not passes and self._waiting.any():
            self._time_spent(0)
        work: list[Estimate | Course] = [*self._estimates, *passes]
        return [(done.method, done.error) for done in work] or [("graph", 0.0)]

    @cached_property
    def _entry_rates(self) -> Floats:
        rates = np.zeros(len(self._target))
        if not self._target.all():
            rates[~self._target] = self._chain.restrict(~self._target)[1]
        return rates

    @cached_property
    def _system(self) -> LeakyChain:
        return absorbing(self._chain, self._waiting)

    def _time_spent(self, power: int) -> Floats:
        """The integral of t**power / power! times the probability of each waiting state at t."""
        while len(self._estimates) <= power:
            sources = self._estimates[-1].values if self._estimates else self._initial[self._waiting]
            self._estimates.append(self._system.solve_left(sources, tol=self.tol))
        return self._estimates[power].values

    def _partial_moment(self, power: int) -> float:
        """The mean of T**power / power!, with T taken as absent where it is 0 or infinite."""
        if not self._waiting.any():
            return 0.0
        return float(self._time_spent(power) @ self._entry_rates[self._waiting])


def _stopped(chain: Chain, target: Flags) -> Chain:
    """The chain without the moves out of the target."""
    rows = chain.outgoing
    lengths = np.diff(rows.offsets)
    kept = np.repeat(~target, lengths)
    offsets = np.append(0, np.cumsum(np.where(target, 0, lengths)))
    if len(rows.codes):
        return Chain(Rows(offsets, rows.columns[kept], rows.codes[kept], rows.values))
    return Chain(Rows(offsets, rows.columns[kept], rows.codes, rows.values[: len(kept)][kept]))
