"""A continuous-time Markov chain in compressed sparse rows."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastspn.errors import ModelError
from fastspn.intrinsics import short_range
from fastspn.jit import Flags, Floats, Indices, Ints, inline, kernel
from fastspn.machine import require_memory
from fastspn.markov.pieces import Pieces, slices

if TYPE_CHECKING:
    import scipy.sparse

NO_CODES = np.empty(0, np.uint16)
# From this many entries on, a chain keeps only the orientation that was last asked for.
_ONE_ORIENTATION = 1 << 26
SPAN_BLOCK = 1 << 10
_ROW_SUM_TOLERANCE = 1e-9


class Rows(NamedTuple):
    """The positive off-diagonal rates of a chain. A row is unsorted, and entries in one column add up.

    Most chains have few distinct rates, so an entry holds a two-byte code into `values`. Where there are too
    many for that, `codes` is empty and `values` has one rate for each entry.
    """

    offsets: Ints
    columns: Indices
    codes: NDArray[np.uint16]
    values: Floats

    def rates(self) -> Floats:
        """A new array with the rate of each entry."""
        return self.values[self.codes] if len(self.codes) else self.values[: len(self.columns)].copy()

    def sums(self) -> Floats:
        """The total of each row."""
        sums = np.empty(len(self.offsets) - 1)
        Pieces(self.offsets).run(_sum_rows, self, sums)
        return sums


@inline
def rate_at(rows: Rows, entry: int) -> float:
    """The rate of one entry."""
    return rows.values[rows.codes[entry]] if len(rows.codes) else rows.values[entry]


@inline
def entries_of(rows: Rows, state: int | np.integer) -> Iterable[int]:
    """The entries of one row. They are unsigned, which spares the test for a negative index."""
    row = np.uint64(state)
    return short_range(np.uint64(rows.offsets[row]), np.uint64(rows.offsets[row + np.uint64(1)]))


@inline
def row_product(rows: Rows, vector: Floats, state: int | np.integer) -> float:
    """The sum over a row of each rate times the vector's entry for its column."""
    total = 0.0
    for entry in entries_of(rows, state):
        total += rate_at(rows, entry) * vector[rows.columns[entry]]
    return total


