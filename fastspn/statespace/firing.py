"""The firing rule, which every search, simulation and token game goes through.

It works on a batch of up to 64 markings, one in each *lane*, and a set of lanes is a bit mask. A caller with
a single marking uses lane 0 and a size of 1. The steps are `load`, `enable` (or `concession`, for one
transition and without priorities), `weigh` and `fire`. None of them raises: they leave the first fault in
`batch.fault`.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastspn.intrinsics import trailing_zeros
from fastspn.jit import Floats, Indices, Words, inline, signed
from fastspn.statespace.bytecode import NO_PROGRAM, new_registers, run
from fastspn.statespace.rules import Rules

LANES = 64
NO_LANES, FIRST_LANE = np.uint64(0), np.uint64(1)

Lanes = np.uint64


class Fault(IntEnum):
    NONE = 0
    EXPRESSION = 1
    OVERFLOW = 2  # The guard bits of the targets show where.
    ZERO_WEIGHTS = 3


FAULT = np.dtype([("kind", np.int64), ("transition", np.int64), ("lane", np.int64)])
ENABLED = np.dtype([("transition", np.uint32), ("lanes", np.uint64), ("weightless", np.uint64)], align=True)


class Batch(NamedTuple):
    """The markings at hand, as `words[word, lane]`, and the scratch space of the rule."""

    words: Words
    registers: Floats
    values: Floats  # [rule.value_row, lane]
    enabled: np.ndarray
    cursors: Indices  # where each lane's next firing goes
    candidates: Words
    change: Words
    highest: Floats
    fault: np.ndarray


class Firings(NamedTuple):
    """What `fire` writes: a row of each array for each firing."""

    targets: Words
    transitions: NDArray[np.int32]
    values: Floats


def new_batch(rules: Rules, lanes: int = LANES) -> Batch:
    width = len(rules.guards)
    return Batch(
        np.zeros((width, lanes), np.uint64),
        new_registers(rules.code, lanes),
        np.zeros((np.count_nonzero(rules.transitions["value_program"]), lanes)),
        np.zeros(len(rules.transitions), ENABLED),
        np.zeros(lanes, np.uint32),
        np.zeros(rules.groups.shape[1], np.uint64),
        np.zeros(width, np.uint64),
        np.zeros(lanes),
        np.zeros(1, FAULT),
    )


def new_firings(rules: Rules, size: int) -> Firings:
    return Firings(np.zeros((size, len(rules.guards)), np.uint64), np.zeros(size, np.int32), np.zeros(size))


@inline
def all_lanes(size: int) -> Lanes:
    """The first `size` lanes, of which there is at least one."""
    return ~NO_LANES >> np.uint64(LANES - size)


@inline
def without_first(bits: Lanes) -> Lanes:
    return bits & (bits - FIRST_LANE)


@inline
def load(words: Words, markings: Words, first: int, size: int) -> None:
    """Put `size` rows of `markings` into the lanes of `words`."""
    rows = markings[first:]
    for word in range(markings.shape[1]):
        for lane in range(size):
            words[word, lane] = rows[lane, word]


@inline
def concession(rules: Rules, transition: int, batch: Batch, size: int, lanes: Lanes) -> Lanes:
    """Those of `lanes` in which the arcs, capacities and guard of a transition allow it."""
    rule = rules.transitions[transition]
    for index in range(rule.first_term, rule.last_term):
        term = rules.terms[index]
        words, guards, least, most = batch.words[term.word], term.guards, term.least, term.most
        fitting = NO_LANES
        for lane in range(size):
            # A field that is too small or too large borrows, and so loses, its guard bit.
            fits = ((words[lane] | guards) - least) & (most - words[lane]) & guards == guards
            fitting |= np.uint64(fits) << np.uint64(lane)
        lanes &= fitting
        # For a single marking, a wrong guess at this branch costs more than the remaining terms.
        if size > 1 and not lanes:
            return lanes
    if rule.condition != NO_PROGRAM and lanes:
        lanes &= _nonzero(rules, transition, rule.condition, batch, size, lanes, -np.inf)
    return lanes


@inline
def enable(rules: Rules, group: int, batch: Batch, size: int, lanes: Lanes, first: int) -> tuple[int, Lanes]:
    """List, in `batch.enabled[first:]`, the IMMEDIATE or TIMED transitions enabled in any of `lanes`.

    Returns the end of the list and the lanes that enable any. Immediates pre-empt timed transitions, so ask
    for those only in the lanes that the immediates leave.
    """
    if rules.groups[group, 0].empty or not lanes:
        return first, NO_LANES
    _find_candidates(rules, batch, size)
    last, busy = first, NO_LANES
    for word in range(len(batch.candidates)):
        members = rules.groups[group, word]
        candidates = batch.candidates[word] & members.members | members.unwatched
        while candidates:
            transition = 64 * word + trailing_zeros(candidates)
            candidates = without_first(candidates)
            entry = batch.enabled[np.uint64(last)]
            entry.transition = transition
            entry.lanes = found = concession(rules, transition, batch, size, lanes)
            busy |= found
            last += found != NO_LANES
    if rules.groups[group, 0].ranked and last > first:
        _keep_highest(rules, batch, size, batch.enabled[first:last])
    return last, busy


@inline
def weigh(rules: Rules, transition: int, batch: Batch, size: int, lanes: Lanes) -> Lanes:
    """Work out a rate or weight for `value_in`, and return those of `lanes` where it is not 0."""
    rule = rules.transitions[transition]
    if rule.value_program == NO_PROGRAM:
        return lanes if rule.value else NO_LANES
    lanes &= _nonzero(rules, transition, rule.value_program, batch, size, lanes, 0.0)
    for lane in range(size):
        batch.values[rule.value_row, lane] = batch.registers[0, lane]
    return lanes


@inline
def value_in(rules: Rules, transition: int, batch: Batch, lane: int) -> float:
    """The rate or weight of a transition that has been weighed."""
    rule = rules.transitions[transition]
    return rule.value if rule.value_program == NO_PROGRAM else batch.values[rule.value_row, lane]


@inline
def fire(rules: Rules, transition: int, batch: Batch, size: int, lanes: Lanes, firings: Firings) -> None:
    """Write the firing in each of `lanes` at that lane's cursor, and move the cursor on."""
    rule, width = rules.transitions[transition], len(batch.change)
    for word in range(width):
        batch.change[word] = 0
    for index in range(rule.first_term, rule.last_term):
        batch.change[rules.terms[index].word] = rules.terms[index].change
    # With the width known, the compiler unrolls the loop over words.
    if width == 1:
        overflow = _add_change(rules, transition, batch, lanes, firings, signed(1))
    elif width == 2:
        overflow = _add_change(rules, transition, batch, lanes, firings, signed(2))
    else:
        overflow = _add_change(rules, transition, batch, lanes, firings, width)
    for index in range(rule.first_assignment, rule.last_assignment):
        field = rules.assignments[index]
        _nonzero(rules, transition, field.program, batch, size, lanes, 0.0)
        left = lanes
        while left:
            lane, left = trailing_zeros(left), without_first(left)
            count = batch.registers[0, lane]
            tokens = np.uint64(count) if 0 <= count <= field.mask else field.mask + FIRST_LANE
            overflow |= tokens & ~field.mask
            target = firings.targets[batch.cursors[lane] - FIRST_LANE]
            target[field.word] = target[field.word] & ~(field.mask << field.shift) | tokens << field.shift
    if overflow:
        note_fault(batch, Fault.OVERFLOW, transition, lanes)


