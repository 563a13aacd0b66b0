"""Uniformization, stiff horizons, passage times and accumulated rewards."""

import time

import numpy as np

import fastspn as spn

from .sizes import size

YEAR = 365 * 24.0


def first_measure(space):
    return next(iter(space.model.measures))


class AtTime10:
    params = ("kanban", "fms", "tandem", "cluster", "polling", "balanced")
    param_names = ("model",)
    timeout = 300

    def setup(self, model):
        sizes = {"kanban": 4, "fms": 6, "tandem": 255, "cluster": 128, "polling": 12, "balanced": 400}
        build = spn.gallery.models()[model]
        self.space = spn.explore(build(size(sizes[model], 2)))
        spn.transient(self.space, [1e-3]).mean(first_measure(self.space))

    def time_transient(self, model):
        spn.transient(self.space, [10]).mean(first_measure(self.space))


class ManyTimes:
    timeout = 300

    def setup(self):
        self.space = spn.explore(spn.gallery.kanban(size(4, 2)))
        spn.transient(self.space, [1e-3]).mean("busy1")

    def time_1000_times(self):
        spn.transient(self.space, np.linspace(0, 10, 1000)).mean("busy1")

    def peakmem_1000_times(self):
        spn.transient(self.space, np.linspace(0, 10, 1000)).mean("busy1")


class Dependability:
    """A cluster whose inspections take seconds, over a year."""

    timeout = 600

    def setup(self):
        self.space = spn.explore(spn.gallery.cluster(size(16, 2)).with_constants({"inspection": 3600}))
        spn.first_passage(self.space, "left_up == 0").cdf(1e-3)

    def time_stiff_horizon(self):
        spn.transient(self.space, [YEAR]).mean("premium")

    def time_mean_time_to_failure(self):
        _ = spn.first_passage(self.space, "left_up + right_up < n").mean_time


class RewardMoments:
    """A chain of 1.6 million states. Eight moments should cost at most ten transient solves."""

    timeout = 600

    def setup(self):
        self.space = spn.explore(spn.gallery.fms(size(7, 2)))
        self.reward = self.space.evaluate("productivity")
        spn.accumulated_reward(self.space, self.reward, 1e-3).moments(8)

    def time_transient(self):
        spn.transient(self.space, [10]).mean(self.reward)

    def time_8_moments(self):
        spn.accumulated_reward(self.space, self.reward, 10).moments(8)

    def track_8_moments_in_transient_solves(self):
        start = time.perf_counter()
        self.time_transient()
        middle = time.perf_counter()
        self.time_8_moments()
        return (time.perf_counter() - middle) / (middle - start)

    track_8_moments_in_transient_solves.unit = "solves"


class RewardDistribution:
    def setup(self):
        self.result = spn.accumulated_reward(spn.gallery.multiprocessor(), "capacity", size(3000, 300))
        self.levels = np.linspace(0, self.result.maximum, 50)
        self.result.cdf(self.levels[-2])

    def time_all_intervals(self):
        self.result.cdf(self.levels)

    def time_top_interval(self):
        self.result.cdf(self.levels[-2])

    def time_moment_bounds(self):
        self.result.cdf_bounds(self.levels)
