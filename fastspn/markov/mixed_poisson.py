"""How many events of a Poisson process fall within a random delay.

These counts are to a general delay what Poisson weights are to a fixed one. Every formula below adds
positive terms only, so narrow and wide distributions are equally accurate.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastspn.errors import LimitError
from fastspn.jit import Floats
from fastspn.markov.poisson import Poisson, count_bound, poisson

# A mixture: the weight, family and parameters of each component.
Delay = Sequence[tuple[float, str, tuple[float, ...]]]

MAX_COUNTS = 20_000_000
_MAX_DIRECT_PRODUCTS = 1e9
_POINTS, _LEAST_PANELS = 20, 4


class _Counts(NamedTuple):
    first: int
    weights: Floats


class _Family(NamedTuple):
    mean: Callable[..., float]
    counts: Callable[..., _Counts]


def mean_delay(delay: Delay) -> float:
    """The mean of a delay."""
    return sum(weight * FAMILIES[family].mean(*parameters) for weight, family, parameters in delay)


def mixed_poisson(delay: Delay, rate: float, tol: float) -> Poisson:
    """The number of events at this rate within the delay, but for a mass of `tol`."""
    parts = [(weight, FAMILIES[family].counts(rate, tol / 4, *values)) for weight, family, values in delay]
    first, weights = _mix(parts)
    tails = np.append(np.cumsum(weights[:0:-1])[::-1], 0.0)
    kept = int(np.argmax(tails <= tol / 4)) + 1
    return Poisson(first, weights[:kept], tails[:kept], tol)


def _deterministic(rate: float, tol: float, delay: float) -> _Counts:
    _check_length(2 * (count_bound(rate * delay, tol) - rate * delay))
    counts = poisson(rate * delay, tol)
    return _Counts(counts.first, counts.weights)


def _uniform(rate: float, tol: float, a: float, b: float) -> _Counts:
    return _after(rate, tol, a, _tails(rate * (b - a), tol))


def _triangular(rate: float, tol: float, a: float, mode: float, b: float) -> _Counts:
    parts = []
    if mode > a:
        tails = _tails(rate * (mode - a), tol)[1:]
        parts.append((mode - a, _after(rate, tol, a, tails * np.arange(1, len(tails) + 1))))
    if b > mode:
        tails = _tails(rate * (b - mode), tol)[1:]
        parts.append((b - mode, _after(rate, tol, mode, np.cumsum(tails[::-1])[::-1])))
    return _mix(parts)


def _erlang(rate: float, tol: float, stages: float, speed: float) -> _Counts:
    """A negative binomial distribution, grown outward from its mode."""
    longest = count_bound(stages, tol / 2) - math.log(tol / 2)
    stop = _check_length(count_bound(rate * longest / speed, tol / 2))
    count, mode = np.arange(1, stop + 1), int(max(stages - 1, 0) * rate / speed)
    ratios = (count + stages - 1) / count * (rate / (rate + speed))
    below, above = np.cumprod(1 / ratios[:mode][::-1])[::-1], np.cumprod(ratios[mode:])
    return _Counts(0, np.concatenate([below, [1.0], above]))


def _truncated_exponential(rate: float, tol: float, speed: float, limit: float) -> _Counts:
    limit = min(limit, -math.log(tol) / speed)
    tails = _tails((rate + speed) * limit, tol)
    early = _Counts(0, tails * np.exp(-np.arange(len(tails)) * math.log1p(speed / rate)))
    late = _deterministic(rate, tol, limit)
    return _mix([(-math.expm1(-speed * limit), early), (math.exp(-speed * limit), late)])


def _expolynomial(rate: float, tol: float, power: float, decay: float, a: float, b: float) -> _Counts:
    times, weights = _quadrature(rate, power, decay, a, b)
    return _mix(
        [(weight, _deterministic(rate, tol, time)) for time, weight in zip(times, weights, strict=True)]
    )


def _expolynomial_mean(power: float, decay: float, a: float, b: float) -> float:
    times, weights = _quadrature(0.0, power, decay, a, b)
    return float(times @ weights)


def _quadrature(rate: float, power: float, decay: float, a: float, b: float) -> tuple[Floats, Floats]:
    """Gauss's rule for the density x**power exp(-decay x), on panels short enough for the counts too."""
    panels = [
        abs(decay) * (b - a) / 4 + power / 4 + 1,
        math.sqrt(rate * b) - math.sqrt(rate * a) + _LEAST_PANELS,
    ]
    _check_length(sum(panels) * _POINTS * math.sqrt(rate * b + 100) * 10)
    even, widening = (
        np.linspace(a, b, int(panels[0]) + 1),
        np.linspace(a**0.5, b**0.5, int(panels[1]) + 1) ** 2,
    )
    edges = np.union1d(even, np.clip(widening, a, b))
    points, weights = np.polynomial.legendre.leggauss(_POINTS)
    times = (edges[:-1, None] + np.outer(np.diff(edges), (points + 1) / 2)).ravel()
    logs = power * np.log(times) - decay * times
    weights = np.outer(np.diff(edges), weights).ravel() * np.exp(logs - logs.max())
    return times, weights / weights.sum()


def _tails(mean: float, tol: float) -> Floats:
    """P(N > k) from k = 0 on. Callers divide by up to the square of the mean, and the cut allows for that."""
    _check_length(mean)
    counts = poisson(mean, tol * min(mean, 1) ** 2)
    return counts.tails_between(0, counts.last + 1)


def _after(rate: float, tol: float, start: float, weights: Floats) -> _Counts:
    """The counts of a delay that is put off until `start`."""
    first, before = _deterministic(rate, tol, start)
    if len(before) * len(weights) <= _MAX_DIRECT_PRODUCTS:
        return _Counts(first, np.convolve(before, weights))
    import scipy.signal

    return _Counts(first, np.maximum(scipy.signal.fftconvolve(before, weights), 0))


def _mix(parts: Sequence[tuple[float, _Counts]]) -> _Counts:
    """A mixture. Neither its shares nor the weights of its parts need sum to 1."""
    first = min(counts.first for _, counts in parts)
    mixed = np.zeros(_check_length(max(counts.first + len(counts.weights) for _, counts in parts) - first))
    for share, (start, weights) in parts:
        mixed[start - first :][: len(weights)] += share / weights.sum() * weights
    return _Counts(first, mixed / mixed.sum())


def _check_length(length: float) -> int:
    if length > MAX_COUNTS:
        raise LimitError(
            "a delay is too long beside the rates that run with it: uniformization would need over"
            f" {MAX_COUNTS:,} weights; make the fastest transitions immediate"
        )
    return int(length)


FAMILIES = {
    "deterministic": _Family(lambda delay: delay, _deterministic),
    "uniform": _Family(lambda a, b: (a + b) / 2, _uniform),
    "triangular": _Family(lambda a, mode, b: (a + mode + b) / 3, _triangular),
    "erlang": _Family(lambda stages, speed: stages / speed, _erlang),
    "gamma": _Family(lambda shape, speed: shape / speed, _erlang),
    "expolynomial": _Family(_expolynomial_mean, _expolynomial),
    "exponential": _Family(lambda speed: 1 / speed, lambda rate, tol, speed: _erlang(rate, tol, 1, speed)),
    "truncated_exponential": _Family(
        lambda speed, limit: -math.expm1(-speed * limit) / speed, _truncated_exponential
    ),
}
