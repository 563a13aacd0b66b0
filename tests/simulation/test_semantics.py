"""One small net for each rule, against closed forms, the papers and the twin."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import fastspn as spn
from tests.papers import example_net
from tests.simulation.nets import covers, move, net_of, queue
from tests.strategies import valid_nets

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def firings(net, time, **options):
    trace = spn.simulate(net, time, replications=1, seed=1, **options).trace()
    return [
        (pytest.approx(at), name) for at, name in zip(trace.times, trace.transitions, strict=True) if name
    ]


@settings(max_examples=40)
@given(valid_nets() | valid_nets(wide=True))
def test_every_step_of_a_trace_is_a_firing_of_the_twin(pair):
    net, twin = pair
    trace = spn.simulate(net, until=0, horizon=30, replications=1, seed=0).trace(max_events=150)
    markings = list(zip(*(counts.tolist() for counts in trace.tokens.values()), strict=True))
    for row, marking in enumerate(markings[:-1]):
        possible = [(firing.transition, firing.target) for firing in twin.firings[marking]]
        assert (trace.transitions[row + 1], markings[row + 1]) in possible
        assert (trace.times[row + 1] == trace.times[row]) == (marking in twin.vanishing)


@settings(max_examples=25)
@given(valid_nets())
def test_means_and_throughputs_at_a_time_are_the_twins(pair):
    from scipy.linalg import expm

    net, twin = pair
    start = np.array([float(twin.initial().get(marking, 0)) for marking in twin.tangible])
    law = start @ expm(0.7 * twin.generator())
    result = spn.simulate(net, 0.7, replications=6400, seed=2)
    rates = [twin.firing_rates(marking) for marking in twin.tangible]
    exact = dict(zip(twin.places, law @ np.array(twin.tangible), strict=True))
    exact |= {f"throughput({name})": law @ [float(rate[name]) for rate in rates] for name in twin.transitions}
    for measure, value in exact.items():
        low, high = result.interval(measure)
        assert abs(result.mean(measure) - value) <= 1.25 * (high - low) + 0.005


@pytest.mark.parametrize(
    "name",
    ["traveller-0.5", "discrete-conflict", "discrete-deterministic", "md1-3-theta-1", "dspn-preemption"],
)
def test_the_papers_examples(examples, name):
    net, correct = example_net(examples[name]), examples[name]["correct"]
    result = spn.simulate(net, seed=3)
    means = np.array(correct["pi"]) @ np.array(correct["markings"])
    assert all(covers(result, place, mean) for place, mean in zip(net.places, means, strict=True))
    assert all(covers(result, f"throughput({t})", rate) for t, rate in correct.get("throughput", {}).items())


def test_the_distribution_after_some_ticks(examples):
    example = examples["discrete-deterministic"]
    result = spn.simulate(example_net(example), example["correct"]["ticks"], replications=64_000, seed=1)
    for jobs, probability in enumerate(example["correct"]["pi_after_ticks"]):
        assert covers(result, f"queue == {jobs}", probability)


@pytest.mark.parametrize(
    ("delay", "square"),
    [("1", 1), ("uniform(0, 2)", 4 / 3), ("lognormal(-0.125, 0.5)", math.exp(0.25)), ("gamma(0.5, 0.5)", 3)],
)
def test_an_unbounded_queue_obeys_pollaczek_and_khinchine(delay, square):
    result = spn.simulate(queue(0.6, delay=delay), measures="jobs", precision=0.01, seed=1)
    assert covers(result, "jobs", 0.6 + 0.36 * square / (2 * 0.4))
    assert covers(result, "jobs / throughput(serve)", 1 + 0.6 * square / (2 * 0.4))


def interrupted(memory, time=None):
    """Work of length 4 on a machine that is down from 3 to 5."""
    return net_of(
        {"job": 1, "done": 0, "up": 1, "down": 0, "fresh": 1},
        time=time,
        work=move("job", "done", delay=4, tests="up", memory=memory),
        stop=move(["up", "fresh"], "down", delay=3),
        restart=move("down", "up", delay=2),
    )


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize(("memory", "end"), [("enabling", 9), ("age", 6), ("resampling", 9)])
def test_memory_across_an_interruption(memory, end, time):
    assert firings(interrupted(memory, time), 20) == [(3, "stop"), (5, "restart"), (end, "work")]


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize(("memory", "end"), [("enabling", 4), ("age", 4), ("resampling", 7)])
def test_only_resampling_minds_an_unrelated_firing(memory, end, time):
    work, other = move("job", [], delay=4, memory=memory), move("other", [], delay=3)
    net = net_of({"job": 1, "other": 1}, time=time, work=work, other=other)
    assert firings(net, 20) == [(3, "other"), (end, "work")]


def test_age_memory_keeps_the_sample_as_well_as_the_time_served():
    net = net_of(
        {"job": 1, "up": 1, "down": 0},
        work=move("job", [], delay="uniform(0, 4)", tests="up", memory="age"),
        stop=move("up", "down", rate=1),
        restart=move("down", "up", rate=2),
    )
    assert covers(spn.simulate(net, until="job == 0", seed=1), "mean_time", 2 * 1.5)


def test_a_clock_is_lost_in_a_vanishing_marking_but_not_to_a_self_loop():
    work, places = move("job", [], delay=4, tests="up"), {"job": 1, "up": 1, "away": 0, "once": 1}
    blink = net_of(
        places, work=work, go=move(["up", "once"], "away", delay=3), back=move("away", "up", weight=1)
    )
    loop = net_of(places, work=work, go=move(["up", "once"], "up", delay=3))
    assert firings(blink, 20)[-1] == (7, "work")
    assert firings(loop, 20)[-1] == (4, "work")


def test_a_clock_does_not_run_while_it_is_outranked():
    net = net_of({"a": 1, "b": 1}, low=move("a", [], delay=1), high=move("b", [], delay=2, priority=1))
    assert firings(net, 20) == [(2, "high"), (3, "low")]


def test_clocks_that_end_together_but_for_rounding_have_equal_chances():
    net = net_of(
        {"prize": 1, "start": 1, "halfway": 0, "won": 0},
        whole=move("prize", "won", delay=0.3),
        first=move("start", "halfway", delay=0.1),
        second=move(["halfway", "prize"], [], delay=0.2),
    )
    result = spn.simulate(net, [0.299, 0.3], replications=4000, seed=1)
    assert covers(result, "won", [0, 0.5])
    assert result.mean("prize").tolist() == [1, 0]


def test_a_firing_at_a_checkpoint_has_happened_however_its_time_was_summed():
    net = net_of({"count": 0}, beat={"delay": 0.1, "outputs": "count"})
    times = np.arange(1, 3001) / 10
    assert (spn.simulate(net, times, replications=1).mean("count") == np.arange(1, 3001)).all()


def test_a_delay_that_races_a_rate():
    net = net_of(
        {"p": 1, "late": 0, "soon": 0}, fixed=move("p", "late", delay=1), chance=move("p", "soon", rate=1)
    )
    result = spn.simulate(net, measures="late", precision=0.01, seed=1)
    assert covers(result, "late", 1 / math.e)
    assert result.replications > 10_000


def test_a_periodic_net_has_an_honest_interval():
    net = net_of({"on": 1, "off": 0}, fall=move("on", "off", delay=1), rise=move("off", "on", delay=2))
    result = spn.simulate(net, seed=1)
    assert covers(result, "on", 1 / 3)
    assert covers(result, "throughput(fall)", 1 / 3)
    assert not result.doubts


def test_a_step_fires_its_members_at_once():
    net = net_of({"a": 1, "b": 1}, left=move("a", "b", probability=1), right=move("b", "a", probability=1))
    trace = spn.simulate(net, 2, replications=1).trace()
    assert trace.times.tolist() == [0, 1, 1, 2, 2]
    assert trace.tokens["a"].tolist() == [1] * 5


def test_throughput_in_a_tick_is_that_of_the_tick_to_come():
    result = spn.simulate(net_of({"p": 1}, go=move("p", [], probability=0.25)), [0, 1, 2], seed=1)
    assert covers(result, "throughput(go)", 0.25 * 0.75 ** np.arange(3))


@pytest.mark.parametrize("timing", [{"rate": 1}, {"probability": 0.5}])
def test_counts_outgrow_their_first_fields(timing):
    places = {f"p{number}": 0 for number in range(40)}
    net = net_of(places, add={"outputs": dict.fromkeys(places, 3), **timing})
    trace = spn.simulate(net, 500, replications=1, seed=1).trace()
    assert trace.tokens["p17"].tolist() == list(range(0, 3 * len(trace.times), 3))


def test_a_rate_need_not_be_defined_where_it_cannot_fire():
    net = net_of(
        {"a": 1, "b": 0, "always": 1},
        leave=move("a", "b", rate=1),
        back=move("b", "a", weight=1),
        odd=move("always", "always", rate="2 / a"),
    )
    assert covers(spn.simulate(net, seed=1), "throughput(odd)", 2)


@pytest.mark.parametrize(
    ("transitions", "message"),
    [
        ({"t": move("a", "b", rate="1 / b")}, r"'t': rate: division by zero in marking \{a=1\}"),
        ({"t": move("a", "b", rate="b - 1")}, "'t': rate: must not be negative"),
        ({"t": move("a", "b", rate=1, guard="log(b)")}, "'t': guard"),
        ({"t": move("a", "b", delay=1, guard="log(b)")}, "'t': guard"),
        ({"t": move("a", {"b": "a / 2"}, rate=1)}, "'t': outputs: 'b': must be a whole number"),
        ({"t": move("a", {"b": "a / 2"}, probability=0.5)}, "'t': outputs: 'b': must be a whole number"),
        ({"t": move("a", "b", probability="a + 1")}, "'t': probability: must be at most 1"),
        ({"t": move("a", "b", weight="b")}, "'t'.* weight 0"),
        ({"t": move("a", "b", weight=1), "u": move("b", "a", weight=1)}, "timeless trap.*'t', 'u'"),
    ],
)
def test_faults_name_the_transition(transitions, message):
    with pytest.raises(spn.ModelError, match=message):
        spn.simulate(net_of({"a": 1, "b": 0}, **transitions))


def test_counts_never_wrap():
    with pytest.raises(spn.LimitError, match=r"2\*\*53"):
        spn.simulate(net_of({"p": 1}, double={"rate": 1, "outputs": {"p": "p"}}), 1000)


def test_immediates_that_never_end_are_stopped():
    with pytest.raises(spn.LimitError, match=r"zero time: 'more'"):
        spn.simulate(net_of({"p": 0}, more={"weight": 1, "outputs": "p"}))


@pytest.mark.parametrize(
    ("timing", "never"),
    [({"rate": 2}, "rate"), ({"delay": 2}, "rate"), ({"probability": 0.5}, "probability")],
)
def test_the_time_until_a_deadlock(timing, never):
    net = spn.Net()
    net.place("left", 3)
    net.place("between")
    net.transition("step", inputs="left", outputs="between", **timing)
    net.transition("leave", weight=1, inputs="between")
    net.transition("idle", **{never: "0.1 if left else 0"})
    low, high = spn.simulate(net, until="deadlock", replications=2000, seed=1).interval("mean_time")
    assert low - 1e-9 <= spn.first_passage(net).mean_time <= high + 1e-9
