"""A net's transitions as flat tables, for the firing rule.

Constant arcs and capacities become *terms*: bounds and a change for whole words of a marking. All that
depends on the marking becomes bytecode: a condition, a value, a priority, and assignments of new counts. Arcs
to buffers are not in the tables.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastspn.jit import Indices, Words
from fastspn.net.expression import ONE, ZERO, Expression, Number, Operation, Reference
from fastspn.net.model import MAX_TOKENS, Model, ModelTransition
from fastspn.statespace.bytecode import NO_PROGRAM, Assembler
from fastspn.statespace.layout import FIELD, Layout

IMMEDIATE, TIMED = 0, 1

RULE = np.dtype(
    [
        *((name, np.uint32) for name in ("first_term", "last_term", "first_assignment", "last_assignment")),
        *((name, np.uint32) for name in ("condition", "value_program", "priority_program", "value_row")),
        ("value", np.float64),
        ("priority", np.float64),
    ]
)
# `most` has the guard bits set, and `change` is in two's complement.
TERM = np.dtype([(name, np.uint64) for name in ("word", "guards", "least", "most", "change")])
ASSIGNMENT = np.dtype([*FIELD.descr, ("program", np.uint32)], align=True)
# `unwatched` transitions take no constant tokens, so they are candidates in every marking.
GROUP = np.dtype(
    [("members", np.uint64), ("unwatched", np.uint64), ("empty", np.bool_), ("ranked", np.bool_)], align=True
)


class Rules(NamedTuple):
    """The tables. A transition is tested only where the one input place that it *watches* holds tokens."""

    transitions: np.ndarray
    terms: np.ndarray
    assignments: np.ndarray
    code: np.ndarray
    groups: np.ndarray  # [IMMEDIATE or TIMED, transition // 64], as bit sets
    guards: Words
    watched: Words  # the bits of the watched fields
    watch_offsets: Indices  # by the position of the place's guard bit in the marking
    watchers: Indices


class Effect(NamedTuple):
    """What a transition asks of a marking and does to it, whatever the layout. Places go by number."""

    bounds: dict[int, tuple[int, int, int]]  # least and most tokens, and the change
    condition: Expression
    assignments: dict[int, Expression]
    value: Expression


def compile_rules(layout: Layout, effects: list[Effect] | None = None) -> Rules:
    """The tables of a layout's model. Its `effects` may be kept from one layout to the next."""
    model, assembler = layout.model, Assembler(layout)
    effects = effects_of(model) if effects is None else effects
    guards, ones = layout.guards.tolist(), layout.ones.tolist()
    rules: list[tuple] = []
    terms: list[tuple] = []
    assignments: list[tuple] = []
    value_rows = 0
    for transition, effect in zip(model.transitions, effects, strict=True):
        first_term, first_assignment = len(terms), len(assignments)
        terms += _terms(layout, effect, guards, ones)
        assignments += [(*layout.places[p], assembler.add(count)) for p, count in effect.assignments.items()]
        condition = NO_PROGRAM if effect.condition == ONE else assembler.add(effect.condition)
        value_program, value = _program_or_number(assembler, effect.value)
        priority_program, priority = _program_or_number(assembler, transition.priority)
        spans = (first_term, len(terms), first_assignment, len(assignments))
        rules.append((*spans, condition, value_program, priority_program, value_rows, value, priority))
        value_rows += value_program != NO_PROGRAM
    tables = Rules(
        np.array(rules, RULE),
        np.array(terms, TERM),
        np.array(assignments, ASSIGNMENT),
        assembler.code(),
        _groups(model, effects),
        layout.guards,
        np.zeros(layout.width, np.uint64),
        np.zeros(64 * layout.width + 1, np.uint32),
        np.zeros(len(rules), np.uint32),
    )
    choose_watches(tables, layout, effects, [place.tokens > 0 for place in model.places])
    return tables


def choose_watches(rules: Rules, layout: Layout, effects: list[Effect], marked: Sequence[int]) -> None:
    """Let each transition watch the input that is least often `marked`, and then least shared."""
    needs = [_needed_places(effect) for effect in effects]
    sharing = Counter(place for places in needs for place in places)
    fields, watches = [0] * layout.width, []
    for transition, places in enumerate(needs):
        if places:
            word, shift, mask = layout.places[min(places, key=lambda p: (marked[p], sharing[p]))]
            fields[word] |= mask << shift
            watches.append((64 * word + shift + mask.bit_length(), transition))
    bits, watchers = np.array(sorted(watches), np.uint32).reshape(-1, 2).T
    rules.watched[:], rules.watchers[: len(watchers)] = fields, watchers
    rules.watch_offsets[:] = np.searchsorted(bits, np.arange(len(rules.watch_offsets)))


def effects_of(model: Model) -> list[Effect]:
    """The effect of each transition."""
    return [_effect(model, transition) for transition in model.transitions]


