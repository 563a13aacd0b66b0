"""Gauss-Seidel sweeps and products for a matrix that is a diagonal minus the rates of a chain."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, Ints, inline, kernel, subroutine
from fastspn.markov.chain import SPAN_BLOCK, Chain, Rows, column_spans, entries_of, rate_at, row_product
from fastspn.markov.peers import ALONE, Peers
from fastspn.markov.pieces import Pieces

# Iterations keep probabilities above this, so that ratios exist and flows stay clear of underflow.
FLOOR = 1e-250
NOTHING = np.empty(0)
_NO_SPANS = np.empty((0, 2), np.int64)


class Equations:
    """For each state i: diagonal[i] x[i] = sources[i] + the sum over row i of rate times x[column].

    On incoming rows these are the balance equations; on outgoing rows, those of expected rewards.
    Vectors have an entry for each row. Columns beyond the rows belong to `peers`.
    """

    def __init__(self, rows: Rows, diagonal: Floats, peers: Peers = ALONE) -> None:
        self.rows, self.diagonal, self.peers = rows, diagonal, peers
        self.size = len(diagonal)
        self.pieces = Pieces(rows.offsets)
        self._shared = self.pieces.threads > 1 or peers.processes > 1
        self._snapshot = np.empty(self.size + peers.halo if self._shared else 0)
        self._spans = column_spans(rows) if self._shared else _NO_SPANS

    @classmethod
    def balance(cls, chain: Chain) -> "Equations":
        """The equations of the stationary vector."""
        return cls(chain.incoming, chain.exit_rates)

    def sweep(
        self, vector: Floats, *, sources: Floats = NOTHING, backward: bool = False, inertia: float = 0.0
    ) -> None:
        """Relax each equation in turn, in place, keeping the share `inertia` of the old value.

        Without sources the vector is a distribution and stays positive. A thread sees the states of other
        threads as they were before the sweep, so the result does not depend on timing.
        """
        before = self._as_others_see(vector) if self._shared else vector
        sweep = _Sweep(self.diagonal, sources, before, self._spans, backward, inertia)
        self.pieces.run_owned(partial(_relax, self.rows, sweep, vector), backward=backward)

    def residual(self, vector: Floats) -> Floats:
        """The right side of each equation less its left, without sources."""
        result = np.empty(self.size)
        whole = self.with_halo(vector) if self.peers.processes > 1 else vector
        self.pieces.run(_find_residual, self.rows, self.diagonal, whole, result)
        return result

    def with_halo(self, vector: Floats) -> Floats:
        """A copy of a vector with its halo, which lasts until the next sweep or product."""
        self.pieces.run(lambda start, stop: np.copyto(self._snapshot[start:stop], vector[start:stop]))
        self.peers.refresh(self._snapshot)
        return self._snapshot

    def _as_others_see(self, vector: Floats) -> Floats:
        """As `with_halo`, but among threads alone only the entries that one reads from another."""
        if self.peers.processes > 1:
            return self.with_halo(vector)

        def copy(start: int, stop: int) -> None:
            for low, high in self._borders:
                part = slice(max(start, low), min(stop, high))
                self._snapshot[part] = vector[part]

        self.pieces.run(copy)
        return self._snapshot

    @cached_property
    def _borders(self) -> list[tuple[int, int]]:
        """Disjoint ranges that hold all the columns that any thread reads outside its own rows."""
        reads = []
        for low, high in self.pieces.ranges:
            spans = self._spans[low // SPAN_BLOCK : -(-high // SPAN_BLOCK)]
            reads += [(int(spans[:, 0].min(initial=low)), low), (high, int(spans[:, 1].max(initial=0)) + 1)]
        borders, covered = [], 0
        for low, high in sorted(reads):
            if high > max(low, covered):
                borders.append((max(low, covered), high))
                covered = high
        return borders

    def sum(self, vector: Floats) -> float:
        """The sum of a vector over all processes."""
        parts = self.pieces.run(lambda start, stop: vector[start:stop].sum())
        return float(self.peers.total(np.array([sum(parts)]))[0])


class _Sweep(NamedTuple):
    diagonal: Floats
    sources: Floats
    before: Floats
    spans: Ints
    backward: bool
    inertia: float


@kernel(fastmath={"contract"})
def _relax(rows: Rows, sweep: _Sweep, vector: Floats, low: int, high: int, start: int, stop: int) -> None:
    """Relax the rows from `start` to `stop`, of a thread that owns those from `low` to `high`."""
    first, last, spans = start // SPAN_BLOCK, (stop - 1) // SPAN_BLOCK, sweep.spans
    for step in range(last - first + 1):
        block = last - step if sweep.backward else first + step
        states = max(start, block * SPAN_BLOCK), min(stop, (block + 1) * SPAN_BLOCK)
        if len(spans) > 0 and not (low <= spans[block, 0] and spans[block, 1] < high):
            _relax_border(rows, sweep, vector, states, (low, high))
        else:
            _relax_inside(rows, sweep, vector, states)


@subroutine
def _relax_inside(rows: Rows, sweep: _Sweep, vector: Floats, states: tuple[int, int]) -> None:
    """Relax a block that reads only the thread's own states."""
    for step in range(states[1] - states[0]):
        state = np.uint64(states[1] - 1 - step if sweep.backward else states[0] + step)
        _update(sweep, vector, state, row_product(rows, vector, state))


@subroutine
def _relax_border(
    rows: Rows, sweep: _Sweep, vector: Floats, states: tuple[int, int], own: tuple[int, int]
) -> None:
    first, owned = np.uint32(own[0]), np.uint32(own[1] - own[0])
    for step in range(states[1] - states[0]):
        state = np.uint64(states[1] - 1 - step if sweep.backward else states[0] + step)
        inflow = 0.0
        for entry in entries_of(rows, state):
            column = rows.columns[entry]
            # The unsigned difference tests both ends of the range at once.
            known = sweep.before if np.uint32(column - first) >= owned else vector
            inflow += rate_at(rows, entry) * known[column]
        _update(sweep, vector, state, inflow)


@inline
def _update(sweep: _Sweep, vector: Floats, state: np.uint64, inflow: float) -> None:
    inflow += sweep.sources[state] if len(sweep.sources) else -0.0
    value = inflow * ((1 - sweep.inertia) / sweep.diagonal[state]) + sweep.inertia * vector[state]
    vector[state] = FLOOR if value < FLOOR and not len(sweep.sources) else value


@kernel
def _find_residual(
    rows: Rows, diagonal: Floats, vector: Floats, result: Floats, start: int, stop: int
) -> None:
    for state in range(start, stop):
        result[state] = row_product(rows, vector, state) - diagonal[state] * vector[state]
