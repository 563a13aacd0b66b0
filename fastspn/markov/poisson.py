"""Poisson probabilities for any mean, without underflow."""

import math
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats

SMALLEST_TOLERANCE = 1e-280


class Poisson(NamedTuple):
    """The counts `first` to `last` of a Poisson variable N, outside which lies a mass of `error`.

    `weights` holds P(N = k), scaled to sum to 1, and `tails` holds P(N > k). Before `first`, a tail is 1.
    """

    first: int
    weights: Floats
    tails: Floats
    error: float

    @property
    def last(self) -> int:
        return self.first + len(self.weights) - 1

    def weights_between(self, start: int, stop: int) -> Floats:
        """P(N = k) for k in `range(start, stop)`."""
        return self._between(self.weights, start, stop, before=0.0)

    def tails_between(self, start: int, stop: int) -> Floats:
        """P(N > k) for k in `range(start, stop)`."""
        return self._between(self.tails, start, stop, before=1.0)

    def _between(self, values: Floats, start: int, stop: int, before: float) -> Floats:
        padded = np.zeros(stop - start)
        lead = max(self.first - start, 0)
        inside = values[max(start - self.first, 0) : max(stop - self.first, 0)]
        padded[:lead] = before
        padded[lead : lead + len(inside)] = inside
        return padded


def poisson(mean: float, tol: float) -> Poisson:
    """The counts that hold all but `tol` of a Poisson distribution.

    Weights grow outward from the mode and are then normalised, so exp(-mean) is never formed.
    """
    tol = min(max(tol, SMALLEST_TOLERANCE), 0.5)
    # Go so far past the cut that even the last tail kept has all its digits.
    unseen = tol * 1e-17
    mode, stop = int(mean), count_bound(mean, unseen)
    start = max(0, int(mean - math.sqrt(-2 * mean * math.log(unseen))))
    below = np.cumprod(np.arange(mode, start, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, stop + 1))
    weights = np.concatenate([below, [1.0], above])
    weights /= weights.sum()

    at_most = np.cumsum(weights)
    tails = np.append(np.cumsum(weights[:0:-1])[::-1], 0.0)
    tails = np.where(at_most < 0.5, 1 - at_most, tails)
    low, high = int(np.argmax(at_most > tol / 2)), int(np.argmax(tails <= tol / 2)) + 1
    error = tails[high - 1] + (at_most[low - 1] if low else 0.0)
    kept = weights[low:high]
    return Poisson(start + low, kept / kept.sum(), tails[low:high].copy(), float(error))


def count_bound(mean: float, tol: float) -> int:
    """A count that a Poisson variable passes with probability under `tol`, by Bernstein's inequality."""
    exponent = -math.log(tol)
    return math.ceil(mean + exponent / 3 + math.sqrt(exponent**2 / 9 + 2 * mean * exponent))
