import threading
import tracemalloc
from functools import reduce

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fastspn import LimitError
from fastspn.markov.chain import Chain, Rows
from fastspn.markov.evolution import Evolution
from fastspn.markov.journey import Journey
from fastspn.markov.observer import expectation
from fastspn.markov.peers import Peers
from fastspn.markov.walk import Walk
from fastspn.progress import reporting
from fastspn.threads import in_parallel, using_threads
from tests.markov.timing import birth_death, first_state, independent, integral, precise, small_chains

YEAR = 365 * 86400.0


def unit(failure, repair, wear=0.0):
    """Up, down, and worn out for good."""
    return [[-failure - wear, failure, wear], [repair, -repair, 0], [0, 0, 0]]


@pytest.mark.parametrize("method", ["uniformization", "squaring", "krylov"])
@given(small_chains(), st.lists(st.sampled_from([0, 1e-9, 0.3, 2, 45, 300.0]), min_size=1, max_size=4))
def test_every_method_agrees_with_the_matrix_exponential(method, model, times):
    generator, initial = model
    evolution = Evolution(Chain.from_scipy(generator), initial, np.array(times), method=method)
    for time, found, summed in zip(
        times, evolution.distributions(), evolution.distributions(accumulate=True), strict=True
    ):
        assert np.abs(found - initial @ scipy.linalg.expm(generator * time)).sum() < 1e-10
        assert np.abs(summed - integral(generator, initial, time)).sum() <= 1e-10 * time


@pytest.mark.parametrize("method", ["uniformization", "squaring"])
@given(small_chains())
def test_ticks_are_powers_of_the_matrix(method, model):
    generator, initial = model[0] / max(np.abs(model[0]).max(), 1), model[1]
    rows = [initial @ np.linalg.matrix_power(np.eye(len(initial)) + generator, k) for k in range(38)]
    ticks = np.array([0, 1, 2, 37])
    evolution = Evolution(Chain.from_scipy(generator), initial, ticks * 1.0, method=method, ticks=True)
    np.testing.assert_allclose(evolution.distributions(), np.array(rows)[ticks], atol=1e-13)
    sums = (np.cumsum(rows, axis=0) - rows)[ticks]
    np.testing.assert_allclose(evolution.distributions(accumulate=True), sums, atol=1e-12)


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-12])
@pytest.mark.parametrize("threads", [1, 3])
def test_the_stated_error_covers_the_mass_dropped(tol, threads):
    chain = birth_death(np.ones(200_000), np.zeros(200_000))
    with using_threads(threads):
        evolution = Evolution(chain, first_state(chain), np.array([3000.0]), tol=tol)
        found = evolution.distributions()[0]
    error = np.abs(found - stats.poisson.pmf(np.arange(len(found)), 3000)).sum()
    assert error - 3e-12 <= evolution.latest().error <= tol  # SciPy's own error is about 2e-12.
    assert np.count_nonzero(found) < 1500


def test_threads_change_no_bit():
    parts = [unit(0.3 + part, 2, 0.1) for part in range(11)]
    chain, found = independent(parts), []
    for threads in (1, 2, 5):
        with using_threads(threads):
            found.append(Evolution(chain, first_state(chain), np.array([0.8])).distributions()[0])
    assert np.abs(found[0] - reduce(np.kron, [precise(part, 0.8) for part in parts])).sum() < 1e-11
    assert np.array_equal(found[0], found[1])
    assert np.array_equal(found[0], found[2])


@pytest.mark.parametrize("arrival", [5, 900])
def test_fast_states_out_of_reach_cost_no_steps(arrival):
    chain = birth_death(np.full(100_000, arrival), np.arange(1, 100_001))
    evolution = Evolution(chain, first_state(chain), np.array([0.1]), method="uniformization")
    assert evolution.means(np.arange(100_001.0))[0] == pytest.approx(-arrival * np.expm1(-0.1), rel=1e-9)
    assert evolution.latest().steps < 500


def test_a_rate_that_proves_too_low_is_raised():
    chain = birth_death(np.r_[np.ones(200), np.full(5000, 40.0)], np.zeros(5200))
    found = Evolution(chain, first_state(chain), np.array([190.0]), method="uniformization").distributions()[
        0
    ]
    np.testing.assert_allclose(found[:200], stats.poisson.pmf(np.arange(200), 190), atol=1e-12)
    assert found.sum() == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("accumulate", [False, True])
@pytest.mark.parametrize(("count", "most_steps"), [(30, 2000), (1000, 350), (2500, 600)])
def test_many_times_take_one_pass_and_no_vector_each(accumulate, count, most_steps):
    chain, times = birth_death(np.ones(100_000), np.zeros(100_000)), np.linspace(0, 150, count)
    evolution = Evolution(chain, first_state(chain), times)
    evolution.means(np.ones(100_001))
    tracemalloc.start()
    found = evolution.means(np.arange(100_001.0), accumulate=accumulate)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(found, times**2 / 2 if accumulate else times, rtol=1e-9)
    assert evolution.latest().steps < most_steps
    assert peak < 30 * 8 * chain.num_states


def test_a_rare_event_on_a_large_chain_keeps_its_digits():
    chain = birth_death(np.ones(100_000), np.zeros(100_000))
    found = Evolution(chain, first_state(chain), np.array([0, 20.0])).means(np.arange(100_001) >= 100.0)
    assert found == pytest.approx([0, stats.poisson.sf(99, 20)], rel=1e-8, abs=0)


