"""Proven bounds on a long-run mean reward.

In an irreducible chain the mean of r equals that of r + Q h for any h, and so lies between the least and the
greatest entry of r + Q h (Odoni). The proof rests only on that last product, whose rounding is bounded: a
poor h, or a poor stationary vector, can widen the interval but not make it wrong.
"""

from typing import NamedTuple

import numpy as np

from fastspn.jit import Flags, Floats
from fastspn.markov.bias import Flattener, drift
from fastspn.markov.chain import Chain
from fastspn.markov.classes import classes_of, closed_parts, reachable
from fastspn.markov.linear import renewed
from fastspn.markov.stationary import stationary

# Twice the unit of rounding, which leaves room for the terms of second order.
_EPS = float(np.finfo(float).eps)
# Far more than all that can be lost to underflow in one row.
_UNDERFLOW = 1e-305


class Interval(NamedTuple):
    """Two numbers with the true value between them."""

    low: float
    high: float


def reward_bounds(
    chain: Chain,
    probabilities: Floats,
    rewards: Floats,
    initial: Floats | None = None,
    *,
    rate_error: float = 0.0,
    reward_error: float | Floats = 0.0,
    tol: float = 1e-9,
) -> Interval:
    """An interval that holds the long-run mean reward from `initial` (by default state 0).

    It does so even if each rate and initial probability is off by the share `rate_error`, and each reward by
    the share `reward_error`. `probabilities` is the approximate solution; `tol` is the relative width sought.
    """
    rewards = np.asarray(rewards, np.float64)
    lows, highs = _widened(rewards, reward_error * np.abs(rewards))
    classes = classes_of(chain)
    if len(classes.closed) == 1:
        return _Prover(chain, probabilities, rate_error, tol).enclose(lows, highs)
    start = np.eye(1, chain.num_states)[0] if initial is None else initial
    reached = reachable(chain.outgoing, start > 0)
    for states, part in closed_parts(chain, classes, np.bincount(classes.labels, reached) > 0):
        prover = _Prover(part, probabilities[states], rate_error, tol)
        lows[states], highs[states] = prover.enclose(lows[states], highs[states])
    ends = reached & classes.recurrent
    plain = Interval(float(lows[ends].min()), float(highs[ends].max()))
    if np.ptp(classes.labels[ends]) == 0 or plain.high - plain.low <= tol * abs(plain.high):
        return plain
    mixed = _mix(chain, start, reached & ~ends, (lows * ends, highs * ends), rate_error, tol)
    return Interval(max(plain.low, mixed.low), min(plain.high, mixed.high))


class _Prover:
    """Encloses means in one irreducible chain."""

    def __init__(self, chain: Chain, probabilities: Floats, rate_error: float, tol: float) -> None:
        self._chain, self._probabilities, self._tol = chain, probabilities, tol
        self._flattener: Flattener | None = None
        self._term_error = _row_error(chain, rate_error)

    def enclose(self, lows: Floats, highs: Floats) -> Interval:
        """Bounds on the mean of any reward that lies between two vectors."""
        plain = Interval(float(lows.min()), float(highs.max()))
        middle = lows / 2 + highs / 2
        if np.ptp(middle) == 0:
            return plain
        self._flattener = flattener = self._flattener or Flattener(self._chain, self._probabilities)
        goal = self._tol * float(flattener.weights @ np.abs(middle))
        middle, radius = self._flatten(flattener, middle, np.maximum(highs - middle, middle - lows), goal)
        lows, highs = _widened(middle, radius)
        # The rounding in rare states can outweigh a tiny mean. Flattening it too weighs it by their rarity.
        if radius.max() > goal and radius.max() > 10 * (flattener.weights @ radius):
            lows = _widened(*self._flatten(flattener, lows, np.zeros(len(lows)), goal))[0]
            highs = _widened(*self._flatten(flattener, highs, np.zeros(len(highs)), goal))[1]
        return Interval(max(plain.low, float(lows.min())), min(plain.high, float(highs.max())))

    def _flatten(
        self, flattener: Flattener, rewards: Floats, radius: Floats, goal: float
    ) -> tuple[Floats, Floats]:
        """A flatter reward, and the radius grown by how far it may be from one of exactly the same mean."""
        for found in flattener.flatten(rewards, goal):
            rewards = found.rewards
            radius = (radius + self._term_error * found.terms + _EPS * np.abs(rewards)) * (1 + 4 * _EPS)
            radius += _UNDERFLOW
        return rewards, radius


def _mix(
    chain: Chain, initial: Floats, passing: Flags, gains: tuple[Floats, Floats], rate_error: float, tol: float
) -> Interval:
    """The mean of the closed classes' gains, weighted by the chance of ending in each.

    Let the chain start afresh whenever it enters a closed class. The result is the rate at which it then
    collects gains, divided by the rate at which it enters: two means in an irreducible chain.
    """
    size = chain.num_states
    part, leaks = chain.restrict(passing)
    error = 2 * _row_error(chain, rate_error) + _EPS * np.count_nonzero(initial)

    def collected(values: Floats) -> tuple[Floats, Floats]:
        rates, terms = drift(chain.outgoing, values)
        sizes = np.append(initial @ np.abs(values), terms[passing])
        return _widened(np.append(initial @ values, rates[passing]), error * sizes + _UNDERFLOW)

    cycle = renewed(part, leaks, initial[passing])
    prover = _Prover(cycle, stationary(cycle).probabilities, error, tol)
    gain = prover.enclose(collected(gains[0])[0], collected(gains[1])[1])
    entries = prover.enclose(*collected(np.where(passing, 0.0, np.ones(size))))
    if not entries.low > 0:
        return Interval(-np.inf, np.inf)
    ratios = np.divide.outer(gain, entries)
    return Interval(float(np.nextafter(ratios.min(), -np.inf)), float(np.nextafter(ratios.max(), np.inf)))


def _row_error(chain: Chain, rate_error: float) -> float:
    """The error of an entry of Q h, as a share of the sizes of its terms."""
    longest = int(np.diff(chain.outgoing.offsets).max())
    return (rate_error + (longest + 3) * _EPS) * (1 + 2 * rate_error)


def _widened(middle: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """The ends of the intervals, rounded outwards unless they are exact."""
    radius = radius * (1 + 2 * _EPS)
    lows = np.where(radius > 0, np.nextafter(middle - radius, -np.inf), middle)
    return lows, np.where(radius > 0, np.nextafter(middle + radius, np.inf), middle)
