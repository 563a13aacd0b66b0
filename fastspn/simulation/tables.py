"""Turning a model into the tables that the event loop works on."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fastspn.net.expression import names_in
from fastspn.net.model import MAX_TOKENS, Model
from fastspn.simulation.delays import pack_delays
from fastspn.simulation.race import new_race
from fastspn.simulation.records import (
    CAUSE,
    FLOWS,
    IMMEDIATES,
    NOTHING,
    TIMED,
    Kind,
    Tables,
)
from fastspn.statespace.layout import Layout
from fastspn.statespace.rules import Effect, compile_rules

_ROOTS = {"immediate": IMMEDIATES, "continuous": FLOWS}


def new_tables(layout: Layout, effects: list[Effect]) -> Tables:
    model = layout.model
    transitions = model.transitions
    causes = np.zeros(len(transitions) + 3, CAUSE)
    entries = causes[: len(transitions)]
    entries["kind"] = [Kind[transition.kind.upper()] for transition in transitions]
    timed = entries["kind"] == Kind.GENERAL
    entries["clock"] = np.where(timed, np.cumsum(timed) - 1, NOTHING)
    entries["root"] = [_ROOTS.get(transition.kind, TIMED) for transition in transitions]
    race, leaves = new_race([np.flatnonzero(entries["root"] == root).tolist() for root in range(FLOWS + 1)])
    entries["leaf"] = [leaves[transition] for transition in range(len(transitions))]
    changed = [_changed_places(effect) for effect in effects]
    dependents = [row[np.argsort(entries["leaf"][row])] for row in _dependents(model, effects, changed)]
    return Tables(
        compile_rules(layout, effects),
        layout.pack(),
        layout.fields,
        causes,
        _flatten(dependents, causes["first_dependent"], causes["last_dependent"]),
        _flatten(changed, entries["first_place"], entries["last_place"]),
        race,
        pack_delays([transition.delay for transition in transitions if transition.delay]),
    )


def _changed_places(effect: Effect) -> list[int]:
    return [place for place, (*_, change) in effect.bounds.items() if change or place in effect.assignments]


def _dependents(model: Model, effects: list[Effect], changed: list[list[int]]) -> list[np.ndarray]:
    """For each cause, the transitions that read something that it changes."""
    readers: dict[str, list[int]] = {name: [] for name in (*model.place_index, *model.buffer_index)}
    for index, (transition, effect) in enumerate(zip(model.transitions, effects, strict=True)):
        trees = (effect.condition, effect.value, transition.priority)
        read = {name for tree in trees for kind in ("tokens", "level") for name in names_in(tree, kind)}
        read |= {
            model.places[p].name
            for p, (least, most, _) in effect.bounds.items()
            if least or most < MAX_TOKENS
        }
        for name in read:
            readers[name].append(index)
    arrays = {name: np.array(transitions, np.uint32) for name, transitions in readers.items()}

    def reading(names: Iterable[str]) -> np.ndarray:
        return np.unique(np.concatenate([np.zeros(0, np.uint32), *(arrays[name] for name in names)]))

    dependents = []
    for transition, places in zip(model.transitions, changed, strict=True):
        buffers = {*transition.inputs, *transition.outputs, *transition.sets} & model.buffer_index.keys()
        dependents.append(reading([*(model.places[place].name for place in places), *buffers]))
    return [*dependents, np.arange(len(effects)), reading(model.buffer_index), reading([])]


def _flatten(rows: Sequence[Any], first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The rows end to end. Where each starts and stops is written into `first` and `last`."""
    bounds = np.cumsum([0, *map(len, rows)])
    first[:], last[:] = bounds[:-1], bounds[1:]
    return np.concatenate([[], *rows]).astype(np.uint32)
