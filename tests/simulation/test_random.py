import numpy as np
import pytest
from scipy import stats

import fastspn as spn
from fastspn.jit import kernel
from fastspn.net.delays import FAMILIES, Component
from fastspn.simulation import random
from fastspn.simulation.delays import Family, pack_delays, sample_delay


@kernel
def fill_with_words(words, stream):
    for index in range(len(words)):
        words[index] = random.next_word(stream)


@kernel
def fill_with_delays(samples, delays, stream):
    for index in range(len(samples)):
        samples[index] = sample_delay(delays, 1, stream)


@kernel
def chosen(weights, mass):
    return random.choose(weights, 0, len(weights), mass)


def samples_of(*components):
    samples = np.empty(20_000)
    delays = pack_delays([(), tuple(Component(*component) for component in components)])
    fill_with_delays(samples, delays, random.new_stream(1, 0))
    return samples


def test_a_stream_is_numpys_sfc64():
    stream, reference = random.new_stream(7, 3), np.random.SFC64()
    reference.state = {**reference.state, "state": {"state": stream.copy()}}
    words = np.empty(100, np.uint64)
    fill_with_words(words, stream)
    assert (words == reference.random_raw(100)).all()


def test_first_draws_of_neighbouring_replications_are_uniform_and_uncorrelated():
    words = np.empty((5000, 1), np.uint64)
    for replication, row in enumerate(words):
        fill_with_words(row, random.new_stream(0, replication))
    draws = words[:, 0] / 2.0**64
    assert stats.kstest(draws, "uniform").pvalue > 0.001
    assert stats.pearsonr(draws[1:], draws[:-1]).pvalue > 0.001


@pytest.mark.parametrize(
    ("family", "parameters", "law"),
    [
        ("uniform", (1, 4), stats.uniform(1, 3)),
        ("exponential", (4,), stats.expon(scale=0.25)),
        ("erlang", (1, 2), stats.expon(scale=0.5)),
        ("erlang", (3, 2), stats.gamma(3, scale=0.5)),
        ("erlang", (1e9, 2), stats.gamma(1e9, scale=0.5)),
        ("gamma", (0.3, 2), stats.gamma(0.3, scale=0.5)),
        ("gamma", (2.5, 2), stats.gamma(2.5, scale=0.5)),
        ("expolynomial", (0, 2, 1, 3), stats.truncexpon(4, 1, 0.5)),
        ("expolynomial", (2, 0, 0, 3), stats.powerlaw(3, scale=3)),
        ("expolynomial", (3, 50, 0, 1e9), stats.gamma(4, scale=0.02)),
        ("expolynomial", (0, -9, 0, 100), stats.weibull_max(1, 100, 1 / 9)),
        ("triangular", (1, 2, 5), stats.triang(0.25, 1, 4)),
        ("triangular", (1, 1, 5), stats.triang(0, 1, 4)),
        ("weibull", (0.7, 3), stats.weibull_min(0.7, scale=3)),
        ("lognormal", (1, 0.5), stats.lognorm(0.5, scale=np.e)),
        ("pareto", (2, 1.5), stats.pareto(1.5, scale=2)),
    ],
)
def test_delays_have_their_distribution(family, parameters, law):
    assert stats.kstest(samples_of((1, family, parameters)), law.cdf).pvalue > 0.001


def test_atoms_of_a_mixture_and_of_a_truncated_exponential():
    samples = samples_of((0.25, "deterministic", (7,)), (0.75, "truncated_exponential", (2, 0.5)))
    assert np.mean(samples == 7) == pytest.approx(0.25, abs=0.01)
    assert np.mean(samples == 0.5) == pytest.approx(0.75 / np.e, abs=0.01)
    assert samples[samples != 7].max() == 0.5


def test_every_family_can_be_sampled():
    assert {family.name.lower() for family in Family} == set(FAMILIES)


def test_the_largest_draw_does_not_pass_the_last_choice():
    largest = np.nextafter(1, 0)
    assert chosen(np.full(10, 0.1), largest) == 9
    assert chosen(np.array([0.1] * 10 + [0, 0]), 1.0) == 9
    assert chosen(np.array([0, 0, 1.0]), 0.0) == 2


@pytest.mark.parametrize("seed", [-1, 1.5, "7"])
def test_bad_seeds_are_refused(seed):
    with pytest.raises(spn.ModelError, match="seed must be"):
        random.choose_seed(seed)
