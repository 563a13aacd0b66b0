"""The law of the time average of a reward: its mean, moments, distribution and moment bounds."""

import math
from functools import cached_property

import numpy as np

from fastspn.jit import Floats
from fastspn.markov.chain import Chain
from fastspn.markov.classes import reachable
from fastspn.markov.evolution import Evolution
from fastspn.markov.journey import EPSILON
from fastspn.markov.moment_bounds import MomentProblem
from fastspn.markov.moments import Moments, average_moments
from fastspn.markov.passage import Passage
from fastspn.markov.performability import Levels, exceedance

# Moment bounds amplify errors, so their moments are as exact as floats allow.
_BOUNDS_TOLERANCE = 1e-15


class AverageReward:
    """A = Y(t) / t for each of some times, where Y(t) is the integral of a reward. At 0 it is the reward.

    Arrays of points have a row for each time.
    """

    def __init__(self, chain: Chain, initial: Floats, rewards: Floats, times: Floats, tol: float) -> None:
        self.chain, self.initial, self.rewards, self.times, self.tol = chain, initial, rewards, times, tol
        self.low, self.high = float(rewards.min()), float(rewards.max())
        self.evolution = Evolution(chain, initial, times, tol=tol)
        self._central: Moments | None = None
        self._central_tol = math.inf
        self._longest_recursion = 0.0

    @classmethod
    def reached(
        cls, chain: Chain, initial: Floats, rewards: Floats, times: Floats, tol: float
    ) -> "AverageReward":
        """The law on the states that can be reached, which alone decide the least and greatest reward."""
        inside = reachable(chain.outgoing, initial > 0)
        return cls(chain.restrict(inside)[0], initial[inside], rewards[inside], times, tol)

    @cached_property
    def mean(self) -> Floats:
        integrals = self.evolution.means(self.rewards, accumulate=True)
        start = np.full(len(self.times), self.initial @ self.rewards)
        return np.divide(integrals, self.times, out=start, where=self.times > 0)

    @property
    def peak(self) -> float:
        """The unit of `raw_moments`."""
        return max(-self.low, self.high) or 1.0

    @property
    def spread(self) -> float:
        """The unit of `central_moments`."""
        return self.high - self.low or 1.0

    @property
    def exceedance_error(self) -> float:
        """A bound on the truncation error of `exceeds`, with an allowance for rounding."""
        return self.tol / 100 + EPSILON * (self._longest_recursion + 30)

    def raw_moments(self, order: int) -> Floats:
        """The moments from 0 up of A / peak."""
        return average_moments(
            self.chain, self.initial, self.rewards / self.peak, self.times, order, self.tol
        )[0]

    def central_moments(self, order: int, tol: float) -> Moments:
        """The moments from 0 up of (A - mean) / spread.

        The rewards are centred, not the moments, so that nothing cancels. Times whose means lie close
        together, compared with their deviations, share a pass.
        """
        known = self._central
        if known is None or known.values.shape[1] <= order or tol < self._central_tol:
            values, error = np.zeros((len(self.times), max(order, 2) + 1)), 0.0
            waiting = np.argsort(self.times)
            while len(waiting):
                centred = (self.rewards - self.mean[waiting[-1]]) / self.spread
                found = average_moments(
                    self.chain, self.initial, centred, self.times[waiting], max(order, 2), tol
                )
                close = (order * found.values[:, 1]) ** 2 <= found.values[:, 2]
                close[-1] = True
                values[waiting[close]] = [_about_mean(row) for row in found.values[close]]
                waiting, error = waiting[~close], max(error, found.error)
            known = self._central = Moments(values, error)
            self._central_tol = tol
        return Moments(known.values[:, : order + 1], known.error)

    def exceeds(self, points: Floats, max_work: float) -> Floats:
        """P(A > x)."""
        times = np.broadcast_to(self.times[:, None], points.shape).ravel()
        found = exceedance(
            self.chain, self.initial, self._levels, times, points.ravel(), self.tol / 100, max_work
        )
        self._longest_recursion = float(self.times.max() * self.chain.exit_rates.max())
        return found.reshape(points.shape)

    def atoms(self, points: Floats) -> Floats:
        """P(A = x). That is the chance that the reward is x all the time."""
        levels, found = self._levels, np.zeros(points.shape)
        points = levels.snap(points)
        for level in np.flatnonzero(np.isin(levels.values, points)):
            staying = Passage(self.chain, self.initial, levels.of_state != level, tol=self.tol)
            found += (points == levels.values[level]) * staying.curve("sf", self.times)[:, None]
        return found

    def problems(self, order: int, lows: Floats, highs: Floats) -> list[MomentProblem]:
        """For each time, the trusted moments of (A - mean) / spread, given the ends of A's support."""
        values, error = self.central_moments(order, _BOUNDS_TOLERANCE)
        ends = zip((lows - self.mean) / self.spread, (highs - self.mean) / self.spread, strict=True)
        return [MomentProblem(row, *pair, error).trusted() for row, pair in zip(values, ends, strict=True)]

    def bounds(self, points: Floats, problems: list[MomentProblem]) -> Floats:
        """Lower bounds on P(A < x), and upper bounds on P(A <= x)."""
        ends = Levels.of(np.array([self.low, self.high]))
        points = ends.snap(points)
        if len(ends.values) == 1:
            return np.array([points > self.low, points >= self.low], float)
        centred = (points - self.mean[:, None]) / self.spread
        return np.stack([problem.bounds(row) for problem, row in zip(problems, centred, strict=True)], axis=1)

    @cached_property
    def _levels(self) -> Levels:
        return Levels.of(self.rewards)


def _about_mean(moments: Floats) -> list[float]:
    """The central moments, from those about a point near the mean."""
    return [
        sum(math.comb(order, k) * moments[k] * (-moments[1]) ** (order - k) for k in range(order + 1))
        for order in range(len(moments))
    ]
