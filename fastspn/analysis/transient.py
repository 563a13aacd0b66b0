"""The state of a net at given times."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastspn.analysis.settings import Settings
from fastspn.analysis.subject import Quantity, Source, Subject, class_of, subject_of, totals_by_label
from fastspn.analysis.timing import check_times
from fastspn.checks import check_fraction
from fastspn.errors import ModelError, about, shorten
from fastspn.jit import Floats
from fastspn.markov.chain import Chain
from fastspn.markov.evolution import Course, Evolution, check_method
from fastspn.markov.observer import Observer, expectation
from fastspn.net.expression import Expression, Operation, Reference
from fastspn.net.measures import is_reward, measure_value
from fastspn.progress import ProgressOption
from fastspn.results import Result

# Summing tokens or firing rates over the states costs about this many steps of the chain.
_SUMMING_STEPS = 6


class _Column(NamedTuple):
    """Named values that an observer gives, and the greatest size of each, or 0 if small ones may be rough."""

    names: list[str]
    observer: Observer
    peaks: Floats


class Transient(Result):
    """What a net is expected to hold and do at each of `times`. Every answer is an array over the times.

    `probabilities` belong to the states of `space`, which is None for a bare generator.

    With many times on a large chain, no distribution is kept: each question takes one pass over all times.
    """

    def __init__(self, subject: Subject, times: Floats, evolution: Evolution, settings: Settings) -> None:
        self.times = times
        self.space: Any = subject.space
        self._subject, self._evolution, self._settings = subject, evolution, settings
        self._tables: dict[str, dict[str, Floats]] = {}

    @property
    def num_states(self) -> int:
        """The number of tangible states."""
        return self._subject.num_states

    @property
    def method(self) -> str:
        """The methods of the latest pass, joined by "+"."""
        return self._course.method

    @property
    def steps(self) -> int:
        """The steps, squarings or linear solves of the latest pass."""
        return self._course.steps

    @property
    def error(self) -> float:
        """How far a distribution may be off, summed over the states, by truncation and by rounding.

        A mean may be off by this times the greatest size of its expression. For "krylov" it is an estimate.
        """
        return float(self._course.error)

    @functools.cached_property
    def probabilities(self) -> Floats:
        """The distribution over the states, in a row for each time."""
        with self._settings.applied():
            return self._evolution.distributions()

    def mean(self, expression: Quantity) -> Floats:
        """The mean of an expression, of a named measure, or of an array with a value for each state.

        A formula in means, such as `queue / throughput(serve)`, is NaN at the times when it has no value.
        """
        with self._settings.applied():
            if isinstance(expression, str) and (space := self._subject.space):
                with about(shorten(repr(expression))):
                    tree = space.model.measure(expression)
                if not is_reward(tree):
                    return self._evolution.observe(self._measure(expression, tree).observer)[:, 0]
            return self._evolution.means(self._subject.evaluate(expression))

    def probability(self, condition: Quantity) -> Floats:
        """The probability that a condition holds."""
        with self._settings.applied():
            return self._evolution.means(self._subject.condition(condition).astype(float))

    def throughput(self, name: str) -> Floats:
        """The rate at which a transition fires, or all those with a label."""
        return self.mean(self._firing_rate(name))

    def accumulated(self, expression: Quantity) -> Floats:
        """The expected integral of an expression from time 0; in discrete time, its sum over past ticks."""
        with self._settings.applied():
            return self._evolution.means(self._subject.evaluate(expression), accumulate=True)

    def firings(self, name: str) -> Floats:
        """The expected firings after time 0 of a transition, or of all those with a label."""
        return self.accumulated(self._firing_rate(name))

    @property
    def mean_tokens(self) -> dict[str, Floats]:
        """The mean tokens in each place."""
        return self._table("tokens")

    @property
    def throughputs(self) -> dict[str, Floats]:
        """The rate at which each transition fires."""
        return self._table("throughputs")

    @property
    def throughputs_by_label(self) -> dict[str, Floats]:
        """The total rate of the transitions with each label."""
        return totals_by_label(self.space and self.space.model, self.throughputs)

    @property
    def measures(self) -> dict[str, Floats]:
        """The value of each named measure of the net."""
        return self._table("measures")

    def table(self) -> dict[str, Sequence[Any]]:
        """A row for each time: measures, tokens and throughputs, or for a bare generator each probability."""
        if self._subject.space is None:
            columns = {f"state {state}": column for state, column in enumerate(self.probabilities.T)}
        else:
            columns = {f"tokens({name})": column for name, column in self.mean_tokens.items()}
            columns |= {f"throughput({name})": column for name, column in self.throughputs.items()}
            taken = {"time", *columns}
            columns = {f"measure({k})" if k in taken else k: v for k, v in self.measures.items()} | columns
        return {name: column.tolist() for name, column in {"time": self.times, **columns}.items()}

    def _summary(self) -> str:
        extent = f"{len(self.times):,} times up to" if len(self.times) > 1 else "time"
        summary = f"{self.num_states:,} states at {extent} {self.times.max():g}"
        return f"{summary}, {self.method}, error {self.error:.1e}" if self._evolution.has_run else summary

    def _stored(self) -> dict[str, Any]:
        subject = self._subject
        return {"source": subject.space or subject.chain, "times": self.times, **self._evolution.stored()}

    @classmethod
    def _restored(cls, content: dict[str, Any]) -> "Transient":
        source, times = content.pop("source"), check_times(content.pop("times"))
        space = None if isinstance(source, Chain) else source
        evolution = Evolution.restored(space.chain if space else source, times, content)
        return cls(Subject(evolution.chain, evolution.initial, space), times, evolution, Settings())

    @property
    def _course(self) -> Course:
        with self._settings.applied():
            return self._evolution.latest()

    def _firing_rate(self, name: str) -> Expression:
        model = self._subject.need_space("a transition").model
        rates = [Reference("throughput", model.transitions[t].name) for t in model.transitions_called(name)]
        return rates[0] if len(rates) == 1 else Operation("+", tuple(rates))

    def _table(self, kind: str) -> dict[str, Floats]:
        if self._subject.space is None:
            return {}
        if kind not in self._tables:
            # A pass that sums over all places or transitions is dear, so it serves all three tables.
            alone = self._evolution.keeps_vectors or kind == "measures"
            with self._settings.applied():
                self._fill(
                    [kind] if alone else sorted({"tokens", "throughputs", "measures"} - {*self._tables})
                )
        return {name: values.copy() for name, values in self._tables[kind].items()}

    def _fill(self, kinds: list[str]) -> None:
        parts = [(kind, column) for kind in kinds for column in self._columns(kind)]
        tables: dict[str, dict[str, Floats]] = {kind: {} for kind in kinds}
        if parts:
            observers = [column.observer for _, column in parts]
            observer = Observer(
                lambda rows: np.hstack([each.apply(rows) for each in observers]),
                sum(each.cost for each in observers),
            )
            values = self._evolution.observe(observer, np.concatenate([column.peaks for _, column in parts]))
            keys = [(kind, name) for kind, column in parts for name in column.names]
            for (kind, name), series in zip(keys, values.T, strict=True):
                tables[kind][name] = series
        self._tables |= tables

    def _columns(self, kind: str) -> list[_Column]:
        space = self._subject.need_space("a table")
        if kind == "measures":
            return [self._measure(name, tree) for name, tree in space.model.measures.items()]
        names = list(space.model.place_index if kind == "tokens" else space.model.transition_index)
        sums = space.token_sums if kind == "tokens" else space.firing_sums
        cost = _SUMMING_STEPS * (space.chain.num_edges + space.num_states)
        return [
            _Column(names, self._evolution.summed(Observer(_row_by_row(sums), cost)), np.zeros(len(names)))
        ]

    def _measure(self, name: str, tree: Expression) -> _Column:
        evaluate = functools.lru_cache(maxsize=4)(self._subject.evaluate)
        if is_reward(tree):
            with about(f"measure {name!r}"):
                rewards = evaluate(tree)
            peak = np.abs(self._evolution.extremes(rewards)).max(keepdims=True)
            return _Column([name], self._evolution.summed(expectation(rewards[None])), peak)

        def value(probabilities: Floats) -> list[float]:
            total = self._evolution.peers.total
            try:
                return [measure_value(tree, lambda reward: float(total(probabilities @ evaluate(reward))))]
            except ModelError:
                return [math.nan]

        return _Column([name], Observer(_row_by_row(value), math.inf), np.zeros(1))


def _row_by_row(function: Callable[[Floats], ArrayLike]) -> Callable[[Floats], Floats]:
    return lambda rows: np.array([function(row) for row in rows], float)


def transient(
    source: Source,
    times: ArrayLike,
    *,
    initial: Any = None,
    method: str = "auto",
    tol: float = 1e-10,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Transient:
    """The state of a net, a state space or a generator at the given times, or after so many ticks.

    `initial` is a distribution, the number of a state, or a marking as tokens by place. `method` is "auto",
    "uniformization", "squaring" or "krylov". `tol` bounds the truncation error, summed over the states.
    """
    ticks = class_of(source, "transient analysis", "discrete") == "discrete"
    grid, tol = np.atleast_1d(check_times(times, ticks=ticks)), check_fraction("tol", tol)
    check_method(method, ticks)
    settings = Settings(threads, progress)
    with settings.applied():
        subject = subject_of(source, initial=initial, max_states=max_states, max_memory=max_memory)
        evolution = Evolution(subject.chain, subject.initial, grid, method=method, tol=tol, ticks=ticks)
        if evolution.keeps_vectors:
            evolution.latest()
    return Transient(subject, grid, evolution, settings)
