"""Tests for what makes a confidence interval untrustworthy.

Each takes independent samples along the first axis, and judges all that lies along the others at once.
"""

from enum import IntEnum

import numpy as np

from fastspn.jit import Flags, Floats, Ints
from fastspn.simulation.statistics import estimate, student_quantile

# Student's interval is too narrow for an event that was seen fewer times than this.
ENOUGH_SIGHTINGS = 10
# The chance that a test of the long run objects to any of a set of sound estimates.
_FALSE_ALARMS = 1e-4
# Samples that differ by less than this share of their size differ by rounding alone.
_ROUNDING = 1e-9


class Doubt(IntEnum):
    """From the mildest to the gravest."""

    NONE = 0
    CONSTANT = 1
    RARE = 2
    SPLIT = 3
    FALLING = 4
    RISING = 5
    UNDEFINED = 6


REASONS = {
    Doubt.CONSTANT: "was the same in every run, so its interval knows nothing of events too rare to be seen",
    Doubt.SPLIT: "settles at different values in different runs: there are several closed classes, or the "
    "runs are too short to mix",
    Doubt.RARE: "varied in too few runs for its interval to be trusted",
    Doubt.FALLING: "was still falling when the runs ended: they are too short",
    Doubt.RISING: "was still rising when the runs ended: there is no steady state, or they are too short",
    Doubt.UNDEFINED: "cannot be computed from what the runs saw",
}


def sample_doubts(samples: Floats) -> Ints:
    """What the samples of a mean say against its interval."""
    if len(samples) == 1:
        return np.full(samples.shape[1:], Doubt.NONE)  # its interval is infinite, which says enough
    usual = np.median(samples, axis=0)
    unusual = (abs(samples - usual) > _ROUNDING * abs(usual)).sum(axis=0)
    return np.select(
        [~np.isfinite(samples).all(axis=0), unusual == 0, unusual < min(ENOUGH_SIGHTINGS, len(samples) / 4)],
        [Doubt.UNDEFINED, Doubt.CONSTANT, Doubt.RARE],
        Doubt.NONE,
    )


def drift_doubts(early: Floats, late: Floats) -> Ints:
    """Whether the means over the two halves of the runs differ, by a paired test."""
    change = estimate(late - early, 1 - _FALSE_ALARMS / early[0].size)
    noise = change.half_width + _ROUNDING * abs(late).mean(axis=0)
    return np.select([change.mean > noise, change.mean < -noise], [Doubt.RISING, Doubt.FALLING], Doubt.NONE)


def remembers(early: Floats, late: Floats) -> Flags:
    """Whether a run's first half foretells its second, as it does if runs end up in different classes."""
    count = len(early)
    if count < 3:
        return np.zeros(early.shape[1:], np.bool_)
    covariance = ((early - early.mean(axis=0)) * (late - late.mean(axis=0))).mean(axis=0)
    quantile = student_quantile(1 - _FALSE_ALARMS / early[0].size, count - 1)
    least_correlation = quantile / np.sqrt(quantile**2 + count - 2)
    noise = (_ROUNDING * late.mean(axis=0)) ** 2
    return covariance > least_correlation * early.std(axis=0) * late.std(axis=0) + noise
