"""Appending the rows of a chunk to the sparse matrix of a search."""

from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastspn.intrinsics import float_bits, short_range
from fastspn.jit import Floats, Indices, Ints, inline, subroutine
from fastspn.markov.chain import NO_CODES, Rows
from fastspn.statespace.budget import Budget
from fastspn.statespace.expansion import Arcs, Status
from fastspn.statespace.rules import Rules
from fastspn.statespace.table import KNOWN

_CODES = 1 << 16
_NO_CODE = np.uint16(_CODES - 1)
_MIX = np.uint64(0x9E3779B97F4A7C15)
_SLOT_BITS = 17

TALLY = np.dtype(
    [(name, np.int64) for name in ("rows", "edges", "rates", "arcs", "dead", "vanishing", "roundings")]
)


class Keep(Enum):
    """What a search keeps of its edges."""

    NOTHING = "only their number"
    RATES = "the chain: tangible markings, with no self-loops"
    FIRINGS = "all markings, and each firing with its transition"


class Edges(NamedTuple):
    """The growing matrix. Arrays that the search does not keep are empty."""

    tally: np.ndarray
    offsets: Ints
    columns: Indices
    codes: NDArray[np.uint16]
    values: Floats
    transitions: NDArray[np.int32]
    own_codes: NDArray[
        np.uint16
    ]  # by transition, for those with a constant value; the last is for NO_TRANSITION
    code_slots: NDArray[np.uint16]  # a hash table of the other codes, each plus one


