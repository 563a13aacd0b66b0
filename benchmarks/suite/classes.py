"""Nets with deterministic delays, discrete-time nets, and lumping, each with a million states."""

import fastspn as spn

from .sizes import size


def tandem(capacity, *timings):
    """Queues in a row. The first timing is that of the arrivals, and the others are those of the servers."""
    net, queues = spn.Net("tandem"), [f"queue{index}" for index in range(1, len(timings))]
    for queue in queues:
        net.place(queue, capacity=capacity)
    for index, (source, target, timing) in enumerate(
        zip([None, *queues], [*queues, None], timings, strict=True)
    ):
        net.transition(f"move{index}", inputs=source, outputs=target, **timing)
    return net


def components(count):
    net = spn.Net("components")
    for index in range(count):
        net.place(up := f"up{index}", 1)
        net.transition(f"fail{index}", rate=0.1, inputs=up, label="fail")
        net.transition(f"mend{index}", rate=2, outputs=up, inhibitors=up, label="mend")
    return net


class _SteadyState:
    number, repeat, timeout = 1, 1, 600

    def solve(self, net):
        return spn.steady_state(net).throughputs

    def time_steady_state(self, shape):
        self.solve(self.net)

    def peakmem_steady_state(self, shape):
        self.solve(self.net)


class DeterministicNet(_SteadyState):
    params = ("three queues", "one long queue")
    param_names = ("shape",)

    def setup(self, shape):
        three = ({"rate": 0.8}, {"rate": 1.2}, {"delay": 1}, {"rate": 1.1})
        self.solve(tandem(12, *three))
        if shape == "three queues":
            self.net = tandem(size(99, 12), *three)
        else:
            self.net = tandem(size(10**6, 2000), {"rate": 0.99}, {"delay": 1})


class DiscreteTimeNet(_SteadyState):
    params = ("three queues", "one long queue")
    param_names = ("shape",)

    def setup(self, shape):
        three = ({"probability": 0.4}, {"probability": 0.6}, {"delay": 2}, {"probability": 0.55})
        one = ({"probability": 0.495}, {"delay": 2})
        if shape == "three queues":
            self.solve(tandem(12, *three))
            self.net = tandem(size(79, 12), *three)
        else:
            self.solve(tandem(size(20_000, 10), *one))
            self.net = tandem(size(500_000, 500), *one)


class IdenticalComponents:
    number, repeat, timeout = 1, 1, 300

    def setup(self):
        spn.lump(components(2))
        self.space = spn.explore(components(size(20, 10)))

    def time_lump(self):
        spn.lump(self.space)

    def peakmem_lump(self):
        spn.lump(self.space)