@inline
def fire_in_place(rules: Rules, transition: int, batch: Batch) -> None:
    """Fire a transition that has no assignments in lane 0, touching only the words of its own places."""
    rule = rules.transitions[transition]
    for index in range(rule.first_term, rule.last_term):
        term = rules.terms[index]
        batch.words[term.word, 0] += term.change
        if batch.words[term.word, 0] & term.guards:
            note_fault(batch, Fault.OVERFLOW, transition, FIRST_LANE)


@inline
def note_fault(batch: Batch, kind: Fault, transition: int, lanes: Lanes) -> None:
    """Record a fault in the first of `lanes`, unless there is one already."""
    fault = batch.fault[0]
    if fault.kind == Fault.NONE:
        fault.kind, fault.transition, fault.lane = kind.value, transition, trailing_zeros(lanes)


@inline
def _add_change(
    rules: Rules, transition: int, batch: Batch, lanes: Lanes, firings: Firings, width: int
) -> Lanes:
    overflow = NO_LANES
    while lanes:
        lane, lanes = trailing_zeros(lanes), without_first(lanes)
        row = batch.cursors[lane]
        batch.cursors[lane] = row + 1
        for word in range(width):
            firings.targets[row, word] = after = batch.words[word, lane] + batch.change[word]
            overflow |= after & rules.guards[word]
        firings.transitions[row] = transition
        firings.values[row] = value_in(rules, transition, batch, lane)
    return overflow


@inline
def _nonzero(
    rules: Rules, transition: int, program: int, batch: Batch, size: int, lanes: Lanes, least: float
) -> Lanes:
    """Run a program and return where it is not 0. NaN, or less than `least`, in any of `lanes` is a fault."""
    run(rules.code, program, batch.words, batch.registers, size)
    nonzero = valid = NO_LANES
    for lane in range(size):
        nonzero |= np.uint64(batch.registers[0, lane] != 0) << np.uint64(lane)
        valid |= np.uint64(batch.registers[0, lane] >= least) << np.uint64(lane)
    if lanes & ~valid:
        note_fault(batch, Fault.EXPRESSION, transition, lanes & ~valid)
    return nonzero


@inline
def _find_candidates(rules: Rules, batch: Batch, size: int) -> None:
    """The transitions whose watched place is marked in any lane."""
    for word in range(len(batch.candidates)):
        batch.candidates[word] = 0
    for word in range(len(rules.guards)):
        union = NO_LANES
        for lane in range(size):
            union |= batch.words[word, lane]
        # Adding all ones to a watched field carries into its guard bit unless the field is 0.
        marked = (union + rules.watched[word]) & rules.guards[word]
        while marked:
            bit, marked = 64 * word + trailing_zeros(marked), without_first(marked)
            for index in range(rules.watch_offsets[bit], rules.watch_offsets[bit + 1]):
                watcher = rules.watchers[index]
                batch.candidates[watcher >> 6] |= FIRST_LANE << np.uint64(watcher & 63)


@inline
def _keep_highest(rules: Rules, batch: Batch, size: int, enabled: np.ndarray) -> None:
    """Find the highest priority in each lane, and then strike out the transitions below it."""
    for lane in range(size):
        batch.highest[lane] = -np.inf
    for _ in range(2):
        for index in range(len(enabled)):
            entry = enabled[index]
            rule, left = rules.transitions[entry.transition], entry.lanes
            if rule.priority_program != NO_PROGRAM:
                _nonzero(rules, signed(entry.transition), rule.priority_program, batch, size, left, -np.inf)
            while left:
                lane, left = trailing_zeros(left), without_first(left)
                priority = rule.priority if rule.priority_program == NO_PROGRAM else batch.registers[0, lane]
                if priority < batch.highest[lane]:
                    entry.lanes &= ~(FIRST_LANE << np.uint64(lane))
                else:
                    batch.highest[lane] = priority
