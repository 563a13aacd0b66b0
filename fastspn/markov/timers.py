"""A chain in which at most one timer runs at a time, and what happens between two starts of a timer.

A *period* lasts from one regeneration to the next: until the timer expires or is stopped, or, where none
runs, until the next move. With D the generator of the moves that keep the timer and T its delay, a period
that starts by the row x expires in the states x E and spends the times x C, where E is the mean of exp(D T)
and C that of its integral up to T. Both are power series in I + D / q with positive terms.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from fastspn.jit import Flags, Floats, Ints
from fastspn.machine import require_memory
from fastspn.markov.chain import NO_CODES, Chain, Rows
from fastspn.markov.mixed_poisson import Delay, mean_delay, mixed_poisson
from fastspn.markov.poisson import Poisson
from fastspn.markov.walk import Walk
from fastspn.progress import report

NO_TIMER = -1
_STEPS_AT_ONCE = 1 << 14
_MAX_STORED_ENTRIES = 1 << 25


class Block(NamedTuple):
    """The states in which one timer runs, the moves that keep it, and the rate q that uniformizes them."""

    delay: Delay
    states: Ints
    moves: csr_array
    exits: Floats
    rate: float


@dataclass(frozen=True)
class TimedChain:
    """`timers` numbers the delay that runs in each state. A part of a chain leaks to the rest."""

    kept: csr_array  # rates of the moves to other states that keep the timer running
    restarting: csr_array  # rates of all moves that end a period, self-loops too
    fired: csr_array  # probabilities of the next state when the timer expires
    timers: Ints
    delays: tuple[Delay, ...]
    leaks: Floats | float = 0.0
    fired_leaks: Floats | float = 0.0

    @property
    def num_states(self) -> int:
        return len(self.timers)

    @cached_property
    def exits(self) -> Floats:
        """The total rate of the exponential moves that leave a state or end its period."""
        return self.kept.sum(axis=1) + self.restarting.sum(axis=1) + self.leaks

    @cached_property
    def dead(self) -> Flags:
        return (self.exits == 0) & (self.timers == NO_TIMER)

    @cached_property
    def mean_hazards(self) -> Floats:
        """The rate of each state's timer, were it exponential with the same mean."""
        return np.array([*(1 / mean_delay(delay) for delay in self.delays), 0.0])[self.timers]

    @cached_property
    def untimed_stays(self) -> Floats:
        """The mean period of the states with no timer, and 0 for the others. A dead state has period 1."""
        return (self.timers == NO_TIMER) / np.where(self.exits > 0, self.exits, 1)

    def blocks(self) -> Iterator[Block]:
        """The block of each timer that runs anywhere."""
        for timer in np.unique(self.timers[self.timers != NO_TIMER]):
            states, delay = np.flatnonzero(self.timers == timer), self.delays[timer]
            moves, exits = self.kept[states][:, states], self.exits[states]
            yield Block(delay, states, moves, exits, max(exits.max(), 1 / mean_delay(delay)))

    def with_hazards(self, hazards: Floats) -> Chain:
        """The Markov chain in which the timer of each state is exponential, with the given rate."""
        exponential, fired = self._between_states
        return chain_of(exponential + diags_array(hazards) @ fired)

    def restarts(self, times: Floats, expiries: Floats) -> Floats:
        """The periods that start in each state, after these times and expiries. Rows or matrices alike."""
        return times @ self.restarting + expiries @ self.fired

    def arrivals(self, initial: Floats, times: Floats, expiries: Floats) -> Floats:
        """How often each state is entered, the start included, in the course of these times and expiries."""
        return initial + times @ self.kept + self.restarts(times, expiries)

    def restrict(self, inside: Flags) -> "TimedChain":
        """The flagged states of a chain that does not leak, renumbered in order."""
        if inside.all():
            return self
        outside = (~inside).astype(np.float64)
        kept, restarting, fired = (
            matrix[inside][:, inside] for matrix in (self.kept, self.restarting, self.fired)
        )
        leaks, fired_leaks = self.kept @ outside + self.restarting @ outside, self.fired @ outside
        return TimedChain(
            kept, restarting, fired, self.timers[inside], self.delays, leaks[inside], fired_leaks[inside]
        )

    @cached_property
    def _between_states(self) -> tuple[csr_array, csr_array]:
        return off_diagonal(self.kept + self.restarting), off_diagonal(self.fired)