class Chain:
    """A generator, held as the rates out of each state, the rates into each state, or both."""

    def __init__(self, outgoing: Rows) -> None:
        self._held: tuple[Any, Any] = (outgoing, None)
        self.num_states = len(outgoing.offsets) - 1
        self.num_edges = len(outgoing.columns)

    @classmethod
    def from_entries(cls, size: int, rows: ArrayLike, columns: ArrayLike, rates: ArrayLike) -> "Chain":
        """The chain with the given moves. Repeated moves add up; self-loops and zero rates are left out."""
        sources, targets = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
        values = np.asarray(rates, np.float64)
        kept = (sources != targets) & (values != 0)
        sources, targets, values = sources[kept], targets[kept], values[kept]
        if (
            len(values)
            and not 0 <= min(sources.min(), targets.min()) <= max(sources.max(), targets.max()) < size
        ):
            raise ModelError(f"a move leads from or to a state outside 0 to {size - 1}")
        if len(bad := np.flatnonzero(~((values > 0) & (values < np.inf)))):
            raise ModelError(
                f"row {sources[bad[0]]} has the rate {values[bad[0]]} in column {targets[bad[0]]}; "
                "rates must be finite and not negative"
            )
        order = np.argsort(sources, kind="stable")
        offsets = np.zeros(size + 1, np.int64)
        np.cumsum(np.bincount(sources, minlength=size), out=offsets[1:])
        return cls(Rows(offsets, targets[order].astype(np.uint32), NO_CODES, values[order]))

    @classmethod
    def from_scipy(cls, matrix: Any) -> "Chain":
        """The chain of a sparse or dense generator, which is checked to be one and is left unchanged."""
        entries, precision = square_entries(matrix)
        size = entries.shape[0]
        chain = cls.from_entries(size, entries.row, entries.col, entries.data)
        exits, diagonal = chain.exit_rates, entries.diagonal()
        allowed = max(_ROW_SUM_TOLERANCE, 16 * precision) * exits
        if len(bad := np.flatnonzero(~((np.abs(exits + diagonal) <= allowed) & (exits < np.inf)))):
            hint = ""
            if np.allclose(exits + diagonal, 1):
                hint = "; for a matrix P of probabilities, pass P - I"
            elif np.abs(entries.sum(axis=0)).max() <= allowed.max():
                hint = "; its columns do, so pass its transpose"
            total = exits[bad[0]] + diagonal[bad[0]]
            raise ModelError(f"row {bad[0]} sums to {total:.6g}, but the rows of a generator sum to 0{hint}")
        return chain

    @property
    def outgoing(self) -> Rows:
        """The rates out of each state, with their targets as columns."""
        outgoing, incoming = self._held
        if outgoing is None:
            outgoing = transpose(incoming)
            self._held = (outgoing, incoming if self.num_edges < _ONE_ORIENTATION else None)
        return outgoing

    @property
    def incoming(self) -> Rows:
        """The rates into each state, with their sources as columns, in rising order."""
        outgoing, incoming = self._held
        if incoming is None:
            _ = self.exit_rates  # While the outgoing rows are at hand.
            incoming = transpose(outgoing)
            self._held = (outgoing if self.num_edges < _ONE_ORIENTATION else None, incoming)
        return incoming

    @cached_property
    def exit_rates(self) -> Floats:
        """The total rate out of each state: the negated diagonal."""
        return self.outgoing.sums()

    def restrict(self, inside: Flags) -> tuple["Chain", Floats]:
        """The moves among the flagged states, renumbered in order, and the rate at which each leaves them."""
        if inside.all():
            return self, np.zeros(self.num_states)
        return self.select(np.flatnonzero(inside), np.where(inside, np.cumsum(inside) - 1, -1))

    def select(self, states: Ints, numbers: Ints) -> tuple["Chain", Floats]:
        """Like `restrict`, in any order. `numbers` holds each state's new number, and -1 for the others."""
        rows, offsets = self.outgoing, np.zeros(len(states) + 1, np.int64)
        np.cumsum(rows.offsets[states + 1] - rows.offsets[states], out=offsets[1:])
        require_memory(12 * int(offsets[-1]) + 16 * len(states), "a part of the chain")
        part, leaks = _like(rows, offsets, offsets[-1]), np.zeros(len(states))
        for start, stop in slices(offsets):
            _copy_inside(rows, states, numbers, part, leaks, start, stop)
        used = offsets[-1]
        values = part.values if len(part.codes) else part.values[:used]
        return Chain(Rows(offsets, part.columns[:used], part.codes[:used], values)), leaks

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """The generator with its diagonal, in canonical form."""
        import scipy.sparse

        rows, size = self.outgoing, self.num_states
        require_memory(36 * (self.num_edges + size), "the generator as a SciPy matrix")
        index = np.int32 if self.num_edges + size < 2**31 else np.int64
        matrix = scipy.sparse.csr_array(
            (rows.rates(), rows.columns.astype(index), rows.offsets.astype(index)), shape=(size, size)
        )
        matrix.sum_duplicates()
        return scipy.sparse.csr_array(matrix - scipy.sparse.diags_array(self.exit_rates))


def transpose(rows: Rows) -> Rows:
    """The same entries, grouped by column. The result does not depend on the number of threads."""
    size, edges = len(rows.offsets) - 1, len(rows.columns)
    require_memory((6 if len(rows.codes) else 12) * edges + 8 * size, "the transposed generator")
    # Each piece owns a range of columns, and skips the blocks of rows that have none of them.
    spans, pieces = column_spans(rows), Pieces(rows.offsets)
    offsets = np.zeros(size + 2, np.int64)
    result = _like(rows, offsets, edges)
    pieces.run(_scatter, rows, spans, result, False)
    np.cumsum(offsets, out=offsets)
    pieces.run(_scatter, rows, spans, result, True)
    return result._replace(offsets=offsets[:-1])


