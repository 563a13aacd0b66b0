"""Confidence intervals from independent replications."""

from typing import Any, NamedTuple

import numpy as np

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


def student_quantile(confidence: float, count: int) -> float:
    """How many standard errors the interval of a mean of `count` samples reaches to each side."""
    from scipy.special import stdtrit

    return -float(stdtrit(count - 1, (1 - confidence) / 2))


def estimate(samples: Floats, confidence: float) -> Estimate:
    """Student's interval for the mean of independent samples, which run along the first axis."""
    count = len(samples)
    if count == 1:
        return Estimate(samples[0], np.full_like(samples[0], np.inf)[()])
    spread = samples.std(axis=0, ddof=1)
    return Estimate(samples.mean(axis=0), student_quantile(confidence, count) * spread / np.sqrt(count))


def proportion_interval(hits: Any, count: int, confidence: float) -> tuple[Any, Any]:
    """Clopper and Pearson's interval for a probability. It holds also with no hits, or no misses."""
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), count - hits + 1, tail), 0.0)
    high = np.where(hits < count, betaincinv(hits + 1, np.maximum(count - hits, 1), 1 - tail), 1.0)
    return low[()], high[()]
