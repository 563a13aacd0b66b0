"""Uniformization: the distribution at time t is the mean of a walk's vector after Poisson(rate t) steps."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from fastspn.errors import LimitError
from fastspn.jit import Floats
from fastspn.machine import require_memory
from fastspn.markov.observer import Leg, Observer
from fastspn.markov.poisson import Poisson, poisson
from fastspn.markov.walk import TooSlow, Walk

T = TypeVar("T")

MAX_STEPS = 2e9
# What one step through Python costs, in matrix entries.
_CALL_COST = 30_000
# A further stop that restarts the walk adds about this many steps.
_RESTART_STEPS = 8
_MAX_STOPS = 1024
_STEPS_AT_ONCE = 2048


def vectors_allowed(size: int) -> int:
    """How many vectors over the states take so little room that nobody need ask for them."""
    return max(4, (1 << 20) // size)


def stops_at_once(walk: Walk, observer: Observer, stops: int, steps: float) -> int:
    """How many of `stops` one leg should serve. If their vectors would not fit, it observes each step."""
    by_step = (steps + 1) * (observer.cost + _CALL_COST)
    by_stop = stops * (observer.cost + _RESTART_STEPS * walk.full_work)
    return _MAX_STOPS if walk.peers.largest(by_step >= by_stop) == 0 else min(_MAX_STOPS, _room(walk))


def _room(walk: Walk) -> int:
    return vectors_allowed(int(walk.peers.largest(walk.size)))


def at_sufficient_rate(walk: Walk, vector: Floats, horizon: float, attempt: Callable[[float], T]) -> T:
    """The result of `attempt(rate)`, for a rate that bounds the exit rates of the states that gain mass.

    Where far faster states are out of reach, that saves most steps. A rate that proves too low is doubled.
    """
    ceiling, needed = walk.peers.largest(float(walk.blocks.rates.max())), walk.fastest(vector)
    while True:
        rate = (2 * needed if 4 * needed < ceiling else ceiling) or 1 / max(horizon, 1.0)
        check_steps(rate * horizon)
        try:
            return attempt(rate)
        except TooSlow as reached:
            needed = reached.args[0]


def check_steps(steps: float) -> None:
    """Refuse a walk that would not end, and that rounding would spoil if it did."""
    if steps > MAX_STEPS:
        raise LimitError(f"uniformization would take {steps:.3g} steps: the time is too long for these rates")


def stages(counts: Poisson, cut: float, singly: range = range(0)) -> Iterator[tuple[int, int, Floats]]:
    """The steps up to the last count, as ranges, with the mass that each step may drop.

    Mass dropped late matters only in so far as the count goes further, so more may go then. In all, the
    answer loses at most `cut`. The steps in `singly` come one at a time.
    """
    start = 0
    while start <= counts.last:
        stop = min(start + _STEPS_AT_ONCE, counts.last + 1)
        if start < singly.stop:
            stop = min(stop, max(start + 1, singly.start))
        yield start, stop, cut / (counts.last + 1) / np.maximum(counts.tails_between(start, stop), cut)
        start = stop


def uniformize(
    walk: Walk, vector: Floats, spans: Floats, observer: Observer, *, accumulate: bool, cut: float
) -> Leg:
    """The distributions after rising spans of time, or their integrals, within `cut` in the 1-norm."""

    def attempt(rate: float) -> Leg:
        walk.start(vector, rate)
        return _mix(walk, [poisson(rate * span, cut / 4) for span in spans], observer, accumulate, cut / 2)

    return at_sufficient_rate(walk, vector, float(spans[-1]), attempt)


def take_ticks(
    walk: Walk, vector: Floats, spans: Floats, observer: Observer, *, accumulate: bool, cut: float
) -> Leg:
    """As `uniformize`, for whole numbers of steps of a chain whose rates are probabilities."""
    check_steps(spans[-1])
    walk.start(vector, 1.0)
    certain = [Poisson(int(span), np.ones(1), np.zeros(1), 0.0) for span in spans]
    return _mix(walk, certain, observer, accumulate, cut)


def _mix(walk: Walk, counts: list[Poisson], observer: Observer, accumulate: bool, cut: float) -> Leg:
    """Weigh a walk's vectors by each of the counts, or if those sums would not fit, what is seen of them."""
    last, by_step = counts[-1], len(counts) > _room(walk)
    rows = 1 if by_step else len(counts) + accumulate
    require_memory(8 * rows * walk.size, "uniformization")
    sums, dropped, seen = np.zeros((rows, walk.size)), 0.0, []
    watched = range(0 if accumulate else counts[0].first, last.last + 1) if by_step else range(0)
    walk.goal = last.last + 1
    for start, stop, negligible in stages(last, cut, watched):
        if start in watched:
            seen.append(observer.apply(walk.vector[None])[0].copy())
        weights = _weights([] if by_step else counts, start, stop, accumulate)
        if by_step or accumulate:
            weights = np.column_stack([weights, last.weights_between(start, stop)])
        dropped += float(walk.advance(weights, sums, negligible) @ last.tails_between(start, stop))
    if by_step:
        values = _weights(counts, watched.start, watched.stop, accumulate).T @ np.array(seen)
    else:
        values = observer.apply(sums[: len(counts)])
    if accumulate:
        values = np.cumsum(values, axis=0) / walk.rate
    return Leg(values, sums[-1], 2 * max(count.error for count in counts) + dropped, walk.steps)


def _weights(counts: list[Poisson], start: int, stop: int, accumulate: bool) -> Floats:
    """A row for each step and a column for each count. Integrals run from one count to the next."""
    weights = np.zeros((stop - start, len(counts)))
    for column, count in enumerate(counts):
        if count.last >= start:
            weights[:, column] = (count.tails_between if accumulate else count.weights_between)(start, stop)
    return np.diff(weights, prepend=0.0) if accumulate and counts else weights
