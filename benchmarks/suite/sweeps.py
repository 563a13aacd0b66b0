"""A sweep of one rate against separate solves, and what checkpoints cost."""

import tempfile
import time
from pathlib import Path

import numpy as np

import fastspn as spn

from .sizes import size


class RateSweep:
    number, repeat, rounds, warmup_time, timeout = 1, 1, 1, 0, 900

    def setup(self):
        spn.sweep(spn.gallery.kanban(size(3, 2)), {"arrival": [1, 2]})
        self.net, self.rates = spn.gallery.kanban(size(4, 2)), np.linspace(0.5, 2, size(50, 5))

    def time_sweep(self):
        assert not spn.sweep(self.net, {"arrival": self.rates}).failures

    def time_separate_solves(self):
        for rate in self.rates:
            spn.steady_state(self.net.with_constants({"arrival": rate})).mean("throughput")

    def track_speedup(self):
        start = time.perf_counter()
        self.time_sweep()
        middle = time.perf_counter()
        self.time_separate_solves()
        return (time.perf_counter() - middle) / (middle - start)

    track_speedup.unit = "times"


class Checkpoints:
    number = 1

    def setup(self):
        self.net, self.folder = spn.gallery.kanban(size(5, 2)), tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "run")
        spn.explore(self.net, checkpoint=self.path)

    def teardown(self):
        self.folder.cleanup()

    def time_explore_and_save(self):
        self.path.unlink()
        spn.explore(self.net, checkpoint=self.path)

    def time_resume(self):
        spn.explore(self.net, checkpoint=self.path)
