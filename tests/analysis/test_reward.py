import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import fastspn as spn
from tests.markov.timing import birth_death, independent, reward_moments, small_chains
from tests.papers import example_net

PAPER = ["multiprocessor-3-t3000", "multiprocessor-3-t100"]
DECAY = [[-2, 2], [0, 0]]


@st.composite
def rewarded_chains(draw):
    generator, initial = draw(small_chains(5))
    rewards = np.array([draw(st.sampled_from([-1, 0, 0.5, 2, 3.0])) for _ in initial])
    return generator, initial, rewards, draw(st.sampled_from([0.2, 1.0, 4.0]))


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def from_paper(example):
    parameters = example["parameters"]
    return spn.accumulated_reward(example_net(example), parameters["reward"], time=parameters["t"])


def simulated(generator, initial, rewards, time, runs, random):
    exits = -np.diag(generator)
    jumps = np.cumsum(generator + np.diag(exits), axis=1)
    states, left, earned = random.choice(len(initial), runs, p=initial), np.full(runs, time), np.zeros(runs)
    while left.any():
        stay = np.minimum(left, random.exponential(size=runs) / np.maximum(exits[states], 1e-300))
        earned, left = earned + rewards[states] * stay, left - stay
        states = (jumps[states] > (random.random(runs) * exits[states])[:, None]).argmax(axis=1)
    return earned


def test_the_three_processors_of_the_paper():
    result = spn.accumulated_reward(spn.gallery.multiprocessor(), "capacity", time=3000)
    assert result.atom(2.1, average=True) == close(math.exp(-0.09))
    assert result.sf(2.1 * 3000) == 0
    assert result.sf(2 * 3000) == pytest.approx(0.988446609567, abs=1e-12)


@pytest.mark.parametrize("name", PAPER)
def test_the_distribution_and_moments_of_the_examples(examples, name):
    result, correct = from_paper(examples[name]), examples[name]["correct"]
    assert result.sf(correct["r"], average=True) == close(correct["P_Y_over_t_exceeds_r"], 1e-11)
    assert [result.sf(r * result.time) for r in correct["r"]] == close(correct["P_Y_over_t_exceeds_r"], 1e-11)
    assert result.atom(result.maximum) == close(correct["P_Y_equals_max"], 1e-11)
    assert [result.minimum, result.maximum] == close(correct["support"])
    assert result.moments(8) == close(correct["moments_1_to_8"], 1e-11)


@pytest.mark.parametrize("name", PAPER)
def test_the_moment_bounds_of_the_examples(examples, name):
    result = from_paper(examples[name])
    supports = {"finite": None, "half_line": (0, math.inf), "whole_line": (-math.inf, math.inf)}
    for case in examples[name]["correct"]["cdf_bounds"]:
        for kind, support in supports.items():
            found = result.cdf_bounds(case["y"], moments=case["moments_used"], support=support)
            assert found == pytest.approx(case[kind], abs=1e-9)


@settings(max_examples=30)
@given(rewarded_chains())
def test_the_distribution_integrates_to_the_moments(case):
    generator, initial, rewards, time = case
    result = spn.accumulated_reward(generator, rewards, time, initial=initial)
    exact = reward_moments(generator, initial, rewards, time, 5)[1:]
    assert result.moments(5) == pytest.approx(exact, rel=1e-9, abs=1e-9)
    assert result.variance == pytest.approx(exact[1] - result.mean**2, abs=1e-9)
    nodes, weights = special.roots_legendre(30)
    orders = np.arange(1, 6)
    found = (time * rewards.min()) ** orders
    for low, high in pairwise(time * np.unique(rewards)):
        y = low + (high - low) * (nodes + 1) / 2
        found += (high - low) / 2 * (weights * result.sf(y)) @ (orders * y[:, None] ** (orders - 1))
    assert found == pytest.approx(exact, rel=1e-8, abs=1e-7)


@settings(max_examples=30)
@given(rewarded_chains(), st.integers(1, 12))
def test_the_distribution_lies_within_its_bounds_and_matches_simulation(case, order):
    generator, initial, rewards, time = case
    result = spn.accumulated_reward(generator, rewards, time, initial=initial)
    y = time * np.array([-2, -1, -0.3, 0, 0.5, 1.1, 2, 2.9, 3])
    cdf, (low, high) = result.cdf(y), result.cdf_bounds(y, moments=order)
    assert (low <= cdf - result.atom(y) + 1e-10).all()
    assert (cdf <= high + 1e-10).all()
    samples = simulated(generator, initial, rewards, time, 10_000, np.random.default_rng(order))
    assert cdf == pytest.approx((samples[:, None] <= y + 1e-9).mean(axis=0), abs=0.025)


def test_a_grid_of_times_from_zero():
    times = np.array([2, 0, 0.5])
    result = spn.accumulated_reward(DECAY, [1, 0], times)
    assert result.mean == close(-np.expm1(-2 * times) / 2)
    assert result.moments(3).shape == (3, 3)
    assert result.variance == close([spn.accumulated_reward(DECAY, [1, 0], time).variance for time in times])
    y = np.array([-1, 0, 0.5, 1, math.inf])
    expected = np.where(y >= times[:, None], 1, stats.expon.cdf(y, scale=0.5))
    np.testing.assert_allclose(result.cdf(y), expected, atol=1e-12)
    np.testing.assert_allclose(result.atom([0, 0.5]), [[0, 0], [1, 0], [0, 1 / math.e]], atol=1e-12)
    assert result.sf(0.3, average=True) == close(np.exp(-0.6 * times))
    low, high = result.cdf_bounds(y)
    assert ((low <= expected) & (expected <= high)).all()


