"""The speed of the simulator on one core."""

import time

import fastspn as spn

from .sizes import size

NETS = {
    "kanban": lambda: spn.gallery.kanban(5),
    "fms": lambda: spn.gallery.fms(5),
    "deterministic": spn.gallery.md1,
    "discrete": spn.gallery.restaurant,
    "hybrid": spn.gallery.dipole,
}


class Firings:
    params = tuple(NETS)
    param_names = ("net",)
    timeout = 300

    def setup(self, name):
        self.net = NETS[name]()
        pilot = spn.simulate(self.net, horizon=1000, seed=1)
        self.horizon = 1000 * size(2e7, 3e5) / pilot.firings

    def track_millions_a_second(self, name):
        """Firings alone, counted by the throughputs: a tick or a step of the fluid is not one."""
        started = time.perf_counter()
        result = spn.simulate(self.net, horizon=self.horizon, seed=1, threads=1)
        seconds = time.perf_counter() - started
        discrete = [name for name, transition in self.net.transitions.items() if transition.speed is None]
        pace = sum(result.throughputs[name] for name in discrete)
        # A run ends somewhere in the last twentieth of its window.
        length = result.horizon - (result.horizon - result.warmup) / 40
        return pace * length * result.replications / seconds / 1e6

    track_millions_a_second.unit = "million firings/s"


class ShortRuns:
    timeout = 300

    def setup(self):
        self.net = spn.gallery.computer_repair()
        spn.simulate(self.net, [1], replications=2, seed=1)

    def time_transient(self):
        spn.simulate(self.net, [10, 100, 1000], replications=size(10**6, 10**4), seed=1)
