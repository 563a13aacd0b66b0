import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastspn as spn
from fastspn import gallery
from tests.analysis.nets import move, net_of, queue, two_ends
from tests.strategies import valid_nets


def assert_matches_differences(net, measure, step=1e-5):
    steady = spn.steady_state(net)
    slopes = steady.sensitivities(measure)
    for name, slope in slopes.items():
        value = steady.space.model.constants[name]
        above, below = (
            spn.steady_state(net.with_constants({name: value * factor}), tol=1e-12).mean(measure)
            for factor in (1 + step, 1 - step)
        )
        assert slope * value == pytest.approx((above - below) / (2 * step), rel=1e-6, abs=1e-8), name
    return slopes


def test_a_closed_form():
    slopes = spn.steady_state(queue(size=1, lam=2, mu=3)).sensitivities("room")
    assert slopes == pytest.approx({"lam": -3 / 25, "mu": 2 / 25}, rel=1e-12)


@pytest.mark.parametrize(
    ("net", "measure", "constants"),
    [
        (gallery.traveller(), "travelling", "lam alpha beta mu nu"),
        (gallery.traveller(), "throughput(t2)", "lam alpha beta mu nu"),
        (gallery.five_place(2), "run_time", "r1 r2 r3 r4 r5"),
        (gallery.fms(1), "productivity", "pallets shipping mu1 mu2 mu3 mu12 assembled1 assembled2"),
        (gallery.polling(3), "s1", "mu gamma lam"),
        (gallery.tandem(4), "customers", "lam mu1a mu1b mu2 kappa"),
        (queue(), "sqrt(mean((jobs - mean(jobs)) ** 2)) - mu * jobs", "lam mu"),
        (queue(), "lam * jobs * throughput(arrive)", "lam mu"),
        (two_ends(), "far + 2 * throughput(out)", "a b c"),
    ],
    ids=str,
)
def test_against_central_differences(net, measure, constants):
    if "pallets" in net.constants:
        net = net.with_constants({"pallets": 1.5})  # A whole number sits on a kink.
    assert list(assert_matches_differences(net, measure)) == constants.split()


@settings(max_examples=25)
@given(
    valid_nets(max_markings=60),
    st.sampled_from(["p0", "throughput(t1) + a * p1", "p1 / (1 + throughput(t2))"]),
)
def test_random_nets(case, measure):
    net, _ = case
    slopes = assert_matches_differences(net, measure)
    values = {transition.rate or transition.weight for transition in net.transitions.values()}
    assert values & {"a", "b", "c"} <= slopes.keys()


def test_a_vanishing_start_between_closed_classes():
    net = net_of(
        {"start": 1, "left": 0, "right": 0},
        {"a": 1, "b": 3},
        go_left=move("start", "left", weight="a"),
        go_right=move("start", "right", weight="b"),
    )
    space = spn.explore(net)
    assert spn.steady_state(space).sensitivities("left") == pytest.approx({"a": 3 / 16, "b": -1 / 16})
    assert spn.steady_state(space, initial=[0.5, 0.5]).sensitivities("left") == {"a": 0, "b": 0}


def test_a_rare_event_keeps_its_digits():
    slopes = spn.steady_state(queue(size=4, lam=1e-3, mu=1)).sensitivities("room == 0")
    assert slopes["lam"] == pytest.approx(4e-9 - 5e-12, rel=1e-9, abs=0)


def test_a_rate_of_zero_has_no_derivative():
    net = queue()
    net.constant("loss", 0)
    net.transition("lose", **move({"jobs": 2}, {"room": 2}, rate="loss"))
    assert list(spn.steady_state(net).sensitivities("jobs")) == ["lam", "mu"]


def test_later_edits_to_the_net_do_not_reach_the_result():
    net = queue()
    steady = spn.steady_state(net)
    net.transitions.clear()
    assert steady.sensitivities("jobs") == spn.steady_state(queue()).sensitivities("jobs")


def test_a_varying_impulse_on_an_immediate_is_refused():
    with pytest.raises(spn.UnsupportedError, match="'t2'"):
        spn.steady_state(gallery.traveller()).sensitivities("town * throughput(t2)")


@pytest.mark.parametrize("n", [2, pytest.param(4, marks=pytest.mark.slow)])
def test_speeding_up_every_rate_speeds_up_the_throughput_alike(n):
    steady = spn.steady_state(gallery.kanban(n))
    slopes, constants = steady.sensitivities("throughput"), steady.space.model.constants
    change = sum(slope * constants[name] for name, slope in slopes.items())
    assert change == pytest.approx(steady.measures["throughput"], rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("net", "measure"), [(gallery.cluster(32), "premium"), (gallery.fms(3), "P1")], ids=str
)
def test_larger_nets_against_central_differences(net, measure):
    if "pallets" in net.constants:
        net = net.with_constants({"pallets": 4.5})
    assert len(assert_matches_differences(net, measure, step=1e-4)) >= 7
