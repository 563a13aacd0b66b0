"""The coarsest stochastic bisimulation of a labelled graph, by partition refinement.

Each block in turn is the splitter: for one label at a time, states part when their totals into it differ.
The smaller half of a split becomes a new block, and only new blocks take another turn, so the time is
O(arcs log states) (Valmari and Franceschinis, 2010).
"""

from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, Indices, Ints, kernel, signed, subroutine
from fastspn.machine import require_memory
from fastspn.markov.pieces import SLICE, slices
from fastspn.progress import report

_END = -1


class Arcs(NamedTuple):
    """Arcs in compressed rows, each with a label and a positive rate or probability. Self-loops count."""

    offsets: Ints
    columns: Indices
    labels: Indices
    values: Floats


class Partition(NamedTuple):
    """The block of each state, and the block from which each block was split. Blocks are in order of age."""

    blocks: Indices
    parents: Indices

    def as_before(self, block: int, moment: int) -> int:
        """The block that held this one before the block `moment` was made."""
        while block >= moment:
            block = int(self.parents[block])
        return block

    def parting(self, first: int, second: int) -> int:
        """When two different blocks came apart, as the number of the block that was made then."""
        while True:
            older, younger = sorted((first, second))
            first, second = older, int(self.parents[younger])
            if first == second:
                return younger


class _Blocks(NamedTuple):
    """Block b is `members[starts[b] : stops[b]]`, and its marked states end at `marks[b]`."""

    of: Indices
    members: Indices
    places: Indices
    starts: Indices
    marks: Indices
    stops: Indices
    parents: Indices
    totals: Floats  # of each marked state
    touched: Indices  # the blocks with marked states
    counts: Ints  # of blocks, and of touched ones
    tol: float


class _Buckets(NamedTuple):
    """The arcs into the splitter, as a linked list for each label that is in `used`."""

    heads: Ints
    links: Ints
    used: Indices


class Refinement:
    """A partition of the states that starts as one block. Numbers within a factor 1 + `tol` are equal."""

    def __init__(self, size: int, tol: float) -> None:
        require_memory(40 * size, "lumping")
        of, starts, marks, stops, parents, touched = np.zeros((6, size), np.uint32)
        members, places = np.tile(np.arange(size, dtype=np.uint32), (2, 1))
        stops[0] = size
        self._blocks = _Blocks(
            of, members, places, starts, marks, stops, parents, np.zeros(size), touched, np.array([1, 0]), tol
        )

    @property
    def partition(self) -> Partition:
        return Partition(self._blocks.of.copy(), self._blocks.parents[: self._blocks.counts[0]].copy())

    def keep(self, values: Floats) -> None:
        """Split until the values are equal within each block."""
        _split_by_values(self._blocks, np.array(values, np.float64))

    def stabilize(self, arcs: Arcs, *, ordinary: bool = False) -> None:
        """Split until the blocks are a bisimulation. `ordinary` lumping overlooks arcs within a block."""
        require_memory(24 * len(arcs.columns), "lumping")
        incoming, counts = _reverse(arcs), self._blocks.counts
        labels = int(arcs.labels.max(initial=0)) + 1
        buckets = _Buckets(
            np.full(labels, _END), np.empty(len(arcs.columns), np.int64), np.empty(labels, np.uint32)
        )
        # Skipping the larger half of a split infers its totals by subtraction, in which a tiny rate can hide
        # behind a large one. So the last round must be one in which every block had its turn and none split.
        before = 0
        while before < counts[0] < len(arcs.offsets) - 1:
            before, splitter = counts[0], 0
            while splitter < counts[0]:
                splitter = _take_turns(self._blocks, arcs, incoming, buckets, ordinary, splitter)
                report("lumping", splitter, detail=f"{counts[0]:,} blocks")


def _reverse(arcs: Arcs) -> Arcs:
    offsets = np.zeros(len(arcs.offsets) + 1, np.int64)
    np.cumsum(np.bincount(arcs.columns, minlength=len(arcs.offsets) - 1), out=offsets[2:])
    incoming = Arcs(offsets[:-1], *map(np.empty_like, arcs[1:]))
    for start, stop in slices(arcs.offsets):
        _scatter(arcs, incoming, start, stop)
        report("lumping", 0)
    return incoming


@kernel
def _scatter(arcs: Arcs, incoming: Arcs, start: int, stop: int) -> None:
    """Fill reversed rows, whose offsets begin one place late and serve as cursors."""
    for state in range(start, stop):
        for arc in range(arcs.offsets[state], arcs.offsets[state + 1]):
            entry = incoming.offsets[arcs.columns[arc] + 1]
            incoming.offsets[arcs.columns[arc] + 1] += 1
            incoming.columns[entry] = state
            incoming.labels[entry] = arcs.labels[arc]
            incoming.values[entry] = arcs.values[arc]


@kernel
def _split_by_values(blocks: _Blocks, values: Floats) -> None:
    for state in range(len(values)):
        _add(blocks, signed(state), values[state])
    _split_touched(blocks)


