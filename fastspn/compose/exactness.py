"""Two conditions, each of which is enough for the reduction of a subnet to keep all steady-state means."""

from collections import defaultdict

import numpy as np

from fastspn.compose.subnet import Subnet
from fastspn.errors import LimitError
from fastspn.net.expression import ONE, ZERO, Number, Reference, names_in
from fastspn.net.model import Model, ModelTransition
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.statespace.graph import reachability_graph

# The net around a subnet is explored only while that is cheap.
MOST_MARKINGS = 1_000_000


def has_product_form(model: Model) -> bool:
    """Whether the net is a closed network of queues with fixed routing (Gordon and Newell)."""
    stations = defaultdict(list)
    for transition in model.transitions:
        if not _moves_one_token(transition):
            return False
        stations[next(iter(transition.inputs))].append(transition)
    for place, ways in stations.items():
        if len({(way.kind, way.servers) for way in ways}) > 1:
            return False
        if len(ways) > 1 and not all(isinstance(way.value, Number) for way in ways):
            return False
        if set(names_in(ways[0].value, "tokens")) - {place}:
            return False
    return all(place.capacity is None for place in model.places)


def runs_alone(subnet: Subnet, outline: Net, name: str) -> bool:
    """Whether nothing outside can fire while a job is inside, and each job leaves the subnet as it found it.

    In `outline`, the transition `name` already stands for the subnet.
    """
    model = resolve(outline)
    if any(
        transition.kind == "exponential" and transition.priority != ZERO for transition in model.transitions
    ):
        return False
    finished = max(subnet.places, key=len) + "_finished"
    passage = subnet.alone(1, {finished: 1})
    passage.place(finished)
    try:
        outer, inner, idle = (
            reachability_graph(each, max_states=MOST_MARKINGS)
            for each in (model, resolve(passage), resolve(subnet.closed(0)))
        )
    except LimitError:
        return False
    busy = (outer.markings.evaluate(Reference("tokens", f"{name}_jobs")) > 0) & ~outer.vanishing
    inside = inner.markings.tokens(~inner.vanishing)
    return bool(
        (np.diff(outer.offsets)[busy] == 1).all()
        and len(idle.markings) == 1
        and (inside[inside[:, -1] > 0] == [*subnet.at_rest.values(), 1]).all()
    )


def _moves_one_token(transition: ModelTransition) -> bool:
    return (
        (transition.kind, transition.priority) in (("exponential", ZERO), ("immediate", ONE))
        and [*transition.inputs.values()] == [*transition.outputs.values()] == [ONE]
        and not (transition.inhibitors or transition.tests or transition.sets)
        and transition.guard == ONE
    )
