"""Clocks as hidden places, so that the search and the elimination of vanishing markings carry them along."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from fastspn.net.expression import ZERO, Expression, Number, Operation, Reference, names_in
from fastspn.net.model import MAX_TOKENS, Model, ModelPlace, ModelTransition
from fastspn.statespace.rules import Effect, effects_of


def with_places(model: Model, capacities: Iterable[tuple[str, int]]) -> Model:
    """A model with more places at the end, all empty. A name that is taken gets primes."""
    places, taken = list(model.places), set(model.place_index)
    for name, capacity in capacities:
        while name in taken:
            name += "'"
        taken.add(name)
        places.append(ModelPlace(name, 0, capacity))
    return replace(model, places=tuple(places))


def with_clocks(model: Model, capacities: Mapping[int, int]) -> Model:
    """A model with a clock place for each of the given transitions, which vanishing markings can interrupt.

    It is left to the caller to empty the clocks that a tangible marking does not enable. That catches every
    loss of concession unless an immediate transition restores it, so those that might do so check it first.
    """
    timers = [model.transitions[timer] for timer in capacities]
    clocked = with_places(model, zip((f"clock({t.name})" for t in timers), capacities.values(), strict=True))
    effects, transitions = effects_of(model), list(model.transitions)
    for timer, clock in zip(capacities, clocked.places[len(model.places) :], strict=True):
        if model.discrete and model.transitions[timer].memory == "age":
            continue  # Its ticks outlast an interruption.
        concession = concession_of(model, effects[timer])
        read = set(names_in(concession, "tokens"))
        checked = Operation("if", (concession, Reference("tokens", clock.name), ZERO))
        for index, transition in enumerate(transitions):
            changed = {*transition.inputs, *transition.outputs, *transition.sets}
            if transition.kind == "immediate" and read & changed:
                transitions[index] = setting(transition, {clock.name: checked})
    return replace(clocked, transitions=tuple(transitions))


def setting(transition: ModelTransition, counts: Mapping[str, Expression]) -> ModelTransition:
    """A transition that also sets the given places."""
    return replace(transition, sets={**transition.sets, **counts})


def concession_of(model: Model, effect: Effect) -> Expression:
    """Whether a transition has concession, as an expression."""
    conditions = []
    for place, (least, most, _) in effect.bounds.items():
        tokens = Reference("tokens", model.places[place].name)
        if least:
            conditions.append(Operation(">=", (tokens, Number(least))))
        if most < MAX_TOKENS:
            conditions.append(Operation("<=", (tokens, Number(most))))
    return Operation("both", (*conditions, effect.condition))