def off_diagonal(matrix: csr_array) -> csr_array:
    """A matrix without its diagonal."""
    matrix.sum_duplicates()
    return matrix - diags_array(matrix.diagonal(), format="csr")


def chain_of(rates: csr_array) -> Chain:
    """The chain of a matrix of positive rates with an empty diagonal."""
    return Chain(Rows(rates.indptr.astype(np.int64), rates.indices.astype(np.uint32), NO_CODES, rates.data))


class Periods:
    """Products with E and C, by sparse steps. Neither matrix is formed."""

    def __init__(self, chain: TimedChain) -> None:
        self._stays, self._counts = chain.untimed_stays, cache(mixed_poisson)
        self._walks = [
            (block.delay, block.states, block.rate, Walk(chain_of(block.moves).incoming, block.exits))
            for block in chain.blocks()
        ]

    def spread(self, starts: Floats, truncation: float) -> tuple[Floats, Floats]:
        """The times x C and the expiries x E, where a share `truncation` of the periods may be cut short."""
        times, expiries = starts * self._stays, np.zeros(len(starts))
        for delay, states, rate, walk in self._walks:
            counts, sums = self._counts(delay, rate, truncation), np.zeros((2, len(states)))
            walk.start(starts[states], rate)
            for first in range(0, counts.last + 1, _STEPS_AT_ONCE):
                steps = first, min(first + _STEPS_AT_ONCE, counts.last + 1)
                weights = counts.tails_between(*steps) / rate, counts.weights_between(*steps)
                walk.advance(np.column_stack(weights), sums)
            times[states], expiries[states] = sums
        return times, expiries


def period_matrices(chain: TimedChain, truncation: float) -> tuple[Floats, Floats]:
    """C and E as dense matrices. The work grows only slowly with the length of a delay."""
    require_memory(80 * chain.num_states**2 + 8 * _MAX_STORED_ENTRIES, "the embedded chain")
    times, expiries = np.diag(chain.untimed_stays), np.zeros((chain.num_states, chain.num_states))
    restarts = chain.restarting.sum(axis=1) + chain.leaks
    for block in chain.blocks():
        # A last state takes in the periods that have ended, so that rows sum to 1 and can be held to that.
        step = np.diag(np.append(block.rate - block.exits, block.rate))
        step[:-1, :-1] += block.moves.toarray()
        step[:-1, -1] = restarts[block.states]
        stays, ends = _series(step / block.rate, mixed_poisson(block.delay, block.rate, truncation))
        inside = np.ix_(block.states, block.states)
        times[inside], expiries[inside] = stays[:-1, :-1] / block.rate, ends[:-1, :-1]
    return times, expiries


def _series(step: Floats, counts: Poisson) -> Floats:
    """The sums of the powers of a stochastic matrix, weighted by the tails and by the weights."""
    sums = _polynomials(step, np.array([counts.tails, counts.weights]))
    if counts.first:
        power, lower_powers = np.eye(len(step)), np.zeros_like(step)
        for bit in f"{counts.first:b}":
            lower_powers += lower_powers @ power
            power = _product(power, power)
            if bit == "1":
                lower_powers += power
                power = _product(power, step)
        sums = power @ sums
        sums[0] += lower_powers
    return sums


def _polynomials(step: Floats, coefficients: Floats) -> Floats:
    """A polynomial for each row, by Horner's rule in a high power (Paterson and Stockmeyer, 1973)."""
    terms = coefficients.shape[1]
    stride = max(1, min(math.isqrt(2 * terms), _MAX_STORED_ENTRIES // step.size))
    powers = np.empty((stride + 1, *step.shape))
    powers[0] = np.eye(len(step))
    for exponent in range(stride):
        powers[exponent + 1] = _product(powers[exponent], step)
    sums = np.zeros((len(coefficients), *step.shape))
    for first in reversed(range(0, terms, stride)):
        piece = coefficients[:, first : first + stride]
        sums = sums @ powers[stride] + np.tensordot(piece, powers[: piece.shape[1]], axes=1)
        report("embedded chain", terms - first, terms)
    return sums


def _product(left: Floats, right: Floats) -> Floats:
    """A product of stochastic matrices, kept stochastic against rounding."""
    report("embedded chain", 0)
    product = left @ right
    return product / product.sum(axis=1, keepdims=True)
