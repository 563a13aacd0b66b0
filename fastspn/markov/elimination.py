"""Gaussian elimination without subtraction (Grassmann, Taksar and Heyman), within the matrix's envelope.

States are eliminated from the last to the first. Each pivot is the sum of the rates that remain in its row,
so every result has a small relative error, however stiff the chain. Breadth-first numbering keeps the
envelope narrow: a queue of any length costs a few operations a state.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fastspn.errors import ConvergenceError, LimitError
from fastspn.jit import Floats, Ints, inline, kernel, signed
from fastspn.machine import require_memory
from fastspn.markov.chain import Chain, Rows, entries_of, rate_at
from fastspn.markov.pieces import slices
from fastspn.progress import report

# Multiplications: in one call of the kernel, in a blink, in the most that is worth trying, and in the time
# that a sweep spends on one entry.
_SLICE = 1 << 27
_CHEAP = 1e8
_MOST_WORK = 2e12
_PER_SWEEP = 5
_MODEST_ENTRIES = 1 << 25
# A pivot below this may have lost terms to underflow.
_LEAST_PIVOT = 1e-290
_LOST = 1e-305
_RESCALE = 1e10
# Halving any double this many times leaves 0.
_VANISHING = 2200


class Envelope(NamedTuple):
    """Row i is stored densely from column `firsts[i]` on, at `offsets[i]`. `work` counts multiplications."""

    firsts: Ints
    offsets: Ints
    work: float


class Band(NamedTuple):
    """The factors. A row has jump probabilities to earlier states, the pivot, and rates to later ones."""

    firsts: Ints
    offsets: Ints
    values: Floats


def find_envelope(rows: Rows, max_work: float = math.inf) -> Envelope | None:
    """The room that elimination fills, or None if it would take more than `max_work` multiplications."""
    size = len(rows.offsets) - 1
    firsts, offsets, lengths = np.empty(size + 1, np.int64), np.empty(size + 1, np.int64), np.empty(size + 1)
    firsts[size], offsets[0], lengths[size], work = size, 0, 0.0, 0.0
    for start, stop in reversed(slices(rows.offsets)):
        work += _measure(rows, firsts, offsets[1:], lengths, max_work - work, start, stop)
        if work > max_work:
            return None
    return Envelope(firsts[:size], np.cumsum(offsets, out=offsets), work)


class Elimination:
    """The factors of A = diag(leaks) - Q, from outgoing rows. Without leaks the chain must be irreducible.

    If the rows have been renumbered, `order` lists the original number of each, which all vectors go by.
    """

    def __init__(
        self, rows: Rows, envelope: Envelope, leaks: Floats | None, order: Ints | slice = slice(None)
    ) -> None:
        require_memory(8 * int(envelope.offsets[-1]), "elimination")
        self._order, self._size = order, len(envelope.firsts)
        self._band = Band(envelope.firsts, envelope.offsets, np.zeros(envelope.offsets[-1]))
        self.error = 4 * float(np.finfo(float).eps) * math.sqrt(self._size)
        losses, left = np.zeros(self._size) if leaks is None else self._ordered(leaks), self._size
        while left := _eliminate(rows, self._band, losses, left):
            report("eliminating", self._size - left, self._size)
        pivots = self._band.values[envelope.offsets[:-1] + np.arange(self._size) - envelope.firsts]
        if not (pivots[leaks is None :] >= _LEAST_PIVOT).all():
            raise ConvergenceError("elimination met a move too rare for double precision")

    def stationary(self) -> Floats:
        """The stationary vector of a chain without leaks."""
        values = self._unfolded(0.0)
        # Rates in the factors may have underflowed. That is harmless if giving them a value changes nothing.
        if values.min() < _LEAST_PIVOT and np.abs(self._unfolded(_LOST) - values).sum() > self.error:
            raise ConvergenceError("parts of the chain are joined by moves too rare for double precision")
        return self._restored(values)

    def solve_left(self, sources: Floats) -> Floats:
        """The row x with x A = sources."""
        _solve_left(self._band, values := self._ordered(sources))
        return self._restored(values)

    def solve_right(self, rewards: Floats) -> Floats:
        """The column h with A h = rewards."""
        _solve_right(self._band, values := self._ordered(rewards))
        return self._restored(values)

    def _unfolded(self, least_rate: float) -> Floats:
        values, exponents = np.zeros(self._size), np.zeros(self._size, np.int64)
        _unfold(self._band, least_rate, values, exponents)
        mantissas, own = np.frexp(values)
        exponents += own
        values = np.ldexp(mantissas, exponents - exponents[values > 0].max())
        return values / values.sum()

    def _ordered(self, vector: Floats) -> Floats:
        return np.array(vector[self._order], np.float64)

    def _restored(self, values: Floats) -> Floats:
        vector = np.empty(self._size)
        vector[self._order] = values
        if not np.isfinite(vector).all():
            raise ConvergenceError("the solution is too large for double precision")
        return vector


def eliminate(chain: Chain, leaks: Floats | None = None, *, sweeps: float) -> Elimination | None:
    """The factors, if they cost little or no more than so many sweeps, and fit in doubles and in memory."""
    rows = chain.outgoing
    envelope = find_envelope(rows, max(_CHEAP, _PER_SWEEP * sweeps * (chain.num_edges + chain.num_states)))
    if envelope is None or envelope.offsets[-1] > _MODEST_ENTRIES + 8 * chain.num_edges:
        return None
    with suppress(ConvergenceError, LimitError):
        return Elimination(rows, envelope, leaks)
    return None


def eliminate_at_any_cost(chain: Chain, leaks: Floats | None = None) -> Elimination:
    """The factors, in the order of Cuthill and McKee if that is cheaper. This may take many minutes."""
    envelope = find_envelope(chain.outgoing, _MOST_WORK)
    if envelope is None or envelope.work > _CHEAP:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        shuffle = reverse_cuthill_mckee(chain.to_scipy())[::-1].astype(np.int64)
        shuffled = chain.select(shuffle, np.argsort(shuffle))[0]
        if narrower := find_envelope(shuffled.outgoing, envelope.work if envelope else _MOST_WORK):
            return Elimination(shuffled.outgoing, narrower, leaks, shuffle)
    if envelope is None:
        raise LimitError(f"eliminating these {chain.num_states:,} states would take too long")
    return Elimination(chain.outgoing, envelope, leaks)


@inline
def _origin(band: Band, state: int) -> int:
    """Where column 0 of a row would be stored."""
    return band.offsets[state] - band.firsts[state]


@inline
def _end(band: Band, state: int) -> int:
    """One past the last column of a row."""
    return band.offsets[state + 1] - _origin(band, state)


@inline
def _add_multiple(target: Floats, at: int, factor: float, source: Floats, start: int, count: int) -> None:
    for step in range(np.uint64(count)):
        target[np.uint64(at) + step] += factor * source[np.uint64(start) + step]


@kernel
def _measure(
    rows: Rows, firsts: Ints, widths: Ints, lengths: Floats, max_work: float, start: int, stop: int
) -> float:
    """`lengths[i]` adds up how far the rows from i on reach to the left of the diagonal."""
    work = 0.0
    for state in range(stop - 1, start - 1, -1):
        first = last = state
        for entry in entries_of(rows, state):
            column = signed(rows.columns[entry])
            first, last = min(first, column), max(last, column)
        first = min(first, firsts[state + 1])
        firsts[state], widths[state] = first, last + 1 - first
        lengths[state] = lengths[state + 1] + (state - first)
        work += lengths[state] - lengths[last + 1] + widths[state]
        if work > max_work:
            break
    return work


@kernel(fastmath={"contract"})
def _eliminate(rows: Rows, band: Band, losses: Floats, left: int) -> int:
    """Go on from row `left - 1` downwards, and return how many rows remain."""
    values, work = band.values, 0
    while left and work < _SLICE:
        left -= 1
        origin = _origin(band, left)
        for entry in entries_of(rows, left):
            values[origin + rows.columns[entry]] += rate_at(rows, entry)
        for later in range(_end(band, left) - 1, left, -1):
            rate, first = values[origin + later], band.firsts[later]
            if rate > 0:
                _add_multiple(values, origin + first, rate, values, band.offsets[later], later - first)
                losses[left] += rate * losses[later]
                work += later - first
        pivot = losses[left]
        for place in range(band.offsets[left], origin + left):
            pivot += values[place]
        for place in range(band.offsets[left], origin + left):
            values[place] /= pivot
        values[origin + left] = pivot
        losses[left] /= pivot
        work += 8 * (band.offsets[left + 1] - band.offsets[left])
    return left


@kernel
def _unfold(band: Band, least_rate: float, values: Floats, exponents: Ints) -> None:
    """Substitute back. Probabilities may span more than doubles do, so each gets its own power of two."""
    for state in range(len(values)):
        origin = _origin(band, state)
        value = values[state] / band.values[origin + state] if state else 1.0
        if not 1 / _RESCALE < value < _RESCALE:
            value, shift = math.frexp(value)
            exponents[state] += shift
        values[state], exponent = value, exponents[state]
        for later in range(state + 1, _end(band, state)):
            flow, gap = value * max(band.values[origin + later], least_rate), exponent - exponents[later]
            if gap == 0 or flow == 0:
                values[later] += flow
            elif gap < 0 and values[later] > 0:
                values[later] += math.ldexp(flow, max(gap, -_VANISHING))
            else:
                values[later] = math.ldexp(values[later], -min(gap, _VANISHING)) + flow
                exponents[later] = exponent


@kernel
def _solve_left(band: Band, values: Floats) -> None:
    for state in range(len(values) - 1, 0, -1):
        first = band.firsts[state]
        _add_multiple(values, first, values[state], band.values, band.offsets[state], state - first)
    for state in range(len(values)):
        pivot = _origin(band, state) + state
        values[state] /= band.values[pivot]
        _add_multiple(values, state + 1, values[state], band.values, pivot + 1, _end(band, state) - state - 1)


@kernel
def _solve_right(band: Band, values: Floats) -> None:
    for state in range(len(values) - 1, -1, -1):
        origin, total = _origin(band, state), values[state]
        for later in range(state + 1, _end(band, state)):
            total += band.values[origin + later] * values[later]
        values[state] = total / band.values[origin + state]
    for state in range(len(values)):
        origin, total = _origin(band, state), values[state]
        for earlier in range(band.firsts[state], state):
            total += band.values[origin + earlier] * values[earlier]
        values[state] = total
