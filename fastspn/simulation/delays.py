"""Samples of every distribution that a delay may have."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, Ints, Words, inline, subroutine
from fastspn.net.delays import Delay
from fastspn.simulation.random import choose, exponential, uniform


class Family(IntEnum):
    DETERMINISTIC = 0
    UNIFORM = 1
    EXPONENTIAL = 2
    ERLANG = 3
    TRUNCATED_EXPONENTIAL = 4
    TRIANGULAR = 5
    WEIBULL = 6
    LOGNORMAL = 7
    PARETO = 8
    GAMMA = 9
    EXPOLYNOMIAL = 10


class Delays(NamedTuple):
    """Mixtures, flattened: delay `i` has the components `first[i]` to `first[i + 1]`."""

    first: Ints
    weight: Floats
    family: Ints
    parameters: Floats


def pack_delays(delays: Sequence[Delay]) -> Delays:
    components = [component for delay in delays for component in delay]
    parameters = np.zeros((len(components), 4))
    for row, component in zip(parameters, components, strict=True):
        row[: len(component.parameters)] = component.parameters
        if component.family == "expolynomial":
            row[2:] = _likely_range(*component.parameters)
    return Delays(
        np.cumsum([0, *map(len, delays)], dtype=np.int64),
        np.array([component.weight for component in components], np.float64),
        np.array([Family[component.family.upper()] for component in components], np.int64),
        parameters,
    )


def _likely_range(power: float, rate: float, low: float, high: float) -> list[float]:
    """Where an expolynomial density is within e**40 of its peak. What lies outside has no mass in a float."""
    from scipy.optimize import brentq
    from scipy.special import xlogy

    mode = min(max(power / rate, low), high) if rate > 0 else high

    def margin(x: float) -> float:
        return max(40 + xlogy(power, x) - xlogy(power, mode) - rate * (x - mode), -1e300)

    return [
        end if margin(end) >= 0 else brentq(margin, end, mode, xtol=1e-300, maxiter=5000)
        for end in (low, high)
    ]


@subroutine
def sample_delay(delays: Delays, delay: int, stream: Words) -> float:
    component, stop = delays.first[delay], delays.first[delay + 1]
    if stop - component > 1:
        component = choose(delays.weight, component, stop, uniform(stream))
    family, parameters = delays.family[component], delays.parameters
    a, b, c = parameters[component, 0], parameters[component, 1], parameters[component, 2]
    if family == Family.DETERMINISTIC:
        return a
    if family == Family.UNIFORM:
        return a + (b - a) * uniform(stream)
    if family == Family.EXPONENTIAL:
        return exponential(stream) / a
    if family == Family.ERLANG or (family == Family.GAMMA and a >= 1):
        return _gamma(a, stream) / b
    if family == Family.GAMMA:
        return _gamma(a + 1, stream) * uniform(stream) ** (1 / a) / b
    if family == Family.EXPOLYNOMIAL:
        return _expolynomial(a, b, c, parameters[component, 3], stream)
    if family == Family.TRUNCATED_EXPONENTIAL:
        return min(exponential(stream) / a, b)
    if family == Family.TRIANGULAR:
        return _triangular(a, b, c, uniform(stream))
    if family == Family.WEIBULL:
        return b * exponential(stream) ** (1 / a)
    if family == Family.LOGNORMAL:
        return math.exp(a + b * _normal(stream))
    return a * math.exp(exponential(stream) / b)


@inline
def _triangular(low: float, mode: float, high: float, quantile: float) -> float:
    width = high - low
    if quantile * width < mode - low:
        return low + math.sqrt(quantile * width * (mode - low))
    return high - math.sqrt((1 - quantile) * width * (high - mode))


@inline
def _expolynomial(power: float, rate: float, low: float, high: float, stream: Words) -> float:
    """Rejection under the peak. The density is log-concave, so one try in 40 succeeds at worst."""
    mode = min(max(power / rate, low), high) if rate > 0 else high
    while True:
        x = low + (high - low) * uniform(stream)
        if -exponential(stream) < (power * math.log(x / mode) if power else 0.0) - rate * (x - mode):
            return x


@inline
def _normal(stream: Words) -> float:
    return math.sqrt(2 * exponential(stream)) * math.cos(2 * math.pi * uniform(stream))


@subroutine
def _gamma(shape: float, stream: Words) -> float:
    """Marsaglia and Tsang's method for a shape of 1 or more, whose cost does not grow with the shape."""
    offset = shape - 1 / 3
    scale = 1 / math.sqrt(9 * offset)
    while True:
        normal = _normal(stream)
        cube = (1 + scale * normal) ** 3
        if cube > 0 and -exponential(stream) < normal * normal / 2 + offset * (1 - cube + math.log(cube)):
            return offset * cube
