import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fastspn.markov.poisson import poisson


@pytest.mark.parametrize("mean", [1e-20, 0.3, 1.0, 17.5, 800.0, 1e6, 3e9])
def test_weights_match_extended_precision(mean):
    counts = poisson(mean, 1e-16)
    with mpmath.workdps(50):
        for k in {counts.first, int(mean), counts.last}:
            exact = mpmath.exp(k * mpmath.log(mean) - mean - mpmath.loggamma(k + 1))
            assert counts.weights[k - counts.first] == pytest.approx(float(exact), rel=1e-11, abs=0)


@given(st.floats(1e-9, 1e5), st.sampled_from([1e-3, 1e-12, 1e-40, 1e-200]))
def test_the_stated_error_is_the_mass_left_out(mean, tol):
    counts = poisson(mean, tol)
    outside = stats.poisson.sf(counts.last, mean) + stats.poisson.cdf(counts.first - 1, mean)
    assert counts.error <= tol
    assert counts.error == pytest.approx(outside, rel=1e-6, abs=0)
    assert counts.weights.sum() == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("mean", [1e-20, 0.02, 5.0, 4000.0])
def test_tails_add_up_to_the_mean(mean):
    counts = poisson(mean, 1e-14)
    assert counts.tails_between(0, counts.last + 9).sum() == pytest.approx(mean, rel=1e-13, abs=0)


def test_a_mean_of_zero_has_one_count():
    counts = poisson(0.0, 1e-12)
    assert (counts.first, counts.last, counts.error) == (0, 0, 0)
    assert counts.weights_between(0, 2).tolist() == [1, 0]


def test_pieces_join_up():
    counts = poisson(200.0, 1e-9)
    pieces = [counts.weights_between(start, start + 50) for start in range(0, 400, 50)]
    np.testing.assert_allclose(np.concatenate(pieces), stats.poisson.pmf(np.arange(400), 200), atol=1e-9)
