from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastspn import ConvergenceError, LimitError, ModelError
from fastspn.markov import elimination, irreducible, pieces
from fastspn.markov.chain import Chain
from fastspn.markov.stationary import METHODS, stationary
from fastspn.progress import reporting
from fastspn.threads import using_threads
from tests.markov.chains import (
    backwards,
    circulation,
    exact_long_run,
    from_matrix,
    jackson,
    line,
    product,
    queue,
    ring,
    shuffled,
    small_chains,
    switch,
    wells,
)


def crowd():
    return product(queue(6, 0.7), queue(6, 1.2), queue(4, 0.5))


# Every method must solve these.
FAIR = {
    "ring": lambda: ring([1, 2, 3]),
    "ring backwards": lambda: backwards(ring([1, 2, 3])),
    "ring with the period of a step": lambda: backwards(ring([1, 2, 3, 4, 5])),
    "tiny probabilities": lambda: queue(50, 1e-3),
    "underflow": lambda: queue(200, 100.0),
    "tandem": lambda: jackson(20, 0.8),
    "shuffled": lambda: shuffled(jackson(15, 1.2)),
    "rare failures": lambda: product(*[switch(10.0 ** -(2 + k % 4), 1 / (1 + k)) for k in range(8)]),
    "slow units": lambda: product(queue(20, 1e-15, 2e-15), queue(10, 1e-15, 1e-15)),
}
# The strong methods must solve these, and the others may refuse.
HARD = {
    "weak pairs": lambda: line([1, 1e-12, 1], [1, 2e-12, 1]),
    "rare switch": lambda: product(crowd(), switch(1e-12, 2e-12)),
    "switch too rare to round": lambda: product(switch(1e-30, 2e-30), crowd()),
    "nearly even switch": lambda: product(switch(1e-8, 1.0001e-8), crowd()),
    "wells": lambda: product(wells(41, 8.0), queue(8, 0.7)),
    "deep wells": lambda: product(queue(3, 0.7), wells(101, 30.0)),
    "trap behind rare states": lambda: product(
        queue(8, 0.7), line([1e-3] * 10 + [1] * 12, [1] * 10 + [1e-3] * 12)
    ),
    "a scale for each part": lambda: product(*[switch(100.0**-k, 2 * 100.0**-k) for k in range(8)]),
    "stiff cycles": lambda: circulation(400, 12),
    "slow mixing": lambda: queue(1000, 0.999),
    "anisotropic": lambda: product(queue(30, 1), queue(30, 1.1e-4, 1e-4)),
    "torus": lambda: backwards(product(ring(np.arange(1.0, 30)), ring(np.ones(25)))),
}
STRONG = ("auto", "gth", "multigrid")


@cache
def case(name):
    return (FAIR | HARD)[name]()


def check(solution, exact):
    error = np.abs(solution.probabilities - exact).sum()
    assert error < 3e-10
    assert error < 10 * solution.error + 1e-12
    assert solution.probabilities.min() >= 0
    np.testing.assert_allclose(solution.probabilities, exact, rtol=1e-7, atol=1e-24)


@pytest.fixture
def no_shortcut(monkeypatch):
    """Make `auto` treat a small chain as it would a large one."""
    monkeypatch.setattr(irreducible, "eliminate", lambda *_, **__: None)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", FAIR)
def test_every_method_solves_the_fair_chains(name, method):
    chain, exact = case(name)
    check(stationary(chain, method=method), exact)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", HARD)
def test_on_hard_chains_a_method_is_right_or_raises(name, method):
    chain, exact = case(name)
    try:
        solution = stationary(chain, method=method, max_iterations=400)
    except ConvergenceError:
        assert method not in STRONG
    else:
        check(solution, exact)


@pytest.mark.parametrize("name", FAIR | HARD)
def test_auto_needs_no_elimination(name, no_shortcut):
    chain, exact = case(name)
    solution = stationary(chain)
    assert solution.method != "gth"
    check(solution, exact)


@pytest.mark.parametrize("name", ["rare switch", "nearly even switch", "wells", "trap behind rare states"])
def test_a_guess_that_is_wrong_only_between_wells_is_corrected(name, no_shortcut):
    chain, exact = case(name)
    states = np.arange(len(exact))
    tilted = {"rare switch": states % 2 == 0, "trap behind rare states": states % 23 > 10}
    guess = exact * np.where(tilted.get(name, states < len(exact) / 2), 1e-30, 1)
    check(stationary(chain, guess=guess), exact)


def test_a_loose_tolerance_does_not_hide_a_switch(no_shortcut):
    chain, exact = product(switch(1e-5, 3e-5), crowd())
    assert np.abs(stationary(chain, tol=1e-3).probabilities - exact).sum() < 1e-3


