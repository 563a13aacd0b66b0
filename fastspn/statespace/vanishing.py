"""Eliminating the vanishing markings from the graph of a chunk, loops included.

This is sparse Gaussian elimination in the manner of Grassmann, Taksar and Heyman: it never subtracts. Nodes
go from last to first. The *reduced* row of a node holds only tangible nodes and vanishing ones before it, and
that of a source only tangible ones, the *exits*. When tallying, a row also has an arc for each transition
that fires on the way, whose value is the mean number of firings, or for a source their rate.
"""

from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, Indices, Words, inline, signed, subroutine
from fastspn.statespace.expansion import NO_TRANSITION, Arcs, Expansion, Status, new_arcs
from fastspn.statespace.table import Table

# An arc must not vanish by underflow: the marking it leads to is still reachable.
_TINY = 5e-324


class Elimination(NamedTuple):
    """Reduced rows (the nodes from last to first, then the sources), and scratch space by *key*.

    The key of a transition is its number, and that of a node follows those of all transitions.
    """

    reduced: Arcs
    exits: Words
    exit_numbers: Indices  # by node, plus one
    mass: Floats
    kept: Indices
    pending: Indices  # a heap, greatest first


def new_elimination(reduced: Arcs | None, nodes: int, transitions: int, width: int) -> Elimination:
    return Elimination(
        reduced or new_arcs(nodes, nodes),
        np.empty((nodes, width), np.uint64),
        np.zeros(nodes, np.uint32),
        np.zeros(nodes + transitions),
        np.empty(nodes + transitions, np.uint32),
        np.empty(nodes, np.uint32),
    )


@subroutine
def eliminate(expansion: Expansion, nodes: Table, work: Elimination) -> Status:
    """Complete the reduced rows. On a timeless trap, the row at hand is that of a marking in it."""
    chunk, arcs, reduced, size = expansion.chunk[0], expansion.arcs, work.reduced, nodes.size[0]
    if size > len(work.exits):
        return Status.MORE_SCRATCH
    if size + chunk.sources >= len(reduced.offsets):
        return Status.MORE_REDUCED
    for step in range(chunk.reduced_rows, size + chunk.sources):
        node, used = size - 1 - step, reduced.offsets[step]
        row = chunk.sources + node if node >= 0 else step - size
        if node >= 0:
            work.exit_numbers[node] = 0
        if arcs.offsets[row] < arcs.offsets[row + 1]:
            chunk.reduced_rows = step
            if chunk.fuel <= 0:
                return Status.PAUSED
            if used + len(work.mass) > len(reduced.targets):
                return Status.MORE_REDUCED
            kept = _substitute(expansion, work, size, node, row)
            used = _write_row(expansion, nodes, work, node, work.kept[:kept], used)
            if used < 0:
                return Status.TIMELESS_TRAP
        reduced.offsets[step + 1] = used
    chunk.reduced_rows = size + chunk.sources
    return Status.DONE


@inline
def _substitute(expansion: Expansion, work: Elimination, size: int, node: int, row: int) -> int:
    """Gather a row in `work.mass`, with the reduced rows of the nodes after `node` put in for them."""
    chunk, first_node = expansion.chunk[0], len(work.mass) - len(work.exits)
    node_rows, arcs, factor = expansion.arcs.offsets[chunk.sources :], expansion.arcs, 1.0
    kept = pending = visited = signed(0)
    original = True
    while True:
        for arc in range(np.uint64(arcs.offsets[row]), np.uint64(arcs.offsets[row + 1])):
            target, transition = arcs.targets[arc], arcs.transitions[arc]
            amount = max(factor * arcs.values[arc], _TINY)
            if chunk.tallying and transition != NO_TRANSITION:
                if not work.mass[transition]:
                    work.kept[kept], kept = transition, kept + 1
                work.mass[transition] += amount
                if not original:
                    continue
            key = np.uint64(first_node + target)
            if not work.mass[key]:
                if target > node and node_rows[target] < node_rows[target + 1]:
                    pending = _push(work.pending, pending, target)
                else:
                    work.kept[np.uint64(kept)], kept = key, kept + 1
            work.mass[key] += amount
            visited += 1
        if not pending:
            chunk.fuel -= visited
            chunk.roundings += 2 * visited + kept + 1
            return kept
        substituted, pending = signed(work.pending[0]), _pop(work.pending, pending)
        arcs, row, original = work.reduced, size - 1 - substituted, False
        factor, work.mass[first_node + substituted] = work.mass[first_node + substituted], 0.0


@inline
def _write_row(
    expansion: Expansion, nodes: Table, work: Elimination, node: int, keys: Indices, used: int
) -> int:
    """Move the gathered row to the reduced ones, and return its end, or -1 if it leads nowhere else."""
    chunk, reduced, first_node = expansion.chunk[0], work.reduced, len(work.mass) - len(work.exits)
    leaving = 1.0
    if node >= 0:
        leaving = 0.0
        for key in keys:
            leaving += work.mass[key] if first_node <= key != first_node + node else 0.0
        if not 0 < leaving < np.inf:
            return -1
    for key in keys:
        target, arc = key - first_node, np.uint64(used)
        reduced.values[arc], work.mass[key] = work.mass[key] / leaving if node >= 0 else work.mass[key], 0.0
        reduced.transitions[arc] = key if target < 0 else NO_TRANSITION
        if target >= 0 > node:
            # Exits are numbered as the sources first reach them, which keeps the search breadth-first.
            if not work.exit_numbers[target]:
                for word in range(work.exits.shape[1]):
                    work.exits[chunk.exits, word] = nodes.markings[target, word]
                chunk.exits += 1
                work.exit_numbers[target] = chunk.exits
            reduced.targets[arc] = work.exit_numbers[target] - 1
        else:
            reduced.targets[arc] = max(target, 0)
        used += target < 0 or target != node
    return used


@inline
def _push(heap: Indices, size: int, item: np.uint32) -> int:
    hole = size
    while hole and heap[(hole - 1) >> 1] < item:
        heap[hole], hole = heap[(hole - 1) >> 1], (hole - 1) >> 1
    heap[hole] = item
    return size + 1


@inline
def _pop(heap: Indices, size: int) -> int:
    size -= 1
    item, hole = heap[size], 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += child + 1 < size and heap[child + 1] > heap[child]
        if heap[child] <= item:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = item
    return size
