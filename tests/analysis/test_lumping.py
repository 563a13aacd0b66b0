import copy
import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastspn as spn
from tests.class_strategies import discrete_nets
from tests.class_twins import bisimulation
from tests.papers import example_net
from tests.strategies import valid_nets

MEASURES = ["p0", "p0 + p1 > 2", "throughput(t1)", "p1 / (1 + throughput(t0))", "mean((p2 - mean(p2)) ** 2)"]


def components(count, labelled=True):
    net = spn.Net()
    for i in range(count):
        net.place(f"up{i}", 1)
        net.transition(f"fail{i}", rate=0.1, inputs=f"up{i}", label="fail" if labelled else None)
        net.transition(
            f"mend{i}", rate=2, outputs=f"up{i}", inhibitors=f"up{i}", label="mend" if labelled else None
        )
    net.measure("working", " + ".join(net.places))
    return net


def machine(*moves, start="s"):
    """A token that moves by (source, target, label, timing)."""
    net = spn.Net()
    for place in dict.fromkeys(place for move in moves for place in move[:2]):
        net.place(place, int(place == start))
    for index, (source, target, label, timing) in enumerate(moves):
        net.transition(f"t{index}", inputs=source, outputs=target, label=label, **timing)
    return net


def classes_of(space, lumped):
    markings = space.markings()
    return {
        frozenset(map(tuple, markings[lumped.blocks == block].tolist())) for block in range(lumped.num_states)
    }


@pytest.mark.parametrize(
    "name", ["garland-2", "restaurant-0.5-0.5", "restaurant-0.2-0.2", "restaurant-0.3-0.6"]
)
def test_paper_examples(examples, name):
    space = spn.explore(example_net(examples[name]))
    expected = {frozenset(map(tuple, block)) for block in examples[name]["correct"]["bisimulation_classes"]}
    assert classes_of(space, spn.lump(space)) == expected


def test_two_lamps_are_one_lamp_of_twice_the_rate(examples):
    two = example_net(examples["garland-2"])

    def one(rate):
        document = two.to_dict()
        del document["transitions"]["burn2"]
        document["transitions"]["burn1"]["rate"] = rate
        return spn.Net.from_dict(document)

    assert spn.equivalent(two, one(0.2))
    verdict = spn.equivalent(two, one(0.1))
    assert (bool(verdict), verdict.trace, verdict.label, verdict.rates) == (
        False,
        ["turn_on"],
        "LampFailure",
        (0.2, 0.1),
    )
    assert verdict.reason.startswith(
        "after turn_on, LampFailure has the rate 0.2 in marking {on=1} of the first net"
    )
    between = 1 / spn.steady_state(spn.lump(two)).throughput("LampFailure")
    assert between == pytest.approx(examples["garland-2"]["correct"]["mean_time_between_failures"], abs=1e-11)


