import math

import mpmath
import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array

import fastspn as spn
from fastspn.markov.regenerative import Options, long_run, until_leaving
from fastspn.markov.timers import NO_TIMER, TimedChain

METHODS = ["embedded", "matrix-free"]


def fixed(delay):
    return ((1.0, "deterministic", (delay,)),)


def queue(arrivals, capacity, batch=1):
    """Poisson arrivals, and a service of one time unit that takes up to `batch` jobs."""
    size = capacity + 1
    busy = np.arange(1, size)
    restarting = csr_array(([arrivals], ([0], [1])), shape=(size, size))
    kept = arrivals * eye_array(size, k=1, format="csr") - restarting
    fired = csr_array((np.ones(capacity), (busy, np.maximum(busy - batch, 0))), shape=(size, size))
    return TimedChain(kept, restarting, fired, np.where(np.arange(size), 0, NO_TIMER), (fixed(1.0),))


def timed_chain(kept, restarting, fired, timers, *delays):
    matrices = (csr_array(np.array(matrix, np.float64)) for matrix in (kept, restarting, fired))
    return TimedChain(*matrices, np.array(timers), tuple(map(fixed, delays)))


def start(chain):
    return np.eye(1, chain.num_states)[0]


def exact_queue(load, capacity):
    """Brun and Garcia's closed form for M/D/1/K, whose alternating sums need many digits."""
    with mpmath.workdps(40 + 2 * capacity):
        rho = mpmath.mpf(load)
        b = [
            sum((-(n - k) * rho) ** k / mpmath.factorial(k) * mpmath.exp((n - k) * rho) for k in range(n + 1))
            for n in range(capacity)
        ]
        shape = [1, *(b[n] - b[n - 1] for n in range(1, capacity)), 1 + (rho - 1) * b[-1]]
        return np.array([float(p / (1 + rho * b[-1])) for p in shape])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("load", [0.5, 1, 1.3])
def test_md1k_within_its_stated_error(load, method):
    found = long_run(queue(load, 60), start(queue(load, 60)), Options(method))
    assert np.abs(found.times - exact_queue(load, 60)).sum() <= found.error + 1e-14 <= 2e-10


def test_small_chains_keep_the_digits_of_tiny_probabilities():
    chain = queue(0.1, 30)
    np.testing.assert_allclose(
        long_run(chain, start(chain), Options()).times, exact_queue(0.1, 30), rtol=1e-10
    )


@pytest.mark.parametrize("chain", [queue(1, 200), queue(10, 150, batch=10), queue(38, 150, batch=40)])
def test_both_methods_agree_on_slow_chains(chain):
    dense, sparse = (long_run(chain, start(chain), Options(method)) for method in METHODS)
    assert np.abs(dense.times - sparse.times).sum() <= sparse.error + 1e-12


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [1, 20, 100])
def test_a_timeout_that_is_restarted_and_rarely_expires(rate, method):
    chain = timed_chain([[0, 0], [0, 0]], [[rate, 0], [0, 0]], [[0, 1], [0, 0]], [0, NO_TIMER], 1)
    found = until_leaving(chain, start(chain), np.array([True, False]), Options(method))
    assert found.times.sum() == pytest.approx(math.expm1(rate) / rate, rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_an_expiry_too_rare_to_compute_is_an_error(method):
    chain = timed_chain([[0, 0], [0, 0]], [[1000, 0], [0, 0]], [[0, 1], [0, 0]], [0, NO_TIMER], 1)
    with pytest.raises(spn.ConvergenceError, match="rarer"):
        until_leaving(chain, start(chain), np.array([True, False]), Options(method))


def test_a_delay_that_spans_billions_of_events():
    flips, nothing = [[0, 3e9], [1e9, 0]], [[0, 0], [0, 0]]
    chain = timed_chain(flips, nothing, [[1, 0], [1, 0]], [0, 0], 1)
    first = 0.25 + 0.75 / 4e9
    np.testing.assert_allclose(long_run(chain, start(chain), Options()).times, [first, 1 - first], rtol=1e-12)


def test_an_unconverged_answer_is_an_error():
    with pytest.raises(spn.ConvergenceError, match="after 2 iterations"):
        long_run(queue(1, 60), start(queue(1, 60)), Options("matrix-free", max_iterations=2))
