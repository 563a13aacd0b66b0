"""What a pass over time hands back for each time, in place of a vector over all states."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats


class Observer(NamedTuple):
    """A function from rows over the states to rows of results, and its cost for a row, in matrix entries.

    The function is linear, unless the cost is infinite. Only then is it sure to see true distributions.
    """

    apply: Callable[[Floats], Floats]
    cost: float


class Leg(NamedTuple):
    """A stretch of time: what was observed at each stop, and the distribution at the last.

    `error` is what the stretch adds to the 1-norm of the error, rounding apart.
    """

    values: Floats
    end: Floats
    error: float
    steps: int


EVERYTHING = Observer(lambda rows: rows, np.inf)


def expectation(rewards: Floats) -> Observer:
    """The means of the rewards in the rows of a matrix."""
    # Not `@`: the threads of a BLAS would spin against ours, and ignore the caller's limit.
    return Observer(lambda rows: np.einsum("ts,rs->tr", rows, rewards), rewards.size / 2)
