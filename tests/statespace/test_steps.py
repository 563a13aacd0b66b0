import math

import numpy as np
import pytest
from hypothesis import given

import fastspn as spn
from tests.class_strategies import discrete_nets


def twin_states(space, twin):
    """The states of a space as the twin writes them: with the ticks left, and 0 for a clock that is off."""
    elapsed, columns = space.clocks(), []
    for name in twin.timers:
        ran = elapsed.get(name, np.zeros(space.num_states, int))
        running = (space.evaluate(f"enabled({name})") > 0) | (ran > 0)
        columns.append((twin.transitions[name]["delay"] - ran) * running)
    return list(map(tuple, np.column_stack([space.markings(), *columns]).tolist()))


@given(discrete_nets())
def test_states_steps_and_firings_are_those_of_the_twin(case):
    net, twin = case
    space = spn.explore(net)
    states = twin_states(space, twin)
    assert sorted(states) == sorted(twin.tangible)
    np.testing.assert_allclose(space.chain.to_scipy().toarray(), twin.generator(states), rtol=1e-13)
    np.testing.assert_allclose(space.initial, [float(twin.initial().get(state, 0)) for state in states])
    weights = np.array([float(twin.steady_state()[state]) for state in states])
    expected = list(twin.throughputs().values())
    np.testing.assert_allclose(space.firing_sums(weights), expected, rtol=1e-12)
    assert weights @ space.evaluate("throughput(t1)") == pytest.approx(expected[1], rel=1e-12)
    assert spn.count(net).tangible == space.num_states


def rivals(count, tokens, **timing):
    net = spn.Net(time="discrete")
    net.place("pool", tokens)
    for index in range(count):
        net.place(f"won{index}")
        net.transition(f"t{index}", inputs="pool", outputs=f"won{index}", guard=f"pool == {tokens}", **timing)
    return net


def test_many_rivals_for_one_token_have_few_steps():
    space = spn.explore(rivals(200, 1, probability=0.5))
    np.testing.assert_allclose(space.step_matrix[[0]].toarray()[0], np.full(201, 1 / 201))


def test_only_the_fullest_sets_of_due_transitions_are_searched():
    space = spn.explore(rivals(40, 38, delay=1))
    assert space.num_states == 1 + math.comb(40, 38)


@pytest.mark.parametrize("tokens", [20, 40])
def test_too_many_steps_is_an_error_that_names_the_marking(tokens):
    with pytest.raises(
        spn.LimitError, match=rf"marking {{pool={tokens}}} has more than .* steps: 40 .*\(t0, "
    ):
        spn.explore(rivals(40, tokens, probability=0.5))


def test_a_step_must_respect_capacities():
    net = spn.Net()
    net.place("buffer", 1, capacity=2)
    for name in ("a", "b"):
        net.transition(name, probability=0.5, outputs="buffer")
    net.transition("out", probability=0.5, inputs="buffer")
    space = spn.explore(net)
    # Of the eight sets, only {a, b} overfills: {a, b, out} fits.
    after = space.step_matrix[[0]].toarray()[0]
    assert [after @ space.evaluate(f"buffer == {k}") for k in range(3)] == pytest.approx(
        [1 / 7, 3 / 7, 3 / 7]
    )


def test_a_step_reaches_what_single_firings_cannot():
    net = spn.Net()
    for name, other in ("ab", "ba"):
        net.place(name)
        net.transition(f"enter_{name}", probability=0.5, outputs=name, inhibitors=[name, other])
    assert spn.count(net) == spn.Counts(4, 4, 0, 3, 3, 1, 2)


def test_fields_widen_for_long_delays_and_joint_outputs():
    net = spn.Net(time="discrete")
    for index in range(29):
        net.place(f"ballast{index}", 1)
    net.place("heap")
    for name in "abc":
        net.transition(name, delay=500, outputs="heap", guard="heap < 30")
    space = spn.explore(net)
    assert space.num_states == 10 * 500 + 1
    assert space.evaluate("heap").max() == 30
    assert space.firing_sums(np.ones(space.num_states)).tolist() == [10, 10, 10]


def test_a_probability_above_one_names_transition_and_marking():
    net = spn.Net()
    net.place("p", capacity=5)
    net.transition("t", probability="0.5 + p / 4", outputs="p")
    with pytest.raises(spn.ModelError, match=r"'t': probability: must be at most 1.*\{p=3\}"):
        spn.explore(net)


def test_threads_do_not_change_the_result():
    net = spn.Net()
    for name in "abc":
        net.place(name, capacity=45)
        net.transition(f"fill_{name}", probability=0.3, outputs={name: 9})
    net.transition("drain", delay=2, inputs=["a", "b"])
    net.transition("leak", probability=0.1, inputs="c")
    alone, shared = (spn.explore(net, threads=threads) for threads in (1, 3))
    assert np.array_equal(alone.markings(), shared.markings())
    assert (alone.step_matrix != shared.step_matrix).nnz == 0
