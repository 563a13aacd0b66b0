import math

import pytest
from hypothesis import given, settings

import fastspn as spn
from tests.class_strategies import discrete_nets
from tests.papers import example_net

EXAMPLES = [
    *("restaurant-0.5-0.5", "restaurant-0.2-0.2", "restaurant-0.3-0.6"),
    *("discrete-conflict", "discrete-deterministic"),
]


def by_marking(space, probabilities, markings):
    return [probabilities[(space.markings() == marking).all(axis=1)].sum() for marking in markings]


def ring(**timings):
    """One token that goes round, with a place and a transition for each timing."""
    net, names = spn.Net(time="discrete"), list(timings)
    for name, following in zip(names, names[1:] + names[:1], strict=True):
        net.place(name, int(name == names[0]))
        net.transition(f"leave_{name}", inputs=name, outputs=following, **timings[name])
    return net


@pytest.mark.parametrize("name", EXAMPLES)
def test_paper_examples(examples, name):
    correct, space = examples[name]["correct"], spn.explore(example_net(examples[name]))
    steady, later = spn.steady_state(space), spn.transient(space, [correct["ticks"]])
    assert space.num_states == correct["chain_states"]
    assert by_marking(space, steady.probabilities, correct["markings"]) == pytest.approx(
        correct["pi"], abs=1e-12
    )
    assert steady.throughputs == pytest.approx(correct["throughput"], abs=1e-12)
    after = by_marking(space, later.probabilities[0], correct["markings"])
    assert after == pytest.approx(correct["pi_after_ticks"], abs=1e-12)


@settings(max_examples=30)
@given(discrete_nets(max_markings=60))
def test_random_nets_agree_with_the_twin(case):
    net, twin = case
    space = spn.explore(net)
    steady, later = spn.steady_state(space), spn.transient(space, [6])
    assert steady.throughputs == pytest.approx(twin.throughputs(), abs=1e-11)
    for found, expected in (
        (steady.probabilities, twin.steady_state()),
        (later.probabilities[0], twin.after(6)),
    ):
        sums = twin.by_marking(expected)
        assert by_marking(space, found, sums) == pytest.approx(list(sums.values()), abs=1e-11)


@pytest.mark.parametrize("method", ["auto", "gth", "power", "gauss-seidel", "gmres"])
def test_a_periodic_net_has_its_time_average(method):
    steady = spn.steady_state(ring(a={"delay": 2}, b={"delay": 3}, c={"delay": 1}), method=method)
    assert steady.mean_tokens == pytest.approx({"a": 2 / 6, "b": 3 / 6, "c": 1 / 6})
    assert steady.throughput("leave_b") == pytest.approx(1 / 6)


def test_a_periodic_net_keeps_its_phase_for_ever():
    later = spn.transient(ring(a={"delay": 2}, b={"delay": 3}), [0, 1, 2, 4, 5, 5 * 10**9 + 2])
    assert later.mean("b").tolist() == [0, 0, 1, 1, 0, 1]


def test_sojourns_and_returns():
    steady = spn.steady_state(ring(a={"probability": 0.25}, b={"delay": 3}))
    assert steady.sojourn_times == pytest.approx([4, 1, 1, 1])
    assert steady.return_times == pytest.approx(1 / steady.probabilities)
    assert [steady.mean_sojourn(condition) for condition in ("a", "b", "a + b")] == pytest.approx(
        [4, 3, math.inf]
    )
    with pytest.raises(spn.ModelError, match="never holds"):
        steady.mean_sojourn("a > 1")


def test_first_passage_and_first_return():
    net = ring(a={"probability": 0.25}, b={"delay": 3})
    passage = spn.first_passage(net, "b")
    assert (passage.mean_time, passage.variance) == pytest.approx((4, 12))
    back = spn.first_passage(net, "a", returning=True)
    assert back.pdf([0, 1, 2, 3, 4, 5]) == pytest.approx([0, 0.75, 0, 0, 0.25, 0])
    assert back.mean_time == pytest.approx(7 / 4)
    with pytest.raises(spn.UnsupportedError, match="discrete-time"):
        spn.first_passage(spn.gallery.garland(), "off", returning=True)


