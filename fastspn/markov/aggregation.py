"""Grouping the states of a chain along their strongest flows, and the rates between the groups."""

from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, Indices, Ints, kernel, signed
from fastspn.machine import require_memory
from fastspn.markov.chain import NO_CODES, Rows, entries_of, rate_at
from fastspn.markov.pieces import slices
from fastspn.markov.sweeps import FLOOR, Equations

# A chain of this many states is not grouped further.
COARSEST = 100
_FREE = np.uint32(0xFFFFFFFF)
# A flow is strong if it is this share of the strongest in its row.
_STRONG = 0.3
# How many arcs a state may lie from the root of its group, unless it hangs on a hub.
_DEEPEST = 2
_HUB = 8
_LEAST_RATE = FLOOR * 1e-30
# A level is visited twice if it has this many times less work than the last one that was.
_REVISIT = 3


class Schedule(NamedTuple):
    """How many visits in a row a level gets, and the work of the last level that got two."""

    visits: int = 0
    work: int = 0

    def below(self, equations: Equations) -> "Schedule":
        """The schedule of the next level, such that the work of a cycle stays in proportion to the chain."""
        work = equations.pieces.work
        if _REVISIT * work <= self.work and equations.size > COARSEST:
            return Schedule(2, work)
        return Schedule(1, self.work or work)


class Aggregation:
    """Groups of about two states, and the rows of the chain between them.

    A state joins only a state that its own equation depends on strongly, so that a sweep evens out the
    relative error within a group, and no group spans a weak link.
    """

    def __init__(self, rows: Rows, weights: Floats) -> None:
        """The strength of an entry is its rate times the weight of its column."""
        size, edges = len(rows.offsets) - 1, len(rows.columns)
        require_memory(16 * edges + 64 * size, "multigrid")
        self._fine, self._slices = rows, slices(rows.offsets)
        self.groups, depths, self.size = np.full(size, _FREE), np.empty(size, np.uint32), 0
        for start, stop in self._slices:
            self.size = _pair(rows, weights, self.groups, depths, self.size, start, stop)
        members, ends = np.empty(size, np.uint32), np.cumsum(np.bincount(self.groups))
        _list_members(self.groups, ends, members)
        # Each entry adds to one coarse entry, or, within a group, to the spare entry 0.
        self._places = np.empty(edges, np.uint32)
        offsets, columns = np.ones(self.size + 1, np.int64), np.zeros(edges + 1, np.uint32)
        latest = np.zeros(self.size, np.uint32)
        for start, stop in self._slices:
            _link(rows, self.groups, members[start:stop], offsets, columns, latest, self._places)
        self._values = np.empty(offsets[-1])
        self.rows = Rows(offsets - 1, columns[1 : offsets[-1]].copy(), NO_CODES, self._values[1:])

    def sum(self, vector: Floats) -> Floats:
        """The total of a vector in each group."""
        totals = np.zeros(self.size)
        _add_up(self.groups, vector, totals)
        return totals

    def spread(self, vector: Floats) -> Floats:
        """Each state's entry in a vector over the groups."""
        return vector.take(self.groups)

    def set_rates(self, shares: Floats, *, outgoing: bool) -> None:
        """Fill `rows`, given each state's share of its group's probability."""
        self._values[:] = _LEAST_RATE
        for start, stop in self._slices:
            _add_rates(self._fine, shares, outgoing, self._places, self._values, start, stop)

    def column_sums(self) -> Floats:
        """The exit rates of the groups, if the rows are incoming ones."""
        totals = np.zeros(self.size)
        _add_up(self.rows.columns, self.rows.values, totals)
        return totals


@kernel
def _pair(
    rows: Rows, weights: Floats, groups: Indices, depths: Indices, count: int, start: int, stop: int
) -> int:
    for state in range(start, stop):
        if groups[state] != _FREE:
            continue
        strongest = strongest_free = 0.0
        leader = partner = state
        for entry in entries_of(rows, state):
            column = signed(rows.columns[entry])
            strength = weights[column] * rate_at(rows, entry)
            if strength > strongest:
                strongest, leader = strength, column
            if strength > strongest_free and groups[column] == _FREE:
                strongest_free, partner = strength, column
        length = rows.offsets[state + 1] - rows.offsets[state]
        on_hub = rows.offsets[leader + 1] - rows.offsets[leader] > _HUB * length
        if strongest_free > _STRONG * strongest:
            groups[state], depths[state] = count, 1
            groups[partner], depths[partner] = count, 0
            count += 1
        elif leader != state and (on_hub or depths[leader] < _DEEPEST):
            groups[state], depths[state] = groups[leader], min(depths[leader] + 1, _DEEPEST)
        else:
            groups[state], depths[state] = count, 0
            count += 1
    return count


@kernel
def _list_members(groups: Indices, ends: Ints, members: Indices) -> None:
    for state in range(len(groups) - 1, -1, -1):
        ends[groups[state]] -= 1
        members[ends[groups[state]]] = state


@kernel
def _link(
    rows: Rows,
    groups: Indices,
    members: Indices,
    offsets: Ints,
    columns: Indices,
    latest: Indices,
    places: Indices,
) -> None:
    """Merge the rows of each group's members. `latest` is where each coarse column was last placed."""
    for state in members:
        group = groups[state]
        used = max(offsets[group], offsets[group + 1])
        for entry in entries_of(rows, state):
            column = groups[rows.columns[entry]]
            if column != group and latest[column] < offsets[group]:
                columns[used], latest[column] = column, used
                used += 1
            places[entry] = 0 if column == group else latest[column]
        offsets[group + 1] = used


@kernel
def _add_up(groups: Indices, vector: Floats, totals: Floats) -> None:
    for index in range(len(groups)):
        totals[groups[index]] += vector[index]


@kernel
def _add_rates(
    rows: Rows, shares: Floats, outgoing: bool, places: Indices, values: Floats, start: int, stop: int
) -> None:
    for state in range(start, stop):
        for entry in entries_of(rows, state):
            source = np.uint32(state) if outgoing else rows.columns[entry]
            values[places[entry]] += shares[source] * rate_at(rows, entry)
