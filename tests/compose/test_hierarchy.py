import pytest

import fastspn as spn
from fastspn.compose import reduce
from tests.papers import example_net

FORK = ["a", "b", "a2", "b2"]


def fork_join(jobs):
    net = spn.Net("fork", {"think": 0.5, "fast": 2.0})
    net.place("idle", jobs)
    for place in FORK:
        net.place(place)
    net.transition("go", rate="think", servers="inf", inputs="idle", outputs=["a", "b"])
    net.transition("A", rate="fast", inputs="a", outputs="a2")
    net.transition("B", rate=1.5, inputs="b", outputs="b2")
    net.transition("join", weight=1, inputs=["a2", "b2"], outputs="idle")
    net.measure("done", "throughput(join)")
    net.measure("waiting", "a2")
    return net


def network(start):
    net = spn.Net()
    for place in ("users", "cpu", "route", "disk", "link"):
        net.place(place, 4 * (place == start))
    net.transition("ask", rate=0.5, servers="inf", inputs="users", outputs="cpu")
    net.transition("compute", rate=3, servers=2, inputs="cpu", outputs="route")
    net.transition("miss", weight=2, inputs="route", outputs="disk")
    net.transition("hit", weight=1, inputs="route", outputs="link")
    net.transition("read", rate=2, inputs="disk", outputs="cpu")
    net.transition("send", rate=1, inputs="link", outputs="users")
    return net


def throughput(net, name):
    return spn.steady_state(net).throughput(name)


def test_the_fork_join_example(examples):
    example = examples["hierarchy-fork-join"]
    net, correct = example_net(example), example["correct"]
    reduction = reduce(net, FORK)
    assert reduction.rates == pytest.approx(correct["equivalent_rate_by_jobs"], rel=1e-12)
    assert throughput(reduction.net, "go") == pytest.approx(correct["reduced_throughput"], rel=1e-12)
    assert throughput(net, "go") == pytest.approx(correct["flat_throughput"], rel=1e-12)
    assert not reduction.exact
    assert "approximate" in reduction.net.notes[-1]


def test_one_job_alone_is_exact():
    net = fork_join(1)
    reduction = reduce(net, FORK)
    assert reduction.exact
    assert spn.steady_state(reduction.net).measures == pytest.approx(
        {"done": throughput(net, "go")}, rel=1e-12
    )
    assert list(reduction.net.constants) == ["think"]
    assert net == fork_join(1)


def test_one_job_in_a_race_is_not():
    net = fork_join(1)
    net.place("alarm", capacity=1)
    net.transition("ring", rate=1, outputs="alarm", inhibitors="idle")
    assert not reduce(net, FORK).exact


@pytest.mark.parametrize("start", ["users", "cpu"])
def test_a_product_form_stays_exact_from_the_bottom_up(start):
    inner = reduce(network(start), ["cpu", "route", "disk"], "server")
    outer = reduce(inner.net, ["server_jobs", "link"], "system")
    assert (inner.exact, outer.exact) == (True, True)
    assert throughput(outer.net, "ask") == pytest.approx(throughput(network(start), "ask"), rel=1e-12)


def test_too_few_loads_make_it_approximate():
    reduction = reduce(network("users"), ["cpu", "route", "disk"], jobs=2)
    assert len(reduction.rates) == 3
    assert not reduction.exact


@pytest.mark.parametrize(
    ("net", "places", "message"),
    [
        (network("users"), ["cpu", "route"], "two exits, 'miss' and 'hit'"),
        (network("users"), ["cpu", "link"], "two entries"),
        (network("disk"), ["cpu", "route", "disk"], "fires without a job"),
        (network("users"), ["cpus"], "did you mean 'cpu'"),
        (network("users"), [], "no entry"),
        (fork_join(2), ["a", "a2"], "'join' depends on both 'a2' inside and 'b2' outside"),
    ],
)
def test_bad_subnets(net, places, message):
    with pytest.raises(spn.ModelError, match=message):
        reduce(net, places)
