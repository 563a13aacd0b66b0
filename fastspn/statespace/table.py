"""An exact hash table that numbers markings in the order of their arrival.

A slot is 32 bits: the number of a marking plus one, and in the bits that such a number does not need, part of
its hash. So a probe seldom reads a marking other than the one it seeks. At most half the slots are used.
"""

from typing import NamedTuple

import numpy as np

from fastspn.intrinsics import prefetch, trailing_zeros
from fastspn.jit import Indices, Ints, Words, inline, kernel, signed, subroutine

MAX_MARKINGS = 2_000_000_000  # Slots have 32 bits, and there are twice as many.
KNOWN = np.uint64(1 << 31)
_BLOCK = 1024
_AHEAD = 32
_MIX, _FINISH = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)
_ONE, _HALF_WORD = np.uint64(1), np.uint64(32)
_SLICE_WORDS = 1 << 22


class Table(NamedTuple):
    markings: Words  # a row each, of which the first `size[0]` are in use
    slots: Indices
    size: Ints
    hashes: Words  # scratch


def new_table(width: int, capacity: int = 1024) -> Table:
    """An empty table with room for `capacity` markings, a power of two."""
    slots, hashes = np.zeros(2 * capacity, np.uint32), np.zeros(_BLOCK + _AHEAD, np.uint64)
    return Table(np.empty((capacity, width), np.uint64), slots, np.zeros(1, np.int64), hashes)


def with_slots(table: Table, slots: int) -> Table:
    """The same markings, hashed afresh into so many slots."""
    table = table._replace(slots=np.zeros(slots, np.uint32))
    step = _SLICE_WORDS // table.markings.shape[1] + 1
    for start in range(0, table.size[0], step):
        _reinsert(table, start, min(start + step, int(table.size[0])))
    return table


def table_of(markings: Words) -> Table:
    """A full table of distinct markings, for looking them up."""
    table = new_table(markings.shape[1])._replace(markings=markings, size=np.array([len(markings)]))
    return with_slots(table, 2 << len(markings).bit_length())


def numbers_in(table: Table, markings: Words) -> Indices:
    """The numbers of markings. New ones are added, so unless all are known there must be room."""
    numbers, step = np.empty(len(markings), np.uint32), _SLICE_WORDS // markings.shape[1] + 1
    for start in range(0, len(markings), step):
        _look_up(table, markings[start : start + step], numbers[start:])
    return numbers


@inline
def room_in(table: Table) -> int:
    """How many more markings fit."""
    return min(len(table.markings), len(table.slots) // 2) - table.size[0]


@inline
def hash_of(markings: Words, row: int, width: int) -> np.uint64:
    mixed = np.uint64(0)
    for word in range(width):
        mixed = (mixed ^ markings[row, word]) * _MIX
        mixed ^= mixed >> _HALF_WORD
    return mixed * _FINISH


@inline
def intern(table: Table, markings: Words, numbers: Indices) -> None:
    """Give each of `markings` its number, adding those that are new. There must be room for all of them."""
    _number(table, markings, numbers, table, False)


@inline
def intern_or_defer(table: Table, markings: Words, numbers: Indices, known: Table) -> None:
    """As `intern`, unless `known` has markings. Those get their number there, flagged `KNOWN`, and the others
    are merely listed in `table`. Another thread may be adding to `known` beyond its `size` meanwhile.
    """
    deferring = known.size[0] > 0
    _number(known if deferring else table, markings, numbers, table, deferring)


@subroutine
def _number(table: Table, markings: Words, numbers: Indices, news: Table, deferring: bool) -> None:
    width = markings.shape[1]
    for start in range(0, len(markings), _BLOCK):
        block, found = markings[start : start + _BLOCK], numbers[start:]
        # With the width known, the compiler unrolls the loops over words.
        if width == 1:
            _number_block(table, block, found, news, deferring, signed(1))
        elif width == 2:
            _number_block(table, block, found, news, deferring, signed(2))
        else:
            _number_block(table, block, found, news, deferring, width)


@inline
def clear(table: Table) -> None:
    """Empty a table, in time proportional to its content."""
    if 256 * table.size[0] > len(table.slots):
        for index in range(len(table.slots)):
            table.slots[index] = 0
    else:
        shift, last = _geometry(table)
        for row in range(table.size[0]):
            slot = hash_of(table.markings, row, table.markings.shape[1]) >> shift
            while table.slots[slot]:
                table.slots[slot] = 0
                slot = (slot + _ONE) & last
    table.size[0] = 0


@inline
def _geometry(table: Table) -> tuple[np.uint64, np.uint64]:
    """The shift that turns a hash into a slot, and the last slot, which also masks the number in a slot."""
    slots = np.uint64(len(table.slots))
    return np.uint64(64 - trailing_zeros(slots)), slots - _ONE


@inline
def _tag(hashed: np.uint64, last: np.uint64) -> np.uint64:
    return np.uint64(np.uint32(hashed)) & ~last


@inline
def _number_block(
    table: Table, markings: Words, numbers: Indices, news: Table, deferring: bool, width: int
) -> None:
    held, slots, hashes = table.markings, table.slots, news.hashes
    size, added, flag = np.uint64(table.size[0]), np.uint64(news.size[0]), KNOWN * np.uint64(deferring)
    shift, last = _geometry(table)
    for row in range(len(markings)):
        hashes[row] = hash_of(markings, row, width)
    for row in range(min(_AHEAD, len(markings))):
        prefetch(slots, hashes[row] >> shift)
    for row in range(len(markings)):
        prefetch(slots, hashes[row + _AHEAD] >> shift)
        soon = hashes[row + _AHEAD // 2]
        likely = (slots[soon >> shift] ^ _tag(soon, last)) - _ONE
        prefetch(held, min(likely, size) * np.uint64(width))
        slot, tag = hashes[row] >> shift, _tag(hashes[row], last)
        while slots[slot]:
            number = (slots[slot] ^ tag) - _ONE
            if number < size:
                difference = np.uint64(0)
                for word in range(width):
                    difference |= held[number, word] ^ markings[row, word]
                if not difference:
                    numbers[row] = number | flag
                    break
            slot = (slot + _ONE) & last
        else:
            for word in range(width):
                news.markings[added, word] = markings[row, word]
            numbers[row] = added
            added += _ONE
            if not deferring:
                slots[slot], size = tag | added, added
    news.size[0] = added


@kernel
def _look_up(table: Table, markings: Words, numbers: Indices) -> None:
    intern(table, markings, numbers)


@kernel
def _reinsert(table: Table, start: int, stop: int) -> None:
    shift, last = _geometry(table)
    for first in range(start, stop, _BLOCK):
        block = table.markings[first : min(stop, first + _BLOCK)]
        for row in range(len(block)):
            table.hashes[row] = hash_of(block, row, block.shape[1])
        for row in range(len(block)):
            prefetch(table.slots, table.hashes[row + _AHEAD] >> shift)
            slot = table.hashes[row] >> shift
            while table.slots[slot]:
                slot = (slot + _ONE) & last
            table.slots[slot] = _tag(table.hashes[row], last) | np.uint64(first + row + 1)
