"""Checking a net and turning it into a `Model`."""

import graphlib
import math
import os
from collections.abc import Mapping
from typing import NamedTuple

from fastspn.errors import ModelError, about, shorten, unknown
from fastspn.net.delays import DELAY_FUNCTIONS, Delay, fixed_delay, resolve_delay
from fastspn.net.elements import ARC_KINDS, KINDS, Buffer, Place, Transition, Value, check_value, is_unlimited
from fastspn.net.expression import ONE, Expression, Number, Reference, evaluate, fold, names_in, walk
from fastspn.net.model import MAX_TOKENS, Model, ModelBuffer, ModelPlace, ModelTransition
from fastspn.net.net import Net
from fastspn.net.syntax import Scope, parse


def resolve(net: Net) -> Model:
    """The model of a net. Whatever can be found wrong without exploring it raises here."""
    if not isinstance(net, Net):
        raise wrong_source("a net", net)
    reader = _Reader(scope_of(net), resolve_constants(net))
    measures = {}
    for name, measure in net.measures.items():
        with about(f"measure {shorten(name)!r}"):
            measures[name] = fold(tree_of(measure, scope_of(net, measure=True)), reader.constants)
    geometric = any(transition.probability is not None for transition in net.transitions.values())
    model = Model(
        net.name,
        reader.constants,
        tuple(map(reader.place, net.places.values())),
        tuple(map(reader.buffer, net.buffers.values())),
        tuple(map(reader.transition, net.transitions.values())),
        measures,
        discrete=net.time == "discrete" or (geometric and net.time is None),
    )
    _check_time_scale(model)
    return model


def wrong_source(expected: str, given: object) -> ModelError:
    """The error for a verb that was given something else than a model, such as the name of its file."""
    if hasattr(given, "tocsr"):
        return ModelError("this needs a net, not a bare generator matrix")
    hint = "; read a file with fastspn.load" if isinstance(given, str | os.PathLike) else ""
    return ModelError(f"expected {expected}, not {shorten(repr(given))}{hint}")


def scope_of(net: Net, measure: bool = False) -> Scope:
    """The names that the net's expressions may use."""
    return Scope(net.constants, net.places, net.buffers, net.transitions, measure)


def tree_of(value: Value, scope: Scope) -> Expression:
    """The tree of a number or an expression, with constants still named."""
    return parse(value, scope) if isinstance(value, str) else Number(float(check_value(value)))


def resolve_constants(net: Net) -> dict[str, float]:
    """The value of each constant. They may use each other in any order."""
    trees = {}
    for name, value in net.constants.items():
        with about(f"constant {shorten(name)!r}"):
            trees[name] = tree_of(value, scope_of(net))
    uses = {name: names_in(tree, "constant") for name, tree in trees.items()}
    values: dict[str, float] = {}
    try:
        for name in graphlib.TopologicalSorter(uses).static_order():
            with about(f"constant {shorten(name)!r}"):
                values[name] = evaluate(fold(trees[name], values))
    except graphlib.CycleError as cycle:
        raise ModelError(f"constants depend on each other: {shorten(' -> '.join(cycle.args[1]))}") from None
    return {name: values[name] for name in trees}


