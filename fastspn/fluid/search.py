"""Finding the thresholds of a net with one buffer, and all its states."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastspn.errors import LimitError, ModelError, about, shorten
from fastspn.fluid.zones import STEP, WAIT, Zones
from fastspn.markov.classes import communicating_classes
from fastspn.net.expression import Expression, Number, evaluate, names_in
from fastspn.net.model import Model
from fastspn.statespace.graph import ReachabilityGraph, reachability_graph
from fastspn.statespace.space import StateSpace, explore

_MOST_THRESHOLDS = 500


def explore_zones(model: Model, **limits: Any) -> tuple[Zones, StateSpace]:
    """The zones of a model, and the state space of the ordinary net that stands for it."""
    zones = _find_zones(model, limits)
    try:
        space = explore(zones.discrete_model(), **limits)
    except ModelError:
        _refuse_endless_switching(zones, reachability_graph(zones.discrete_model(), **limits))
        raise
    _refuse_negative_speeds(zones, space)
    return zones, space


def _find_zones(model: Model, limits: dict[str, Any]) -> Zones:
    """A threshold that depends on the marking may lead to further markings, so search until none is new."""
    switches = Zones(model).switches()
    varying = [switch for switch in switches if not isinstance(switch, Number)]
    zones = Zones(model, [switch.value for switch in switches if isinstance(switch, Number)])
    while varying:
        graph = reachability_graph(zones.discrete_model(), **limits)
        found = [value for switch in varying for value in _values(zones.by_zone(switch), graph)]
        known, zones = zones.thresholds, Zones(model, [*zones.thresholds, *found])
        if zones.thresholds == known:
            break
        if len(zones.thresholds) > _MOST_THRESHOLDS:
            raise LimitError(f"the level has more than {_MOST_THRESHOLDS} thresholds; use simulate")
    return zones


def _values(expression: Expression, graph: ReachabilityGraph) -> Iterator[float]:
    """The values of an expression in the markings where it has one. A guard may keep it from the others."""
    names, index = names_in(expression, "tokens"), graph.markings.layout.model.place_index
    for row in np.unique(graph.markings.tokens(None)[:, [index[name] for name in names]], axis=0).tolist():
        with contextlib.suppress(ModelError):
            yield evaluate(expression, lambda place, row=row: row[names.index(place.name)])  # type: ignore[misc]


def _refuse_endless_switching(zones: Zones, graph: ReachabilityGraph) -> None:
    """Say so if a timeless trap is one in which the level turns back and forth."""
    model, classes = graph.markings.layout.model, communicating_classes(graph.rows)
    timeless = classes.closed & (np.bincount(classes.labels, ~graph.vanishing) == 0)
    sources = np.repeat(np.arange(graph.expanded), np.diff(graph.offsets))
    stepping = sources[graph.transitions == model.transition_index[STEP]]
    trapped = stepping[timeless[classes.labels[stepping]]]
    if len(trapped):
        raise ModelError(
            f"buffer {shorten(zones.buffer.name)!r}: endless switching in zero time, in marking "
            f"{model.describe(graph.markings.tokens(trapped[:1])[0].tolist())}: the flows on each side "
            "drive the level back; leave a gap between switching on and off"
        ) from None


def _refuse_negative_speeds(zones: Zones, space: StateSpace) -> None:
    markings = space.markings()
    for flow in zones.flows:
        with about(f"transition {shorten(flow.name)!r}: speed"):
            speeds = space.evaluate(zones.by_zone(flow.speed)) * (markings[:, -1] == WAIT)
            if speeds.min() < 0:
                where = space.model.describe(markings[speeds.argmin()].tolist())
                raise ModelError(f"must not be negative, but is {speeds.min():g} in marking {where}")