@kernel
def _take_turns(
    blocks: _Blocks, arcs: Arcs, incoming: Arcs, buckets: _Buckets, ordinary: bool, splitter: int
) -> int:
    """Split by `splitter` and the blocks after it for one slice, and say whose turn is next."""
    work = 0
    while splitter < blocks.counts[0] and work < SLICE // 4:
        used = 0
        for place in range(blocks.starts[splitter], blocks.stops[splitter]):
            state = blocks.members[place]
            work += 1 + incoming.offsets[state + 1] - incoming.offsets[state]
            for arc in range(incoming.offsets[state], incoming.offsets[state + 1]):
                if ordinary and blocks.of[incoming.columns[arc]] == splitter:
                    continue
                label = incoming.labels[arc]
                if buckets.heads[label] == _END:
                    buckets.used[used] = label
                    used += 1
                buckets.links[arc], buckets.heads[label] = buckets.heads[label], arc
        if ordinary:
            _add_exits(blocks, arcs, splitter)
            _split_touched(blocks)
        for label in buckets.used[:used]:
            arc, buckets.heads[label] = buckets.heads[label], _END
            while arc != _END:
                _add(blocks, signed(incoming.columns[arc]), incoming.values[arc])
                arc = buckets.links[arc]
            _split_touched(blocks)
        splitter += 1
    return splitter


@subroutine
def _add_exits(blocks: _Blocks, arcs: Arcs, block: int) -> None:
    for place in range(blocks.starts[block], blocks.stops[block]):
        state = signed(blocks.members[place])
        for arc in range(arcs.offsets[state], arcs.offsets[state + 1]):
            if blocks.of[arcs.columns[arc]] != block:
                _add(blocks, state, arcs.values[arc])


@subroutine
def _add(blocks: _Blocks, state: int, value: float) -> None:
    """Mark a state and add to its total."""
    block = blocks.of[state]
    mark = blocks.marks[block]
    if blocks.places[state] >= mark:
        if mark == blocks.starts[block]:
            _touch(blocks, signed(block))
        _swap(blocks, signed(mark), signed(blocks.places[state]))
        blocks.marks[block] += 1
        blocks.totals[state] = 0.0
    blocks.totals[state] += value


@subroutine
def _split_touched(blocks: _Blocks) -> None:
    """Part marked states from unmarked ones, then by total, like a quicksort. No mark is left."""
    while blocks.counts[1]:
        blocks.counts[1] -= 1
        block = signed(blocks.touched[blocks.counts[1]])
        start, stop = signed(blocks.starts[block]), signed(blocks.marks[block])
        blocks.marks[block] = start
        block, _ = _cut(blocks, block, stop)
        low, high = _gather_equal(blocks, start, stop)
        if low > start:
            lesser, block = _cut(blocks, block, low)
            blocks.marks[lesser] = low
            _touch(blocks, lesser)
        if high < stop:
            _, greater = _cut(blocks, block, high)
            blocks.marks[greater] = stop
            _touch(blocks, greater)


@subroutine
def _gather_equal(blocks: _Blocks, start: int, stop: int) -> tuple[int, int]:
    """Put lesser totals before those that equal a pivot and greater ones after, and say where those lie."""
    # A scrambled choice, so that no regular pattern of totals makes the work quadratic.
    pivot = blocks.totals[blocks.members[start + (start * 40_503 + stop) * 69_069 % (stop - start)]]
    slack = blocks.tol * abs(pivot)
    low = place = start
    while place < stop:
        difference = blocks.totals[blocks.members[place]] - pivot
        if difference > slack:
            stop -= 1
            _swap(blocks, place, stop)
            continue
        if difference < -slack:
            _swap(blocks, place, low)
            low += 1
        place += 1
    return low, stop


@subroutine
def _cut(blocks: _Blocks, block: int, place: int) -> tuple[int, int]:
    """Split an unmarked block before `place`, and give the numbers of its two parts."""
    start, stop, new = blocks.starts[block], blocks.stops[block], blocks.counts[0]
    if place == stop:
        return block, block
    left, right = (new, block) if place - start <= stop - place else (block, new)
    blocks.starts[left], blocks.marks[left], blocks.stops[left] = start, start, place
    blocks.starts[right], blocks.marks[right], blocks.stops[right] = place, place, stop
    blocks.parents[new] = block
    blocks.counts[0] += 1
    for member in range(blocks.starts[new], blocks.stops[new]):
        blocks.of[blocks.members[member]] = new
    return left, right


@subroutine
def _touch(blocks: _Blocks, block: int) -> None:
    blocks.touched[blocks.counts[1]] = block
    blocks.counts[1] += 1


@subroutine
def _swap(blocks: _Blocks, here: int, there: int) -> None:
    first, second = blocks.members[here], blocks.members[there]
    blocks.members[here], blocks.members[there] = second, first
    blocks.places[first], blocks.places[second] = there, here
