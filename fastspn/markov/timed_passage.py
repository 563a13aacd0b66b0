"""The time until a chain with timers first enters a set of states."""

import math
from functools import cached_property
from typing import NoReturn

from fastspn.errors import UnsupportedError
from fastspn.jit import Flags, Floats
from fastspn.markov.classes import reachable
from fastspn.markov.regenerative import Occupancy, Options, until_leaving
from fastspn.markov.timers import TimedChain


class TimedPassage:
    """The probability and the mean of a passage. Whether it is sure is decided on the graph."""

    ticks = False

    def __init__(self, chain: TimedChain, initial: Floats, target: Flags, options: Options) -> None:
        outline = chain.with_hazards(chain.mean_hazards)
        visited = reachable(outline.outgoing, initial > 0, within=~target)
        hopeful = reachable(outline.incoming, target)
        self._chain, self._initial, self._target, self._options = chain, initial, target, options
        self._waiting, self.is_sure = visited & hopeful & ~target, bool(hopeful[visited].all())

    @cached_property
    def probability(self) -> float:
        if self.is_sure:
            return 1.0
        return min(1.0, float(self._chain.arrivals(self._initial, *self._before[:2])[self._target].sum()))

    @property
    def mean(self) -> float:
        if self.is_sure:
            return float(self._before.times.sum())
        return _refuse("the mean time of a passage that may not happen") if self.probability else math.nan

    @property
    def variance(self) -> float:
        return _refuse("the variance of a passage time")

    @property
    def method(self) -> str:
        return self._before.method

    @property
    def error(self) -> float:
        return self._before.error

    def curve(self, kind: str, times: Floats) -> Floats:
        return _refuse("the distribution of a passage time")

    @cached_property
    def _before(self) -> Occupancy:
        return until_leaving(self._chain, self._initial, self._waiting, self._options)


def _refuse(what: str) -> NoReturn:
    raise UnsupportedError(
        f"with delays that are not exponential, {what} has no numerical method; use simulate"
    )
