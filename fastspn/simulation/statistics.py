"""Confidence intervals from independent replications."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fastspn.errors import ModelError, shorten
from fastspn.jit import Floats


class Estimate(NamedTuple):
    """A mean and the half-width of its confidence interval: two numbers, or two arrays of one shape."""

    mean: Any
    half_width: Any

    @property
    def low(self) -> Any:
        """The lower end of the interval."""
        return self.mean - self.half_width

    @property
    def high(self) -> Any:
        """The upper end of the interval."""
        return self.mean + self.half_width


def check_fraction(name: str, value: object) -> float:
    """A confidence level or a relative precision."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ModelError(f"{name} must be a number between 0 and 1, not {shorten(repr(value))}")
    return float(value)


def student_quantile(confidence: float, count: int) -> float:
    """How many standard errors the interval of a mean of `count` samples reaches to each side."""
    from scipy.special import stdtrit

    return -float(stdtrit(count - 1, (1 - confidence) / 2))


def estimate(samples: Floats, confidence: float) -> Estimate:
    """Student's interval for the mean of two or more independent samples, which run along the first axis."""
    count = len(samples)
    spread = samples.std(axis=0, ddof=1)
    return Estimate(samples.mean(axis=0), student_quantile(confidence, count) * spread / np.sqrt(count))
