"""Long times on a small chain, by squaring the dense matrix of a short time again and again.

Probabilities are only added and multiplied, and rows are scaled back to sum to 1 after each squaring. So even
tiny entries keep their digits, however stiff the chain. Further *lanes* carry integrals or moments along.
"""

import math

import numpy as np

from fastspn.jit import Floats
from fastspn.machine import require_memory
from fastspn.markov.chain import Chain
from fastspn.progress import report

MAX_STATES = 3000
# The series for a time of one expected jump leaves out less than 1 / 50!, or 1e-64.
_TERMS = 50
# The product of two entries above this is a normal number, and so fast.
_TINY = 1e-150
# Dense products do this many multiplications in the time that a walk takes for one entry.
_DENSE_ADVANTAGE = 12


def squaring_cost(chain: Chain, horizon: float, stops: int, lanes: int = 1) -> float:
    """The time that squaring takes, in entries of a walk."""
    size = chain.num_states
    if size > MAX_STATES:
        return math.inf
    products = (levels(float(chain.exit_rates.max()), horizon) + 8) * lanes * (lanes + 1) / 2
    return products * (size**2 * (size + stops) / _DENSE_ADVANTAGE + 20_000)


def distributions(chain: Chain, initial: Floats, times: Floats, *, accumulate: bool, ticks: bool) -> Floats:
    """The distribution at each time, or its integral up to then."""
    if not accumulate:
        return _Powers(chain, 1, ticks=ticks).at(initial, times)[0]
    return _Integrals(chain, 2, ticks=ticks).at(initial, times)[1]


def moments(chain: Chain, initial: Floats, rewards: Floats, time: float, order: int) -> Floats:
    """The moments 0 to `order` of the time average of a reward, which should lie within -1 and 1."""
    # Lane k holds moment k over k!. Rewards of about order / e keep the last lane from underflow.
    scale = max(1.0, order / math.e)
    powers = _Powers(chain, order + 1, rewards * (scale / time))
    factors = np.cumprod(np.append(1.0, np.arange(1, order + 1) / scale))
    return powers.at(initial, np.array([time])).sum(axis=(1, 2)) * factors


def levels(rate: float, horizon: float) -> int:
    """How many squarings lead from one jump to the horizon."""
    return max(0, math.frexp(rate)[1] + math.frexp(horizon)[1])


class _Powers:
    """exp(t (Q + z diag(rewards))) as a power series in z, with a lane for each power."""

    def __init__(
        self, chain: Chain, lanes: int, rewards: Floats | None = None, *, ticks: bool = False
    ) -> None:
        size, exits = chain.num_states, chain.exit_rates
        require_memory(40 * lanes * size**2, "squaring")
        self.lanes, self.ticks = lanes, ticks
        # A power of two, so that times split exactly into binary digits of one step.
        self.rate = 1.0 if ticks else math.ldexp(1, math.frexp(float(exits.max()))[1])
        self.rewards = np.zeros(size) if rewards is None else rewards / self.rate
        self.jumps = chain.to_scipy() / self.rate
        self.jumps.setdiag(np.maximum(0, 1 - exits / self.rate))

    def at(self, initial: Floats, times: Floats) -> Floats:
        """An array by lane, time and state."""
        unit, count = 1 / self.rate, levels(self.rate, float(times.max()))
        rows = self._short(np.tile(initial, (len(times), 1)), np.fmod(times, unit) * self.rate)
        span = self._short(np.eye(len(initial)), np.ones(len(initial)))
        for level in range(count):
            length = math.ldexp(unit, level)
            if length > times.max():
                break
            if level:
                span = self.join(span, span)
            span[0][span[0] < _TINY] = 0
            span[0] /= span[0].sum(axis=1, keepdims=True)
            if (chosen := np.fmod(times, 2 * length) >= length).any():
                rows[:, chosen] = self.join(rows[:, chosen], span)
            report("squaring", level + 1, count)
        return rows

    def step(self, lanes: Floats) -> Floats:
        """The lanes after one jump of the uniformized chain."""
        after = np.array([lane @ self.jumps for lane in lanes])
        after[1:] += lanes[:-1] * self.rewards
        return after

    def join(self, first: Floats, second: Floats) -> Floats:
        """The lanes of one stretch of time followed by another."""
        return np.array([sum(first[i] @ second[k - i] for i in range(k + 1)) for k in range(self.lanes)])

    def _short(self, starts: Floats, means: Floats) -> Floats:
        """The lanes after times in which at most one jump is expected, by the series of the exponential."""
        term = np.zeros((self.lanes, *starts.shape))
        term[0] = starts
        if self.ticks:
            return self.step(term) if means.any() else term
        total = term.copy()
        for jumps in range(1, _TERMS + 3 * self.lanes):
            term = self.step(term) * (means[:, None] / jumps)
            total += term
        return total * np.exp(-means)[:, None]


class _Integrals(_Powers):
    """exp(t Q) in lane 0, and its integral in lane 1."""

    def step(self, lanes: Floats) -> Floats:
        return np.array([lanes[0] @ self.jumps, lanes[1] + lanes[0] / self.rate])

    def join(self, first: Floats, second: Floats) -> Floats:
        return np.array([first[0] @ second[0], first[1] + first[0] @ second[1]])