@pytest.mark.parametrize(("up", "y"), [([1, 0], 1e6 - 12), ([0, 1], 12)])
def test_interval_availability_takes_the_cheap_form_from_either_end(up, y):
    failure, time = 1e-5, 1e6
    result = spn.accumulated_reward([[-failure, failure], [1, -1]], up, time, max_work=3e9, tol=1e-8)
    # Takacs: the down time is at most 12 if the repairs of the failures in the rest of the time fit in it.
    counts = np.arange(1, 100)
    fits = stats.poisson(failure * (time - 12))
    expected = fits.pmf(0) + fits.pmf(counts) @ stats.gamma.cdf(12, counts)
    assert (result.sf(y) if up[0] else result.cdf(y)) == pytest.approx(expected, abs=1e-9)


def test_threads_share_a_large_recursion():
    chain, rewards = independent([[[-1, 1], [2, -2.0]]] * 10), np.bitwise_count(np.arange(1024))
    lumped = birth_death(np.arange(10, 0, -1), 2 * np.arange(1, 11))
    y = [1.0, 2.5, 4]
    found = spn.accumulated_reward(chain.to_scipy(), rewards, 1, threads=2).cdf(y)
    assert found == close(spn.accumulated_reward(lumped.to_scipy(), np.arange(11), 1).cdf(y))


def test_too_large_a_run_is_refused_and_the_bounds_serve():
    failure, time = 1e-4, 3e9
    result = spn.accumulated_reward([[-failure, failure], [1, -1]], [1, 0], time)
    with pytest.raises(spn.LimitError, match=r"operations.*cdf_bounds"):
        result.cdf(result.mean)
    assert result.variance == close(2 * failure * time / (1 + failure) ** 3, 1e-8)
    low, high = result.cdf_bounds(result.mean - 3 * math.sqrt(result.variance))
    assert low < stats.norm.cdf(-3) < high < 0.02
    assert result.usable_moments(8) == 8


def test_moments_keep_their_digits_far_below_the_greatest_reward():
    chain = birth_death(np.ones(50_000), np.zeros(50_000))
    result = spn.accumulated_reward(chain.to_scipy(), np.arange(50_001), 3.0)
    # The integral of a Poisson process has the cumulants t**(k + 1) / (k + 1).
    second, third, fourth = (3 ** (k + 1) / (k + 1) for k in (2, 3, 4))
    assert result.moments(4, central=True)[1:] == close([second, third, fourth + 3 * second**2])
    assert result.moments(2) == close([4.5, second + 4.5**2])


def test_moments_of_high_order():
    orders = np.arange(1, 61)
    expected = special.factorial(orders) / 2.0**orders * special.gammainc(orders, 6)
    assert spn.accumulated_reward(DECAY, [1, 0], 3).moments(60) == close(expected)
    with pytest.raises(spn.LimitError, match="range of floats"):
        spn.accumulated_reward(DECAY, [1e9, 0], 3).moments(60)


def test_a_constant_reward_and_a_chain_that_never_moves():
    constant = spn.accumulated_reward(DECAY, [0.7 * 3, 2.1], 10)
    assert (constant.cdf(20.99), constant.cdf(21), constant.atom(21)) == close((0, 1, 1))
    assert constant.cdf_bounds(22) == (1, 1)
    still = spn.accumulated_reward(np.zeros((3, 3)), [1, 2, 9], 2, initial=[0.25, 0.75, 0])
    assert (still.minimum, still.maximum, still.variance) == close((2, 4, 0.75))
    assert still.cdf([1.9, 2, 3, 4]) == pytest.approx([0, 0.25, 0.25, 1])


def test_the_table():
    result = spn.accumulated_reward(DECAY, [-5, 0], [0, 40])
    assert result.to_csv().splitlines()[:2] == ["time,mean,variance,minimum,maximum", "0.0,0.0,0.0,0.0,0.0"]
    assert "mean -2.5 by time 40" in repr(result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spn.accumulated_reward(DECAY, [1, 0], -1), "not -1"),
        (lambda: spn.accumulated_reward(DECAY, [1, math.inf], 1), "not a finite number"),
        (lambda: spn.accumulated_reward(spn.gallery.multiprocessor(), "1 / cpus", 1), "1 / cpus"),
        (lambda: spn.accumulated_reward(spn.gallery.md1(), "wait", 1), "simulate"),
        (lambda: spn.accumulated_reward(DECAY, [1, 0], 1, max_work=0), "max_work"),
        (lambda: spn.accumulated_reward(DECAY, [1, 0], 1).moments(0), "number of moments"),
        (lambda: spn.accumulated_reward(DECAY, [1, 0], 1).cdf(math.nan), "y must be"),
        (lambda: spn.accumulated_reward(DECAY, [1, 0], 1).cdf_bounds(0.5, support=(0, 0.9)), "support"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(spn.ModelError, match=message):
        call()
