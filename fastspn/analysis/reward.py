"""Performability: the distribution of the reward that a net accumulates by a given time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastspn.analysis.settings import Settings
from fastspn.analysis.subject import Quantity, Source, class_of, subject_of
from fastspn.analysis.timing import check_times, real_numbers, shaped
from fastspn.checks import check_count, check_fraction, check_limit
from fastspn.errors import LimitError, ModelError, shorten
from fastspn.jit import Floats
from fastspn.markov.moment_bounds import MAX_ORDER, MomentProblem
from fastspn.markov.performability import MAX_WORK
from fastspn.markov.reward import AverageReward
from fastspn.progress import ProgressOption
from fastspn.results import Result

_MOST_MOMENTS = 500
# Scaled moments below this have lost digits to underflow.
_SMALLEST_MOMENT = 1e-260


class AccumulatedReward(Result):
    """The integral Y of a reward from 0 to `time`. Each figure is computed when it is asked for.

    For a list of times, every answer has a first axis over them. With `average=True`, a method's `y` is
    compared with Y / time: the interval availability, if the reward is 1 while the system is up.
    """

    def __init__(self, law: AverageReward, time: Floats, max_work: float, settings: Settings) -> None:
        self.time = shaped(time, time.shape)
        self._law, self._shape, self._max_work, self._settings = law, time.shape, max_work, settings

    @property
    def mean(self) -> Any:
        """The mean of Y."""
        with self._settings.applied():
            return self._over_times(self._law.mean)

    @property
    def variance(self) -> Any:
        """The variance of Y."""
        return shaped(np.maximum(self.moments(2, central=True)[..., 1], 0), self._shape)

    @property
    def minimum(self) -> Any:
        """The least reward of any reachable state, times the time. Y is never less."""
        return self._over_times(self._law.low)

    @property
    def maximum(self) -> Any:
        """The greatest reward of any reachable state, times the time. Y is never more."""
        return self._over_times(self._law.high)

    @property
    def method(self) -> str:
        """How the mean was found. The distribution is always that of Nabli and Sericola."""
        with self._settings.applied():
            return self._law.evolution.latest(accumulate=True).method

    @property
    def error(self) -> float:
        """A bound on the error of `cdf` and `sf`, and of the mean relative to the greatest size of Y."""
        with self._settings.applied():
            return max(self._law.evolution.latest(accumulate=True).error, self._law.exceedance_error)

    def moments(self, n: int, *, central: bool = False) -> Floats:
        """The moments of orders 1 to n: E[Y**k], or E[(Y - mean)**k] if `central`."""
        law, n = self._law, _check_order(n)
        with self._settings.applied():
            scaled = law.central_moments(n, law.tol).values if central else law.raw_moments(n)
        with np.errstate(over="ignore", invalid="ignore"):
            values = scaled * (law.times[:, None] * (law.spread if central else law.peak)) ** np.arange(n + 1)
        vanished = law.low < law.high and (scaled[law.times > 0, ::2] < _SMALLEST_MOMENT).any()
        if not np.isfinite(values).all() or (vanished and not central):
            raise LimitError(f"moments of order {n} are beyond the range of floats; ask for fewer")
        return values[:, 1:].reshape(*self._shape, n)

    def cdf(self, y: ArrayLike, *, average: bool = False) -> Any:
        """P(Y <= y), exactly. One pass serves all of an array of y. Too large a run raises `LimitError`."""
        return 1 - self.sf(y, average=average)

    def sf(self, y: ArrayLike, *, average: bool = False) -> Any:
        """P(Y > y), exactly. Add `atom(y)` for P(Y >= y)."""
        points, shape = self._points(y, average)
        with self._settings.applied():
            try:
                return shaped(self._law.exceeds(points, self._max_work), shape)
            except LimitError as error:
                raise LimitError(f"{error}; the moment bounds of cdf_bounds cost far less") from None

    def atom(self, y: ArrayLike, *, average: bool = False) -> Any:
        """P(Y = y): the chance that the reward is y / time throughout. At `maximum`, that of no loss."""
        points, shape = self._points(y, average)
        with self._settings.applied():
            found = self._law.atoms(points)
        if not average:
            found[self._law.times == 0] = np.ravel(y) == 0
        return shaped(found, shape)

    def cdf_bounds(
        self, y: ArrayLike, moments: int = 8, *, average: bool = False, support: ArrayLike | None = None
    ) -> tuple[Any, Any]:
        """The closest (low, high) around P(Y <= y) that the first moments and the support of Y allow.

        `support` replaces (minimum, maximum) by a wider range, whose ends may be infinite. Fewer moments are
        used where rounding would spoil the bounds: see `usable_moments`.
        """
        points, shape = self._points(y, average)
        with self._settings.applied():
            low, high = self._law.bounds(points, self._problems(moments, average, support))
        return shaped(low, shape), shaped(high, shape)

    def usable_moments(self, n: int) -> Any:
        """How many of the first n moments `cdf_bounds` uses."""
        with self._settings.applied():
            orders = np.array([problem.order for problem in self._problems(n, True, None)])
        return orders if self._shape else int(orders[0])

    def table(self) -> dict[str, Sequence[Any]]:
        """A row for each time, with the mean, the variance, and the least and greatest value of Y."""
        names = ("time", "mean", "variance", "minimum", "maximum")
        return {name: np.atleast_1d(getattr(self, name)).tolist() for name in names}

    def _summary(self) -> str:
        last = int(np.argmax(self._law.times))
        mean = np.atleast_1d(self.mean)[last]
        return f"mean {mean:.6g} by time {self._law.times[last]:g}, {self.method}, error {self.error:.1e}"

    def _over_times(self, averages: Floats | float) -> Any:
        return shaped(averages * self._law.times + 0.0, self._shape)

    def _points(self, y: ArrayLike, average: bool) -> tuple[Floats, tuple[int, ...]]:
        """The values of Y / time for each time and y, and the shape of the answer."""
        values = real_numbers("y", y)
        divisors = np.ones_like(self._law.times) if average else self._law.times
        # At time 0, Y is 0: a y of 0 is not below it, and so counts as above every average.
        with np.errstate(all="ignore"):
            points = values.reshape(1, -1) / divisors[:, None]
        return np.where(np.isnan(points), math.inf, points), self._shape + values.shape

    def _problems(self, moments: int, average: bool, support: ArrayLike | None) -> list[MomentProblem]:
        law = self._law
        ends = np.tile([law.low, law.high], (len(law.times), 1))
        if support is not None:
            if real_numbers("support", support).shape != (2,):
                raise ModelError(f"support must be a pair of numbers, not {shorten(repr(support))}")
            given = self._points(support, average)[0]
            given[law.times == 0] = law.low, law.high
            if ((given - ends) * [1, -1] > 1e-12 * law.peak).any():
                raise ModelError(
                    f"support must reach from minimum to maximum at least, not {shorten(repr(support))}"
                )
            ends = np.column_stack([np.minimum(given[:, 0], law.low), np.maximum(given[:, 1], law.high)])
        return law.problems(min(_check_order(moments), MAX_ORDER), *ends.T)


def _check_order(order: int) -> int:
    return check_count("the number of moments", order, most=_MOST_MOMENTS)


def accumulated_reward(
    source: Source,
    reward: Quantity,
    time: ArrayLike,
    *,
    initial: Any = None,
    tol: float = 1e-10,
    max_work: float | None = None,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> AccumulatedReward:
    """The integral of a reward up to a time, or up to each of a list, on a net, a state space or a generator.

    The reward is an expression, a named measure, or an array with a value for each state. An exact
    distribution that takes more than `max_work` operations, by default 2e11, is refused. `initial` is as for
    `transient`.
    """
    class_of(source, "the distribution of a reward")
    times, tol, settings = check_times(time), check_fraction("tol", tol), Settings(threads, progress)
    max_work = MAX_WORK if max_work is None else check_limit("max_work", max_work, 1)
    with settings.applied():
        subject = subject_of(source, initial=initial, max_states=max_states, max_memory=max_memory)
        all_reached = initial is None and subject.space is not None
        build = AverageReward if all_reached else AverageReward.reached
        law = build(subject.chain, subject.initial, subject.evaluate(reward), np.atleast_1d(times), tol)
    return AccumulatedReward(law, times, max_work, settings)
