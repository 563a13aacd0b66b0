import csv
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given

import fastspn as spn
from fastspn import gallery
from fastspn.markov.stationary import METHODS
from tests.analysis.nets import move, net_of, queue, two_ends
from tests.papers import example_net, positions
from tests.strategies import valid_nets

RING = np.array([[-1.0, 1, 0], [0, -2, 2], [3, 0, -3]])


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=1e-14)


def floats(values):
    return {name: float(value) for name, value in values.items()}


@pytest.mark.parametrize(
    "name",
    [
        "five-place-2-1-2-3-2-x1",
        "five-place-2-1-1-3-2-x1",
        "computer-repair-0.01",
        "computer-repair-0.001",
        "garland-2",
        "traveller-0.5",
    ],
)
def test_the_papers_examples(name, examples):
    correct, steady = examples[name]["correct"], spn.steady_state(example_net(examples[name]))
    order = positions(steady.space, correct["markings"])
    assert steady.probabilities[order] == close(correct["pi"])
    assert steady.return_times[order] == close(correct["return_time"])
    assert steady.throughputs == close(correct["throughput"])
    assert steady.mean_tokens == close(correct["mean_tokens"])
    if "availability" in correct:
        assert steady.probability("ppup == 1 and pmup >= 1") == close(correct["availability"])
    if "mean_time_between_turn_ons" in correct:
        assert 1 / steady.throughput("turn_on") == close(correct["mean_time_between_turn_ons"])
    if "embedded" in correct:
        shares = dict(
            zip(map(tuple, steady.embedded.markings.tolist()), steady.embedded.probabilities, strict=True)
        )
        assert [shares[tuple(marking)] for marking in correct["all_markings"]] == close(correct["embedded"])


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("net", "measure", "value"),
    [
        (gallery.kanban(1), "throughput", 0.0925846346333826),
        (gallery.fms(1), "productivity", 13.85312833622229),
        (gallery.fms(2), "productivity", 29.154698799657936),
        (gallery.tandem(31), "customers", 31.81500388515128),
        (gallery.cluster(4), "premium", 0.9999212408513793),
        (gallery.polling(3), "s1", 0.1308020365834841),
        (gallery.polling(6), "s1", 0.14573191126269974),
        (gallery.balanced(60), "jobs", 60),
        slow(gallery.kanban(4), "throughput", 0.275889753105),
        slow(gallery.kanban(5), "throughput", 0.3071247592692875),
        slow(gallery.tandem(255), "customers", 255.82809698),
        slow(gallery.cluster(128), "premium", 0.9979378910002062),
        slow(gallery.balanced(1000), "jobs", 1000),
    ],
    ids=str,
)
def test_published_benchmark_values_and_their_proofs(net, measure, value):
    steady = spn.steady_state(net)
    assert steady.measures[measure] == close(value, rel=1e-8)
    low, high = steady.bounds(measure)
    assert value * (1 - 1e-6) < low <= value * (1 + 1e-10)
    assert value * (1 - 1e-10) <= high < value * (1 + 1e-6)
    assert high - low < 1e-6 * value


@pytest.mark.slow
def test_a_large_net_beside_a_very_slow_switch():
    net = gallery.kanban(4)
    net.place("on", 1)
    net.place("off")
    net.transition("switch_off", **move("on", "off", rate=1e-12))
    net.transition("switch_on", **move("off", "on", rate=2e-12))
    assert spn.steady_state(net).mean("on") == close(2 / 3, rel=1e-8)


@given(valid_nets(max_markings=60))
def test_random_nets_agree_with_the_twin(case):
    net, twin = case
    steady, exact = spn.steady_state(net), twin.steady_state()
    assert steady.probabilities[positions(steady.space, exact)] == close(
        [float(p) for p in exact.values()], 1e-9
    )
    assert steady.throughputs == close(floats(twin.throughputs()), 1e-9)
    assert steady.token_distribution("p0")[0] == close(float(twin.mean("p0 == 0")), 1e-9)
    embedded = steady.embedded
    assert sorted(map(tuple, embedded.markings.tolist())) == sorted(twin.markings)
    assert embedded.probabilities @ embedded.matrix == close(embedded.probabilities, 1e-8)
    assert embedded.probabilities.sum() == close(1)


@given(valid_nets(max_markings=40))
def test_bounds_hold_the_exact_value(case):
    net, twin = case
    steady, tokens, flow = spn.steady_state(net), twin.mean("p1"), twin.throughputs()
    for measure, exact in {
        "p1": tokens,
        "throughput(t1) - 3 * throughput(t0)": flow["t1"] - 3 * flow["t0"],
        "p1 / (1 + throughput(t0))": tokens / (1 + flow["t0"]),
        "(p1 - mean(p1)) ** 2": twin.mean("p1 ** 2") - tokens**2,
    }.items():
        low, high = steady.bounds(measure)
        assert Fraction(low) <= exact <= Fraction(high)
        assert high - low < 1e-6 * max(1, abs(exact))


def test_bounds_are_wide_rather_than_wrong():
    steady = spn.steady_state(queue())
    assert steady.bounds("1 / (throughput(arrive) - throughput(serve))") == (-np.inf, np.inf)
    guarded = "1 / jobs * throughput(serve) if jobs > 0 else 0"
    assert steady.bounds(guarded) == close([steady.mean(guarded)] * 2, 1e-8)