def test_a_marking_as_the_start_has_fresh_clocks():
    passage = spn.first_passage(ring(a={"probability": 0.25}, b={"delay": 3}), "a", initial={"b": 1})
    assert passage.mean_time == pytest.approx(3)


@pytest.mark.parametrize(("memory", "mean"), [("enabling", math.inf), ("age", 5), ("resampling", math.inf)])
def test_memory_of_a_delay_that_is_enabled_two_ticks_in_four(memory, mean):
    net = ring(up={"delay": 2}, down={"delay": 2})
    net.place("done")
    net.transition("work", delay=3, tests="up", inhibitors="done", outputs="done", memory=memory)
    assert spn.first_passage(net, "done").mean_time == pytest.approx(mean)


def test_short_ticks_approach_continuous_time():
    def queue(key, scale):
        net = spn.Net()
        net.place("jobs", capacity=4)
        net.transition("arrive", outputs="jobs", **{key: scale})
        net.transition("serve", inputs="jobs", **{key: 2 * scale})
        return spn.steady_state(net).mean("jobs")

    assert queue("probability", 1e-12) == pytest.approx(queue("rate", 1), rel=1e-10)


def test_bounds_hold_and_sensitivities_are_refused():
    steady = spn.steady_state(spn.gallery.restaurant())
    low, high = steady.bounds("throughput(serve)")
    assert low <= 3 / 14 <= high < low + 1e-9
    with pytest.raises(spn.UnsupportedError, match="steps"):
        steady.sensitivities("throughput(serve)")


def test_properties_follow_the_steps():
    net = spn.Net(time="discrete")
    net.place("inside")
    for name in "ab":
        net.transition(name, delay=3, outputs="inside", inhibitors="inside")
    net.transition("slow", delay=4, outputs="inside", inhibitors="inside")
    found = spn.properties(net)
    assert (found.bound, found.dead_transitions) == (2, ["slow"])
    assert found.deadlock_sequence == ["wait", "wait", "a + b"]
    assert spn.properties(ring(a={"delay": 2}, b={"delay": 3})).periods == [5]
    assert spn.properties(ring(a={"probability": 0.5}, b={"delay": 3})).periods == [1]


def test_timing_decides_whether_a_queue_is_bounded():
    def queue(**timing):
        net = spn.Net(time="discrete")
        net.place("jobs")
        net.transition("arrive", outputs="jobs", **timing)
        net.transition("serve", inputs="jobs", **timing)
        return spn.properties(net)

    assert (queue(delay=2).bound, queue(delay=2).live) == (1, True)
    assert queue(probability=0.5).bounded is False


@settings(max_examples=25)
@given(discrete_nets(max_markings=60))
def test_live_transitions_have_a_throughput(case):
    net, twin = case
    found, busy = spn.properties(net), [name for name, rate in twin.throughputs().items() if rate]
    assert set(found.live_transitions) <= set(busy) <= set(found.quasi_live_transitions)
    assert found.num_closed_classes > 1 or found.live_transitions == busy
    assert bool(found.num_deadlocks) == (found.deadlock_sequence is not None) == spn.explore(net).dead.any()


@pytest.mark.slow
def test_a_very_deep_search():
    net = ring(a={"delay": 60_000}, b={"weight": 1}, c={"probability": 0.5})
    assert spn.steady_state(net).mean("c") == pytest.approx(2 / 60_002, rel=1e-10)


def test_command_line(cli, tmp_path):
    spn.save(ring(a={"probability": 0.25}, b={"delay": 3}), path := tmp_path / "ring.toml")
    assert cli("solve", path, "--json").json["mean_tokens"] == pytest.approx({"a": 4 / 7, "b": 3 / 7})
    assert cli("solve", path, "--time", 2, "--json").json["mean_tokens"]["a"] == pytest.approx([9 / 16])
    assert cli("passage", path, "--to", "a", "--returning", "--json").json["mean_time"] == pytest.approx(
        7 / 4
    )
