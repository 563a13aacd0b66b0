import json
import math

import numpy as np
import pytest
from hypothesis import given

import fastspn as spn
from fastspn import gallery
from tests.analysis.nets import move, net_of, two_ends
from tests.papers import example_net
from tests.strategies import valid_nets
from tests.twin import Twin, closed_classes


def as_set(markings):
    return set(map(tuple, np.asarray(markings).tolist()))


def play(twin, marking, names):
    for name in names:
        marking = twin.enabled(marking)[name]
    return marking


def period(members, successors):
    """The divisor of the lengths of all closed walks, up to a length that includes every simple cycle."""
    lengths = []
    for start in members:
        reached = {start}
        for length in range(1, len(members) + 1):
            reached = {target for marking in reached for target in successors[marking]}
            lengths += [length] * (start in reached)
    return math.gcd(*lengths) or 1


@pytest.mark.parametrize("name", ["inhibitor-priority", "five-place-2-1-2-3-2-x1", "five-place-2-1-1-3-2-x1"])
def test_the_papers_examples(name, examples):
    correct, found = examples[name]["correct"], spn.properties(example_net(examples[name]))
    correct = correct.get("properties", correct)
    assert (found.num_edges, found.bound) == (correct["arcs"], correct["bound"])
    assert found.deadlocks.tolist() == correct["deadlocks"]
    assert found.dead_transitions == correct["dead_transitions"]
    assert found.live_transitions == correct["live_transitions"]
    assert found.reversible == correct["reversible"]
    if "home_markings" in correct:
        assert found.home_markings.tolist() == correct["home_markings"]


def test_the_traveller_has_period_three():
    found = spn.properties(spn.explore(gallery.traveller()))
    assert found.periods == [3]
    assert (found.safe, found.live, found.quasi_live, found.deadlock_sequence) == (True, True, True, None)


def test_two_closed_classes_leave_no_home():
    found = spn.properties(two_ends())
    assert sorted(found.periods) == [1, 2]
    assert (len(found.home_markings), found.reversible, found.live_transitions) == (0, False, [])
    assert found.deadlock_sequence == ["go_left"]


@given(valid_nets(max_markings=80))
def test_random_nets_agree_with_the_twin(case):
    net, twin = case
    found = spn.properties(net)
    successors = {marking: [firing.target for firing in firings] for marking, firings in twin.firings.items()}
    classes = closed_classes(successors)

    def fired(markings):
        return {firing.transition for marking in markings for firing in twin.firings[marking]}

    assert list(found.bounds.values()) == np.max(twin.markings, axis=0).tolist()
    assert {frozenset(as_set(members)) for members in found.closed_classes} == classes
    assert found.periods == [period(as_set(members), successors) for members in found.closed_classes]
    assert set(found.quasi_live_transitions) == fired(twin.markings)
    assert set(found.live_transitions) == set.intersection(*map(fired, classes))
    assert found.reversible == any(twin.start in members for members in classes)
    dead = [marking for marking in twin.markings if not successors[marking]]
    assert as_set(found.deadlocks) == set(dead)
    if dead:
        assert play(twin, twin.start, found.deadlock_sequence) in dead
        reached = {twin.start}
        for _ in found.deadlock_sequence:
            assert reached.isdisjoint(dead)
            reached = {target for marking in reached for target in successors[marking]}


def open_queue(**arrival):
    return net_of(
        {"wait": 0, "free": 1, "busy": 0},
        arrive={"rate": 1, "outputs": "wait", **arrival},
        begin=move(["wait", "free"], "busy", weight=1),
        end=move("busy", "free", rate=2),
    )


def long_way_round():
    net = net_of({"ahead": 3000, "behind": 0, "laps": 0}, step=move("ahead", "behind", rate=1))
    net.transition("lap", **move({"behind": 3000}, {"ahead": 3000, "laps": 1}, rate=1))
    return net


@pytest.mark.parametrize(("net", "place"), [(open_queue(), "wait"), (long_way_round(), "laps")])
def test_the_witness_of_an_unbounded_net_can_be_played(net, place, monkeypatch):
    found = spn.properties(net)
    assert (found.bounded, found.safe, found.live, list(found.witness.growth)) == (
        False,
        False,
        None,
        [place],
    )
    monkeypatch.setattr(Twin, "_firings", lambda *_: [])
    twin = Twin(net.to_dict())
    start = play(twin, twin.start, found.witness.prefix)
    gain = np.subtract(play(twin, start, found.witness.cycle * 3), start)
    assert gain.tolist() == [3 * found.witness.growth.get(name, 0) for name in twin.places]


@pytest.mark.parametrize(
    "net",
    [
        open_queue(inhibitors={"wait": 2000}),
        open_queue(guard="wait < 2000"),
        open_queue(rate="2000 - wait"),
        open_queue(outputs={"wait": "wait < 2000"}),
        net_of({"p": 0}, add={"rate": 1, "outputs": "p"}, flush={"weight": 1, "inputs": {"p": 2000}}),
        net_of(
            {"p": 0}, add={"rate": 1, "outputs": "p"}, cut={"rate": 1, "inputs": {"p": 2000}, "priority": 1}
        ),
    ],
)
def test_growth_that_something_stops_is_no_witness(net):
    found = spn.properties(net)
    assert (found.bounded, found.bound, found.witness) == (True, 2000, None)


def test_what_cannot_be_decided_is_unknown():
    found = spn.properties(open_queue(guard="wait >= 0"), max_states=500)
    assert (found.bounded, found.witness, found.reversible, found.bounds) == (None, None, None, None)
    assert "500" in found.notes[-1]
    assert found.quasi_live
    assert found.place_invariants == [{"free": 1, "busy": 1}]


def test_a_timeless_trap_is_reported():
    net = net_of({"a": 1, "b": 0}, there=move("a", "b", weight=1), back=move("b", "a", weight=1))
    assert "timeless trap" in spn.properties(net).notes[-1]


def test_a_net_with_fluid_is_refused():
    with pytest.raises(spn.UnsupportedError, match="fluid"):
        spn.properties(gallery.dipole())


@pytest.mark.parametrize("name", ["Philosophers-PT-000005", "FMS-PT-00002", "Dekker-PT-010"])
def test_the_verdicts_of_the_model_checking_contest(name, data):
    entries = json.loads((data / "corpus" / "expected.json").read_text())
    entry = next(entry for entry in entries if name in entry["file"])
    found, expected = spn.properties(spn.load(data / "corpus" / entry["file"])), entry["expected"]
    assert (found.num_markings, found.num_edges) == (expected["states"], expected["edges"])
    assert (found.bound, bool(found.num_deadlocks)) == (
        expected["max_tokens_in_place"],
        expected["has_deadlock"],
    )
