import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import fastspn as spn
from tests.class_strategies import general_nets
from tests.class_twins import expectation
from tests.papers import example_net, positions

METHODS = ["embedded", "matrix-free"]


def queue(service, capacity, arrivals=0.8, **options):
    net = spn.Net()
    net.place("jobs", capacity=capacity)
    net.transition("arrive", rate=arrivals, outputs="jobs")
    net.transition("serve", delay=service, inputs="jobs", **options)
    return net


def race(delay=1):
    net = spn.Net()
    for place in ("start", "late", "early"):
        net.place(place, int(place == "start"))
    net.transition("timeout", delay=delay, inputs="start", outputs="late")
    net.transition("answer", rate=1, inputs="start", outputs="early")
    return net


def textbook_queue(service, capacity, arrivals=0.8):
    """M/G/1/K from the chain at departures, by its forward recursion."""
    counts = np.arange(capacity)
    during = expectation(service, lambda time: scipy.stats.poisson.pmf(counts, arrivals * time))
    left = [1.0]
    for n in range(capacity - 1):
        left.append(
            (left[n] - during[n] - sum(left[j] * during[n - j + 1] for j in range(1, n + 1))) / during[0]
        )
    left = np.array(left) / sum(left)
    admitted = 1 / (left[0] + arrivals * expectation(service, lambda time: time))
    return [*(left * admitted), 1 - admitted]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["md1-3-theta-0.5", "md1-3-theta-1", "dspn-preemption"])
def test_paper_examples(examples, name, method):
    correct, steady = examples[name]["correct"], spn.steady_state(example_net(examples[name]), method=method)
    order = positions(steady.space, correct["markings"])
    assert steady.probabilities[order] == pytest.approx(correct["pi"], abs=1e-10)
    assert steady.embedded.probabilities[order] == pytest.approx(correct["embedded"], abs=1e-10)
    assert steady.mean_tokens == pytest.approx(correct["mean_tokens"], abs=1e-10)
    assert {t: steady.throughput(t) for t in correct["throughput"]} == pytest.approx(
        correct["throughput"], abs=1e-10
    )
    if "response_time" in correct:
        assert steady.mean("(wait + service) / throughput(serve)") == pytest.approx(
            correct["response_time"], abs=1e-9
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "service",
    [
        *(1, 2.5, "uniform(0.2, 1.8)", "erlang(3, 2)", "exponential(1)", "truncated_exponential(0.5, 2)"),
        *("triangular(0, 1, 3)", "expolynomial(2, 1, 0, 2)", "mixture(0.9, 0.5, 0.1, uniform(3, 6))"),
    ],
)
def test_mg1k_agrees_with_the_textbook(service, method):
    steady = spn.steady_state(queue(service, 8), method=method)
    assert steady.token_distribution("jobs") == pytest.approx(textbook_queue(service, 8), abs=1e-10)
    assert steady.throughput("serve") == pytest.approx(steady.throughput("arrive"), abs=1e-10)


def test_a_long_queue_obeys_pollaczek_and_khinchine():
    steady = spn.steady_state(queue("uniform(0, 2)", 5000, arrivals=0.9))
    assert steady.method.startswith("matrix-free")
    assert steady.mean("jobs") == pytest.approx(0.9 + 0.81 * (4 / 3) / 0.2, rel=1e-9)


