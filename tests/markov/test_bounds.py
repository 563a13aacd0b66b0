from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastspn.markov.bounds import reward_bounds
from fastspn.markov.stationary import stationary
from tests.markov.chains import (
    exact_long_run,
    from_matrix,
    jackson,
    product,
    queue,
    small_chains,
    switch,
    wells,
)

REWARDS = st.lists(st.sampled_from([0.0, 0.0, 1.0, 0.1, -5.0, 1e6]), min_size=7, max_size=7)


def exact_mean(rates, initial, rewards):
    return sum(
        share * Fraction(reward)
        for share, reward in zip(exact_long_run(rates, initial), rewards, strict=True)
    )


@settings(max_examples=300)
@given(small_chains(), REWARDS, st.booleans())
def test_intervals_hold_the_exact_value(drawn, rewards, misled):
    rates, initial = drawn
    chain, rewards = from_matrix(rates), np.array(rewards[: len(rates)])
    probabilities = np.ones(len(rates)) if misled else stationary(chain, initial).probabilities
    low, high = reward_bounds(chain, probabilities, rewards, initial)
    assert Fraction(low) <= exact_mean(rates, initial, rewards) <= Fraction(high)
    if not misled:
        assert high - low <= 1e-6 * np.abs(rewards).max()


@given(small_chains(), REWARDS, st.integers(0, 1000))
def test_intervals_allow_for_uncertain_rates_and_rewards(drawn, rewards, seed):
    (rates, initial), random = drawn, np.random.default_rng(seed)
    chain, rewards = from_matrix(rates), np.array(rewards[: len(rates)])
    probabilities = stationary(chain, initial).probabilities
    low, high = reward_bounds(chain, probabilities, rewards, initial, rate_error=1e-4, reward_error=1e-4)
    moved = (
        part * random.choice([1 - 0.99e-4, 1 + 0.99e-4], part.shape) for part in (rates, initial, rewards)
    )
    assert Fraction(low) <= exact_mean(*moved) <= Fraction(high)


@pytest.mark.parametrize(
    "build",
    [
        lambda: jackson(150),
        lambda: product(queue(5, 1e-3), queue(20, 0.7), queue(20, 1.2), queue(10, 0.5)),
        lambda: product(switch(1e-12, 2e-12), queue(20, 0.7), queue(20, 1.2), queue(10, 0.5)),
        lambda: product(queue(10, 0.7), queue(10, 1.2), wells(21, 8.0), queue(10, 0.5)),
        lambda: queue(5, 1e-3),
        lambda: queue(3000, 2.0),
    ],
    ids=["slow", "rare", "switch", "wells", "small and rare", "overloaded"],
)
def test_intervals_are_narrow_on_hard_chains(build):
    chain, exact = build()
    rewards = 1.0 * (np.arange(len(exact)) >= 0.8 * len(exact)) * (1 + np.arange(len(exact)) % 2)
    low, high = reward_bounds(chain, stationary(chain).probabilities, rewards, rate_error=1e-15)
    assert low * (1 - 1e-13) <= exact @ rewards <= high * (1 + 1e-13)
    assert high - low < 1e-7 * high


def test_a_slow_absorption_is_enclosed_narrowly():
    rates = np.array([[0, 1, 1e-12, 0], [1, 0, 0, 3e-12], [0, 0, 0, 0], [0, 0, 0, 0]])
    rewards = np.array([0, 0, 0, 1.0])
    low, high = reward_bounds(from_matrix(rates), np.array([0, 0, 0.25, 0.75]), rewards)
    assert low <= exact_mean(rates, [1, 0, 0, 0], rewards) <= high < low + 1e-8
