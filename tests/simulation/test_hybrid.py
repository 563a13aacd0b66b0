"""Hybrid nets, against paths and distributions that can be worked out by hand."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import fastspn as spn
from tests.simulation.nets import covers, move, net_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def tank(capacity=10, level=0, places=None, **transitions):
    return net_of(places or {}, {"tank": {"capacity": capacity, "level": level}}, **transitions)


def fill(speed, **arcs):
    return {"speed": speed, "outputs": "tank", **arcs}


def drain(speed, **arcs):
    return {"speed": speed, "inputs": "tank", **arcs}


def once(net, times):
    return spn.simulate(net, times, replications=1, seed=1)


def time_until(net, condition):
    return spn.simulate(net, until=condition, replications=1).times[0]


def test_a_tank_fills_and_then_cuts_its_inflows_in_proportion():
    result = once(tank(6, big=fill(3), small=fill(1), out=drain(2)), [1, 3, 5])
    assert result.mean("tank").tolist() == [2, 6, 6]
    assert result.throughput("big").tolist() == [3, 1.5, 1.5]
    assert result.accumulated("tank")[0] == pytest.approx([1, 9, 21])
    assert result.accumulated("tank ** 2")[0] == pytest.approx([4 / 3, 36, 108])
    assert result.accumulated("tank > 1")[0] == pytest.approx([0.5, 2.5, 4.5])
    assert result.accumulated("throughput(small)")[0] == pytest.approx([1, 3, 4])
    assert result.accumulated("tank * throughput(small)")[0] == pytest.approx([1, 9, 15])


def test_a_cut_passes_along_empty_buffers_and_those_of_no_capacity():
    buffers = {"a": {"capacity": 5}, "b": {"capacity": 0}, "c": {"capacity": 5}}
    flows = {"last": move("b", "c", speed=4), "mid": move("a", "b", speed=3), "first": move([], "a", speed=1)}
    result = once(net_of({}, buffers, **flows), [2, 7])
    assert result.throughput("last").tolist() == [1, 0]
    assert result.mean_levels["a"] == pytest.approx([0, 2])


def test_a_thermostat_with_hysteresis():
    net = tank(
        level=2,
        places={"on": 1, "off": 0},
        heat=fill(3, tests="on"),
        cool=drain(1),
        stop=move("on", "off", weight=1, tests={"tank": 6}),
        start=move("off", "on", weight=1, guard="tank < 2"),
    )
    trace = once(net, 13).trace()
    assert [t for t, name in zip(trace.times, trace.transitions, strict=True) if name] == pytest.approx(
        [2, 6, 8, 12]
    )
    result = spn.simulate(net, seed=1)
    assert covers(result, "tank", 4)
    assert covers(result, "throughput(stop)", 1 / 6)


def test_a_level_rests_just_below_a_test_arc_and_exactly_on_an_inhibitor():
    below = once(tank(level=5, out=drain(1, tests={"tank": 2})), 9)
    assert (below.mean("tank"), below.probability("tank >= 2")) == (pytest.approx(2), 0)
    assert once(tank(top=fill(1, inhibitors={"tank": 5})), 9).probability("tank == 5") == 1


def test_firings_take_give_and_set_fluid():
    scoop = tank(places={"cups": 0}, pour=fill(1), scoop=move({"tank": 1.5}, "cups", weight=1))
    assert once(scoop, 5).mean_tokens | once(scoop, 5).mean_levels == {"cups": 3, "tank": pytest.approx(0.5)}
    assert once(tank(add=move([], {"tank": 4}, delay=1)), [1, 9]).mean("tank").tolist() == [4, 8]
    halve = tank(pour=fill(1), halve={"delay": 4, "sets": {"tank": "tank / 2"}})
    assert once(halve, [4, 9]).mean("tank") == pytest.approx([2, 4])


def test_room_for_an_output_appears_as_the_tank_drains():
    net = tank(level=9, places={"load": 1}, out=drain(2), dump=move("load", {"tank": 4}, weight=1))
    assert time_until(net, "load == 0") == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("condition", "time"),
    [
        ("tank == 3", 3),
        ("tank > 3", 3),
        ("2 * tank + 1 >= 4", 1.5),
        ("tank ** 2 > 2", math.sqrt(2)),
        ("abs(tank - 7.3) < 0.01", 7.29),
        ("floor(tank) == 4", 4),
        ("tank % 3 > 2.9", 2.9),
        ("max(tank - 5, 0)", 5),
        ("tank > 11", math.inf),
    ],
)
def test_the_moment_at_which_a_condition_comes_true(condition, time):
    assert time_until(tank(pour=fill(1)), condition) == pytest.approx(time, rel=1e-9)


def test_two_levels_cross():
    buffers = {"a": {"capacity": 9, "level": 7}, "b": {"capacity": 9, "level": 1}}
    assert time_until(net_of({}, buffers, pipe=move("a", "b", speed=2)), "b > a") == pytest.approx(1.5)


def test_speeds_that_vary_with_the_level():
    times = np.array([0.1, 1, 3, 200])
    leak = once(tank(1e6, pour=fill(3), leak=drain("tank / 2")), times)
    level = 6 * (1 - np.exp(-times / 2))
    assert leak.mean("tank") == pytest.approx(level, rel=2e-5)
    assert leak.accumulated("throughput(leak)")[0] == pytest.approx(3 * times - level, rel=2e-5)
    torricelli = tank(level=9, hole=drain("sqrt(tank)"))
    assert time_until(torricelli, "tank <= 1") == pytest.approx(4, rel=2e-5)
    assert time_until(torricelli, "tank == 0") == pytest.approx(6, rel=1e-4)


def test_a_rate_that_varies_with_the_level():
    net = tank(100, places={"whole": 1}, pour=fill(1), burst=move("whole", [], rate="3 * tank ** 2"))
    times = spn.simulate(net, until="whole == 0", replications=3000, seed=1).times
    assert stats.kstest(times, stats.weibull_min(3).cdf).pvalue > 0.001


def test_shot_noise_obeys_campbells_theorem():
    result = spn.simulate(
        tank(1000, shot=move([], {"tank": 1}, rate=2), leak=drain("tank")), horizon=300, seed=1
    )
    assert covers(result, "tank", 2)
    assert covers(result, "mean(tank ** 2) - mean(tank) ** 2", 1)


def test_one_source_against_its_density():
    net = spn.gallery.on_off_sources(1).with_constants({"lam": 1, "mu": 2, "peak": 2, "drain": 1, "h": 3})
    # Both drifts have size 1, so both densities are exp(-x); the masses follow from the flux at each end.
    empty, full = 1, math.exp(-3) / 2
    total = empty + full + 2 * (1 - math.exp(-3))
    mean = (3 * full + integrate.quad(lambda x: 2 * x * math.exp(-x), 0, 3)[0]) / total
    result = spn.simulate(net, seed=1)
    assert covers(result, "backlog", mean)
    assert covers(result, "backlog == 0", empty / total)
    assert covers(result, "backlog == 3", full / total)


def test_a_pipeline_and_its_net_agree_with_the_stored_simulation(examples):
    example = examples["pipeline-3-fast-middle"]
    stored = example["correct"]["time"]["simulated"]
    line = spn.fluid.Pipeline(**example["parameters"], failures="time")
    result = spn.simulate(line.to_net(), seed=1)
    assert list(result.mean_levels.values()) == pytest.approx(stored["levels"], rel=0.03)
    assert spn.simulate(line, precision=0.003, seed=1).throughput == pytest.approx(
        stored["throughput"], rel=0.01
    )
    with pytest.raises(spn.UnsupportedError, match="to_net"):
        spn.simulate(line, [1])


@pytest.mark.parametrize(
    "net",
    [
        tank(top=fill(2, inhibitors={"tank": 5}), out=drain(1)),
        tank(level=5, top=fill(2, inhibitors={"tank": 5}), out=drain(1)),
        tank(top=fill(2, guard="2 * tank < 10"), out=drain(1)),
        tank(top=fill(9, inhibitors={"tank": 5}), out=drain("tank")),
        tank(
            places={"on": 1, "off": 0},
            top=fill(2, tests="on"),
            out=drain(1),
            stop=move("on", "off", weight=1, guard="tank > 5"),
            start=move("off", "on", weight=1, guard="tank < 5"),
        ),
    ],
)
def test_endless_switching_is_detected(net):
    with pytest.raises(spn.ModelError, match="'tank': endless switching in zero time at level 5,"):
        once(net, 20)


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        (fill("tank - 1"), "'t': speed: must not be negative"),
        (fill("1 - tank / 3 + (tank < 4) - 3 * (tank > 2)"), "'t': speed: must not be negative"),
        ({"rate": 1, "sets": {"tank": "tank - 1"}}, "'t': sets: 'tank': must not be negative"),
        (fill(1, inputs="p"), "'t': a flow cannot move the tokens"),
        ({"weight": 1, "inputs": "p", "guard": "2 * tank == 1"}, "never be seen"),
        ({"rate": 1, "priority": "tank"}, "'t': its priority"),
    ],
)
def test_what_has_no_meaning_is_refused(transition, message):
    with pytest.raises(spn.ModelError, match=message):
        once(tank(places={"p": 1}, t=transition), 20)
