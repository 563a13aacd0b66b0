import math

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fastspn.markov.moment_bounds import MomentProblem

EPSILON = 2.3e-16


def uniform(order, low=-1.0, high=1.0):
    moments = np.array([(power % 2 == 0) / (power + 1) for power in range(order + 1)])
    return MomentProblem(moments, low, high, EPSILON)


def test_one_moment_on_a_half_line_is_markovs_inequality():
    low, high = MomentProblem(np.array([1, 2.0]), 0, math.inf, 0).bounds(np.array([1, 8.0]))
    assert low == pytest.approx([0, 0.75])
    assert high == pytest.approx([1, 1])


@pytest.mark.parametrize("order", [2, 3])
def test_two_moments_on_the_line_are_cantellis_inequality(order):
    problem = MomentProblem(np.array([1, 0, 1, 0.3])[: order + 1], -math.inf, math.inf, 0)
    low, high = problem.bounds(np.array([-2, 0, 3.0]))
    assert low == pytest.approx([0, 0, 0.9])
    assert high == pytest.approx([0.2, 1, 1])


@pytest.mark.parametrize("order", range(1, 7))
@pytest.mark.parametrize("point", [-1, -0.7, 0, 0.2, 1])
def test_bounds_are_those_of_the_linear_programme(order, point):
    problem, grid = uniform(order), np.r_[np.linspace(-1, 1, 401), point - 1e-7, point + 1e-7].clip(-1, 1)
    constraints = {"A_eq": np.vander(grid, order + 1, increasing=True).T, "b_eq": problem.moments}
    least = scipy.optimize.linprog(1.0 * (grid < point), **constraints).fun
    most = -scipy.optimize.linprog(-1.0 * (grid <= point), **constraints).fun
    assert problem.bounds(np.array([point * 1.0]))[:, 0] == pytest.approx([least, most], abs=2e-4)


@given(
    st.lists(st.tuples(st.integers(0, 20), st.sampled_from([1, 3, 1e-6])), min_size=1, max_size=12),
    st.integers(1, 14),
    st.sampled_from([0, math.inf]),
    st.sampled_from([0, math.inf]),
)
def test_bounds_enclose_any_distribution_even_of_few_atoms(pairs, order, below, above):
    atoms, weights = np.array(pairs, float).T
    weights /= weights.sum()
    mean = atoms @ weights
    moments = weights @ np.vander(atoms - mean, order + 1, increasing=True)
    problem = MomentProblem(moments, -mean - below, 20 - mean + above, 20 * EPSILON).trusted()
    points = np.r_[-1, 0, 7.5, 20, 21, atoms[:3]]
    low, high = problem.bounds(points - mean)
    assert (low <= (atoms < points[:, None]) @ weights + 1e-12).all()
    assert (high >= (atoms <= points[:, None]) @ weights - 1e-12).all()


def test_the_order_falls_where_rounding_would_spoil_it():
    assert uniform(12).trusted().order == 12
    rough = uniform(60)._replace(error=1e-11).trusted()
    assert 12 <= rough.order < 24
    points = np.linspace(-1, 1, 9)
    low, high = rough.bounds(points)
    assert (low <= stats.uniform.cdf(points, -1, 2)).all()
    assert (high >= stats.uniform.cdf(points, -1, 2)).all()
    assert (high - low).max() < 0.22