def column_spans(rows: Rows) -> Ints:
    """The least and the greatest column in each block of `SPAN_BLOCK` rows."""
    spans = np.empty((-(-(len(rows.offsets) - 1) // SPAN_BLOCK), 2), np.int64)
    Pieces(rows.offsets).run(_find_spans, rows, spans)
    return spans


def _like(rows: Rows, offsets: Ints, edges: int) -> Rows:
    """Room for entries whose rates are stored as those of `rows` are."""
    if len(rows.codes):
        return Rows(offsets, np.empty(edges, np.uint32), np.empty(edges, np.uint16), rows.values)
    return Rows(offsets, np.empty(edges, np.uint32), NO_CODES, np.empty(edges))


def square_entries(matrix: Any, kind: str = "a generator") -> tuple["scipy.sparse.coo_array", float]:
    """A copy of a matrix in doubles without duplicates, and the precision that it came in."""
    import scipy.sparse

    try:
        given = matrix if scipy.sparse.issparse(matrix) else np.asarray(matrix)
    except ValueError:
        raise ModelError(f"{kind} must be a square matrix, but its rows differ in length") from None
    if given.dtype.kind not in "fiu":
        raise ModelError(f"{kind} must hold real numbers, not {given.dtype}")
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not 0 < given.shape[0] < 2**32:
        raise ModelError(f"{kind} must be a square matrix with a row or more, not of shape {given.shape}")
    rows = scipy.sparse.csr_array(given.astype(np.float64), copy=True)
    rows.sum_duplicates()
    return rows.tocoo(), float(np.finfo(given.dtype).eps) if given.dtype.kind == "f" else 0.0


@inline
def _copy_rate(source: Rows, entry: int, target: Rows, place: np.uint64) -> None:
    if len(source.codes):
        target.codes[place] = source.codes[entry]
    else:
        target.values[place] = source.values[entry]


@kernel
def _sum_rows(rows: Rows, sums: Floats, start: int, stop: int) -> None:
    for state in range(start, stop):
        total = 0.0
        for entry in entries_of(rows, state):
            total += rate_at(rows, entry)
        sums[state] = total


@kernel
def _find_spans(rows: Rows, spans: Ints, start: int, stop: int) -> None:
    """Fill in the blocks that begin in the range."""
    size = len(rows.offsets) - 1
    for block in range(-(-start // SPAN_BLOCK), -(-stop // SPAN_BLOCK)):
        low, high = np.uint32(0xFFFFFFFF), np.uint32(0)
        end = rows.offsets[min(size, (block + 1) * SPAN_BLOCK)]
        for entry in range(np.uint64(rows.offsets[block * SPAN_BLOCK]), np.uint64(end)):
            low, high = min(low, rows.columns[entry]), max(high, rows.columns[entry])
        spans[block, 0], spans[block, 1] = low, high


@kernel
def _scatter(rows: Rows, spans: Ints, result: Rows, place: bool, low: int, high: int) -> None:
    """Count, or place, the entries with columns from `low` to `high`. Placing moves the offsets a row on."""
    counts, cursors = result.offsets[2:], result.offsets[1:]
    for block in range(len(spans)):
        if spans[block, 1] < low or spans[block, 0] >= high:
            continue
        first, last = block * SPAN_BLOCK, min(len(rows.offsets) - 1, (block + 1) * SPAN_BLOCK)
        if not place:
            for entry in range(np.uint64(rows.offsets[first]), np.uint64(rows.offsets[last])):
                if low <= rows.columns[entry] < high:
                    counts[rows.columns[entry]] += 1
            continue
        for state in range(first, last):
            for entry in entries_of(rows, state):
                column = rows.columns[entry]
                if low <= column < high:
                    cursor = np.uint64(cursors[column])
                    cursors[column] += 1
                    result.columns[cursor] = state
                    _copy_rate(rows, entry, result, cursor)


@kernel
def _copy_inside(
    rows: Rows, states: Ints, numbers: Ints, part: Rows, leaks: Floats, start: int, stop: int
) -> None:
    for row in range(start, stop):
        used = part.offsets[row]
        for entry in entries_of(rows, states[row]):
            column = numbers[rows.columns[entry]]
            if column < 0:
                leaks[row] += rate_at(rows, entry)
            else:
                part.columns[used] = column
                _copy_rate(rows, entry, part, np.uint64(used))
                used += 1
        part.offsets[row + 1] = used
