"""Chains for the tests of transient analysis, with answers that owe nothing to the code under test."""

from functools import reduce

import mpmath
import numpy as np
import scipy.linalg
import scipy.sparse
from hypothesis import strategies as st

from fastspn.markov.chain import Chain


@st.composite
def small_chains(draw, max_states=6):
    """A dense generator, often reducible, and an initial distribution."""
    size = draw(st.integers(1, max_states))
    rates = st.sampled_from([0, 0, 0.1, 0.5, 1, 3.0])
    matrix = np.array([[draw(rates) * (i != j) for j in range(size)] for i in range(size)], float)
    weights = np.array([draw(st.integers(i == 0, 2)) for i in range(size)])
    return matrix - np.diag(matrix.sum(axis=1)), weights / weights.sum()


def first_state(chain):
    return np.eye(1, chain.num_states)[0]


def birth_death(up, down):
    """States 0 to len(up), with the rates up from and down to each but the last."""
    states = np.arange(len(up))
    return Chain.from_entries(
        len(up) + 1, np.r_[states, states + 1], np.r_[states + 1, states], np.r_[up, down]
    )


def independent(generators):
    """The chain of parts that ignore each other. Its distribution is the Kronecker product of theirs."""
    return Chain.from_scipy(reduce(lambda a, b: scipy.sparse.kronsum(b, a), map(np.array, generators)))


def integral(generator, initial, time):
    size = len(generator)
    bordered = np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]])
    return initial @ scipy.linalg.expm(bordered * time)[:size, size:]


def precise(generator, time):
    """The distribution from state 0, in 60 digits."""
    with mpmath.workdps(60):
        matrix = mpmath.matrix(np.asarray(generator, float).tolist())
        for i in range(matrix.rows):
            matrix[i, i] = -sum(matrix[i, j] for j in range(matrix.cols) if j != i)
        return np.array(mpmath.expm(matrix * time).tolist()[0], float)


def reward_moments(generator, initial, rewards, time, order):
    """The moments from 0 up of the accumulated reward, from Van Loan's block matrix."""
    size, above = len(generator), np.diag(np.arange(1.0, order + 1), 1)
    blocks = np.kron(np.eye(order + 1), generator) + np.kron(above, np.diag(rewards))
    return (initial @ scipy.linalg.expm(blocks * time)[:size]).reshape(order + 1, size).sum(axis=1)
