import math

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings

import fastspn as spn
from tests.markov.timing import integral
from tests.papers import example_net, positions
from tests.strategies import valid_nets


def decay(rate):
    net = spn.Net("decay")
    net.place("up", 1)
    net.transition("fail", rate=rate, inputs="up")
    return net


def flip(out=1.0, back=1.0):
    net = spn.Net("flip")
    net.place("a", 1)
    net.place("b")
    net.transition("out", rate=out, inputs="a", outputs="b", label="move")
    net.transition("back", rate=back, inputs="b", outputs="a", label="move")
    return net


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("method", ["auto", "uniformization", "squaring", "krylov"])
def test_poisson_weights_do_not_underflow(method):
    assert spn.transient(flip(), [800, 1e6], method=method).mean("a") == close([0.5, 0.5], 1e-10)


def test_an_unreachable_tolerance_gets_an_answer_with_its_true_error():
    result = spn.transient(decay(5), [2], tol=1e-30)
    assert result.mean("up") == close([math.exp(-10)])
    assert 1e-30 < result.error < 1e-13


def test_accumulation_over_a_short_horizon():
    found = spn.transient(decay(2), [0, 1e-200, 0.01]).accumulated("up")
    assert found == close([0, 1e-200, -math.expm1(-0.02) / 2])


def test_a_grid_far_from_zero_gives_what_each_time_does_alone():
    net, times = flip(0.01, 0.02), [100.1, 100, 100.1]
    alone = [spn.transient(net, time).mean("b")[0] for time in times]
    assert spn.transient(net, times).mean("b") == close(alone)
    assert alone == close(-np.expm1(-0.03 * np.array(times)) / 3)


def test_probabilities_stay_in_range_and_within_the_stated_error():
    result = spn.transient(decay(1), [50])
    assert result.probability("up") == close([math.exp(-50)])
    assert 1 - result.error <= result.probability("up == 0")[0] <= 1


def test_a_dead_marking_fires_nothing():
    result = spn.transient(decay(1e-6), [1e6])
    assert result.probability("up == 0") == close([1 - 1 / math.e])
    assert result.firings("fail") == close([1 - 1 / math.e])
    assert result.steps < 100


def test_negative_rewards():
    result = spn.transient(decay(2), [30])
    assert abs(result.accumulated("-5 * up")[0] + 2.5) <= result.error * 5 * 30


def test_a_vanishing_initial_marking_is_spread_at_time_zero():
    net = spn.Net("choice")
    net.place("start", 1)
    for name, weight in (("left", 1), ("right", 3)):
        net.place(name)
        net.transition(f"go_{name}", weight=weight, inputs="start", outputs=name)
    assert spn.transient(net, [0, 7]).mean_tokens["right"] == close([0.75, 0.75])


def test_a_year_with_repairs_in_seconds():
    failure, repair, year = 1e-7, 0.5, 365 * 86400
    result = spn.transient(flip(failure, repair), [year])
    down = failure / (failure + repair)
    assert result.mean("b") == close([down])
    assert result.accumulated("b") == close([down * (year - 1 / (failure + repair))])


def test_labels_and_immediate_transitions_are_counted():
    assert spn.transient(flip(2, 2), [0, 3]).firings("move") == close([0, 6])
    result = spn.transient(spn.gallery.fms(1), [4.0])
    assert result.firings("sell1") + result.firings("keep1") == close(result.firings("work1"), 1e-11)
    assert result.throughput("keep1") == close(0.2 * result.throughputs["work1"])


@pytest.mark.parametrize("initial", [1, [0, 1], {"b": 1}])
def test_another_start(initial):
    assert spn.transient(flip(), [1], initial=initial).mean("b") == close([(1 + math.exp(-2)) / 2])


def test_a_bare_generator():
    result = spn.transient(scipy.sparse.csr_array([[-1.0, 1], [3, -3]]), [0.5], initial=[0.5, 0.5])
    second = 0.25 + 0.25 * math.exp(-2)
    assert result.mean([0, 10]) == close([10 * second])
    assert result.table() == {"time": [0.5], "state 0": close([1 - second]), "state 1": close([second])}
    with pytest.raises(spn.ModelError, match="needs a net"):
        result.mean("a")


@pytest.mark.parametrize("name", ["five-place-2-1-2-3-2-x1", "five-place-2-1-1-3-2-x1"])
def test_the_five_place_net_of_the_paper(name, examples):
    example = examples[name]
    space = spn.explore(example_net(example))
    found = spn.transient(space, [0.5]).probabilities[0, positions(space, example["correct"]["markings"])]
    assert found == close(example["correct"]["pi_at_t_0_5"])


@settings(max_examples=20)
@given(valid_nets(max_markings=40))
def test_random_nets_agree_with_the_matrix_exponential(case):
    space = spn.explore(case[0] if isinstance(case, tuple) else case)
    generator, tokens = space.generator.toarray(), space.markings()
    result = spn.transient(space, [0.7])
    means = space.initial @ scipy.linalg.expm(0.7 * generator) @ tokens
    assert np.ravel(list(result.mean_tokens.values())) == pytest.approx(means, rel=1e-9, abs=1e-11)
    summed = integral(generator, space.initial, 0.7) @ tokens[:, 0]
    assert result.accumulated(tokens[:, 0]) == pytest.approx([summed], rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("formula", [False, True])
def test_one_pass_fills_all_tables_without_keeping_vectors(formula, monkeypatch):
    net, times = spn.gallery.kanban(1), np.linspace(0, 5, 60)
    if formula:
        net.measure("delay", "busy4 / throughput(leave)")
    kept = spn.transient(net, times).table()
    for module in ("evolution", "uniformization"):
        monkeypatch.setattr(f"fastspn.markov.{module}.vectors_allowed", lambda size: 4)
    reports = []
    result = spn.transient(spn.explore(net), times, progress=reports.append)
    assert not reports
    assert result.mean_tokens
    reports.clear()
    for name, column in result.table().items():
        np.testing.assert_allclose(column, kept[name], rtol=1e-10)
    assert not reports


def test_a_formula_in_means_has_no_value_before_anything_flows():
    found = spn.transient(flip(1, 4), [0, 2]).mean("b / throughput(back)")
    assert math.isnan(found[0])
    assert found[1] == close(0.25)


def test_csv_and_saved_results(tmp_path):
    result = spn.transient(flip(), [0, 1])
    assert result.to_csv().splitlines()[0] == "time,tokens(a),tokens(b),throughput(out),throughput(back)"
    spn.save(result, tmp_path / "result.fspn")
    reopened = spn.load(tmp_path / "result.fspn")
    assert (repr(reopened), reopened.table()) == (repr(result), result.table())
    assert reopened.firings("move") == close([0, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [1, -2]}, "not -2"),
        ({"times": [math.inf]}, "finite"),
        ({"times": [math.nan]}, "number"),
        ({"times": "soon"}, "number"),
        ({"times": []}, "flat list"),
        ({"times": [[1, 2]]}, "flat list"),
        ({"tol": 0}, "tol"),
        ({"method": "euler"}, "unknown method"),
        ({"initial": [0.5, 0.6]}, "sum to 1"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(spn.ModelError, match=message):
        spn.transient(flip(), **{"times": [1], **options})


@pytest.mark.parametrize("model", [spn.gallery.md1, spn.gallery.dipole])
def test_other_net_classes_are_sent_to_simulation(model):
    with pytest.raises(spn.UnsupportedError, match="simulate"):
        spn.transient(model(), [1])
