"""The time until a condition first holds: time to failure, reliability, run time."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fastspn.analysis.settings import Settings
from fastspn.analysis.subject import Quantity, Source, Subject, class_of, subject_of
from fastspn.analysis.timing import check_times, shaped
from fastspn.checks import check_fraction
from fastspn.errors import UnsupportedError
from fastspn.jit import Flags, Floats
from fastspn.markov.evolution import check_method
from fastspn.markov.passage import Passage
from fastspn.progress import ProgressOption
from fastspn.results import Result


class PassageLaw(Protocol):
    """What the numerics of a net class say of a passage time. `markov.passage.Passage` explains each part."""

    is_sure: bool
    ticks: bool

    @property
    def probability(self) -> float: ...
    @property
    def mean(self) -> float: ...
    @property
    def variance(self) -> float: ...
    @property
    def method(self) -> str: ...
    @property
    def error(self) -> float: ...
    def curve(self, kind: str, times: Floats) -> Floats: ...


class FirstPassage(Result):
    """The time T until a condition first holds. It is infinite if that never happens.

    Each figure is computed when it is first asked for.
    """

    def __init__(self, law: PassageLaw, settings: Settings) -> None:
        self._law, self._settings = law, settings

    @property
    def probability(self) -> float:
        """The probability that the condition ever holds."""
        with self._settings.applied():
            return self._law.probability

    @property
    def mean_time(self) -> float:
        """The mean of T, such as the mean time to failure. It is infinite unless the passage is sure."""
        return self.conditional_mean_time if self._law.is_sure else math.inf

    @property
    def variance(self) -> float:
        """The variance of T. It is infinite unless the passage is sure."""
        return self.conditional_variance if self._law.is_sure else math.inf

    @property
    def conditional_mean_time(self) -> float:
        """The mean of T over the runs in which it is finite, or NaN if there are none."""
        with self._settings.applied():
            return float(self._law.mean)

    @property
    def conditional_variance(self) -> float:
        """The variance of T over the runs in which it is finite, or NaN if there are none."""
        with self._settings.applied():
            return float(self._law.variance)

    @property
    def method(self) -> str:
        """The methods behind the figures asked for so far, or else behind the mean time, joined by "+"."""
        with self._settings.applied():
            return self._law.method

    @property
    def error(self) -> float:
        """The greatest error estimate of those figures: relative for moments, absolute for probabilities."""
        with self._settings.applied():
            return float(self._law.error)

    def cdf(self, times: ArrayLike) -> Any:
        """P(T <= t), for a time or an array of times."""
        return self._curve("cdf", times)

    def sf(self, times: ArrayLike) -> Any:
        """P(T > t), such as the reliability. Unlike 1 - cdf, it keeps its digits near 0."""
        return self._curve("sf", times)

    def pdf(self, times: ArrayLike) -> Any:
        """The density of T after time 0; in discrete time, P(T = t)."""
        return self._curve("pdf", times)

    def table(self) -> dict[str, Sequence[Any]]:
        """One row: the probability, and the mean and variance of the time."""
        names = ["probability", "mean_time", "variance"]
        if not self._law.is_sure:
            names += ["conditional_mean_time", "conditional_variance"]
        return {name: [getattr(self, name)] for name in names}

    def _summary(self) -> str:
        figures = f"probability {self.probability:.6g}, mean time {self.mean_time:.6g}"
        return f"{figures}, {self.method}, error {self.error:.1e}"

    def _curve(self, kind: str, times: ArrayLike) -> Any:
        grid = check_times(times, ticks=self._law.ticks)
        with self._settings.applied():
            return shaped(self._law.curve(kind, np.atleast_1d(grid)), grid.shape)


def first_passage(
    source: Source,
    condition: Quantity = "deadlock",
    *,
    initial: Any = None,
    returning: bool = False,
    method: str = "auto",
    tol: float = 1e-10,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> FirstPassage:
    """The time until a net, a state space or a generator is first in a tangible state that meets a condition.

    The condition is an expression, a named measure, an array with a flag for each state, or "deadlock".
    `initial` and `method`, which applies to the distribution, are as for `transient`; with general delays,
    `method` is as for `steady_state`. In discrete time, `returning` leaves tick 0 out: from a state that
    meets the condition, that gives the time of the first return.
    """
    net_class = class_of(source, "first passage", "discrete", "general")
    tol, settings, ticks = check_fraction("tol", tol), Settings(threads, progress), net_class == "discrete"
    if returning and not ticks:
        raise UnsupportedError("returning needs a discrete-time net; a steady state has mean `return_times`")
    if net_class != "general":
        check_method(method, ticks)
    with settings.applied():
        subject = subject_of(source, initial=initial, max_states=max_states, max_memory=max_memory)
        target = target_of(subject, condition)
        if net_class == "general":
            from fastspn.analysis.general import general_passage

            return general_passage(subject, target, method, tol, settings)
        if returning:
            from fastspn.analysis.discrete import from_the_next_tick

            subject, target = from_the_next_tick(subject, target)
        law = Passage(subject.chain, subject.initial, target, method=method, tol=tol, ticks=ticks)
    return FirstPassage(law, settings)


def target_of(subject: Subject, condition: Quantity) -> Flags:
    """The states that meet a condition. A place or measure called "deadlock" keeps its own meaning."""
    space = subject.space
    named = space is not None and "deadlock" in (*space.model.place_index, *space.model.measures)
    if condition is None or (isinstance(condition, str) and condition == "deadlock" and not named):
        return space.dead if space else subject.chain.exit_rates == 0
    return subject.condition(condition)
