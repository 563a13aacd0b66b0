"""Successors in a discrete-time net, where a state is a marking and the ticks that each delay has run."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fastspn.jit import Ints, Words, inline, kernel, signed, subroutine
from fastspn.statespace.expansion import NO_TRANSITION, Arcs, Expansion, Status, find_firings
from fastspn.statespace.firing import FIRST_LANE, LANES, Batch, Fault, Lanes, load, note_fault, value_in
from fastspn.statespace.layout import FIELD
from fastspn.statespace.rules import IMMEDIATE, TIMED, Rules
from fastspn.statespace.steps import (
    MAX_STEPS,
    NONE,
    SPILLED,
    TOO_MANY,
    Steps,
    add_option,
    list_alternatives,
    list_options,
)
from fastspn.statespace.table import Table, clear, intern, room_in

# By transition. One without a clock has an empty mask, and is ready in every tick.
CLOCK = np.dtype([*FIELD.descr, ("ready_at", np.uint64)])
# An arc must not vanish by underflow: the marking it leads to is still reachable.
_TINY = 5e-324


class Listing(IntEnum):
    """What the arcs of a state stand for."""

    TARGETS = 0  # The steps that reach one marking mostly share an arc. The empty step is among them.
    STEPS = 1  # Each step that fires something or moves a clock on, with one of its transitions.
    FIRINGS = 2  # Each transition, with the chance that it fires. These arcs lead nowhere.


class Ticking(NamedTuple):
    """The tables of the clocks, and one thread's scratch space."""

    steps: Steps
    clocks: np.ndarray
    lost_when_stopped: Words  # the fields of the clocks that have no age memory
    lost_at_a_firing: Words  # and of those that resample
    start: Words  # the state at hand, with its clocks a tick on
    arc_to: Ints  # by the low bits of a node: the last arc that led there
    listing: int
    stopping: bool  # whether successors have clocks that may be lost


@kernel
def write_steps(rules: Rules, ticking: Ticking, expansion: Expansion, sources: Words, nodes: Table) -> Status:
    """Complete the rows of the sources of a chunk."""
    chunk, batch = expansion.chunk[0], expansion.batch
    while chunk.rows < chunk.sources:
        size = min(LANES, chunk.sources - chunk.rows)
        count, vanishing = _find_enabled(rules, batch, sources, chunk.rows, size)
        if batch.fault[0].kind:
            return Status.FAULT
        for lane in range(size):
            if chunk.fuel <= 0:
                return Status.PAUSED
            timeless = vanishing >> np.uint64(lane) & FIRST_LANE != 0
            status = _write_row(rules, ticking, expansion, nodes, count, lane, timeless)
            if status != Status.DONE:
                return status
            chunk.rows += 1
            chunk.vanishing += timeless
    return Status.DONE


@kernel
def stop_clocks(rules: Rules, ticking: Ticking, batch: Batch, nodes: Table, markings: Words) -> Status:
    """Empty the clocks that tangible markings do not enable. The markings may be those of `nodes`."""
    # A table finds its slots by the markings, so they must be freed before those change.
    held = nodes.size[0]
    clear(nodes)
    nodes.size[0] = held
    for first in range(0, len(markings), LANES):
        size = min(LANES, len(markings) - first)
        count, vanishing = _find_enabled(rules, batch, markings, first, size)
        if batch.fault[0].kind:
            return Status.FAULT
        for lane in range(size):
            for word in range(0 if vanishing >> np.uint64(lane) & FIRST_LANE else markings.shape[1]):
                markings[first + lane, word] &= ~ticking.lost_when_stopped[word]
        for index in range(count):
            entry = batch.enabled[index]
            clock = ticking.clocks[entry.transition]
            for lane in range(size if clock.mask else 0):
                if entry.lanes >> np.uint64(lane) & FIRST_LANE:
                    markings[first + lane, clock.word] |= (
                        batch.words[clock.word, lane] & clock.mask << clock.shift
                    )
    return Status.DONE


@subroutine
def _find_enabled(rules: Rules, batch: Batch, markings: Words, first: int, size: int) -> tuple[int, Lanes]:
    load(batch.words, markings, first, size)
    return find_firings(rules, batch, size, signed(IMMEDIATE), signed(TIMED))


