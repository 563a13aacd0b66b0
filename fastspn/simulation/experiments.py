"""Experiments on the means of measures: at given times, and in the long run."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fastspn.errors import ModelError, UnsupportedError, shorten
from fastspn.jit import Floats, Ints
from fastspn.net.expression import Expression, Reference
from fastspn.simulation.doubts import ENOUGH_SIGHTINGS, REASONS, Doubt, drift_doubts, remembers, sample_doubts
from fastspn.simulation.plan import Plan, group_count, whole_groups
from fastspn.simulation.samples import Samples
from fastspn.simulation.simulator import Simulator
from fastspn.simulation.statistics import Estimate, estimate
from fastspn.simulation.stopping import Goal, Shortfall, shortfall_of

Measures = Sequence[tuple[str, Expression]]

_WARMUP_SHARE = 1 / 8
# Each run's window is shifted at random by up to this share, or a periodic net would fool every run alike.
_JITTER = 0.05


class Findings(NamedTuple):
    """Estimates and doubts, by time and measure. The long run counts as one time."""

    names: list[str]
    estimate: Estimate
    doubts: Ints


@dataclass(frozen=True)
class Means(ABC):
    """An experiment on the means of measures. Its precision is that of the `named` ones, or else of all."""

    simulator: Simulator
    named: Mapping[str, Expression]
    confidence: float
    replications: int
    limit: float

    @property
    @abstractmethod
    def samples(self) -> Samples: ...

    @abstractmethod
    def findings(self, measures: Measures) -> Findings: ...

    @abstractmethod
    def enlarged(self, factor: float, limit: float) -> Self | None: ...

    @property
    def work(self) -> int:
        return self.samples.observations.work

    @cached_property
    def basic_measures(self) -> list[Reference]:
        """Mean tokens, mean levels and throughputs."""
        model = self.simulator.model
        kinds = {
            "tokens": model.place_index,
            "level": model.buffer_index,
            "throughput": model.transition_index,
        }
        return list(
            filter(self.can_estimate, (Reference(kind, name) for kind in kinds for name in kinds[kind]))
        )

    @cached_property
    def basic(self) -> Findings:
        return self.findings(
            [(f"throughput({r.name})" if r.kind == "throughput" else r.name, r) for r in self.basic_measures]
        )

    @cached_property
    def watched(self) -> Findings:
        return self.findings(list(self.named.items())) if self.named else self.basic

    def can_estimate(self, measure: Expression) -> bool:
        return True

    def shortfall(self, goal: Goal) -> Shortfall:
        return shortfall_of(self.watched.names, self.watched.estimate, goal)

    def is_unsettled(self) -> bool:
        found = self.watched
        unseen = (found.doubts == Doubt.CONSTANT) & (found.estimate.mean == 0)
        return bool((found.doubts > Doubt.CONSTANT).any() or (self.named and unseen.any()))

    def grave_doubts(self) -> list[str]:
        """What could make a wanted number wrong."""
        return self.sentences(self.watched) if self.named else []

    def mild_doubts(self) -> list[str]:
        seldom = np.isin(self.basic.doubts, [Doubt.CONSTANT, Doubt.RARE]).any(axis=0)
        names = shorten(", ".join(repr(self.basic.names[column]) for column in np.flatnonzero(seldom)), 200)
        return (
            [f"these seldom or never varied, so their intervals may be too narrow: {names}"] if names else []
        )

    def sentences(self, found: Findings, among: Collection[Doubt] = tuple(REASONS)) -> list[str]:
        """The gravest doubt of each measure, in words."""
        return [
            f"{shorten(name)!r}{self._when(doubts)} {REASONS[Doubt(doubts.max())]}"
            for name, doubts in zip(found.names, found.doubts.T, strict=True)
            if doubts.max() in among
        ]

    def _when(self, doubts: Ints) -> str:
        return ""


@dataclass(frozen=True)
class AtTimes(Means):
    """Many runs, each looked at only at the given times."""

    times: Floats

    @cached_property
    def samples(self) -> Samples:
        times = np.tile(self.times, (group_count(self.replications), 1))
        plan = Plan(self.replications, times, cumulative=False)
        return Samples(self.simulator, plan, list(self.named.values()), self.limit)

    def can_estimate(self, measure: Expression) -> bool:
        return self.simulator.has_instant_value(measure)

    def findings(self, measures: Measures) -> Findings:
        for name, measure in measures:
            if not self.can_estimate(measure):
                raise UnsupportedError(
                    f"{shorten(name)!r}: in a net with delays or fluid, only a rate or a speed gives a "
                    "throughput at an instant; use `accumulated` for the firings up to each time"
                )
        samples = self.samples.of([measure for _, measure in measures])
        doubts = sample_doubts(samples)
        doubts[(doubts == Doubt.CONSTANT) & (self.times == 0)[:, None]] = Doubt.NONE
        return Findings([name for name, _ in measures], estimate(samples, self.confidence), doubts)

    def enlarged(self, factor: float, limit: float) -> Self:
        return replace(self, replications=whole_groups(self.replications * factor), limit=limit)

    def _when(self, doubts: Ints) -> str:
        return f" at time {self.times[doubts.argmax()]:g}"


@dataclass(frozen=True)
class LongRun(Means):
    """Time averages over a window of each run, whose two halves are compared to see whether it has settled.

    It grows in length if `may_lengthen`, and otherwise in number. Runs that all come to rest gain nothing
    from more time, so these too grow in number if they `may_multiply`.
    """

    horizon: float
    given_warmup: float | None
    may_lengthen: bool
    may_multiply: bool

    @property
    def warmup(self) -> float:
        if self.given_warmup is None or self.may_lengthen:
            return max(_WARMUP_SHARE * self.horizon, self.given_warmup or 0)
        return self.given_warmup

    @cached_property
    def samples(self) -> Samples:
        jitter = np.random.default_rng([self.simulator.seed, 1]).random((group_count(self.replications), 3))
        shares = (1 - _JITTER) * np.array([0, 0.5, 1]) + _JITTER * jitter
        times = self.warmup + (self.horizon - self.warmup) * shares
        if self.simulator.model.discrete:
            times = np.round(times)
        if not (np.diff(times) > 0).all():
            raise ModelError(
                f"a horizon of {self.horizon:g} leaves too little after a warmup of {self.warmup:g}"
            )
        starts, ends = [0, 0, 1], [2, 1, 2]
        lengths = times[:, ends] - times[:, starts]

        def whole_early_late(totals: Floats) -> Floats:
            return (totals[:, ends] - totals[:, starts]) / lengths[..., None]

        plan = Plan(self.replications, times, cumulative=True)
        return Samples(self.simulator, plan, list(self.named.values()), self.limit, whole_early_late)

    @property
    def at_rest(self) -> bool:
        return self.samples.observations.dead == self.replications

    def findings(self, measures: Measures) -> Findings:
        whole, early, late = np.split(self.samples.of([measure for _, measure in measures]), 3, axis=1)
        doubts = sample_doubts(whole)
        if measures and not self.at_rest:
            doubts = np.maximum(doubts, np.where(remembers(early, late), Doubt.SPLIT, Doubt.NONE))
            doubts = np.maximum(doubts, drift_doubts(early, late))
        return Findings([name for name, _ in measures], estimate(whole, self.confidence), doubts)

    def is_unsettled(self) -> bool:
        return super().is_unsettled() or bool(self._doubts_of_settling())

    def grave_doubts(self) -> list[str]:
        return list(dict.fromkeys([*self._doubts_of_settling(), *super().grave_doubts()]))

    def _doubts_of_settling(self) -> list[str]:
        """Signs, in any part of the net, that the runs have not reached a steady state."""
        observed = self.samples.observations
        neglected = np.flatnonzero(
            observed.was_enabled & (observed.firings < min(ENOUGH_SIGHTINGS, self.replications))
        )
        return [
            *self.sentences(self.basic, among=(Doubt.SPLIT, Doubt.FALLING, Doubt.RISING)),
            *(
                f"transition {shorten(self.simulator.model.transitions[index].name)!r} was enabled but fired "
                f"{observed.firings[index]} times in all: the estimates leave out what it may lead to"
                for index in neglected
            ),
        ]

    def enlarged(self, factor: float, limit: float) -> Self | None:
        if self.may_lengthen and not self.at_rest:
            return replace(self, horizon=self.horizon * factor, limit=limit)
        if self.may_multiply:
            return replace(self, replications=whole_groups(self.replications * factor), limit=limit)
        return None
