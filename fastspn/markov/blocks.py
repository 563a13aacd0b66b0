"""States in small blocks, so that a walk can skip those that hold no probability worth carrying.

A block is *held* while its mass is above a threshold. Only held blocks and those that they lead to are
*wanted* in the next step. All other entries of a vector are exactly zero.
"""

from typing import NamedTuple

import numpy as np

from fastspn.jit import Flags, Floats, Indices, Ints, inline, kernel
from fastspn.markov.chain import Rows, transpose
from fastspn.markov.pieces import slices

BLOCK = 32
# Threads take runs of this many blocks in turn, which shares the work evenly wherever the mass is.
RUN = 128
# Entries below this become zero, because some processors are very slow on subnormal numbers.
_TINY = 1e-290


class Blocks(NamedTuple):
    """Where each block leads, its greatest exit rate, and its flags in two vectors that alternate.

    `offsets` has one more block, which stands for the states that other processes own.
    """

    offsets: Ints
    targets: Indices
    rates: Floats
    held: Flags
    wanted: Flags


class _Sources(NamedTuple):
    """The blocks that lead to each block, how many there are, and for which one each was last listed."""

    found: Indices
    counts: Ints
    last_seen: Ints


def link_blocks(incoming: Rows, exits: Floats) -> Blocks:
    """The blocks of a chain, none of them held."""
    size = len(exits)
    firsts = np.arange(0, size, BLOCK)
    entries = incoming.offsets[np.append(firsts, size)]
    offsets, last_seen, pieces = np.zeros(len(firsts) + 2, np.int64), np.full(len(firsts) + 1, -1), []
    for start, stop in slices(entries):
        found = np.empty(entries[stop] - entries[start], np.uint32)
        used = _list_sources(
            incoming.columns, entries, size, _Sources(found, offsets, last_seen), start, stop
        )
        pieces.append(found[:used].copy())
    sources = np.concatenate(pieces)
    links = transpose(Rows(np.cumsum(offsets), sources, np.zeros(len(sources), np.uint16), np.ones(1)))
    held, wanted = np.zeros((2, 2, len(firsts)), np.bool_)
    return Blocks(links.offsets, links.columns, np.maximum.reduceat(exits, firsts), held, wanted)


@kernel
def hold_blocks(blocks: Blocks, held: Flags) -> None:
    """Begin with the flagged blocks held in vector 0."""
    for block in range(len(held)):
        blocks.held[0, block] = blocks.held[1, block] = blocks.wanted[0, block] = False
        blocks.wanted[1, block] = False
    for block in range(len(held)):
        if held[block]:
            hold(blocks, 0, block)


@inline
def hold(blocks: Blocks, side: int, block: int) -> None:
    """Note that a block of one of the vectors has mass. Threads may do so at once: all only set flags."""
    wanted = blocks.wanted[side]
    blocks.held[side, block] = wanted[block] = True
    for link in range(np.uint64(blocks.offsets[block]), np.uint64(blocks.offsets[block + 1])):
        # Reading first spares other threads' caches a write that changes nothing.
        if not wanted[blocks.targets[link]]:
            wanted[blocks.targets[link]] = True


@inline
def is_due(blocks: Blocks, side: int, block: int) -> bool:
    """Whether a step from one vector must write a block of the other: to fill it, or to clear it."""
    return blocks.wanted[side, block] or blocks.held[1 - side, block]


@inline
def settle(blocks: Blocks, side: int, block: int, keep: bool, entries: Floats) -> None:
    """End a step from one vector on a block: hold its new entries in the other, or clear them."""
    blocks.wanted[side, block] = blocks.held[1 - side, block] = False
    if keep:
        hold(blocks, 1 - side, block)
    else:
        for entry in range(len(entries)):
            entries[entry] = 0.0


@inline
def states_of(block: int, size: int) -> range:
    """The states of a block, unsigned."""
    return range(np.uint64(block * BLOCK), np.uint64(min(block * BLOCK + BLOCK, size)))


@inline
def flushed(value: float) -> float:
    """A value, or zero if it is about to underflow."""
    return value if abs(value) > _TINY else 0.0


@kernel
def _list_sources(
    columns: Indices, entries: Ints, size: int, sources: _Sources, start: int, stop: int
) -> int:
    found, counts, last_seen = sources
    used, foreign = np.uint64(0), np.uint64(len(last_seen) - 1)
    for block in range(start, stop):
        before = used
        for entry in range(np.uint64(entries[block]), np.uint64(entries[block + 1])):
            source = np.uint64(columns[entry]) // np.uint64(BLOCK) if columns[entry] < size else foreign
            found[used] = source
            used += np.uint64(last_seen[source] != block)
            last_seen[source] = block
        counts[block + 1] = used - before
    return int(used)
