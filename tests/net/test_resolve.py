import math

import pytest

import fastspn as spn
from fastspn.net.expression import Number
from fastspn.net.measures import is_reward, measure_value
from fastspn.net.resolve import resolve


def net_with(transition=None, **sections):
    transitions = {"t": transition or {"rate": 1}}
    return spn.Net.from_dict({"places": {"jobs": 2, "done": 0}, "transitions": transitions, **sections})


def test_constants_come_in_any_order_and_overrides_reach_those_that_use_them():
    net = net_with({"rate": "a"}, constants={"a": "2 * b", "b": "c + 1", "c": 2})
    assert resolve(net).constants == {"a": 6, "b": 3, "c": 2}
    assert resolve(net.with_constants({"c": 4})).transitions[0].value == Number(10)


def test_a_branch_that_is_not_taken_cannot_fail():
    net = net_with({"rate": "1 / n if n else 7"}, constants={"n": 0})
    assert resolve(net).transitions[0].value == Number(7)


@pytest.mark.parametrize(
    ("transition", "sections", "net_class"),
    [
        ({"weight": 1}, {}, "markov"),
        ({"delay": 2}, {}, "general"),
        ({"delay": 2}, {"time": "discrete"}, "discrete"),
        ({"probability": 0.5}, {}, "discrete"),
        ({"speed": 1}, {"buffers": {"tank": {"capacity": 1}}}, "hybrid"),
    ],
)
def test_the_timing_decides_the_class(transition, sections, net_class):
    assert resolve(net_with(transition, **sections)).net_class == net_class


def test_nested_mixtures_are_flattened():
    delay = "mixture(0.5, 1, 0, 9, 0.5, mixture(0.25, uniform(1, 2), 0.75, erlang(2, 3)))"
    assert resolve(net_with({"delay": delay})).transitions[0].delay == (
        (0.5, "deterministic", (1,)),
        (0.125, "uniform", (1, 2)),
        (0.375, "erlang", (2, 3)),
    )


@pytest.mark.parametrize(
    "verb", [spn.Net.validate, spn.count, spn.steady_state, spn.properties, spn.simulate]
)
def test_a_bad_initial_marking_is_refused_even_in_a_place_without_arcs(verb):
    with pytest.raises(spn.ModelError, match="place 'idle': its 5 initial tokens exceed its capacity of 3"):
        verb(net_with(places={"idle": {"tokens": 5, "capacity": 3}}))


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        ({"rate": -1}, "rate: must not be negative"),
        ({"rate": "1 / 0"}, "rate: division by zero"),
        ({"rate": "exp(1000)"}, "rate: .* not a finite number"),
        ({"rate": "job"}, "rate: unknown name 'job'; did you mean 'jobs'"),
        ({"probability": 1.5}, "probability: must be at most 1"),
        ({"rate": 1, "inputs": "jbos"}, "inputs: unknown place 'jbos'; did you mean 'jobs'"),
        ({"rate": 1, "inputs": {"jobs": 1.5}}, "inputs: 'jobs': must be a whole number"),
        ({"rate": 1, "outputs": "jobs", "sets": {"jobs": 0}}, "sets: 'jobs' is also an output"),
        ({"rate": 1, "guard": "enabled(t)"}, "guard: .* only be used in a measure"),
        ({"rate": 1, "servers": "inf"}, "infinite servers need an input arc"),
        ({"rate": 1, "servers": "jobs"}, "servers: cannot depend on 'jobs'"),
        ({"weight": 1, "servers": 2}, "servers applies only"),
        ({"weight": 1, "memory": "age"}, "memory applies only"),
        ({"delay": 0}, "delay: .* needs delay > 0"),
        ({"delay": "jobs"}, "delay: cannot depend on 'jobs'"),
        ({"delay": "uniform(2, 1)"}, r"delay: uniform\(a, b\) needs 0 <= a < b, not 2, 1"),
        ({"delay": "1 + uniform(1, 2)"}, "delay: a distribution cannot be part of a formula"),
        ({"delay": "mixture(0.5, 1, 0.4, 2)"}, "delay: .* sum to 1"),
    ],
)
def test_errors_name_the_transition_and_the_key(transition, message):
    with pytest.raises(spn.ModelError, match=f"^transition 't': {message}"):
        net_with(transition).validate()


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"constants": {"a": "b", "b": "a"}}, "constants depend on each other"),
        ({"constants": {"a": "jobs"}}, "constant 'a': cannot depend on 'jobs'"),
        ({"places": {"p": -1}}, "place 'p': tokens: must not be negative"),
        ({"places": {"p": 2**53}}, "place 'p': tokens: must be a whole number below"),
        ({"buffers": {"b": {"capacity": 1, "level": 2}}}, "buffer 'b': its initial level of 2 exceeds"),
        ({"measures": {"m": "throughput(u)"}}, "measure 'm': unknown transition 'u'"),
        ({"time": "discrete"}, "transition 't': a discrete-time net cannot have a rate"),
        ({"time": "discrete", "transitions": {"t": {"delay": 1.5}}}, "whole number of ticks"),
        ({"time": "continuous", "transitions": {"t": {"probability": 1}}}, "contradicts"),
    ],
)
def test_errors_name_the_element(sections, message):
    with pytest.raises(spn.ModelError, match=message):
        net_with(**sections).validate()


@pytest.mark.parametrize(
    ("text", "reward"),
    [
        ("jobs * throughput(t) / 2 - done", True),
        ("throughput(t) if jobs else 0", True),
        ("jobs / throughput(t)", False),
        ("throughput(t) * throughput(t)", False),
        ("throughput(t) > 1", False),
        ("jobs - mean(jobs)", False),
    ],
)
def test_a_measure_is_a_reward_while_it_is_linear_in_throughputs(text, reward):
    assert is_reward(resolve(net_with()).measure(text)) == reward


def test_a_formula_takes_its_means_first():
    model = resolve(net_with())
    means = {model.measure("jobs"): 6.0, model.measure("throughput(t)"): 4.0}
    formula = model.measure("sqrt(mean(jobs) / throughput(t))")
    assert measure_value(formula, means.__getitem__) == math.sqrt(1.5)
