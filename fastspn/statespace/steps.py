"""Which transitions of a discrete-time net fire together in one tick, and how likely each such step is.

The caller names the *candidates* of one marking, each with its probability; 1 means that it is due. They fall
into groups that compete for tokens or room, and a step takes one *option* from each group, independently. The
options of a group form a tree, in which each adds one candidate to its parent.
"""

from typing import NamedTuple

import numpy as np

from fastspn.errors import LimitError, shorten
from fastspn.jit import Floats, Indices, Ints, Words, inline, signed, subroutine
from fastspn.net.expression import ZERO, Expression, Number
from fastspn.statespace.bytecode import NO_PROGRAM, Assembler, new_registers, run
from fastspn.statespace.layout import FIELD, Layout

MAX_STEPS = 1 << 20
NONE = -1
# What `list_options` returns instead of a number of groups.
TOO_MANY, SPILLED = -1, -2

# Whoever sets a place takes all its seats, and any other user takes one.
_SEATS = 1 << 32
_UNLIMITED = 1 << 61

# A transition's dealings with one place. Where it `sets` the place, `given` is the new count.
_ARC = np.dtype(
    [
        *FIELD.descr,
        *((name, np.int64) for name in ("place", "capacity", "taken", "given", "change", "seats")),
        *((name, np.uint32) for name in ("taken_program", "given_program")),
        ("sets", np.bool_),
    ],
    align=True,
)
_STOCK = np.dtype([(name, np.int64) for name in ("tokens", "room", "seats", "claimant")])
# `next` links the members of a group from the `first` of its `leader`, due ones first.
_CANDIDATE = np.dtype(
    [
        ("chance", np.float64),
        *((name, np.int64) for name in ("transition", "leader", "first", "next", "dues")),
    ]
)
_OPTION = np.dtype(
    [("chance", np.float64), *((name, np.int32) for name in ("parent", "candidate", "dues"))], True
)


class Steps(NamedTuple):
    """Tables, scratch space and results, for one thread.

    Group g has the options `groups[g] : groups[g + 1]`; those that are impossible have chance 0. The members
    of an option are its `candidate` and those of its ancestors, up to the root, whose candidate is NONE.
    """

    marking: Words  # [word, 0]
    candidates: np.ndarray
    named: Ints  # how many candidates were last grouped
    groups: Ints
    options: np.ndarray
    changes: Words  # [candidate, word]: what its firing adds to the marking
    spill: Words  # the guard bits of the fields that a step might overfill
    arc_offsets: Indices
    arcs: np.ndarray
    stocks: np.ndarray
    code: np.ndarray
    registers: Floats


def new_steps(layout: Layout) -> Steps:
    model, assembler = layout.model, Assembler(layout)
    arcs, offsets = [], [0]

    def amount(weight: Expression) -> tuple[int, int]:
        return (int(weight.value), NO_PROGRAM) if isinstance(weight, Number) else (0, assembler.add(weight))

    for transition in model.transitions:
        for name in {**transition.inputs, **transition.outputs, **transition.sets}:
            place = model.place_index[name]
            capacity = model.places[place].capacity
            taken, taken_program = amount(transition.inputs.get(name, ZERO))
            given, given_program = amount({**transition.outputs, **transition.sets}.get(name, ZERO))
            counts = (place, _UNLIMITED if capacity is None else capacity, taken, given, 0, 0)
            arcs.append(
                (*layout.places[place], *counts, taken_program, given_program, name in transition.sets)
            )
        offsets.append(len(arcs))
    count, code = len(model.transitions), assembler.code()
    return Steps(
        np.zeros((layout.width, 1), np.uint64),
        np.zeros(count, _CANDIDATE),
        np.zeros(1, np.int64),
        np.zeros(count + 1, np.int64),
        np.zeros(min(MAX_STEPS + 2 * count, 2 << count), _OPTION),
        np.zeros((count, layout.width), np.uint64),
        np.zeros(layout.width, np.uint64),
        np.array(offsets, np.uint32),
        np.array(arcs, _ARC),
        np.zeros(len(model.places), _STOCK),
        code,
        new_registers(code, 1),
    )


