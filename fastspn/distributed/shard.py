"""One rank's part of a chain.

A hash spreads the search evenly, but would put nearly every neighbour of a state on another rank. So once the
census has found all markings, they are dealt out again, in equal runs of the breadth-first order. Each rank
then builds its own rows, and passes the arcs that leave its run to the owners of their targets.
"""

from typing import NamedTuple

import numpy as np

from fastspn.distributed.census import Census
from fastspn.distributed.halo import Halo
from fastspn.distributed.ranks import Ranks
from fastspn.jit import Floats, Indices, Ints, Words, kernel
from fastspn.markov.chain import Chain, Rows, entries_of, rate_at, transpose
from fastspn.markov.pieces import slices
from fastspn.statespace.budget import Budget
from fastspn.statespace.edges import Keep, rows_of
from fastspn.statespace.expander import Successors
from fastspn.statespace.expansion import NO_TRANSITION, Arcs
from fastspn.statespace.markings import Markings
from fastspn.statespace.search import Search
from fastspn.statespace.table import table_of

# A narrower level stays in the cache in any order.
_WIDE_LEVEL = 1 << 10


class Shard(NamedTuple):
    """The own states, from number `first` of `total` on, with the rates into and out of each."""

    markings: Markings
    first: int
    total: int
    incoming: Rows
    exit_rates: Floats
    initial: Floats
    halo: Halo


class _Cut(NamedTuple):
    """The arcs to other ranks, grouped by rank and then by source. Cursors say where each rank's go next."""

    row_cursors: Ints
    arc_cursors: Ints
    last_sources: Ints
    sources: Ints
    degrees: Indices
    targets: Indices
    rates: Floats


class _OwnRows(Search):
    """Expands the given markings and no others. Their further successors get the numbers after theirs."""

    def __init__(self, census: Census, markings: Words, budget: Budget) -> None:
        super().__init__(census.layout.model, Keep.RATES, budget, eliminating=census.eliminating)
        self._adopt(census.layout)
        self.found, self.initial = self.found._replace(states=table_of(markings)), census.initial
        self._own = len(markings)

    @property
    def waiting(self) -> int:
        return self._own - int(self.tally["rows"])

    def add_rows(self, degrees: Indices, targets: Indices, rates: Floats) -> None:
        """Append the rows of other ranks' states."""
        offsets = np.concatenate([[0], np.cumsum(degrees, dtype=np.int64)])
        transitions = np.full(len(targets), NO_TRANSITION, np.int32)
        for start, stop in slices(offsets):
            arcs = Arcs(offsets[start : stop + 1], targets, transitions, rates)
            self._commit(self._expanders[0], Successors(arcs, self.markings[:0]))

    def _work_alone(self) -> None:
        self._share_chunks()


