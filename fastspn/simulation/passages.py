"""An experiment on the time until a condition first holds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fastspn.jit import Floats
from fastspn.net.expression import Expression
from fastspn.simulation.doubts import ENOUGH_SIGHTINGS
from fastspn.simulation.plan import Observations, Plan, group_count, whole_groups
from fastspn.simulation.simulator import Simulator
from fastspn.simulation.statistics import estimate
from fastspn.simulation.stopping import Goal, Shortfall, shortfall_of


@dataclass(frozen=True)
class Passages:
    """Runs that end at the target. Those that come to rest or pass the horizon first take for ever."""

    simulator: Simulator
    target: Expression
    horizon: float
    confidence: float
    replications: int
    limit: float

    @cached_property
    def plan(self) -> Plan:
        times = np.full((group_count(self.replications), 1), self.horizon)
        return Plan(self.replications, times, cumulative=False, target=self.target)

    @cached_property
    def observations(self) -> Observations:
        return self.simulator.observe(self.plan, [], self.limit)

    @property
    def times(self) -> Floats:
        return self.observations.samples[:, 0]

    @property
    def arrivals(self) -> int:
        return int(np.isfinite(self.times).sum())

    @property
    def cut_short(self) -> int:
        """The runs that were still going at the horizon."""
        return self.replications - self.arrivals - self.observations.dead

    @property
    def work(self) -> int:
        return self.observations.work

    def shortfall(self, goal: Goal) -> Shortfall:
        """The goal is for the mean time if every run arrives, and otherwise for the chance of arriving."""
        if self.arrivals == self.replications:
            return shortfall_of(["mean_time"], estimate(self.times[:, None], self.confidence), goal)
        return shortfall_of(
            ["probability"], estimate(np.isfinite(self.times)[:, None] * 1.0, self.confidence), goal
        )

    def is_unsettled(self) -> bool:
        return self.arrivals < ENOUGH_SIGHTINGS

    def grave_doubts(self) -> list[str]:
        if self.arrivals >= min(ENOUGH_SIGHTINGS, self.replications):
            return []
        return [f"only {self.arrivals} of {self.replications:,} runs reached the target"]

    def mild_doubts(self) -> list[str]:
        return (
            [f"the horizon cut {self.cut_short:,} runs short, so the mean time is not known"]
            if self.cut_short
            else []
        )

    def enlarged(self, factor: float, limit: float) -> Self:
        return replace(self, replications=whole_groups(self.replications * factor), limit=limit)