def too_many_steps(layout: Layout, steps: Steps) -> LimitError:
    """The error for a marking with more steps than can be listed."""
    count = int(steps.named[0])
    names = [layout.model.transitions[t].name for t in steps.candidates["transition"][:count]]
    marking = layout.model.describe(layout.tokens(steps.marking[:, 0]))
    return LimitError(
        f"marking {marking} has more than {MAX_STEPS:,} steps:"
        f" {count} transitions may fire in the same tick ({shorten(', '.join(names))})"
    )


@subroutine
def list_options(steps: Steps, count: int) -> int:
    """Group the first `count` candidates, which `steps.marking` enables, and count the groups."""
    steps.named[0] = count
    _read_arcs(steps, count)
    if not _find_groups(steps, count):
        return SPILLED
    groups = end = 0
    for index in range(count):
        candidate = steps.candidates[index]
        if candidate.leader != index:
            continue
        if end + 2 > len(steps.options):
            return TOO_MANY
        if steps.candidates[candidate.first].next == NONE:
            _set_option(steps.options, end, NONE, NONE, 1 - candidate.chance, 0)
            _set_option(steps.options, end + 1, end, index, candidate.chance, 0)
            end += 2
        else:
            start, end = end, _grow_options(steps, candidate.first, end)
            if end == TOO_MANY:
                return TOO_MANY
            _normalize(steps.options[start:end])
        groups += 1
        steps.groups[groups] = end
    return groups


@subroutine
def list_alternatives(steps: Steps, count: int) -> int:
    """As `list_options`, for immediate transitions: one group, in which each fires alone with its weight."""
    _read_arcs(steps, count)
    _set_option(steps.options, 0, NONE, NONE, 0.0, 0)
    for index in range(count):
        _set_option(steps.options, index + 1, 0, index, steps.candidates[index].chance, 0)
        for entry in _arcs_of(steps, index):
            if _spills(
                steps.spill,
                steps.arcs[entry],
                _tokens(steps.marking, steps.arcs[entry]) + steps.arcs[entry].change,
            ):
                return SPILLED
    steps.groups[1] = count + 1
    return 1


@inline
def add_option(steps: Steps, option: int, marking: Words) -> None:
    """Fire the members of an option, in a row of words."""
    while steps.options[option].candidate != NONE:
        for word in range(len(marking)):
            marking[word] += steps.changes[steps.options[option].candidate, word]
        option = signed(steps.options[option].parent)


@inline
def _arcs_of(steps: Steps, candidate: int) -> range:
    transition = steps.candidates[candidate].transition
    return range(steps.arc_offsets[transition], steps.arc_offsets[transition + 1])


@inline
def _tokens(marking: Words, arc: np.void) -> int:
    return signed(marking[arc["word"], 0] >> arc["shift"] & arc["mask"])


@inline
def _restock(steps: Steps, arc: np.void) -> None:
    stock, tokens = steps.stocks[arc["place"]], _tokens(steps.marking, arc)
    stock.tokens, stock.room, stock.seats, stock.claimant = tokens, arc["capacity"] - tokens, _SEATS, NONE


@inline
def _spills(spill: Words, arc: np.void, tokens: int) -> bool:
    spills = tokens > signed(arc["mask"])
    if spills:
        spill[arc["word"]] |= (arc["mask"] + np.uint64(1)) << arc["shift"]
    return spills


@subroutine
def _amount(steps: Steps, program: np.uint32) -> int:
    run(steps.code, signed(program), steps.marking, steps.registers, signed(1))
    amount = steps.registers[0, 0]
    # Anything but a count is made too large for its field.
    return signed(amount) if 0 <= amount < 2.0**53 and amount == np.floor(amount) else signed(1 << 53)


@subroutine
def _read_arcs(steps: Steps, count: int) -> None:
    for candidate in range(count):
        for word in range(steps.changes.shape[1]):
            steps.changes[candidate, word] = 0
        for index in _arcs_of(steps, candidate):
            arc = steps.arcs[index]
            if arc.taken_program != NO_PROGRAM:
                arc.taken = _amount(steps, arc.taken_program)
            if arc.given_program != NO_PROGRAM:
                arc.given = _amount(steps, arc.given_program)
            arc.change = arc.given - (_tokens(steps.marking, arc) if arc.sets else arc.taken)
            arc.seats = _SEATS if arc.sets else signed(arc.taken + arc.given > 0)
            steps.changes[candidate, arc.word] += np.uint64(arc.change) << arc.shift
            _restock(steps, arc)