def build_shard(census: Census, budget: Budget) -> Shard:
    """This rank's part of the chain of a finished census, which must have a state for each rank."""
    ranks = census.ranks
    bounds = np.array([census.size * rank // ranks.size for rank in range(ranks.size + 1)])
    first, size = int(bounds[ranks.rank]), int(np.diff(bounds)[ranks.rank])
    own, numbers = _deal(census, bounds)
    search = _OwnRows(census, own, budget)
    del own
    search.run()
    foreign, starts = (
        census.look_up(search.markings[size:], numbers),
        census.look_up(census.first_markings(), numbers),
    )
    initial, mine = np.zeros(size), (first <= starts) & (starts < first + size)
    initial[starts[mine] - first] = census.initial[mine]
    markings = Markings(census.layout, search.markings[:size].copy())
    del numbers
    census.forget_states()
    search.forget_states()
    exit_rates = Chain(rows_of(search.found.edges)).exit_rates
    halo = _trade_arcs(ranks, search, foreign, bounds)
    # Columns beyond the own states mean foreign targets here, and foreign sources once transposed.
    offsets, columns, codes, values = transpose(rows_of(search.found.edges))
    end = offsets[size]
    incoming = Rows(offsets[: size + 1], columns[:end], codes[:end], values if len(codes) else values[:end])
    return Shard(markings, first, census.size, incoming, exit_rates, initial, halo)


def _deal(census: Census, bounds: Ints) -> tuple[Words, Ints]:
    """The markings of this rank's run, in order, and the new numbers of those that it held in the census."""
    ranks, numbers, first = census.ranks, census.numbers(), bounds[census.ranks.rank]
    counts = np.diff(np.searchsorted(numbers, bounds))
    expected = ranks.incoming(counts)
    own = np.empty((expected.sum(), census.layout.width), np.uint64)
    places = ranks.exchange(numbers, counts, expected) - first
    own[places] = ranks.exchange(census.markings, counts, expected)
    sorted_places = _sort_levels(own, np.clip(census.levels() - first, 0, len(own)))
    return own, ranks.exchange(sorted_places[places] + first, expected, counts)


def _sort_levels(markings: Words, levels: Ints) -> Ints:
    """Sort within each level, and return where each marking went.

    A firing adds the same words to any marking, so the neighbours of sorted markings are in order too, and a
    sweep reads its vector in streams. In the order that the hash leaves, it takes twice as long.
    """
    places = np.arange(len(markings))
    for level in np.flatnonzero(np.diff(levels) > _WIDE_LEVEL):
        start, stop = levels[level : level + 2]
        order = start + np.lexsort(markings[start:stop].T)
        markings[start:stop], places[order] = markings[order], np.arange(start, stop)
    return places


def _trade_arcs(ranks: Ranks, search: _OwnRows, foreign: Ints, bounds: Ints) -> Halo:
    """Send away the arcs into other ranks' states, and take in those into ours."""
    rows, owners = rows_of(search.found.edges), np.searchsorted(bounds, foreign, "right") - 1
    places = foreign - bounds[owners]

    def scan(row_counts: Ints, arc_counts: Ints) -> _Cut:
        cut = _Cut(
            np.cumsum(row_counts) - row_counts,
            np.cumsum(arc_counts) - arc_counts,
            np.full(ranks.size, -1),
            np.empty(row_counts.sum(), np.int64),
            np.zeros(row_counts.sum(), np.uint32),
            np.empty(arc_counts.sum(), np.uint32),
            np.empty(arc_counts.sum()),
        )
        for start, stop in slices(rows.offsets):
            _gather_cut(rows, owners, places, cut, start, stop)
        return cut

    row_counts, arc_counts = scan(*np.zeros((2, ranks.size), np.int64))[:2]
    cut, arcs_due = scan(row_counts, arc_counts), ranks.incoming(arc_counts)
    halo = Halo(ranks, len(rows.offsets) - 1, cut.sources, row_counts)
    degrees = ranks.exchange(cut.degrees, row_counts, ranks.incoming(row_counts))
    targets, rates = (
        ranks.exchange(cut.targets, arc_counts, arcs_due),
        ranks.exchange(cut.rates, arc_counts, arcs_due),
    )
    # Empty rows make the matrix square.
    search.add_rows(np.pad(degrees, (0, max(0, len(foreign) - len(degrees)))), targets, rates)
    return halo


@kernel
def _gather_cut(rows: Rows, owners: Ints, places: Ints, cut: _Cut, start: int, stop: int) -> None:
    """Without room in `cut`, only its cursors move, and so count."""
    size = len(rows.offsets) - 1
    for state in range(start, stop):
        for entry in entries_of(rows, state):
            foreigner = rows.columns[entry] - size
            if foreigner < 0:
                continue
            owner = owners[foreigner]
            cut.row_cursors[owner] += cut.last_sources[owner] != state
            cut.last_sources[owner] = state
            row, arc = cut.row_cursors[owner] - 1, cut.arc_cursors[owner]
            cut.arc_cursors[owner] += 1
            if len(cut.targets):
                cut.sources[row] = state
                cut.degrees[row] += 1
                cut.targets[arc], cut.rates[arc] = places[foreigner], rate_at(rows, entry)
