"""Hard chains with known stationary vectors, and exact solvers to compare with."""

from fractions import Fraction

import numpy as np
import scipy.sparse
from hypothesis import strategies as st

from fastspn.markov.chain import Chain


def from_matrix(rates):
    entries = scipy.sparse.coo_array(rates)
    return Chain.from_entries(entries.shape[0], entries.row, entries.col, entries.data)


def line(ups, downs):
    """A birth-death chain."""
    logs = np.append(0, np.cumsum(np.log(np.longdouble(ups) / np.longdouble(downs))))
    weights = np.exp(logs - logs.max())
    chain = from_matrix(scipy.sparse.diags_array([np.float64(ups), np.float64(downs)], offsets=[1, -1]))
    return chain, np.float64(weights / weights.sum())


def queue(size, up, down=1.0):
    return line(np.full(size - 1, up), np.full(size - 1, down))


def wells(size, pull, tilt=2.0):
    """A line that drifts away from its middle, so that only a run of bad luck crosses it."""
    ups = np.where(np.arange(size - 1) < size // 2, 1.0, pull)
    downs = ups[::-1].copy() if size % 2 else np.where(ups == 1, pull, 1.0)
    ups[size // 2] *= tilt
    return line(ups, downs)


def switch(on, off):
    return line([on], [off])


def ring(rates):
    states = np.arange(len(rates))
    weights = 1 / np.asarray(rates, float)
    return Chain.from_entries(len(rates), states, np.roll(states, -1), rates), weights / weights.sum()


def product(first, *others):
    """Independent chains side by side."""
    matrix, exact = first[0].to_scipy(), first[1]
    for chain, vector in others:
        matrix, exact = scipy.sparse.kronsum(chain.to_scipy(), matrix), np.kron(exact, vector)
    return from_matrix(matrix), exact


def renumbered(case, order):
    return from_matrix(case[0].to_scipy()[order][:, order]), case[1][order]


def backwards(case):
    return renumbered(case, np.arange(len(case[1]))[::-1])


def shuffled(case):
    return renumbered(case, np.random.default_rng(5).permutation(len(case[1])))


def circulation(size, decades, seed=0):
    """Random cycles with flows and probabilities over many decades: stiff, and not reversible."""
    random = np.random.default_rng(seed)
    cycles = [random.permutation(size)] + [random.choice(size, 3, replace=False) for _ in range(size)]
    flows = np.repeat(10 ** -random.uniform(0, decades, len(cycles)), [len(cycle) for cycle in cycles])
    sources, targets = np.concatenate(cycles), np.concatenate([np.roll(cycle, 1) for cycle in cycles])
    exact = 10 ** -random.uniform(0, decades, size)
    return Chain.from_entries(size, sources, targets, flows / exact[sources]), exact / exact.sum()


def jackson(size, load=1.0):
    """Jobs circling three stations: a triangle of states in which the flow goes round."""
    first, second = (axis.ravel() for axis in np.indices((size + 1, size + 1)))
    first, second = first[first + second <= size], second[first + second <= size]
    number = np.full((size + 2, size + 2), -1)
    number[first, second] = states = np.arange(len(first))
    targets = np.r_[number[first + 1, second], number[first - 1, second + 1], number[first, second - 1]]
    rates = np.repeat([load, 1.0, 1.0], len(states))
    moves, weights = targets >= 0, load ** (first + second)
    chain = Chain.from_entries(len(states), np.tile(states, 3)[moves], targets[moves], rates[moves])
    return chain, weights / weights.sum()


def exact_long_run(rates, initial):
    """The long-run distribution of a small chain in fractions, by removing one state after another."""
    size = len(rates)
    rates = [[Fraction(rate) * (i != j) for j, rate in enumerate(row)] for i, row in enumerate(rates)]
    masses, removed = [Fraction(mass) for mass in initial], []
    kept = set(range(size))
    for state in range(size):
        if exit_rate := sum(rates[state][other] for other in kept - {state}):
            kept.remove(state)
            removed.append((state, exit_rate, set(kept)))
            for target in kept:
                share = rates[state][target] / exit_rate
                masses[target] += masses[state] * share
                for source in kept:
                    rates[source][target] += rates[source][state] * share
    result = [Fraction(0)] * size
    for root in kept:
        shape = [Fraction(state == root) for state in range(size)]
        for state, exit_rate, later in reversed(removed):
            shape[state] = sum(shape[source] * rates[source][state] for source in later) / exit_rate
        result = [old + masses[root] * new / sum(shape) for old, new in zip(result, shape, strict=True)]
    return [value / sum(result) for value in result]


@st.composite
def small_chains(draw):
    """The rates of a chain of any structure and stiffness, and an initial distribution."""
    size = draw(st.integers(1, 7))
    state, rates = st.integers(0, size - 1), np.zeros((size, size))
    for source, target in draw(st.lists(st.tuples(state, state), min_size=size, max_size=3 * size)):
        rates[source, target] = draw(st.sampled_from([1.0, 0.3, 7.0, 1e-3, 1e4, 1e-9]))
    initial = np.bincount(draw(st.lists(state, min_size=4, max_size=4)), minlength=size) / 4
    return rates, initial
