"""Which states reach which: reachability, communicating classes, closed classes and periods.

Everything here takes a graph: any object with the `offsets` and `columns` of compressed rows.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from fastspn.intrinsics import short_range
from fastspn.jit import Flags, Indices, Ints, kernel
from fastspn.machine import require_memory
from fastspn.markov.chain import Chain
from fastspn.markov.pieces import SLICE, slices
from fastspn.progress import report

_STAGE = "finding classes"
# Searches jump about in memory, so their slices are shorter than those of a sweep.
_STEPS = SLICE // 4
# The quick proof of irreducibility gives up after this many passes over the states.
_QUICK_PASSES = 40


class Graph(Protocol):
    """Arcs in compressed rows."""

    @property
    def offsets(self) -> Ints:
        """Where each node's arcs begin."""

    @property
    def columns(self) -> Indices:
        """The node that each arc leads to."""


class Classes(NamedTuple):
    """The class of each state, and whether each class is closed. No arc leads to a class of higher number."""

    labels: Indices
    closed: Flags

    @property
    def recurrent(self) -> Flags:
        """Whether each state is in a closed class."""
        return self.closed[self.labels]


class _Search(NamedTuple):
    """A depth-first search that can pause. `cursors` has the next arc of each state on its path."""

    ranks: Indices
    stack: Indices
    cursors: Ints
    roots: Flags
    counters: Ints


class _Flood(NamedTuple):
    """A breadth-first search that goes on only from the states that are `passable`."""

    passable: Flags
    depths: Ints
    queue: Indices


def communicating_classes(graph: Graph) -> Classes:
    """The strongly connected components, by Tarjan's search with Pearce's single number for each state."""
    size = len(graph.offsets) - 1
    require_memory(21 * size, "the search for closed classes")
    ranks, stack, cursors = np.zeros(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.int64)
    roots, counters = np.empty(size, np.bool_), np.array([0, 0, size, 1, size])
    search = _Search(ranks, stack, cursors, roots, counters)
    while not _search_components(graph.offsets, graph.columns, search):
        report(_STAGE, int(counters[3] + size - counters[4]), size)
    labels = np.subtract(np.uint32(size), ranks, out=ranks)
    closed = np.ones(size - counters[4], np.bool_)
    for start, stop in slices(graph.offsets):
        _open_classes(graph.offsets, graph.columns, labels, closed, start, stop)
    return Classes(labels, closed)


def classes_of(chain: Chain) -> Classes:
    """The classes of a chain. The usual case, a single one, is many times faster than a search."""
    if _evidently_irreducible(chain.incoming):
        return Classes(np.zeros(chain.num_states, np.uint32), np.ones(1, np.bool_))
    return communicating_classes(chain.outgoing)


def closed_parts(chain: Chain, classes: Classes, wanted: Flags) -> Iterator[tuple[Ints, Chain]]:
    """The states and the chain of each wanted closed class that has more than one state."""
    sizes = np.bincount(classes.labels)
    wanted = wanted & classes.closed & (sizes > 1)
    states = np.flatnonzero(wanted[classes.labels])
    states = states[np.argsort(classes.labels[states], kind="stable")]
    numbers, start = np.full(chain.num_states, -1), 0
    for size in sizes[wanted]:
        members, start = states[start : start + size], start + size
        numbers[members] = np.arange(size)
        yield members, chain if size == chain.num_states else chain.select(members, numbers)[0]


def distances(graph: Graph, sources: Flags, *, within: Flags | None = None) -> Ints:
    """The fewest arcs from a source to each state, or -1. Paths leave only the states `within`, if given."""
    depths = np.where(sources, 0, -1)
    queue, first = np.empty(len(depths), np.uint32), np.flatnonzero(sources)
    queue[: len(first)] = first
    passable = np.ones(len(depths), np.bool_) if within is None else np.array(within, np.bool_)
    flood, head, tail = _Flood(passable, depths, queue), 0, len(first)
    while head < tail:
        head, tail = _search_breadth(graph.offsets, graph.columns, flood, head, tail)
        report(_STAGE, head, len(depths))
    return depths


def reachable(graph: Graph, sources: Flags, *, within: Flags | None = None) -> Flags:
    """The states that the sources lead to, themselves included. On incoming rows: those that lead to them."""
    return distances(graph, sources, within=within) >= 0


def periods(graph: Graph, classes: Classes) -> Ints:
    """The period of each closed class, and 0 for the others and for a state without arcs.

    A `Chain` stores no self-loops; where they count, a class that has one has period 1.
    """
    member = np.empty(len(classes.closed), np.int64)
    member[classes.labels] = np.arange(len(classes.labels))
    sources = np.zeros(len(classes.labels), np.bool_)
    sources[member[classes.closed]] = True
    depths, result = distances(graph, sources), np.zeros(len(member), np.int64)
    for start, stop in slices(graph.offsets):
        _divide_cycles(graph.offsets, graph.columns, classes.labels, depths, result, start, stop)
    return result


