"""The search, on nets that strain different parts of it."""

import time

import fastspn as spn

from .sizes import size


def wide(philosophers):
    """Dining philosophers, and around them ten times as many transitions that are hardly ever enabled."""
    net = spn.Net("philosophers")
    for seat in range(philosophers):
        left, right = f"fork{seat}", f"fork{(seat + 1) % philosophers}"
        thinking, hungry, waiting, eating = (
            f"{x}{seat}" for x in ("thinking", "hungry", "waiting", "eating")
        )
        for place in (left, thinking, hungry, waiting, eating):
            net.place(place, int(place in (left, thinking)))
        net.transition(f"tire{seat}", rate=1, inputs=thinking, outputs=hungry)
        net.transition(f"reach{seat}", rate=2, inputs=[hungry, left], outputs=waiting)
        net.transition(f"begin{seat}", rate=2, inputs=[waiting, right], outputs=eating)
        net.transition(f"finish{seat}", rate=1, inputs=eating, outputs=[thinking, left, right])
        for dish in range(40):
            net.place(f"dish{seat}_{dish}")
            net.transition(f"clear{seat}_{dish}", rate=1, inputs=f"dish{seat}_{dish}", tests=eating)
    return net


def expressions(capacity):
    """Four queues in which every guard, rate and batch depends on the marking."""
    net = spn.Net("batches", {"c": capacity})
    for queue in range(4):
        here, onward = f"q{queue}", f"q{(queue + 1) % 4}"
        batch = f"min({here}, 1 + {onward} % 3)"
        net.place(here, capacity="c")
        net.transition(
            f"enter{queue}", rate=f"1 / (1 + {here})", outputs=here, guard=f"{here} <= {onward} + c / 2"
        )
        net.transition(
            f"move{queue}", rate=f"sqrt({here})", tests=here, inputs={here: batch}, outputs={onward: batch}
        )
        net.transition(f"leave{queue}", rate=f"2 if {here} > {onward} else 0.5", inputs=here)
    return net


NETS = {
    "narrow": lambda: spn.gallery.kanban(size(5, 2)),
    "deep": lambda: spn.gallery.balanced(size(1000, 20)),
    "wide": lambda: wide(size(10, 3)),
    "expressions": lambda: expressions(size(30, 4)),
    "vanishing": lambda: spn.gallery.fms(size(6, 2)),
}


class Explore:
    params = tuple(NETS)
    param_names = ("net",)

    def setup(self, name):
        self.net = NETS[name]()
        spn.count(spn.gallery.kanban(size(4, 1)))

    def time_explore(self, name):
        spn.explore(self.net)

    def time_explore_on_one_thread(self, name):
        spn.explore(self.net, threads=1)

    def time_count(self, name):
        spn.count(self.net)

    def peakmem_explore(self, name):
        spn.explore(self.net)

    def track_states_per_second(self, name):
        start = time.perf_counter()
        return spn.explore(self.net).num_states / (time.perf_counter() - start)

    track_states_per_second.unit = "states/s"
