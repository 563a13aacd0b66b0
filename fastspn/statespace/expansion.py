"""Expanding a *chunk* of markings into a small graph of their successors.

Row i of the graph has the arcs out of the i-th source, and arcs lead to *nodes*: numbers in a marking table.
Where vanishing markings are to be eliminated, each node gets a row too, after those of the sources, with its
immediate firings. Every kernel here can stop for room or for time, and goes on from there when called again.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastspn.intrinsics import count_ones
from fastspn.jit import Floats, Indices, Ints, Words, inline, signed, subroutine
from fastspn.statespace.firing import (
    FIRST_LANE,
    LANES,
    NO_LANES,
    Batch,
    Fault,
    Firings,
    Lanes,
    all_lanes,
    enable,
    fire,
    load,
    note_fault,
    weigh,
)
from fastspn.statespace.rules import IMMEDIATE, TIMED, Rules
from fastspn.statespace.table import Table, clear, intern_or_defer, room_in

NO_TRANSITION = -1


class Status(IntEnum):
    DONE = 0
    PAUSED = 1
    FAULT = 2
    TIMELESS_TRAP = 3
    TOO_MANY_STEPS = 4
    MORE_TARGETS = 5
    MORE_NODES = 6
    MORE_ARCS = 7
    MORE_SCRATCH = 8
    MORE_REDUCED = 9
    MORE_STATES = 10
    MORE_EDGES = 11
    MORE_RATES = 12
    MORE_ROWS = 13


CHUNK = np.dtype(
    [
        ("sources", np.int64),
        ("rows", np.int64),  # of the graph, so far
        ("vanishing", np.int64),  # sources that are
        ("reduced_rows", np.int64),
        ("exits", np.int64),
        ("roundings", np.int64),
        ("fuel", np.int64),  # work left until the next pause
        ("eliminating", np.bool_),
        ("tallying", np.bool_),
    ],
    align=True,
)


class Arcs(NamedTuple):
    """Rows of arcs. `values` are rates, or the weights of immediate transitions."""

    offsets: Ints
    targets: Indices
    transitions: NDArray[np.int32]
    values: Floats


class Expansion(NamedTuple):
    """One thread's chunk: its progress, its graph, and room for the successors of one batch."""

    chunk: np.ndarray
    arcs: Arcs
    batch: Batch
    successors: Words
    known: Table  # states that need not become nodes: see `intern_or_defer`


def new_arcs(rows: int, arcs: int) -> Arcs:
    return Arcs(
        np.zeros(rows + 1, np.int64), np.empty(arcs, np.uint32), np.empty(arcs, np.int32), np.empty(arcs)
    )


@inline
def begin(progress: np.ndarray, nodes: Table, sources: int) -> None:
    """Start on a chunk of so many markings."""
    if nodes.size[0]:
        clear(nodes)
    chunk = progress[0]
    chunk.sources = sources
    chunk.rows = chunk.vanishing = chunk.reduced_rows = chunk.exits = chunk.roundings = 0


@subroutine
def expand(rules: Rules, expansion: Expansion, sources: Words, nodes: Table) -> Status:
    """Complete the graph of a chunk."""
    chunk = expansion.chunk[0]
    while True:
        if chunk.rows < chunk.sources:
            markings, first, last = sources, chunk.rows, chunk.sources
            first_group, last_group = TIMED if chunk.eliminating else IMMEDIATE, TIMED
        else:
            markings, first, last = nodes.markings, chunk.rows - chunk.sources, nodes.size[0]
            first_group, last_group = IMMEDIATE, IMMEDIATE
            if first == last or not chunk.eliminating:
                return Status.DONE
        if chunk.fuel <= 0:
            return Status.PAUSED
        size = min(LANES, last - first)
        load(expansion.batch.words, markings, first, size)
        status = _expand_batch(rules, expansion, nodes, size, first_group, last_group)
        if status != Status.DONE:
            return status


@inline
def _expand_batch(
    rules: Rules, expansion: Expansion, nodes: Table, size: int, first_group: int, last_group: int
) -> Status:
    chunk, arcs, batch = expansion.chunk[0], expansion.arcs, expansion.batch
    count, vanishing = find_firings(rules, batch, size, first_group, last_group)
    if batch.fault[0].kind:
        return Status.FAULT
    if chunk.rows + size >= len(arcs.offsets):
        return Status.MORE_ARCS
    offsets, total = arcs.offsets[chunk.rows :], 0
    start = offsets[0]
    for lane in range(size):
        batch.cursors[lane], total = total, total + batch.cursors[lane]
        offsets[lane + 1] = start + total
    if total > len(expansion.successors):
        return Status.MORE_TARGETS
    if start + total > len(arcs.targets):
        return Status.MORE_ARCS
    if total > room_in(nodes):
        return Status.MORE_NODES
    firings = Firings(expansion.successors[:total], arcs.transitions[start:], arcs.values[start:])
    for index in range(count):
        entry = batch.enabled[index]
        fire(rules, signed(entry.transition), batch, size, entry.lanes, firings)
    if batch.fault[0].kind:
        return Status.FAULT
    intern_or_defer(nodes, firings.targets, arcs.targets[start:], expansion.known)
    chunk.rows += size
    chunk.vanishing += count_ones(vanishing)
    chunk.fuel -= (total + LANES) * (len(batch.change) + 2) + len(rules.code) + len(rules.terms)
    return Status.DONE


@inline
def find_firings(
    rules: Rules, batch: Batch, size: int, first_group: int, last_group: int
) -> tuple[int, Lanes]:
    """List what fires, with each lane's number of firings in its cursor. Also returns the vanishing lanes."""
    count, lanes, vanishing = signed(0), all_lanes(size), NO_LANES
    for lane in range(size):
        batch.cursors[lane] = 0
    for group in range(first_group, last_group + 1):
        first = count
        count, busy = enable(rules, group, batch, size, lanes, first)
        lanes &= ~busy
        firing = NO_LANES
        for index in range(first, count):
            entry = batch.enabled[index]
            weighty = weigh(rules, signed(entry.transition), batch, size, entry.lanes)
            for lane in range(size):
                batch.cursors[lane] += weighty >> np.uint64(lane) & FIRST_LANE
            firing |= weighty
            entry.lanes, entry.weightless = weighty, entry.lanes & ~weighty
        if group == IMMEDIATE:
            vanishing = busy
            for index in range(count if busy != firing else 0):
                stuck = batch.enabled[index].weightless & ~firing
                if stuck:
                    note_fault(batch, Fault.ZERO_WEIGHTS, signed(batch.enabled[index].transition), stuck)
    return count, vanishing