def test_the_measures_of_a_finite_queue():
    steady = spn.steady_state(queue())
    shares = 0.5 ** np.arange(11) / (2 - 0.5**10)
    jobs, flow = shares @ np.arange(11), 1 - shares[-1]
    assert steady.token_distribution("jobs") == close(shares)
    assert steady.probability("jobs") == close(1 - shares[0])
    assert steady.mean_delay("jobs") == close(jobs / flow)
    assert steady.mean("jobs / throughput(serve)") == close(jobs / flow)
    assert steady.sojourn_times == close([1, *[1 / 3] * 9, 1 / 2])
    assert steady.return_times[0] == close(1 / shares[0])


def test_a_tiny_unavailability_keeps_its_digits():
    steady = spn.steady_state(queue(size=4, lam=1e-3, mu=1))
    assert steady.probability("room == 0") == pytest.approx(1e-12 * 0.999, rel=1e-10, abs=0)


def test_delay_minds_batches_and_forks():
    assert spn.steady_state(gallery.standby_reserve()).mean_delay("broken") == close(1 / 2.5)
    steady = spn.steady_state(gallery.five_place())
    assert steady.mean_delay(["p2", "p3", "p4", "p5"]) == close(23 / 6 - 1 / 2)
    with pytest.raises(spn.ModelError, match="no tokens enter"):
        steady.mean_delay(["p1", "p2", "p4"])


def test_labels_add_up_and_parallel_transitions_stay_apart():
    net = net_of(
        {"a": 1, "b": 0},
        slow=move("a", "b", rate=1, label="go"),
        fast=move("a", "b", rate=2, label="go"),
        idle=move("b", "b", rate=4),
        back=move("b", "a", rate=3),
    )
    steady = spn.steady_state(net)
    assert steady.throughputs == close({"slow": 0.5, "fast": 1, "idle": 2, "back": 1.5})
    assert steady.throughputs_by_label == close({"go": 1.5, "idle": 2, "back": 1.5})
    assert steady.throughput("go") == close(1.5)
    assert steady.sojourn_times == close([1 / 3, 1 / 3])
    assert steady.embedded.probabilities == close([0.3, 0.7])


def test_closed_classes_are_weighted_and_an_initial_distribution_is_respected():
    space = spn.explore(two_ends())
    order = positions(space, np.eye(4, dtype=int).tolist())
    steady = spn.steady_state(space)
    assert steady.probabilities[order] == close([0, 1 / 4, 9 / 16, 3 / 16])
    assert steady.return_times[order] == close([np.inf, np.inf, 2 / 3, 2 / 3])
    assert steady.embedded.probabilities == close([0, 1 / 4, 3 / 8, 3 / 8])
    steady = spn.steady_state(space, initial=space.evaluate("(start + left) / 2"))
    assert steady.mean("left") == close(5 / 8)
    assert steady.bounds("left") == close([5 / 8, 5 / 8], 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_can_be_named(method):
    steady = spn.steady_state(gallery.kanban(1), method=method)
    assert steady.measures["throughput"] == close(0.0925846346333826, 1e-8)
    assert steady.error <= 1e-10


def test_an_unconverged_value_is_not_returned():
    with pytest.raises(spn.ConvergenceError):
        spn.steady_state(queue(99, mu=1.1), method="gauss-seidel", max_iterations=2)


@pytest.mark.parametrize("form", [scipy.sparse.csr_array, scipy.sparse.coo_matrix, np.array])
def test_a_bare_generator(form):
    steady = spn.steady_state(form(RING))
    assert steady.probabilities == close(np.array([6, 3, 2]) / 11)
    assert steady.mean([0, 1, 4]) == close(1)
    assert steady.probability(np.array([False, True, True])) == close(5 / 11)
    assert steady.bounds([0, 1, 4]) == close([1, 1], 1e-9)
    assert steady.embedded.probabilities == close([1 / 3] * 3)
    assert steady.mean_tokens == steady.throughputs == steady.measures == {}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spn.steady_state(RING.T), "transpose"),
        (lambda: spn.steady_state(RING).mean("up"), "generator"),
        (lambda: spn.steady_state(RING).throughput("t"), "generator"),
        (lambda: spn.steady_state(RING).sensitivities([1, 0, 0]), "generator"),
        (lambda: spn.steady_state(queue(), method="gmers"), "did you mean 'gmres'"),
        (lambda: spn.steady_state(queue(), tol=-1), "tol"),
        (lambda: spn.steady_state(queue()).throughput("serv"), "did you mean 'serve'"),
        (lambda: spn.steady_state(queue()).token_distribution("job"), "did you mean 'jobs'"),
        (lambda: spn.steady_state(queue()).mean_delay("job"), "did you mean 'jobs'"),
        (lambda: spn.steady_state(queue()).mean_delay(None), "unknown place None"),
        (lambda: spn.steady_state(queue()).mean("1 / jobs"), "division by zero"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(spn.ModelError, match=message):
        call()


def test_results_save_as_csv_and_show_compactly(tmp_path):
    steady = spn.steady_state(gallery.kanban(1))
    steady.to_csv(tmp_path / "steady.csv")
    rows = list(csv.reader((tmp_path / "steady.csv").read_text().splitlines()))
    assert rows[1] == ["measure", "throughput", repr(steady.measures["throughput"])]
    assert len(rows) == 1 + 1 + 16 + 16
    assert "160 states" in repr(steady)
    assert "0.09258" in steady._repr_html_()


def test_the_mean_time_for_which_a_condition_holds():
    assert spn.steady_state(RING).mean_sojourn([1, 1, 0]) == close(1 + 1 / 2)
    assert spn.steady_state(RING).mean_sojourn([1, 1, 1]) == np.inf
    with pytest.raises(spn.UnsupportedError, match="sojourn"):
        spn.steady_state(gallery.md1()).mean_sojourn("1")