@pytest.mark.parametrize("time", [YEAR, 1e15, 1e300])
def test_a_small_stiff_chain_keeps_the_digits_of_tiny_probabilities(time):
    generator = [[-2e-9, 2e-9, 0, 0], [1, -1, 1e-9, 0], [0, 50, -50, 1e-7], [1e-8, 0, 0, -1e-8]]
    chain = Chain.from_scipy(np.array(generator) - np.diag(np.sum(generator, axis=1)))
    evolution = Evolution(chain, first_state(chain), np.array([time]))
    np.testing.assert_allclose(evolution.distributions()[0], precise(generator, min(time, 1e15)), rtol=1e-12)
    assert evolution.latest().method == "squaring"


def test_a_large_stiff_chain_that_is_far_from_settled():
    parts = [unit(1e-6 * (1 + part), 0.2 * (1 + part), 1e-8 * part) for part in range(1, 8)]
    chain, times = independent(parts), np.array([30, 86400, YEAR / 2, YEAR])
    evolution = Evolution(chain, first_state(chain), times)
    for time, found in zip(times, evolution.distributions(), strict=True):
        exact = reduce(np.kron, [precise(part, time) for part in parts])
        assert np.abs(found - exact).sum() <= evolution.latest().error <= 1e-10
    assert evolution.latest().method == "uniformization+krylov"
    worn = (np.arange(chain.num_states) % 3 == 2) * 1.0
    lifetime = 1 / (7e-8 * 1.6 / (1.6 + 8e-6))
    assert evolution.means(worn, accumulate=True)[-1] == pytest.approx(
        YEAR + lifetime * np.expm1(-YEAR / lifetime), rel=1e-8
    )


def test_a_slow_switch_is_not_taken_for_stationarity():
    parts = [[[-1, 1], [2, -2.0]]] * 5 + [[[-1e-14, 1e-14], [2e-14, -2e-14]]]
    chain, times = independent(parts), np.array([1e6, 1e13, 1e14, 1e200])
    evolution = Evolution(chain, first_state(chain), times, method="krylov")
    found = evolution.means(np.arange(64) % 2 * 1.0)
    np.testing.assert_allclose(found, -np.expm1(-3e-14 * times) / 3, atol=1e-10, rtol=0)
    assert evolution.latest().method.endswith("stationary")


def test_long_steps_do_not_blur_an_oscillation():
    size, time = 400, 12_000.0
    chain = Chain.from_entries(size, np.arange(size), (np.arange(size) + 1) % size, np.ones(size))
    found = Evolution(chain, first_state(chain), np.array([time]), method="krylov").distributions()[0]
    exact = stats.poisson.pmf(np.arange(50 * size), time).reshape(-1, size).sum(axis=0)
    assert np.abs(found - exact).sum() < 1e-9


def test_hopeless_methods_refuse_at_once():
    chain = birth_death(np.ones(5000), np.ones(5000))
    with pytest.raises(LimitError, match=r"2e\+12 steps"):
        Evolution(chain, first_state(chain), np.array([1e12]), method="uniformization").distributions()
    with pytest.raises(LimitError, match="5,001"):
        Evolution(chain, first_state(chain), np.array([1.0]), method="squaring").distributions()


def test_a_listener_can_stop_a_long_walk():
    def stop(progress):
        if progress.stage == "uniformization":
            raise KeyboardInterrupt

    chain = birth_death(np.ones(5000), np.ones(5000))
    with reporting(stop), pytest.raises(KeyboardInterrupt):
        Evolution(chain, first_state(chain), np.array([1e8]), method="uniformization").distributions()


class Half(Peers):
    """One of two threads that stand for processes. Its halo is all of the other's states."""

    processes = 2

    def __init__(self, rank, size, board, barrier):
        self.rank, self.halo, self.board, self.barrier = rank, size, board, barrier

    def swap(self, value):
        self.board[self.rank] = np.copy(value)
        self.barrier.wait()
        other = self.board[1 - self.rank]
        self.barrier.wait()
        return other

    def refresh(self, vectors):
        vectors[self.halo :] = self.swap(vectors[: self.halo])

    def total(self, values):
        return values + self.swap(values)

    def largest(self, value):
        return max(value, float(self.swap(value)))


def test_two_owners_of_half_a_chain_get_the_same_answer():
    size, times = 300, np.array([1.0, 4])
    chain = birth_death(np.full(2 * size - 1, 90.0), np.arange(1, 2 * size) / 10)
    rows, board, barrier = chain.incoming, [None, None], threading.Barrier(2, timeout=60)

    def run(rank):
        mine, peers = slice(rank * size, (rank + 1) * size), Half(rank, size, board, barrier)
        offsets = rows.offsets[mine.start : mine.stop + 1]
        entries = slice(offsets[0], offsets[-1])
        columns = ((rows.columns[entries] + rank * size) % (2 * size)).astype(np.uint32)
        part = Rows(offsets - offsets[0], columns, rows.codes, rows.values[entries])
        observer = expectation(np.arange(2.0 * size)[None, mine])
        walk = Walk(part, chain.exit_rates[mine], peers)
        return peers.total(
            Journey(walk, None, first_state(chain)[mine], observer, False, 1e-13, 0).visit(times)
        )

    for found in in_parallel(run, 2):
        np.testing.assert_allclose(found[:, 0], -900 * np.expm1(-times / 10), rtol=1e-11)