def follow_from_first(incoming: Graph, first: int = 1) -> bool:
    """Whether each state after the `first` ones is entered from an earlier one, and so can be reached."""
    offsets, columns = incoming.offsets, incoming.columns
    return all(_follow_earlier(offsets, columns, max(start, first), stop) for start, stop in slices(offsets))


def _evidently_irreducible(incoming: Graph) -> bool:
    """A proof by passes in memory order, for states numbered as they were discovered from state 0."""
    offsets, columns, ranges = incoming.offsets, incoming.columns, slices(incoming.offsets)
    if not follow_from_first(incoming):
        return False
    returns, followed = np.zeros((2, len(offsets) - 1), np.bool_)
    returns[0] = True
    for turn in range(_QUICK_PASSES):
        backward = turn % 2 == 1
        for start, stop in reversed(ranges) if backward else ranges:
            _mark_returning(offsets, columns, returns, followed, backward, start, stop)
        if returns.all():
            return True
        if np.array_equal(returns, followed):
            break
    return False


@kernel
def _follow_earlier(offsets: Ints, columns: Indices, start: int, stop: int) -> bool:
    """Whether the first arc into each state comes from an earlier one."""
    for state in range(start, stop):
        if offsets[state] == offsets[state + 1] or columns[offsets[state]] >= state:
            return False
    return True


@kernel
def _mark_returning(
    offsets: Ints, columns: Indices, returns: Flags, followed: Flags, backward: bool, start: int, stop: int
) -> None:
    for step in range(stop - start):
        state = np.uint64(stop - 1 - step if backward else start + step)
        if returns[state] != followed[state]:
            followed[state] = True
            for entry in short_range(np.uint64(offsets[state]), np.uint64(offsets[state + np.uint64(1)])):
                returns[columns[entry]] = True


@kernel
def _search_components(offsets: Ints, columns: Indices, search: _Search) -> bool:
    """Go on with the search, and say whether it has ended.

    The path grows from the front of `stack`, and the states that await their root from its back. Open states
    have small ranks. Finished components count down from the number of states, so that no arc prefers them.
    """
    ranks, stack, cursors, roots, counters = search
    size = len(ranks)
    origin, depth, waiting, rank, component = counters[0], counters[1], counters[2], counters[3], counters[4]
    for _ in range(_STEPS):
        if depth == 0:
            if origin == size:
                break
            target = origin
            origin += 1
        else:
            state = stack[depth - 1]
            if cursors[depth - 1] == offsets[state + 1]:
                depth -= 1
                if roots[depth]:
                    while waiting < size and ranks[stack[waiting]] >= ranks[state]:
                        ranks[stack[waiting]] = component
                        waiting += 1
                        rank -= 1
                    ranks[state] = component
                    component -= 1
                    rank -= 1
                else:
                    waiting -= 1
                    stack[waiting] = state
                continue
            target = np.int64(columns[cursors[depth - 1]])
            if ranks[target]:
                cursors[depth - 1] += 1
                if ranks[target] < ranks[state]:
                    ranks[state], roots[depth - 1] = ranks[target], False
        if ranks[target] == 0:
            ranks[target], stack[depth], cursors[depth], roots[depth] = rank, target, offsets[target], True
            rank += 1
            depth += 1
    counters[0], counters[1], counters[2], counters[3], counters[4] = origin, depth, waiting, rank, component
    return depth == 0 and origin == size


@kernel
def _open_classes(
    offsets: Ints, columns: Indices, labels: Indices, closed: Flags, start: int, stop: int
) -> None:
    for state in range(start, stop):
        for entry in range(offsets[state], offsets[state + 1]):
            if labels[columns[entry]] != labels[state]:
                closed[labels[state]] = False


@kernel
def _search_breadth(offsets: Ints, columns: Indices, flood: _Flood, head: int, tail: int) -> tuple[int, int]:
    passable, depths, queue = flood
    work = 0
    while head < tail and work < _STEPS:
        state = queue[head]
        head += 1
        work += 1 + offsets[state + 1] - offsets[state]
        if passable[state]:
            for entry in range(offsets[state], offsets[state + 1]):
                target = columns[entry]
                if depths[target] < 0:
                    depths[target] = depths[state] + 1
                    queue[tail] = target
                    tail += 1
    return head, tail


@kernel
def _divide_cycles(
    offsets: Ints, columns: Indices, labels: Indices, depths: Ints, result: Ints, start: int, stop: int
) -> None:
    for state in range(start, stop):
        if depths[state] >= 0 and result[labels[state]] != 1:
            for entry in range(offsets[state], offsets[state + 1]):
                divisor, rest = result[labels[state]], depths[state] + 1 - depths[columns[entry]]
                while rest:
                    divisor, rest = rest, divisor % rest
                result[labels[state]] = divisor