@settings(max_examples=30)
@given(general_nets(max_markings=40), st.sampled_from(METHODS))
def test_random_nets_agree_with_the_twin(case, method):
    net, twin = case
    steady = spn.steady_state(net, method=method)
    assert steady.probabilities[positions(steady.space, twin.order)] == pytest.approx(twin.times, abs=1e-9)
    assert steady.throughputs == pytest.approx(twin.throughputs(), rel=1e-8, abs=1e-9)
    assert steady.mean("throughput(t0) + throughput(t1)") == pytest.approx(
        sum(map(steady.throughput, ["t0", "t1"]))
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_delay_races_a_rate_into_two_dead_markings(method):
    steady = spn.steady_state(race(), method=method)
    assert steady.mean_tokens == pytest.approx({"start": 0, "late": 1 / math.e, "early": 1 - 1 / math.e})
    assert spn.steady_state(race(), method=method, initial={"late": 1}).mean("late") == 1
    assert spn.first_passage(race(), method=method).mean_time == pytest.approx(1 - 1 / math.e, rel=1e-10)
    late = spn.first_passage(race(), "late", method=method)
    assert (late.probability, late.mean_time) == pytest.approx((1 / math.e, math.inf), rel=1e-10)
    assert spn.first_passage(race(), "start").mean_time == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [0.5, 1e-9])
def test_mean_time_to_failure_of_a_standby_pair_with_a_fixed_repair(rate, method):
    mean = spn.first_passage(queue(2, 2, arrivals=rate), "jobs == 2", method=method).mean_time
    assert mean == pytest.approx((1 - 1 / math.expm1(-2 * rate)) / rate, rel=1e-9)


def test_resampling_restarts_at_every_other_firing():
    net = race()
    net.transitions.pop("answer")
    net.transitions.pop("timeout")
    net.transition("timeout", delay=1, inputs="start", outputs="late", memory="resampling")
    net.transition("noise", rate=3, tests="start")
    assert spn.first_passage(net).mean_time == pytest.approx(math.expm1(3) / 3)


def test_age_memory_is_solved_only_if_nothing_interrupts_it():
    net = queue(1, 3, memory="age")
    assert spn.steady_state(net).token_distribution("jobs") == pytest.approx(textbook_queue(1, 3))
    net.transition("give_up", rate=0.1, inputs="jobs")
    with pytest.raises(spn.UnsupportedError, match=r"'serve' has age memory .* \{jobs=1\}.*simulate"):
        spn.steady_state(net)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: spn.steady_state(race("weibull(2, 1)")),
        lambda: spn.transient(race(), [1]),
        lambda: spn.first_passage(race()).cdf(1),
        lambda: spn.first_passage(race()).variance,
        lambda: spn.first_passage(race(), "late").conditional_mean_time,
    ],
)
def test_what_has_no_numerical_method_points_to_the_simulator(ask):
    with pytest.raises(spn.UnsupportedError, match="simulate"):
        ask()


def test_the_kinds_of_delays(examples):
    kinds = spn.properties(example_net(examples["dspn-preemption"])).timers
    assert kinds == {"serve": "preemptable", "repair": "independent"}
    assert spn.properties(race()).timers == {"timeout": "competitive"}
    assert spn.properties(queue(1, 1)).timers == {"serve": "exclusive"}
    assert spn.properties(queue(1, 3, memory="resampling")).timers == {"serve": "competitive"}
    assert spn.properties(queue(1, 3, guard="jobs > 5")).timers == {"serve": "dead"}


@settings(max_examples=25)
@given(general_nets())
def test_kinds_follow_from_the_moves_of_the_twin(case):
    net, twin = case
    for name, kind in spn.properties(net).timers.items():
        rows = [row for row, marking in enumerate(twin.order) if twin.timer[marking] == name]
        assert twin.kept[rows].any() == (kind in ("independent", "preemptable"))
        assert twin.restarting[rows].any() == (kind in ("competitive", "preemptable"))


def test_an_unknown_method_is_refused():
    with pytest.raises(spn.ModelError, match="did you mean 'matrix-free'"):
        spn.steady_state(race(), method="matrixfree")


def test_command_line(cli, tmp_path):
    spn.save(race(), path := tmp_path / "race.toml")
    assert cli("solve", path, "--json").json["mean_tokens"]["late"] == pytest.approx(1 / math.e)
    assert cli("check", path, "--json").json["timers"] == {"timeout": "competitive"}
    assert "competitive" in cli("check", path).out
    assert cli("passage", path, "--json").json["mean_time"] == pytest.approx(1 - 1 / math.e)