@inline
def _write_row(
    rules: Rules, ticking: Ticking, expansion: Expansion, nodes: Table, count: int, lane: int, timeless: bool
) -> Status:
    chunk, arcs, steps = expansion.chunk[0], expansion.arcs, ticking.steps
    candidates, waiting = _name_candidates(rules, ticking, expansion.batch, count, lane)
    groups = list_alternatives(steps, candidates) if timeless else list_options(steps, candidates)
    if groups == SPILLED or _has_spilled(rules, ticking):
        for word in range(len(steps.spill)):
            expansion.successors[0, word] = steps.spill[word] | ticking.start[word]
        note_fault(expansion.batch, Fault.OVERFLOW, signed(0), FIRST_LANE)
        return Status.FAULT
    total = candidates if ticking.listing == Listing.FIRINGS else _count_steps(steps, groups)
    if groups == TOO_MANY or total > MAX_STEPS:
        return Status.TOO_MANY_STEPS
    start = arcs.offsets[chunk.rows]
    if chunk.rows + 1 >= len(arcs.offsets) or start + total > len(arcs.targets):
        return Status.MORE_ARCS
    if total > len(expansion.successors):
        return Status.MORE_TARGETS
    if total > room_in(nodes):
        return Status.MORE_NODES
    chunk.fuel -= (total + steps.groups[groups] + count) * (len(ticking.start) + 8)
    if ticking.listing == Listing.FIRINGS:
        _write_firings(steps, groups, arcs, start, candidates)
    else:
        targets = expansion.successors[:total]
        _combine(ticking, groups, targets, arcs, start)
        empty = signed(arcs.transitions[start] == NO_TRANSITION)
        for row in range(empty, 0 if timeless else total):
            for word in range(targets.shape[1]):
                targets[row, word] &= ~ticking.lost_at_a_firing[word]
        intern(nodes, targets, arcs.targets[start:])
        if ticking.listing == Listing.TARGETS:
            total = _merge(ticking.arc_to, arcs, start, start + total) - start
        elif empty and not waiting:
            total -= 1
            _move_arc(arcs, start + total, start)
    arcs.offsets[chunk.rows + 1] = start + total
    return Status.DONE


@inline
def _name_candidates(rules: Rules, ticking: Ticking, batch: Batch, count: int, lane: int) -> tuple[int, bool]:
    """Set up the state in a lane. Returns the number of candidates, and whether any delay is not yet due."""
    steps, candidates, waiting = ticking.steps, signed(0), False
    for word in range(len(ticking.start)):
        steps.marking[word, 0] = ticking.start[word] = batch.words[word, lane]
    for index in range(count):
        if not batch.enabled[index].lanes >> np.uint64(lane) & FIRST_LANE:
            continue
        transition = signed(batch.enabled[index].transition)
        clock = ticking.clocks[transition]
        if ticking.start[clock.word] >> clock.shift & clock.mask < clock.ready_at:
            ticking.start[clock.word] += FIRST_LANE << clock.shift
            waiting = True
            continue
        ticking.start[clock.word] &= ~(clock.mask << clock.shift)
        candidate = steps.candidates[candidates]
        candidate.transition, candidate.chance = transition, value_in(rules, transition, batch, lane)
        candidates += 1
    return candidates, waiting


@inline
def _has_spilled(rules: Rules, ticking: Ticking) -> bool:
    for word in range(len(ticking.start)):
        if ticking.start[word] & rules.guards[word]:
            return True
    return False


@inline
def _count_steps(steps: Steps, groups: int) -> int:
    total = 1
    for group in range(groups):
        possible = 0
        for option in range(steps.groups[group], steps.groups[group + 1]):
            possible += steps.options[option].chance > 0
        total = min(total * possible, MAX_STEPS + 1)
    return total


@inline
def _combine(ticking: Ticking, groups: int, targets: Words, arcs: Arcs, start: int) -> None:
    """Write each choice of one option from every group. The empty step, if it is possible, comes first."""
    steps, chances, transitions = ticking.steps, arcs.values[start:], arcs.transitions[start:]
    for word in range(targets.shape[1]):
        targets[0, word] = ticking.start[word]
    chances[0], transitions[0], size = 1.0, NO_TRANSITION, 1
    for group in range(groups):
        first, end = steps.groups[group], size
        while not steps.options[first].chance:
            first += 1
        # The first option goes last, because it overwrites the steps that the others build on.
        for index in range(steps.groups[group + 1] - 1, first - 1, -1):
            option = steps.options[index]
            for old in range(size if option.chance else 0):
                new = old if index == first else end
                end += index != first
                for word in range(targets.shape[1]):
                    targets[new, word] = targets[old, word]
                add_option(steps, index, targets[new])
                chances[new] = max(chances[old] * option.chance, _TINY)
                fires = option.candidate != NONE
                transitions[new] = (
                    steps.candidates[option.candidate].transition if fires else transitions[old]
                )
        size = end


@inline
def _merge(arc_to: Ints, arcs: Arcs, start: int, stop: int) -> int:
    """Join the arcs of a row that have one target, and return the row's new end."""
    end = start
    for arc in range(start, stop):
        slot = arcs.targets[arc] & (len(arc_to) - 1)
        if start <= arc_to[slot] < end and arcs.targets[arc_to[slot]] == arcs.targets[arc]:
            arcs.values[arc_to[slot]] += arcs.values[arc]
        else:
            _move_arc(arcs, arc, end)
            arcs.transitions[end], arc_to[slot] = NO_TRANSITION, end
            end += 1
    return end


@inline
def _move_arc(arcs: Arcs, old: int, new: int) -> None:
    arcs.targets[new], arcs.transitions[new] = arcs.targets[old], arcs.transitions[old]
    arcs.values[new] = arcs.values[old]


@inline
def _write_firings(steps: Steps, groups: int, arcs: Arcs, start: int, candidates: int) -> None:
    for index in range(candidates):
        arcs.transitions[start + index], arcs.values[start + index] = steps.candidates[index].transition, 0.0
    # Children follow their parents, and a member of an option is one of all its descendants.
    for index in range(steps.groups[groups] - 1, -1, -1):
        option = steps.options[index]
        if option.candidate != NONE:
            arcs.values[start + option.candidate] += option.chance
            steps.options[option.parent].chance += option.chance
