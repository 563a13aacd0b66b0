import numpy as np
import pytest
import scipy.stats

import fastspn as spn
from fastspn.markov.mixed_poisson import mean_delay, mixed_poisson
from fastspn.net.resolve import resolve
from tests.class_twins import expectation

DELAYS = [
    "1.5",
    "uniform(0, 2)",
    "uniform(1, 3)",
    "uniform(1, 1.000001)",
    "triangular(0.5, 1, 3)",
    "triangular(0, 0, 2)",
    "triangular(1, 2, 2)",
    "exponential(2)",
    "erlang(4, 3)",
    "gamma(5.5, 3)",
    "expolynomial(3, 2.5, 0.25, 3)",
    "truncated_exponential(0.7, 2)",
    "mixture(0.25, 1, 0.75, mixture(0.5, erlang(2, 5), 0.5, uniform(2, 3)))",
]


def delay_of(text):
    net = spn.Net()
    net.transition("t", delay=text)
    return resolve(net).transitions[0].delay


@pytest.mark.parametrize("rate", [0.3, 7])
@pytest.mark.parametrize("text", DELAYS)
def test_weights_match_quadrature(text, rate):
    counts = np.arange(40)
    expected = expectation(text, lambda time: scipy.stats.poisson.pmf(counts, rate * time))
    weights = mixed_poisson(delay_of(text), rate, 1e-30).weights_between(0, 40)
    np.testing.assert_allclose(weights, expected, rtol=1e-9, atol=1e-15)


@pytest.mark.parametrize("rate", [1, 3000])
@pytest.mark.parametrize(
    "text",
    [
        *DELAYS,
        "truncated_exponential(1, 1e15)",
        "erlang(100000, 50000)",
        "gamma(0.3, 1)",
        "expolynomial(0, -40, 0, 2)",
    ],
)
def test_tails_add_up_to_the_mean(text, rate):
    counts = mixed_poisson(delay_of(text), rate, 1e-17)
    assert counts.first + counts.tails.sum() == pytest.approx(rate * mean_delay(delay_of(text)), rel=1e-12)


def test_a_delay_too_long_for_its_rates_is_refused():
    with pytest.raises(spn.LimitError, match="too long"):
        mixed_poisson(delay_of("uniform(0, 1)"), 1e12, 1e-17)