@inline
def _find_groups(steps: Steps, count: int) -> bool:
    """Link the candidates that share a place which cannot serve them all. False if a field is too small."""
    for index in range(count):
        candidate = steps.candidates[index]
        candidate.leader, candidate.first = index, NONE
        for entry in _arcs_of(steps, index):
            arc = steps.arcs[entry]
            stock = steps.stocks[arc.place]
            stock.tokens -= arc.taken
            stock.room -= max(arc.change, 0)
            stock.seats -= arc.seats
    for index in range(count):
        for entry in _arcs_of(steps, index):
            arc = steps.arcs[entry]
            stock = steps.stocks[arc.place]
            if _spills(steps.spill, arc, arc.capacity - max(stock.room, 0)):
                return False
            if min(stock.tokens, stock.room, stock.seats) < 0 and arc.seats:
                if stock.claimant != NONE:
                    steps.candidates[_leader(steps.candidates, index)].leader = _leader(
                        steps.candidates, stock.claimant
                    )
                stock.claimant = index
    for due in range(2):
        for index in range(count):
            candidate = steps.candidates[index]
            if (candidate.chance == 1) == due:
                leader = steps.candidates[_leader(steps.candidates, index)]
                candidate.next, leader.first = leader.first, index
                candidate.dues = due + (
                    0 if candidate.next == NONE else steps.candidates[candidate.next].dues
                )
    return True


@inline
def _leader(candidates: np.ndarray, index: int) -> int:
    while candidates[index].leader != index:
        candidates[index].leader = candidates[candidates[index].leader].leader
        index = candidates[index].leader
    return index


@subroutine
def _grow_options(steps: Steps, first: int, root: int) -> int:
    """Search the subsets of a group whose inputs fit, weighted by their odds, and return where they end.

    A subset that overfills a place is impossible, but a further member may mend it; it has NONE for `dues`.
    """
    member = first
    while member != NONE:
        for index in _arcs_of(steps, member):
            _restock(steps, steps.arcs[index])
        member = steps.candidates[member].next
    _set_option(steps.options, root, NONE, NONE, 1.0, 0)
    option, end, member = root, root + 1, first
    dues = most_dues = overfull = 0
    while True:
        if member == NONE or dues + steps.candidates[member].dues < most_dues:
            if option == root:
                return end
            member, option = signed(steps.options[option].candidate), signed(steps.options[option].parent)
            overfull += _claim(steps, member, signed(-1))
            dues -= steps.candidates[member].chance == 1
        elif _fits(steps, member):
            if end == len(steps.options):
                return TOO_MANY
            chance = steps.candidates[member].chance
            overfull += _claim(steps, member, signed(1))
            dues += chance == 1
            odds = steps.options[option].chance * (1.0 if chance == 1 else chance / (1 - chance))
            _set_option(steps.options, end, option, member, odds, NONE if overfull else dues)
            most_dues = max(most_dues, steps.options[end].dues)
            option, end = end, end + 1
        member = steps.candidates[member].next


@inline
def _fits(steps: Steps, candidate: int) -> bool:
    for index in _arcs_of(steps, candidate):
        arc = steps.arcs[index]
        if arc.taken > steps.stocks[arc.place].tokens or arc.seats > steps.stocks[arc.place].seats:
            return False
    return True


@inline
def _claim(steps: Steps, candidate: int, sign: int) -> int:
    """Add a member to the subset, or remove it, and return the change in the number of overfull places."""
    overfull = 0
    for index in _arcs_of(steps, candidate):
        arc = steps.arcs[index]
        stock = steps.stocks[arc.place]
        overfull -= stock.room < 0
        stock.tokens -= sign * arc.taken
        stock.room -= sign * arc.change
        stock.seats -= sign * arc.seats
        overfull += stock.room < 0
    return overfull


@inline
def _set_option(
    options: np.ndarray, index: int, parent: int, candidate: int, chance: float, dues: int
) -> None:
    option = options[index]
    option.parent, option.candidate, option.chance, option.dues = parent, candidate, chance, dues


@inline
def _normalize(options: np.ndarray) -> None:
    """Share the probability among the options with the most due members."""
    most_dues, total = 0, 0.0
    for index in range(len(options)):
        most_dues = max(most_dues, options[index].dues)
    for index in range(len(options)):
        if options[index].dues < most_dues:
            options[index].chance = 0.0
        total += options[index].chance
    for index in range(len(options)):
        options[index].chance /= total
