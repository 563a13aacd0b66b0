"""The compiled search against the plain twin, on random nets."""

from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fastspn as spn
from fastspn.net.resolve import resolve
from fastspn.statespace import search
from fastspn.statespace.game import TokenGame
from fastspn.statespace.graph import reachability_graph
from tests.strategies import nets, valid_nets
from tests.twin import Invalid, TimelessTrap, TooLarge, Twin, ZeroWeights

any_net = st.booleans().flatmap(lambda wide: valid_nets(wide=wide, max_markings=400))


@pytest.fixture(params=[1, 2])
def threads(request, monkeypatch):
    """Chunks so small that threads share even a small net."""
    for name in ("_LONE_CHUNK", "_SHARED_CHUNK", "_ELIMINATING_CHUNK"):
        monkeypatch.setattr(search, name, 2)
    return request.param


def assert_same_chain(space, twin):
    markings = list(map(tuple, space.markings().tolist()))
    assert sorted(markings) == sorted(twin.tangible)
    np.testing.assert_allclose(space.generator.toarray(), twin.generator(markings), rtol=1e-13)
    initial = twin.initial()
    np.testing.assert_allclose(space.initial, [float(initial.get(m, 0)) for m in markings], rtol=1e-13)
    return markings


@given(case=any_net)
def test_chain_and_counts(case, threads):
    net, twin = case
    assert_same_chain(spn.explore(net, threads=threads), twin)
    assert asdict(spn.count(net, threads=threads)) == twin.counts()


@settings(max_examples=25)
@given(case=any_net)
def test_firing_rates(case):
    net, twin = case
    space = spn.explore(net)
    markings = list(map(tuple, space.markings().tolist()))
    rates = np.array([[float(rate) for rate in twin.firing_rates(m).values()] for m in markings])
    weights = np.arange(1.0, len(markings) + 1)
    np.testing.assert_allclose(space.firing_sums(weights), weights @ rates, rtol=1e-12)
    np.testing.assert_allclose(space.token_sums(weights), weights @ space.markings(), rtol=1e-12)
    assert space.dead.tolist() == [not twin.firings[m] for m in markings]
    for name, column in zip(net.transitions, rates.T, strict=True):
        np.testing.assert_allclose(space.evaluate(f"2 * throughput({name})"), 2 * column, rtol=1e-12)
        assert space.evaluate(f"enabled({name})").tolist() == [name in twin.enabled(m) for m in markings]


@settings(max_examples=25)
@given(case=any_net)
def test_graph_and_token_game(case):
    net, twin = case
    model, names = resolve(net), list(net.transitions)
    graph, game = reachability_graph(model), TokenGame(model)
    markings = list(map(tuple, graph.markings.tokens().tolist()))
    assert markings == twin.markings
    assert [m for m, flag in zip(markings, graph.vanishing, strict=True) if flag] == twin.vanishing
    for state, marking in enumerate(markings):
        expected = [(firing.transition, firing.target) for firing in twin.firings[marking]]
        row = range(graph.offsets[state], graph.offsets[state + 1])
        assert [(names[graph.transitions[e]], markings[graph.targets[e]]) for e in row] == expected
        assert [(names[move.transition], move.tokens) for move in game.moves(marking)] == expected


@given(net=nets())
def test_nets_without_meaning_are_refused(net):
    try:
        twin = Twin(net.to_dict(), 400)
        twin.rates()
    except (TimelessTrap, ZeroWeights):
        with pytest.raises(spn.ModelError, match=r"timeless trap|weight 0"):
            spn.explore(net)
    except (Invalid, TooLarge):
        assume(False)
    else:
        assert spn.explore(net).num_states == len(twin.tangible)


@settings(max_examples=4)
@given(case=valid_nets(wide=True, max_markings=30), steps=st.integers(2100, 2500))
def test_table_growth_and_widening(case, steps, threads):
    """A counter, whose bound the library cannot guess, multiplies a random net's states."""
    net, twin = case
    net.place("counter")
    net.transition("tick", rate=1, outputs="counter", guard=f"counter < {steps}", priority=-1)
    net.transition("tock", rate=1, outputs="counter", guard=f"counter < {steps}", priority=9)
    markings = spn.explore(net, threads=threads).markings()
    finished = {tuple(row[:-1]) for row in markings.tolist() if row[-1] == steps}
    assert finished == set(twin.tangible)
    assert len(markings) == len(finished) + steps * len(twin.initial())