@pytest.mark.parametrize("order", [1, -1])
def test_wells_too_deep_for_doubles_are_weighed_rightly_or_refused(order, no_shortcut):
    chain, exact = product(*[queue(4, 0.7), wells(301, 1000.0)][::order])
    with suppress(ConvergenceError):
        check(stationary(chain), exact)


def test_elimination_weighs_wells_of_any_depth_on_a_line():
    chain, exact = wells(2001, 1000.0)
    check(stationary(chain), exact)


@settings(max_examples=150)
@given(small_chains(), st.sampled_from(STRONG))
def test_any_small_chain_agrees_with_fractions(drawn, method):
    rates, initial = drawn
    check(stationary(from_matrix(rates), initial, method=method), np.float64(exact_long_run(rates, initial)))


@pytest.mark.parametrize("method", METHODS)
def test_closed_classes_are_weighted_by_absorption(method):
    chain = Chain.from_entries(4, [0, 0, 2, 3], [1, 2, 3, 2], [1.0, 3.0, 1.0, 2.0])
    check(stationary(chain, method=method), np.array([0, 1, 2, 1]) / 4)
    check(stationary(chain, np.array([0.5, 0.5, 0, 0]), method=method), np.array([0, 5, 2, 1]) / 8)


def test_multigrid_cycles_hardly_grow_with_the_chain():
    small, large = (product(queue(side, 1 + 2 / side), queue(side, 1.0)) for side in (50, 250))
    solutions = [stationary(chain, method="multigrid") for chain, _ in (small, large)]
    check(solutions[1], large[1])
    assert solutions[1].iterations <= 2 * solutions[0].iterations


@pytest.mark.parametrize("method", ["multigrid", "amg-gmres"])
def test_a_hub_does_not_stop_coarsening(method):
    leaves, rates = np.arange(1, 20_000), np.linspace(1, 2, 19_999)
    chain = Chain.from_entries(
        20_000, np.r_[leaves, 0 * leaves], np.r_[0 * leaves, leaves], np.r_[rates, rates**2]
    )
    check(stationary(chain, method=method), np.append(1, rates) / (1 + rates.sum()))


@pytest.mark.parametrize("method", ["gauss-seidel", "bicgstab", "multigrid"])
def test_threads_and_slices_give_a_right_and_repeatable_answer(method, monkeypatch):
    monkeypatch.setattr(pieces, "_WORK_PER_THREAD", 500)
    monkeypatch.setattr(pieces, "SLICE", 400)
    chain, exact = product(crowd(), queue(5, 0.4))
    with using_threads(3):
        first, second = (stationary(chain, method=method) for _ in range(2))
    check(first, exact)
    assert np.array_equal(first.probabilities, second.probabilities)


@pytest.mark.parametrize("method", ["gauss-seidel", "power", "gmres", "bicgstab"])
def test_running_out_of_iterations_raises(method):
    with pytest.raises(ConvergenceError, match=r"in 2 iterations \(residual .*raise max_iterations"):
        stationary(queue(100, 0.9)[0], method=method, max_iterations=2)


def test_sweeps_that_only_creep_give_up_by_themselves():
    with pytest.raises(ConvergenceError, match="try the method 'auto'"):
        stationary(case("rare switch")[0], method="gauss-seidel")


@pytest.mark.parametrize("method", METHODS)
def test_a_tolerance_below_rounding_ends_with_an_honest_error(method):
    chain, exact = crowd()
    solution = stationary(chain, method=method, tol=1e-18)
    assert np.abs(solution.probabilities - exact).sum() < 1e-13
    assert 1e-18 < solution.error <= 1e-12


def test_a_solve_resumes_from_a_vector_that_it_handed_out():
    (chain, exact), seen = jackson(20, 0.8), []
    whole = stationary(chain, method="gauss-seidel", watch=lambda vector: seen.append(vector.copy()))
    resumed = stationary(chain, method="gauss-seidel", guess=seen[-5])
    check(resumed, exact)
    assert resumed.iterations < whole.iterations / 2
    assert len(whole.history) == len(seen) + 1


@pytest.mark.parametrize("method", METHODS[2:])
def test_a_listener_can_cancel_a_solve(method):
    def cancel(progress):
        if progress.stage == "solving":
            raise KeyboardInterrupt

    with reporting(cancel), pytest.raises(KeyboardInterrupt):
        stationary(crowd()[0], method=method)


def test_hopeless_elimination_is_refused(monkeypatch):
    monkeypatch.setattr(elimination, "_MOST_WORK", 1e5)
    with pytest.raises(LimitError, match="too long"):
        stationary(circulation(400, 1)[0], method="gth")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gauss_seidel"}, "did you mean 'gauss-seidel'"),
        ({"tol": 0}, "tol"),
        ({"tol": float("nan")}, "tol"),
        ({"max_iterations": 0}, "max_iterations"),
        ({"guess": [1, 2]}, "guess"),
        ({"guess": [1, -2, 1]}, "guess"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ModelError, match=message):
        stationary(ring([1, 2, 3])[0], **options)