class _Reader(NamedTuple):
    scope: Scope
    constants: Mapping[str, float]

    def expression(self, value: Value) -> Expression:
        tree = fold(tree_of(value, self.scope), self.constants)
        if isinstance(tree, Number) or any(isinstance(node, Reference) for node in walk(tree)):
            return tree
        return Number(evaluate(tree))

    def number(self, key: str, value: Value, whole: bool = False) -> float:
        with about(key):
            return _in_range(evaluate(self.expression(value)), whole)

    def place(self, place: Place) -> ModelPlace:
        with about(f"place {shorten(place.name)!r}"):
            tokens = int(self.number("tokens", place.tokens, whole=True))
            if place.capacity is None:
                return ModelPlace(place.name, tokens)
            capacity = int(self.number("capacity", place.capacity, whole=True))
            if tokens > capacity:
                raise ModelError(f"its {tokens} initial tokens exceed its capacity of {capacity}")
            return ModelPlace(place.name, tokens, capacity)

    def buffer(self, buffer: Buffer) -> ModelBuffer:
        with about(f"buffer {shorten(buffer.name)!r}"):
            level, capacity = self.number("level", buffer.level), self.number("capacity", buffer.capacity)
            if level > capacity:
                raise ModelError(f"its initial level of {level:g} exceeds its capacity of {capacity:g}")
            return ModelBuffer(buffer.name, level, capacity)

    def transition(self, transition: Transition) -> ModelTransition:
        with about(f"transition {shorten(transition.name)!r}"):
            timing = transition.timing
            value: Expression = ONE
            delay: Delay = ()
            with about(timing):
                if timing == "delay":
                    delay = resolve_delay(self._delay_tree(transition.delay), self.constants)
                else:
                    value = self._timing(timing, getattr(transition, timing))
            with about("guard"):
                guard = ONE if transition.guard is None else self.expression(transition.guard)
            with about("priority"):
                default = int(timing == "weight")
                priority = self.expression(default if transition.priority is None else transition.priority)
            if transition.memory != "enabling" and timing not in ("delay", "rate"):
                raise ModelError("memory applies only to a transition with a delay")
            return ModelTransition(
                transition.name,
                KINDS[timing],
                value,
                delay,
                **{kind: self._arcs(transition, kind) for kind in ARC_KINDS},
                guard=guard,
                priority=priority,
                servers=self._servers(transition),
                memory=transition.memory,
                label=transition.label or transition.name,
            )

    def _delay_tree(self, delay: Value | None) -> Expression:
        return parse(str(delay), self.scope, DELAY_FUNCTIONS)

    def _timing(self, key: str, value: Value) -> Expression:
        tree = self.expression(value)
        if isinstance(tree, Number) and _in_range(tree.value) > 1 and key == "probability":
            raise ModelError(f"must be at most 1, not {tree.value:g}")
        return tree

    def _servers(self, transition: Transition) -> float:
        unlimited = is_unlimited(transition.servers)
        servers = math.inf if unlimited else self.number("servers", transition.servers, whole=True)
        if servers != 1 and transition.rate is None:
            raise ModelError("servers applies only to a transition with a rate")
        if unlimited and not any(place in self.scope.places for place in transition.inputs):
            raise ModelError("infinite servers need an input arc from a place, or the rate would be infinite")
        return servers

    def _arcs(self, transition: Transition, kind: str) -> dict[str, Expression]:
        arcs = {}
        for name, weight in getattr(transition, kind).items():
            discrete = name in self.scope.places
            with about(kind):
                if not discrete and name not in self.scope.buffers:
                    raise unknown("place", name, [*self.scope.places, *self.scope.buffers])
                if kind == "sets" and transition.speed is not None:
                    raise ModelError("a continuous transition never fires, so it cannot set anything")
                if kind == "sets" and name in transition.outputs:
                    raise ModelError(f"{name!r} is also an output; a transition can set it or add to it")
                with about(repr(shorten(name))):
                    arcs[name] = tree = self.expression(weight)
                    if isinstance(tree, Number):
                        arcs[name] = Number(_in_range(tree.value, whole=discrete))
        return arcs


def _in_range(value: float, whole: bool = False) -> float:
    if value < 0:
        raise ModelError(f"must not be negative, but is {value:g}")
    if whole and not (value.is_integer() and value <= MAX_TOKENS):
        raise ModelError(f"must be a whole number below 2**53, not {value!r}")
    return value


def _check_time_scale(model: Model) -> None:
    if model.discrete and model.buffers:
        raise ModelError(f"buffer {model.buffers[0].name!r}: a discrete-time net cannot hold fluid")
    for transition in model.transitions:
        with about(f"transition {shorten(transition.name)!r}"):
            if transition.kind == "geometric" and not model.discrete:
                raise ModelError('a probability per tick contradicts time = "continuous"')
            if model.discrete and transition.kind in ("exponential", "continuous"):
                raise ModelError("a discrete-time net cannot have a rate or a speed; give it a probability")
            if (
                model.discrete
                and transition.delay
                and not (fixed_delay(transition.delay) or 0.5).is_integer()
            ):
                raise ModelError("a delay in a discrete-time net must be a whole number of ticks")