@pytest.mark.parametrize("count", [8, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("labels", [True, False])
def test_identical_components_lump_to_their_count(count, labels):
    lumped = spn.lump(components(count, labels), labels=labels)
    assert (len(lumped.blocks), lumped.num_states) == (2**count, count + 1)
    assert spn.steady_state(lumped).measures == pytest.approx({"working": count * 2 / 2.1})


def test_results_hold_only_what_is_kept():
    lumped = spn.lump(components(3))
    steady, later = spn.steady_state(lumped), spn.transient(lumped, [1.0])
    assert steady.mean_tokens == {}
    assert steady.throughputs == pytest.approx({"fail": 0.6 / 2.1, "mend": 0.6 / 2.1})
    assert later.throughput("fail") == pytest.approx(0.3 * (2 + 0.1 * math.exp(-2.1)) / 2.1)
    low, high = steady.bounds("working")
    assert low <= 6 / 2.1 <= high
    assert spn.transient(lumped, [0], initial={"up2": 1}).mean("working") == 1
    with pytest.raises(spn.UnsupportedError, match="'up0': it differs within a block"):
        steady.mean("up0")
    with pytest.raises(spn.UnsupportedError, match="lumped"):
        steady.sensitivities("working")


@pytest.mark.parametrize("verb", ["count", "explore", "properties", "lump"])
def test_verbs_that_need_the_net_refuse_a_lumped_chain(verb):
    with pytest.raises(spn.ModelError):
        getattr(spn, verb)(spn.lump(components(2)))


def test_passage_and_reward_laws_are_kept():
    space = spn.explore(components(4))
    whole, lumped = (
        [
            spn.first_passage(s, "up0 + up1 + up2 + up3 < 2").mean_time,
            spn.accumulated_reward(s, "working", time=3).cdf(11),
        ]
        for s in (space, spn.lump(space))
    )
    assert lumped == pytest.approx(whole, rel=1e-9)


def test_a_bare_generator():
    space = spn.explore(components(4))
    working = space.evaluate("working")
    lumped = spn.lump(space.generator, working)
    assert lumped.num_states == 5
    assert spn.steady_state(lumped).mean(lumped.reduce(working)) == pytest.approx(8 / 2.1)
    with pytest.raises(spn.ModelError, match="name a measure"):
        spn.lump(space.generator)


@st.composite
def doubled_nets(draw, nets):
    """A net in which a flag, which no label or measure shows, turns over whenever t0 fires."""
    net, _ = draw(nets)
    document = copy.deepcopy(net.to_dict())
    document["places"]["flag"] = 0
    document["transitions"]["t0"].setdefault("sets", {})["flag"] = "1 - flag"
    return net, spn.Net.from_dict(document)


@settings(max_examples=40)
@given(
    doubled_nets(valid_nets(max_markings=60) | discrete_nets(max_markings=60)),
    st.lists(st.sampled_from(MEASURES), min_size=1, max_size=2),
    st.booleans(),
)
def test_lumping_keeps_the_measures_of_random_nets(nets, measures, labels):
    plain, space = map(spn.explore, nets)
    lumped = spn.lump(space, measures, labels=labels)
    assert lumped.num_states == spn.lump(plain, measures, labels=labels).num_states
    steady, later = (
        [verb(s) for s in (space, lumped)] for verb in (spn.steady_state, lambda s: spn.transient(s, [2]))
    )
    for whole, small in (steady, later):
        for measure in measures:
            assert small.mean(measure) == pytest.approx(whole.mean(measure), abs=1e-9)
    if labels:
        assert steady[1].throughputs_by_label == pytest.approx(steady[0].throughputs_by_label, abs=1e-9)
    assert spn.equivalent(plain, space)


@settings(max_examples=30)
@given(valid_nets(max_markings=80), st.data())
def test_blocks_are_the_coarsest_and_differences_are_explained(case, data):
    net, twin = case
    vanishing = set(twin.vanishing)

    def paths(marking, depth=0):
        if marking not in vanishing:
            return [((), Fraction(1), marking)]
        return list(moves_from(marking, depth + 1))

    def moves_from(marking, depth):
        if depth > 6:
            raise RecursionError
        for name, value, target in twin.firings[marking]:
            for word, share, end in paths(target, depth):
                yield (twin.transitions[name].get("label", name), *word), value * share, end

    space = spn.explore(net)
    try:
        moves = {marking: list(moves_from(marking, 0)) for marking in twin.tangible}
    except RecursionError:
        return
    assert classes_of(space, spn.lump(space)) == bisimulation(moves, dict.fromkeys(moves, 0))
    other = net.with_constants({data.draw(st.sampled_from("ab")): 5})
    if not (verdict := spn.equivalent(net, other)):
        assert verdict.rates[0] != pytest.approx(verdict.rates[1])
        assert "towards" not in verdict.reason


def test_invisible_immediates_are_hidden_loops_and_all():
    direct = machine(
        ("s", "x", "go", {"rate": 1}), ("s", "y", "go", {"rate": 3}), ("x", "s", "back", {"rate": 1})
    )

    def roundabout(label):
        return machine(
            ("s", "u", "go", {"rate": 4}),
            *[(source, target, label, {"weight": 1e9}) for source, target in ("uv", "vw", "wu")],
            ("u", "x", "tau", {"weight": 1}),
            ("u", "y", "tau", {"weight": 3}),
            ("x", "s", "back", {"rate": 1}),
        )

    assert spn.equivalent(direct, roundabout("tau"))
    assert spn.equivalent(roundabout("retry"), roundabout("retry"))
    assert spn.equivalent(direct, roundabout("retry")).label == "retry"


def test_the_order_of_visible_immediates_counts():
    def sequence(first, second):
        return machine(
            ("s", "u", "go", {"rate": 1}), ("u", "v", first, {"weight": 1}), ("v", "s", second, {"weight": 1})
        )

    verdict = spn.equivalent(sequence("a", "b"), sequence("b", "a"))
    assert (verdict.label, verdict.rates) == ("go then a then b", (1, 0))


def test_an_early_choice_differs_from_a_late_one():
    once = {"rate": 1}
    early = machine(
        ("s", "x", "a", once),
        ("s", "y", "a", once),
        ("x", "s", "b", {"rate": 2}),
        ("y", "s", "c", {"rate": 2}),
    )
    late = machine(("s", "x", "a", {"rate": 2}), ("x", "s", "b", once), ("x", "s", "c", once))
    assert spn.equivalent(early, late).trace == ["a"]


def test_a_difference_far_down_a_queue():
    def queue(capacity):
        net = spn.Net()
        net.place("jobs", capacity=capacity)
        net.transition("arrive", rate=1, outputs="jobs")
        net.transition("serve", rate=2, inputs="jobs")
        return net

    assert spn.equivalent(queue(300), queue(301)).reason.startswith(
        "after arrive (300 times), arrive has the rate 0 "
    )


def test_a_difference_too_small_for_any_total():
    def rarely(rate):
        return machine(("s", "s", "a", {"rate": 1}), ("s", "x", "a", {"rate": rate}))

    verdict = spn.equivalent(rarely(1e-20), rarely(2e-20))
    assert verdict.rates == (1e-20, 2e-20)
    assert "towards markings like {x=1}" in verdict.reason


def test_initial_distributions_are_compared():
    def choice(weight):
        return machine(
            ("s", "x", "tau", {"weight": weight}),
            ("s", "y", "tau", {"weight": 1}),
            ("x", "x", "a", {"rate": 1}),
        )

    assert spn.equivalent(choice(2), choice(2))
    assert spn.equivalent(choice(2), choice(3)).reason.startswith(
        "at the start, a has the rate 0 in marking {y=1}"
    )


def test_steps_are_compared_by_their_multisets():
    def loops(*chances):
        net = spn.Net()
        for index, chance in enumerate(chances):
            net.transition(f"t{index}", probability=chance, label="a")
        return net

    assert spn.equivalent(loops(0.5, 0.25), loops(0.25, 0.5))
    verdict = spn.equivalent(loops(0.5, 0.5), loops(0.5))
    assert (verdict.label, verdict.rates) == ("{a, a}", (0.25, 0))
    assert "discrete time" in spn.equivalent(loops(0.5), components(1)).reason


def test_command_line(cli, tmp_path):
    for count in (3, 4):
        spn.save(components(count), tmp_path / f"{count}.toml")
    three, four = tmp_path / "3.toml", tmp_path / "4.toml"
    assert cli("lump", three, "--json").json["blocks"] == 4
    assert cli("lump", three, "--keep", "up0", "--no-labels", "--json").json["blocks"] == 2
    assert cli("equivalent", three, three, "--json").json["equivalent"] is True
    assert "at the start, fail has the rate 0.3" in cli("equivalent", three, four).out


def test_general_delays_are_refused():
    with pytest.raises(spn.UnsupportedError, match="not exponential"):
        spn.lump(spn.gallery.md1())


def test_bad_questions_to_a_lumped_chain():
    lumped = spn.lump(spn.gallery.tandem(1))
    with pytest.raises(spn.ModelError, match="states must be"):
        lumped.markings(1000)
    for values in ("first", [float("nan")] * len(lumped.blocks)):
        with pytest.raises(spn.ModelError, match="one for each original state"):
            lumped.reduce(values)
    assert lumped.markings().shape[0] == lumped.num_states