def new_edges(keep: Keep, rules: Rules, eliminating: bool) -> Edges:
    size = 0 if keep is Keep.NOTHING else 4096
    constant = np.flatnonzero(rules.transitions["value"] * (not eliminating))[: _CODES // 2]
    edges = Edges(
        np.zeros(1, TALLY),
        np.zeros(size, np.int64),
        np.empty(4 * size, np.uint32),
        np.empty(4 * size, np.uint16),
        np.empty(_CODES),
        np.empty(4 * size * (keep is Keep.FIRINGS), np.int32),
        np.full(len(rules.transitions) + 1, _NO_CODE),
        np.zeros(1 << _SLOT_BITS, np.uint16),
    )
    edges.own_codes[constant] = np.arange(len(constant))
    edges.values[: len(constant)] = rules.transitions["value"][constant]
    edges.tally[0]["rates"] = len(constant)
    return edges


def grown_edges(edges: Edges, status: Status, budget: Budget) -> Edges:
    """The same edges with the room that `append` asked for."""
    rows, used = int(edges.tally[0]["rows"]), int(edges.tally[0]["edges"])
    if status == Status.MORE_ROWS:
        return edges._replace(offsets=budget.grown(rows + 1, edges.offsets)[0])
    if status == Status.MORE_RATES:
        budget.check(more_bytes=16 * used)
        values = np.empty(len(edges.columns))
        edges.values.take(edges.codes[:used], out=values[:used], mode="clip")
        return edges._replace(codes=NO_CODES, values=values)
    arrays = _arrays_by_edge(edges)
    return edges._replace(**dict(zip(arrays, budget.grown(used, *arrays.values()), strict=True)))


def trim(edges: Edges) -> None:
    """Give back the room for further edges. No view of the arrays may exist."""
    edges.offsets.resize(min(len(edges.offsets), edges.tally[0]["rows"] + 1), refcheck=False)
    for array in _arrays_by_edge(edges).values():
        array.resize(max(1, edges.tally[0]["edges"]), refcheck=False)


def _arrays_by_edge(edges: Edges) -> dict[str, np.ndarray]:
    names = (
        ["columns", "codes" if len(edges.codes) else "values", "transitions"] if len(edges.offsets) else []
    )
    return {name: array for name in names if len(array := getattr(edges, name))}


def bytes_in(edges: Edges) -> int:
    """The memory that has been written to."""
    if not len(edges.offsets):
        return 0
    edge_bytes = sum(array.itemsize for array in _arrays_by_edge(edges).values())
    return int(8 * edges.tally[0]["rows"] + edge_bytes * edges.tally[0]["edges"])


def rows_of(edges: Edges) -> Rows:
    """The finished matrix."""
    rows, used, rates = edges.tally[0][["rows", "edges", "rates"]].tolist()
    values = edges.values[:rates].copy() if len(edges.codes) and used else edges.values[:used]
    return Rows(edges.offsets[: rows + 1], edges.columns[:used], edges.codes[:used], values)


@subroutine
def append(edges: Edges, arcs: Arcs, numbers: Indices) -> Status:
    """Add all rows of `arcs`, or none. `numbers`, if any, translate the targets that are not `KNOWN`."""
    tally, rows = edges.tally[0], len(arcs.offsets) - 1
    count = arcs.offsets[rows] - arcs.offsets[0]
    if len(edges.offsets):
        if tally.rows + rows >= len(edges.offsets):
            return Status.MORE_ROWS
        if tally.edges + count > len(edges.columns):
            return Status.MORE_EDGES
        if not _copy_values(edges, arcs):
            return Status.MORE_RATES
        if _copy_targets(edges, arcs, numbers) and not len(edges.transitions):
            _drop_self_loops(edges, rows)
        tally.edges = edges.offsets[tally.rows + rows]
    dead = 0
    for row in range(rows):
        dead += arcs.offsets[row] == arcs.offsets[row + 1]
    tally.rows += rows
    tally.arcs += count
    tally.dead += dead
    return Status.DONE


@inline
def _copy_values(edges: Edges, arcs: Arcs) -> bool:
    """Store the rate or its code for each arc. False if the codes have run out."""
    first, last, used = arcs.offsets[0], arcs.offsets[-1], edges.tally[0].edges
    values, transitions = arcs.values[first:last], arcs.transitions[first:last]
    for arc in range(len(values) if len(edges.transitions) else 0):
        edges.transitions[used + arc] = transitions[arc]
    if not len(edges.codes):
        for arc in range(len(values)):
            edges.values[used + arc] = values[arc]
        return True
    codes = edges.codes[used:]
    for arc in range(len(values)):
        code = edges.own_codes[transitions[arc]]
        if code == _NO_CODE:
            code = _code_of(edges, values[arc])
            if code == _NO_CODE:
                return False
        codes[arc] = code
    return True


@inline
def _code_of(edges: Edges, value: float) -> np.uint16:
    slot = np.uint32(float_bits(value) * _MIX >> np.uint64(64 - _SLOT_BITS))
    while edges.code_slots[slot]:
        code = np.uint16(edges.code_slots[slot] - 1)
        if edges.values[code] == value:
            return code
        slot = np.uint32((slot + 1) & (len(edges.code_slots) - 1))
    tally = edges.tally[0]
    code = np.uint16(tally.rates)
    if code != _NO_CODE:
        tally.rates += 1
        edges.values[code], edges.code_slots[slot] = value, tally.rates
    return code


@inline
def _copy_targets(edges: Edges, arcs: Arcs, numbers: Indices) -> bool:
    """Store the offsets and columns, and tell whether any arc is a self-loop."""
    tally, first, rows = edges.tally[0], arcs.offsets[0], len(arcs.offsets) - 1
    offsets, moved = edges.offsets[tally.rows :], tally.edges - first
    for row in range(rows + 1):
        offsets[row] = arcs.offsets[row] + moved
    targets, columns = arcs.targets[first : arcs.offsets[rows]], edges.columns[tally.edges :]
    for arc in range(0 if len(numbers) else len(targets)):
        columns[arc] = targets[arc] & ~KNOWN
    for arc in range(len(targets) if len(numbers) else 0):
        # Masks, since known and new targets alternate too irregularly for a branch.
        target = np.uint64(targets[arc])
        new = (target >> np.uint64(31)) - np.uint64(1)
        columns[arc] = numbers[target & new] & new | target & ~KNOWN & ~new
    # In a wide search no arc of a chunk leads into it, which is quicker to see than going row by row.
    inside = loops = False
    for arc in range(len(targets)):
        inside |= bool(np.uint32(columns[arc] - tally.rows) < np.uint32(rows))
    for row in range(rows if inside else 0):
        state = np.uint32(tally.rows + row)
        for entry in short_range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            loops |= edges.columns[entry] == state
    return loops


@inline
def _drop_self_loops(edges: Edges, rows: int) -> None:
    tally = edges.tally[0]
    start = used = np.uint64(tally.edges)
    for state in range(tally.rows, tally.rows + rows):
        stop = np.uint64(edges.offsets[state + 1])
        for entry in range(start, stop):
            edges.columns[used] = column = edges.columns[entry]
            if len(edges.codes):
                edges.codes[used] = edges.codes[entry]
            else:
                edges.values[used] = edges.values[entry]
            used += np.uint64(column != state)
        start, edges.offsets[state + 1] = stop, used
