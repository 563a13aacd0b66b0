"""A net once it is checked: constants put in, expressions parsed, elements numbered."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from fastspn.errors import shorten, unknown
from fastspn.net.delays import Delay
from fastspn.net.elements import Value, check_value
from fastspn.net.expression import ONE, ZERO, Expression, Number, Reference, fold
from fastspn.net.syntax import Scope, parse

# Token counts pass through floats in expressions, and must stay exact there.
MAX_TOKENS = 2**53 - 1


class ModelPlace(NamedTuple):
    name: str
    tokens: int
    capacity: int | None = None


class ModelBuffer(NamedTuple):
    name: str
    level: float
    capacity: float


@dataclass(frozen=True)
class ModelTransition:
    """A transition whose `kind` is "exponential", "immediate", "general", "geometric" or "continuous".

    `value` is its rate, weight, probability or speed; a general transition has the value 1 and a `delay`.
    Arcs map the name of a place or buffer to a weight, which is a `Number` unless it depends on the marking.
    """

    name: str
    kind: str
    value: Expression = ONE
    delay: Delay = ()
    inputs: Mapping[str, Expression] = field(default_factory=dict)
    outputs: Mapping[str, Expression] = field(default_factory=dict)
    inhibitors: Mapping[str, Expression] = field(default_factory=dict)
    tests: Mapping[str, Expression] = field(default_factory=dict)
    sets: Mapping[str, Expression] = field(default_factory=dict)
    guard: Expression = ONE
    priority: Expression = ZERO
    servers: float = 1
    memory: str = "enabling"
    label: str = ""


@dataclass(frozen=True)
class Model:
    """What the analyses work on. It is a snapshot: later edits to the net do not reach it."""

    name: str
    constants: Mapping[str, float]
    places: tuple[ModelPlace, ...]
    buffers: tuple[ModelBuffer, ...]
    transitions: tuple[ModelTransition, ...]
    measures: Mapping[str, Expression]
    discrete: bool = False

    @cached_property
    def place_index(self) -> dict[str, int]:
        return {place.name: index for index, place in enumerate(self.places)}

    @cached_property
    def buffer_index(self) -> dict[str, int]:
        return {buffer.name: index for index, buffer in enumerate(self.buffers)}

    @cached_property
    def transition_index(self) -> dict[str, int]:
        return {transition.name: index for index, transition in enumerate(self.transitions)}

    @property
    def net_class(self) -> str:
        """The class that decides the method: "hybrid", "discrete", "general" (timers) or "markov"."""
        kinds = {transition.kind for transition in self.transitions}
        if self.buffers or "continuous" in kinds:
            return "hybrid"
        if self.discrete:
            return "discrete"
        return "general" if "general" in kinds else "markov"

    def measure(self, measure: Value | Expression) -> Expression:
        """The tree of a measure, given by its name or as an expression. A place's name comes first."""
        if isinstance(measure, Expression):
            return measure
        value = check_value(measure)
        if not isinstance(value, str):
            return Number(float(value))
        for kind, names in (("tokens", self.place_index), ("level", self.buffer_index)):
            if value in names:
                return Reference(kind, value)
        if value in self.measures:
            return self.measures[value]
        scope = Scope(
            self.constants, self.place_index, self.buffer_index, self.transition_index, measure=True
        )
        return fold(parse(value, scope), self.constants)

    def transitions_called(self, name: str) -> list[int]:
        """The number of the transition with this name, or else those of all with this label."""
        if isinstance(name, str) and name in self.transition_index:
            return [self.transition_index[name]]
        labels = [transition.label for transition in self.transitions]
        if name not in labels:
            raise unknown("transition or label", name, dict.fromkeys([*self.transition_index, *labels]))
        return [index for index, label in enumerate(labels) if label == name]

    def describe(self, tokens: Iterable[int]) -> str:
        """A marking for a message: its places that hold tokens."""
        held = [f"{place.name}={count}" for place, count in zip(self.places, tokens, strict=False) if count]
        return "{" + shorten(", ".join(held), 200) + "}"
