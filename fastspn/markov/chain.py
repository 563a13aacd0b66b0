"""A continuous-time Markov chain in compressed sparse rows."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastspn.jit import Floats, Indices, Ints, inline, kernel

if TYPE_CHECKING:
    import scipy.sparse

NO_CODES = np.empty(0, np.uint16)


class Rows(NamedTuple):
    """The positive off-diagonal rates of a chain. A row is unsorted, and entries in one column add up.

    Most chains have few distinct rates, so an entry holds a two-byte code into `values`. Where there are too
    many for that, `codes` is empty and `values` has one rate for each entry.
    """

    offsets: Ints
    columns: Indices
    codes: NDArray[np.uint16]
    values: Floats


@inline
def rate_at(rows: Rows, entry: int) -> float:
    """The rate of one entry."""
    return rows.values[rows.codes[entry]] if len(rows.codes) else rows.values[entry]


class Chain:
    """A generator, held as the rates out of each state."""

    def __init__(self, outgoing: Rows) -> None:
        self.outgoing = outgoing
        self.num_states = len(outgoing.offsets) - 1
        self.num_edges = len(outgoing.columns)

    @cached_property
    def exit_rates(self) -> Floats:
        """The total rate out of each state: the negated diagonal."""
        sums = np.empty(self.num_states)
        _sum_rows(self.outgoing, sums)
        return sums

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """The generator with its diagonal, in canonical form."""
        import scipy.sparse

        rows, size = self.outgoing, self.num_states
        rates = rows.values[rows.codes] if len(rows.codes) else rows.values[: self.num_edges].copy()
        index = np.int32 if self.num_edges + size < 2**31 else np.int64
        matrix = scipy.sparse.csr_array(
            (rates, rows.columns.astype(index), rows.offsets.astype(index)), shape=(size, size)
        )
        matrix.sum_duplicates()
        return scipy.sparse.csr_array(matrix - scipy.sparse.diags_array(self.exit_rates))


@kernel
def _sum_rows(rows: Rows, sums: Floats) -> None:
    for state in range(len(sums)):
        total = 0.0
        for entry in range(rows.offsets[state], rows.offsets[state + 1]):
            total += rate_at(rows, entry)
        sums[state] = total