def _effect(model: Model, transition: ModelTransition) -> Effect:
    bounds, assignments = {}, {}
    conditions = [] if transition.guard == ONE else [transition.guard]
    arcs = (transition.inputs, transition.tests, transition.inhibitors, transition.outputs, transition.sets)
    for name in dict.fromkeys(name for kind in arcs for name in kind if name in model.place_index):
        place, tokens = model.place_index[name], Reference("tokens", name)
        taken, tested, barred, given, forced = (_count(kind.get(name)) for kind in arcs)
        capacity = model.places[place].capacity
        least, most, change = 0, MAX_TOKENS if capacity is None else capacity, 0
        for needed in (taken, tested):
            if isinstance(needed, Number):
                least = max(least, int(needed.value))
            elif needed:
                conditions.append(Operation(">=", (tokens, needed)))
        if isinstance(barred, Number):
            most = min(most, int(barred.value) - 1)
        elif barred:
            conditions.append(Operation("<", (tokens, barred)))
        taken, given = taken or ZERO, given or ZERO
        if forced is None and isinstance(taken, Number) and isinstance(given, Number):
            change = int(given.value - taken.value)
            most = most if capacity is None else min(most, capacity - change)
        else:
            assignments[place] = forced or Operation("+", (tokens, Operation("neg", (taken,)), given))
            if capacity is not None:
                conditions.append(Operation("<=", (assignments[place], Number(capacity))))
        if least > most:
            return Effect({}, ZERO, {}, ZERO)
        bounds[place] = (least, most, change)
    condition = Operation("both", tuple(conditions)) if conditions else ONE
    return Effect(bounds, condition, assignments, _value(model, transition))


def _count(weight: Expression | None) -> Expression | None:
    return weight if weight is None or isinstance(weight, Number) else Operation("whole", (weight,))


def _value(model: Model, transition: ModelTransition) -> Expression:
    """The rate, weight, probability or speed, servers included."""
    value = transition.value
    if transition.kind == "geometric" and not isinstance(value, Number):
        return Operation("if", (Operation("<=", (value, ONE)), value, Number(math.nan)))
    if transition.servers == 1:
        return value
    degrees = [_enabling_degree(model, transition)]
    if transition.servers < math.inf:
        degrees.append(Number(transition.servers))
    return Operation("*", (value, Operation("min", tuple(degrees))))


def _enabling_degree(model: Model, transition: ModelTransition) -> Expression:
    """How many times the inputs would fit. Arcs of weight 0 have no say, and with no others it is 1."""
    unlimited = Number(2.0 * MAX_TOKENS)
    inputs = {p: w for p, w in transition.inputs.items() if p in model.place_index and w != ZERO}
    fits = []
    for name, weight in inputs.items():
        fit: Expression = Reference("tokens", name)
        if weight != ONE:
            fit = Operation("floor", (Operation("/", (fit, weight)),))
        fits.append(fit if isinstance(weight, Number) else Operation("if", (weight, fit, unlimited)))
    if any(isinstance(weight, Number) for weight in inputs.values()):
        return Operation("min", tuple(fits))
    degree = Operation("min", (unlimited, *fits))
    return Operation("if", (Operation("==", (degree, unlimited)), ONE, degree))


def _program_or_number(assembler: Assembler, expression: Expression) -> tuple[int, float]:
    return (
        (NO_PROGRAM, expression.value) if isinstance(expression, Number) else (assembler.add(expression), 0)
    )


def _terms(layout: Layout, effect: Effect, guards: list[int], ones: list[int]) -> list[tuple]:
    words: dict[int, list[int]] = {}
    for place, (least, most, change) in effect.bounds.items():
        word, shift, mask = layout.places[place]
        term = words.setdefault(word, [0, 2 * guards[word] - ones[word], 0])
        term[0] += least << shift
        term[1] -= max(0, mask - most) << shift
        term[2] += change << shift
    return [
        (word, guards[word], least, most, change % 2**64) for word, (least, most, change) in words.items()
    ]


def _needed_places(effect: Effect) -> list[int]:
    return [place for place, (least, _, _) in effect.bounds.items() if least]


def _groups(model: Model, effects: list[Effect]) -> np.ndarray:
    words = len(model.transitions) // 64 + 1
    groups = np.zeros((2, words), GROUP)
    for group, kinds in ((IMMEDIATE, {"immediate"}), (TIMED, {"exponential", "general", "geometric"})):
        members = [t for t, transition in enumerate(model.transitions) if transition.kind in kinds]
        groups[group]["members"] = _bit_set(members, words)
        groups[group]["unwatched"] = _bit_set([t for t in members if not _needed_places(effects[t])], words)
        groups[group]["empty"] = not members
        groups[group]["ranked"] = len({model.transitions[t].priority for t in members}) > 1
    return groups


def _bit_set(members: list[int], words: int) -> Words:
    flags = np.zeros(64 * words, np.bool_)
    flags[members] = True
    return np.packbits(flags, bitorder="little").view("<u8")
