import pytest
from hypothesis import given, settings

import fastspn as spn
from fastspn import gallery
from fastspn.compose import instantiate
from fastspn.net.resolve import resolve
from tests.strategies import valid_nets
from tests.twin import Twin


def machine():
    net = spn.Net("machine", {"lam": 0.1, "mu": "10 * lam"})
    for name, tokens in {"up": 1, "down": 0, "mending": 0, "crew": 1}.items():
        net.place(name, tokens)
    net.transition("fail", rate="lam", servers="inf", inputs="up", outputs="down")
    net.transition("begin", weight=1, inputs=["down", "crew"], outputs="mending")
    net.transition("repair", rate="mu", inputs="mending", outputs=["up", "crew"])
    net.measure("mtbf", "1 / throughput(fail)")
    return net


def shop():
    net = spn.Net("shop", {"wear": 0.2})
    net.place("repairers", 1)
    return net


def test_copies_that_share_a_place_make_the_machine_repair_model():
    net = shop()
    for prefix in ("a", "b", "c-3"):
        instantiate(net, machine(), prefix, share={"crew": "repairers"}, constants={"lam": "wear"})
    steady = spn.steady_state(net)
    failures = 2 * (1 - 1 / (1 + 0.3 + 0.06 + 0.006))
    assert steady.throughput("fail") == pytest.approx(failures, rel=1e-12)
    assert steady.measures["c-3_mtbf"] == pytest.approx(3 / failures, rel=1e-12)


@settings(max_examples=20)
@given(valid_nets(max_markings=60))
def test_a_copy_behaves_like_its_original(case):
    subnet, twin = case
    net = spn.Net()
    instantiate(net, subnet, "x")
    assert Twin(net.to_dict()).rates() == twin.rates()


@pytest.mark.parametrize("subnet", [gallery.md1(), gallery.dipole(), gallery.restaurant()], ids=str)
def test_every_class_of_net_can_be_copied(subnet):
    net = spn.Net()
    instantiate(net, subnet, "x")
    copy, original = resolve(net), resolve(subnet)
    assert copy.net_class == original.net_class
    assert [t.delay for t in copy.transitions] == [t.delay for t in original.transitions]


def test_arcs_add_up_when_two_places_become_one():
    net = shop()
    instantiate(net, machine(), "a", share={"crew": "repairers", "down": "repairers"})
    assert resolve(net).transitions[1].inputs["repairers"].value == 2


@pytest.mark.parametrize(
    ("prefix", "options", "message"),
    [
        ("b", {"share": "crew"}, "unknown place of the net 'crew'"),
        ("b", {"share": {"crw": "repairers"}}, "did you mean 'crew'"),
        ("b", {"constants": {"lamm": 1}}, "did you mean 'lam'"),
        ("a", {}, "instance 'a': the net already has the constant 'a_lam'"),
    ],
)
def test_a_refused_copy_leaves_the_net_alone(prefix, options, message):
    net = shop()
    instantiate(net, machine(), "a")
    before = net.to_dict()
    with pytest.raises(spn.ModelError, match=message):
        instantiate(net, machine(), prefix, **options)
    assert net.to_dict() == before
