"""A standby reserve with batch repair, in closed form (Pavsky and Pavsky)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastspn.analysis.timing import real_numbers
from fastspn.checks import check_amount, check_count, check_fraction
from fastspn.errors import ModelError
from fastspn.jit import Floats
from fastspn.machine import require_memory
from fastspn.markov.poisson import SMALLEST_TOLERANCE, Poisson, poisson

# A Poisson count lies this many standard deviations under its mean with a chance that no float can hold.
_DEVIATIONS = 39


@dataclass(frozen=True)
class StandbyReserve:
    """`machines` that each fail at `failure_rate`, and `spares` that take their places.

    At `repair_rate` all failed machines are restored at once. The reserve starts full, and performance is
    *low* while it is empty. `fastspn.gallery.standby_reserve` is the same model as a net.
    """

    machines: int
    failure_rate: float
    repair_rate: float
    spares: int = 0

    def __post_init__(self) -> None:
        for name, least in (("machines", 1), ("spares", 0)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), least))
        for name in ("failure_rate", "repair_rate"):
            check_amount(name, getattr(self, name))

    @property
    def risk(self) -> float:
        """The long-run probability of low performance."""
        return math.exp(self.spares * self._log_share)

    @property
    def mean_time_to_exhaustion(self) -> float:
        """The mean time until the reserve is first empty."""
        with np.errstate(over="ignore"):
            return float(np.expm1(self.spares * -self._log_share) / self.repair_rate)

    def stationary(self) -> Floats:
        """The long-run probability of 0, 1, ... spares left."""
        probabilities = self._powers()
        probabilities[1:] *= self._repair_share
        return probabilities

    def transient(self, times: ArrayLike) -> Floats:
        """The probability of 0, 1, ... spares left, along the last axis, at one time or several."""
        grid, n = _durations("time", times), self.spares
        require_memory(8 * (n + 1) * (grid.size + 4), "the distribution of the reserve")
        probabilities, powers = np.empty((*grid.shape, n + 1)), self._powers()
        for index, time in np.ndenumerate(grid):
            events = self._events(float(time))
            by_spares_used = self._repair_share * events.tails_between(0, n) + events.weights_between(0, n)
            probabilities[index] = powers * np.append(by_spares_used, events.tails_between(n - 1, n))[::-1]
        return probabilities

    def risk_at(self, times: ArrayLike) -> Floats:
        """The probability of low performance at one time or several."""
        grid, n = _durations("time", times), self.spares
        enough = [self._events(float(time)).tails_between(n - 1, n)[0] for time in grid.flat]
        return self.risk * np.reshape(enough, grid.shape)

    def settling_time(self, tol: float = 1e-6) -> float:
        """A time from which on no event's probability is further than `tol` from its long-run value."""
        from scipy.special import gammainccinv

        check_fraction("tol", tol)
        if not self.spares:
            return 0.0
        # The start is forgotten at the first repair, and also after as many events as there are spares.
        all_events = gammainccinv(self.spares, tol) / (self._failures + self.repair_rate)
        return float(min(-math.log(tol) / self.repair_rate, all_events))

    def least_spares(self, risk: float) -> int:
        """The smallest reserve whose long-run probability of low performance is at most `risk`."""
        check_fraction("risk", risk)
        # A quotient that is whole but for rounding must not be rounded up.
        return max(1, math.ceil(math.log(risk) / self._log_share * (1 - 4 * np.finfo(float).eps)))

    def least_repair_rate(self, risk: float) -> float:
        """The least repair rate at which these spares keep the chance of low performance at `risk`."""
        check_fraction("risk", risk)
        if not self.spares:
            raise ModelError("without spares performance is always low, whatever the repair rate")
        with np.errstate(over="ignore"):
            return float(self._failures * np.expm1(-math.log(risk) / self.spares))

    def low_for(self, durations: ArrayLike) -> Floats:
        """The long-run probability that performance is low now and stays so for a further duration.

        Divide by `risk` for the probability given that it is low now.
        """
        return self.risk * np.exp(-self.repair_rate * _durations("duration", durations))

    def low_for_mm1(self, durations: ArrayLike) -> Floats:
        """As `low_for`, if a low period lasts like the response time of an M/M/1 queue of single repairs."""
        margin = self.repair_rate - self._failures
        if margin <= 0:
            raise ModelError(
                f"the M/M/1 variant needs a repair rate above that of all failures, {self._failures:g}"
            )
        return self.risk * np.exp(-margin * _durations("duration", durations))

    @property
    def _failures(self) -> float:
        return float(self.machines) * float(self.failure_rate)

    @property
    def _repair_share(self) -> float:
        return self.repair_rate / (self._failures + self.repair_rate)

    @property
    def _log_share(self) -> float:
        """The logarithm of the chance that an event is a failure, which is near 1 in a large system."""
        return -math.log1p(self.repair_rate / self._failures)

    def _powers(self) -> Floats:
        """By spares left, the chance of as many failures in a row as it takes to get there."""
        require_memory(24 * self.spares, "the distribution of the reserve")
        return np.exp(np.arange(self.spares, -1, -1) * self._log_share)

    def _events(self, time: float) -> Poisson:
        """The number of failures and repairs so far, as far as it can tell the spares apart."""
        certainly_past = (math.sqrt(self.spares) + _DEVIATIONS) ** 2
        mean = min((self._failures + self.repair_rate) * time, certainly_past)
        return poisson(mean, SMALLEST_TOLERANCE)


def _durations(name: str, values: ArrayLike) -> Floats:
    array = real_numbers(f"a {name}", values)
    if (array < 0).any():
        raise ModelError(f"a {name} must be 0 or more, not {array.min():g}")
    return array
