"""Recognising a hybrid net as a pipeline: flows in a row, each switched by a discrete subnet of its own."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastspn.errors import UnsupportedError, about, shorten
from fastspn.fluid.aggregation import aggregate_chain
from fastspn.fluid.flows import Flow, beyond_reach, flows_of
from fastspn.fluid.line import Server
from fastspn.jit import Floats
from fastspn.markov.stationary import stationary
from fastspn.net.elements import ARC_KINDS
from fastspn.net.expression import ONE, ZERO, Expression, Number, names_in
from fastspn.net.model import Model, ModelTransition
from fastspn.statespace.space import StateSpace, explore


class Subnet(NamedTuple):
    """An independent part of the discrete net, solved."""

    space: StateSpace
    probabilities: Floats


class Shape(NamedTuple):
    """The flows and buffers of a pipeline from first to last, and the servers that its subnets reduce to."""

    flows: list[Flow]
    buffers: list[str]
    capacities: list[float]
    servers: list[Server]
    subnets: list[Subnet]
    places: list[str]

    @property
    def aggregated(self) -> bool:
        """Whether some server stands for a subnet with more than two states."""
        return any(subnet.space.num_states > 2 for subnet in self.subnets[: len(self.flows)])


def recognise(model: Model, **limits: Any) -> Shape:
    """The pipeline that a model is. If it is none, the error says why."""
    flows, buffers = _in_a_row(model)
    discrete = [transition for transition in model.transitions if transition.kind != "continuous"]
    parts = _independent_parts(model, flows, discrete)
    servers, subnets = [], []
    for number, names in enumerate(parts):
        places = tuple(place for place in model.places if place.name in names)
        own = tuple(t for t in discrete if set(_touched(t)) & names or (not any(_touched(t)) and not number))
        part = replace(model, places=places, buffers=(), transitions=own, measures={})
        if number >= len(flows):
            subnets.append(_solve(part, limits))
            continue
        with about(f"the server of {shorten(flows[number].name)!r}"):
            subnets.append(subnet := _solve(part, limits))
            speeds = subnet.space.evaluate(flows[number].speed)
            servers.append(aggregate_chain(subnet.space.chain, subnet.probabilities, speeds))
    capacities = [model.buffers[model.buffer_index[name]].capacity for name in buffers]
    return Shape(flows, buffers, capacities, servers, subnets, list(model.place_index))


def _no_pipeline(reason: str) -> UnsupportedError:
    return beyond_reach(f"the net is no pipeline, since {reason}, and only a single buffer is solved exactly")


def _in_a_row(model: Model) -> tuple[list[Flow], list[str]]:
    """The flows and buffers in the order in which fluid passes them."""
    flows, following = flows_of(model), {}
    for flow in flows:
        sources = [name for name, gain in flow.gains.items() if gain == Number(-1.0)]
        sinks = [name for name, gain in flow.gains.items() if gain == ONE]
        if len(sources) > 1 or len(sinks) > 1 or len(sources) + len(sinks) != len(flow.gains):
            raise _no_pipeline(f"{shorten(flow.name)!r} does not pass fluid on one for one")
        if names_in(flow.speed, "level"):
            raise _no_pipeline(f"{shorten(flow.name)!r} depends on a level")
        following[next(iter(sources), "")] = flow, next(iter(sinks), "")
    row, buffers = [], [""]
    while buffers[-1] in following:
        flow, sink = following.pop(buffers[-1])
        row.append(flow)
        buffers.append(sink)
    if not row or buffers[-1] or len(row) != len(flows) or len(row) != len(model.buffers) + 1:
        raise _no_pipeline("its flows and buffers do not form one row from a source to a sink")
    return row, buffers[1:-1]


def _independent_parts(model: Model, flows: list[Flow], discrete: list[ModelTransition]) -> list[set[str]]:
    """The places of each flow's subnet, followed by those of the subnets that switch no flow."""
    import scipy.sparse.csgraph

    for transition in discrete:
        name = repr(shorten(transition.name))
        if transition.kind == "general":
            raise _no_pipeline(f"the delay of {name} is not exponential")
        if not model.buffer_index.keys().isdisjoint(_touched(transition)):
            raise _no_pipeline(f"{name} reads or changes a level (for failure rules, see fluid.Pipeline)")
        if transition.kind == "exponential" and transition.priority != ZERO:
            raise _no_pipeline(f"the priority of {name} can hold up other servers")
    # One graph has a node for each flow, transition and place.
    users = [*(names_in(flow.speed, "tokens") for flow in flows), *map(_touched, discrete)]
    links = scipy.sparse.dok_array((len(users) + len(model.places),) * 2)
    for user, names in enumerate(users):
        for name in names:
            links[user, len(users) + model.place_index[name]] = 1
    labels = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    if len(np.unique(labels[: len(flows)])) < len(flows):
        raise _no_pipeline("some of its servers share places")
    of_place = dict(zip(model.place_index, labels[len(users) :].tolist(), strict=True))
    order = dict.fromkeys([*labels[: len(flows)].tolist(), *of_place.values()])
    return [{name for name, label in of_place.items() if label == part} for part in order]


def _touched(transition: ModelTransition) -> Iterator[str]:
    """The places and buffers that a transition reads or changes."""
    expressions: list[Expression] = [transition.value, transition.guard, transition.priority]
    for kind in ARC_KINDS:
        yield from getattr(transition, kind)
        expressions += getattr(transition, kind).values()
    for expression in expressions:
        yield from (*names_in(expression, "tokens"), *names_in(expression, "level"))


def _solve(model: Model, limits: dict[str, Any]) -> Subnet:
    space = explore(model, **limits)
    return Subnet(space, stationary(space.chain, space.initial).probabilities)
