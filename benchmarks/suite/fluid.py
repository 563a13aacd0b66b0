"""Pipelines, and nets with one fluid buffer."""

import numpy as np

import fastspn as spn

from .sizes import size


def random_line(count, rule="operation"):
    rng = np.random.default_rng(count)
    repairs = rng.uniform(0.05, 0.3, count)
    servers = np.column_stack([rng.uniform(1, 1.5, count), repairs * rng.uniform(0.03, 0.35, count), repairs])
    return spn.fluid.Pipeline(servers, rng.uniform(2, 30, count - 1), rule)


class LineOf100Servers:
    params = ("identical", "random")
    param_names = ("servers",)

    def setup(self, servers):
        random_line(3).solve()
        self.line = (
            random_line(100) if servers == "random" else spn.fluid.Pipeline([(1, 0.01, 0.1)] * 100, 10)
        )

    def time_solve(self, servers):
        self.line.solve()


class SimulatedLine:
    def setup(self):
        self.line = random_line(10)
        self.line.simulate(horizon=10, seed=1)

    def time_simulate(self):
        self.line.simulate(horizon=size(1e6, 1e4), seed=1)


class OneBuffer:
    timeout = 300

    def setup(self):
        spn.steady_state(spn.gallery.on_off_sources(4))
        sources = size(1000, 50)
        self.net = spn.gallery.on_off_sources(sources).with_constants({"drain": 0.3 * sources + 0.5})

    def time_steady_state(self):
        spn.steady_state(self.net)

    def peakmem_steady_state(self):
        spn.steady_state(self.net)
