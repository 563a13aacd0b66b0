"""The clocks of transitions with a delay, under the three memory policies.

A clock holds the time that is left, not the time when it ends: its rounding does not grow as a run goes on.
"""

import numpy as np

from fastspn.jit import Words, inline
from fastspn.simulation.delays import Delays, sample_delay
from fastspn.simulation.random import uniform

CLOCK = np.dtype(
    [
        ("left", np.float64),
        ("slack", np.float64),
        ("transition", np.int64),
        ("running", np.bool_),
        ("ages", np.bool_),
        ("resamples", np.bool_),
    ],
    align=True,
)
UNSET = np.inf
# Times that differ by less than this share are the same instant, as 0.1 + 0.2 and 0.3 are meant to be.
SAME_INSTANT = 1e-11
_LONGEST = 1e300


@inline
def start(clocks: np.ndarray, index: int, delays: Delays, stream: Words) -> None:
    """Let a clock run, with a new delay unless it has one."""
    clock = clocks[index]
    clock.running = True
    if clock.left == UNSET:
        clock.left = min(sample_delay(delays, index, stream), _LONGEST)
        clock.slack = SAME_INSTANT * clock.left


@inline
def interrupt(clocks: np.ndarray, index: int) -> None:
    clock = clocks[index]
    clock.running = False
    if not clock.ages:
        clock.left = UNSET


@inline
def discard_after(clocks: np.ndarray, transition: int) -> None:
    """A firing ends the transition's own clock, and every one that resamples."""
    for index in range(len(clocks)):
        clock = clocks[index]
        if clock.resamples or clock.transition == transition:
            clock.left = UNSET


@inline
def run_down(clocks: np.ndarray, time: float) -> None:
    for index in range(len(clocks)):
        clock = clocks[index]
        if clock.running:
            clock.left = clock.left - time if clock.left - time > clock.slack else 0.0


@inline
def one_due(clocks: np.ndarray, stream: Words) -> int:
    """The transition of a clock that has run out, each with the same chance."""
    chosen, due = -1, 0
    for index in range(len(clocks)):
        if clocks[index].running and clocks[index].left == 0:
            due += 1
            if due == 1 or uniform(stream) * due < 1:
                chosen = clocks[index].transition
    return chosen
