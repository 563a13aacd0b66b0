import math

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fastspn as spn
from fastspn.markov.chain import Chain
from fastspn.markov.passage import Passage
from tests.markov.timing import birth_death, small_chains
from tests.papers import example_net


def stages(count, rate):
    net = spn.Net("stages")
    net.place("left", count)
    net.transition("step", rate=rate, inputs="left")
    return net


def race():
    net = spn.Net("race")
    net.place("start", 1)
    for name, rate in (("won", 1), ("lost", 3)):
        net.place(name)
        net.transition(f"to_{name}", rate=rate, inputs="start", outputs=name)
    return net


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("condition", ["left == 0", "deadlock"])
def test_stages_in_series_take_an_erlang_time(condition):
    passage, law = spn.first_passage(stages(12, 2), condition), stats.gamma(12, scale=0.5)
    assert (passage.probability, passage.mean_time, passage.variance) == close((1, 6, 3))
    times = [0, 0.05, 6, 40]
    assert passage.cdf(times) == close(law.cdf(times))
    assert passage.sf(times) == close(law.sf(times))
    assert passage.pdf(times) == close(law.pdf(times))
    assert isinstance(passage.cdf(1), float)


def test_a_target_that_can_be_missed():
    passage = spn.first_passage(race(), "won")
    assert (passage.probability, passage.mean_time, passage.variance) == close((0.25, math.inf, math.inf))
    assert (passage.conditional_mean_time, passage.conditional_variance) == close((1 / 4, 1 / 16))
    assert passage.cdf([0.3, 1e9]) == close([-math.expm1(-1.2) / 4, 0.25])


def test_a_miss_too_rare_for_floats_still_makes_the_mean_infinite():
    passage = spn.first_passage([[-1, 1, 1e-30], [0, 0, 0], [0, 0, 0]], [0, 1, 0])
    assert (passage.mean_time, passage.conditional_mean_time) == close((math.inf, 1))


def test_a_target_that_holds_at_once_or_never():
    at_once, never = spn.first_passage(race(), "start"), spn.first_passage(race(), "won > 1")
    assert (at_once.probability, at_once.mean_time, at_once.variance, at_once.cdf(0)) == (1, 0, 0, 1)
    assert (never.probability, never.mean_time, never.cdf(5), never.pdf(5)) == (0, math.inf, 0, 0)
    assert math.isnan(never.conditional_mean_time)


def test_a_marking_that_fires_without_change_is_no_deadlock():
    net = race()
    net.transition("idle", rate=1, inputs="won", outputs="won")
    assert spn.first_passage(net).probability == close(0.75)


def test_a_place_called_deadlock_keeps_its_meaning():
    net = stages(3, 1)
    net.place("deadlock", 1)
    assert spn.first_passage(net, "deadlock").mean_time == 0
    assert spn.first_passage(net, None).mean_time == close(3)


def test_a_failure_that_takes_1e18_repair_times():
    chain = birth_death([1e-6, 1e-6, 1e-6], [1, 1, 1])
    passage = spn.first_passage(chain.to_scipy(), [0, 0, 0, 1])
    mean = 3e6 + 2e12 + 1e18
    assert passage.mean_time == close(mean)
    assert passage.variance == close(mean**2)
    assert passage.cdf([1e12, mean]) == close([-math.expm1(-1e12 / mean), 1 - 1 / math.e])


@pytest.mark.parametrize("name", ["computer-repair-0.01", "computer-repair-0.001"])
def test_the_mean_time_to_failure_of_the_paper(name, examples):
    example = examples[name]
    passage = spn.first_passage(example_net(example), "ppup == 0 or pmup == 0")
    assert passage.mean_time == close(example["correct"]["mttf"])


@given(small_chains(), st.integers(0, 63))
def test_random_chains_agree_with_dense_algebra(model, bits):
    generator, initial = model
    target = (bits >> np.arange(len(initial))) % 2 == 1
    stopped = generator * ~target[:, None]
    passage = spn.first_passage(generator, target, initial=initial)
    assert passage.cdf(1.5) == pytest.approx(initial @ scipy.linalg.expm(1.5 * stopped) @ target, abs=1e-12)
    hits = scipy.linalg.expm(1e7 * stopped) @ target
    assert passage.probability == pytest.approx(initial @ hits, abs=1e-6)
    if passage.probability:
        inside = (hits > 1e-12) & ~target
        waits = np.linalg.inv(-generator[inside][:, inside])
        mean, second = (
            initial[inside] @ m @ hits[inside] / (initial @ hits) for m in (waits, 2 * waits @ waits)
        )
        assert passage.conditional_mean_time == pytest.approx(mean, rel=1e-5)
        assert passage.conditional_variance == pytest.approx(second - mean**2, rel=1e-5)


def test_ticks_until_the_third_success_are_negative_binomial():
    chain = Chain.from_entries(4, [0, 1, 2], [1, 2, 3], [0.2] * 3)
    passage, law = Passage(chain, np.eye(4)[0], np.arange(4) == 3, ticks=True), stats.nbinom(3, 0.2, loc=3)
    assert (passage.mean, passage.variance) == close((law.mean(), law.var()))
    ticks = np.array([0, 2, 3, 20.0])
    assert passage.curve("cdf", ticks) == close(law.cdf(ticks))
    assert passage.curve("pdf", ticks) == close(law.pmf(ticks))


def test_bad_arguments():
    with pytest.raises(spn.ModelError, match="did you mean 'won'"):
        spn.first_passage(race(), "wonn > 0")
    with pytest.raises(spn.ModelError, match="not -1"):
        spn.first_passage(race()).cdf(-1)
    with pytest.raises(spn.UnsupportedError, match="simulate"):
        spn.first_passage(spn.gallery.dipole())


@pytest.mark.parametrize("state", [0, 1, np.int64(1)])
def test_the_number_of_a_state_is_not_taken_for_a_condition(state):
    generator = [[-1, 1], [3, -3]]
    for ask in (
        lambda condition: spn.first_passage(generator, condition),
        spn.steady_state(generator).probability,
        spn.transient(generator, [1]).probability,
    ):
        with pytest.raises(spn.ModelError, match=rf"numpy.arange\(2\) == {state}"):
            ask(state)
