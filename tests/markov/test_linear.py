import numpy as np
import pytest
import scipy.sparse.linalg

from fastspn.markov.bias import solve_poisson
from fastspn.markov.chain import Chain
from fastspn.markov.elimination import eliminate_at_any_cost
from fastspn.markov.krylov import bicgstab, gmres
from fastspn.markov.linear import LeakyChain, absorbing, shifted
from tests.markov.chains import circulation, jackson, product, queue, shuffled, switch


@pytest.fixture(params=["eliminating", "iterating"], autouse=True)
def route(request, monkeypatch):
    if request.param == "iterating":
        for module in ("linear", "bias", "irreducible"):
            monkeypatch.setattr(f"fastspn.markov.{module}.eliminate", lambda *_, **__: None)


def test_both_directions_agree_with_a_dense_solve():
    chain, random = circulation(300, 2)[0], np.random.default_rng(0)
    leaks, right = random.random(300) * (random.random(300) < 0.1), random.normal(size=300)
    system, matrix = LeakyChain(chain, leaks), np.diag(leaks) - chain.to_scipy().toarray()
    for found, dense in (system.solve_left(right), matrix.T), (system.solve_right(right), matrix):
        scale = np.linalg.solve(dense, np.abs(right))
        assert (np.abs(found.values - np.linalg.solve(dense, right)) <= 1e-9 * scale).all()
        assert found.residual < 1e-8


@pytest.mark.parametrize("failure", [1e-2, 1e-4, 1e-9])
def test_a_huge_time_to_failure_has_all_its_digits(failure):
    chain = product(queue(5, failure), queue(12, 0.8), queue(12, 1.1))[0]
    system = absorbing(chain, np.arange(chain.num_states) < 4 * 144)
    exact = sum((4 - level) / failure ** (level + 1) for level in range(4))
    assert system.solve_left(np.eye(1, 576)[0]).values.sum() == pytest.approx(exact, rel=1e-9)
    np.testing.assert_allclose(system.solve_right(np.ones(576)).values[:144], exact, rtol=1e-9)


def test_a_tiny_chance_of_ruin_has_all_its_digits():
    chain = product(queue(12, 0.1), queue(30, 1.0))[0]
    level = np.arange(360) // 30
    inside = (level > 0) & (level < 11)
    chances = absorbing(chain, inside).solve_right(0.1 * (level[inside] == 10)).values
    np.testing.assert_allclose(chances, (10.0 ** level[inside] - 1) / (1e11 - 1), rtol=1e-8)


def test_states_that_the_sources_never_reach_get_no_time():
    chain = Chain.from_entries(3, [0, 1], [1, 2], [1.0, 2.0])
    times = LeakyChain(chain, np.array([0, 0, 4.0])).solve_left(np.array([0, 1.0, 0])).values
    np.testing.assert_allclose(times, [0, 0.5, 0.25], rtol=1e-10)


@pytest.mark.parametrize("shift", [1e-9, 1.0, 1e6])
def test_a_shifted_system_keeps_the_stationary_vector(shift):
    chain, exact = jackson(25, 0.9)
    found = shifted(chain, shift).solve_left(exact * shift, guess=np.ones(len(exact)))
    np.testing.assert_allclose(found.values, exact, rtol=1e-9)


def test_renumbered_factors_answer_in_the_original_order():
    chain = shuffled(queue(2000, 0.9))[0]
    leaks, right = np.linspace(0, 1, 2000), np.arange(2000.0)
    matrix = (scipy.sparse.diags_array(leaks) - chain.to_scipy()).tocsc()
    factors = eliminate_at_any_cost(chain, leaks)
    np.testing.assert_allclose(factors.solve_right(right), scipy.sparse.linalg.spsolve(matrix, right))
    np.testing.assert_allclose(factors.solve_left(right), scipy.sparse.linalg.spsolve(matrix.T, right))


@pytest.mark.parametrize("case", [jackson(60), product(switch(1e-5, 2e-5), queue(20, 0.8), queue(20, 1.5))])
def test_the_bias_solves_the_poisson_equation(case):
    chain, exact = case
    rewards = np.arange(len(exact)) / len(exact)
    found = solve_poisson(chain, exact, rewards).values
    np.testing.assert_allclose(rewards + chain.to_scipy() @ found, exact @ rewards, rtol=1e-8)
    assert found[exact.argmax()] == 0


def test_the_bias_of_a_reducible_chain_uses_the_gain_of_each_state():
    chain = Chain.from_entries(4, [0, 0, 2, 3], [1, 2, 3, 2], [1.0, 3.0, 1.0, 1.0])
    rewards = np.array([5.0, 8, 0, 4])
    found = solve_poisson(chain, np.array([0, 0.25, 0.375, 0.375]), rewards).values
    np.testing.assert_allclose(rewards + chain.to_scipy() @ found, [3.5, 8, 2, 2])


@pytest.mark.parametrize("solve", [gmres, bicgstab])
def test_krylov_methods_report_their_true_residual(solve):
    random = np.random.default_rng(3)
    matrix, right = np.eye(60) + random.normal(size=(60, 60)) / 12, random.normal(size=60)
    for tol, products in (1e-10, 100), (1e-18, 200), (1e-10, 3):
        found = solve(lambda vector: matrix @ vector, right, tol, products)
        true = np.linalg.norm(right - matrix @ found.values) / np.linalg.norm(right)
        assert found.residual == pytest.approx(true)
        assert (true < 2e-10) == (products > 3)
