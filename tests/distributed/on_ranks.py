"""Run under mpiexec by test_mpi.py. Every rank checks the shared answers against its own one-process ones."""

import numpy as np
import pytest
from mpi4py import MPI

import fastspn as spn

WORLD = MPI.COMM_WORLD


def ring(*rates, **extra):
    net = spn.Net("ring")
    for index, rate in enumerate(rates):
        net.place(f"p{index}", int(index == 0))
        net.transition(f"t{index}", rate=rate, inputs=f"p{index}", outputs=f"p{(index + 1) % len(rates)}")
    for name, table in extra.items():
        net.place(name)
        net.transition(f"to_{name}", outputs=name, **table)
    return net


def warming_up():
    """A vanishing start and a counter that outgrows its field, before a tandem queue that runs for ever."""
    net = spn.gallery.tandem(3)
    net.place("start", 1)
    net.place("heat")
    for place in range(30):
        net.place(f"filler{place}")
    net.transition("cold", weight=1, inputs="start")
    net.transition("warm", weight=2, inputs="start", outputs={"heat": 1})
    net.transition("heat_up", rate=3, outputs="heat", guard="heat < 20")
    net.measure("delay", "(first + second) / throughput(depart)")
    return net


def assert_same_figures(spread, alone):
    for figures in ("mean_tokens", "throughputs", "measures"):
        for name, expected in getattr(alone, figures).items():
            np.testing.assert_allclose(getattr(spread, figures)[name], expected, rtol=1e-8, atol=1e-10)


def check_answers():
    dying = ring(1, 2, 3, 4, dead={"rate": 1, "inputs": "p2"})
    for net in (spn.gallery.kanban(2), spn.gallery.fms(2), warming_up(), dying, ring(1, 2), ring(1)):
        assert spn.distributed.count(net) == spn.count(net)
        assert_same_figures(spn.distributed.steady_state(net), spn.steady_state(net))
        assert_same_figures(spn.distributed.transient(net, [0, 0.5, 4]), spn.transient(net, [0, 0.5, 4]))


def check_levels_that_are_sorted_and_take_several_rounds():
    net = spn.gallery.kanban(4)
    assert spn.distributed.steady_state(net).mean("throughput") == pytest.approx(0.275889753105, rel=1e-9)


def check_methods_and_shares():
    net = spn.gallery.kanban(2)
    alone = spn.steady_state(net)
    for method in ("power", "bicgstab", "gmres"):
        spread = spn.distributed.steady_state(net, WORLD, method=method)
        assert spread.mean("throughput") == pytest.approx(alone.mean("throughput"), rel=1e-8)
    assert len(spread.probabilities) in (4600 // WORLD.size, 4600 // WORLD.size + 1)
    np.testing.assert_allclose(
        spread.token_distribution("busy2"), alone.token_distribution("busy2"), rtol=1e-8
    )
    assert spread.mean_delay("busy1") == pytest.approx(alone.mean_delay("busy1"), rel=1e-8)
    times = np.linspace(0, 2, 700)
    courses = spn.distributed.transient(net, times), spn.transient(net, times)
    np.testing.assert_allclose(*(course.firings("enter") for course in courses), rtol=1e-8, atol=1e-10)


def check_weak_coupling_is_right_or_refused():
    net = spn.gallery.kanban(1)
    net.place("on", 1, capacity=1)
    net.transition("off", rate=1e-12, inputs="on")
    net.transition("again", rate=2e-12, outputs="on")
    try:
        share = spn.distributed.steady_state(net).probability("on")
    except spn.ConvergenceError:
        return
    assert share == pytest.approx(2 / 3, rel=1e-8)


def check_errors_reach_every_rank():
    endless = ring(1, 2, heap={"rate": 1})
    with pytest.raises(spn.LimitError, match="'heap'"):
        spn.distributed.count(endless, max_states=200)
    with pytest.raises(spn.LimitError, match="max_memory"):
        spn.distributed.count(
            spn.gallery.kanban(4), max_memory="1M" if WORLD.rank == WORLD.size - 1 else None
        )
    with pytest.raises(spn.ModelError, match=r"division by zero in marking .*heap=7"):
        spn.distributed.steady_state(ring(1, 2, heap={"rate": "1 / (7 - heap)"}))
    with pytest.raises(spn.ModelError, match="division by zero"):
        spn.distributed.steady_state(ring(1, 2, 3, 4)).mean("1 / (1 - p3)")
    with pytest.raises(spn.UnsupportedError, match="several closed classes"):
        spn.distributed.steady_state(ring(1, 2, a={"rate": 1, "inputs": "p0"}, b={"rate": 1, "inputs": "p1"}))
    with pytest.raises(spn.UnsupportedError, match="exponential and immediate"):
        spn.distributed.count(ring(1, 2, late={"delay": 1, "inputs": "p0"}))
    with pytest.raises(spn.UnsupportedError, match="proven bounds"):
        spn.distributed.steady_state(ring(1, 2, 3)).bounds("p0")

    def cancel(progress):
        if progress.stage == "solving" and WORLD.rank == WORLD.size - 1:
            raise RuntimeError("cancelled")

    with pytest.raises(RuntimeError, match="cancelled"):
        spn.distributed.steady_state(spn.gallery.kanban(1), progress=cancel)


if __name__ == "__main__":
    for name, check in list(globals().items()):
        if name.startswith("check_"):
            check()
    if WORLD.allreduce(1) and WORLD.rank == 0:
        print(f"passed on {WORLD.size}")
