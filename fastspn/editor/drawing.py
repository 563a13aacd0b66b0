"""A net in the shape that the page edits.

Every entry has an `id`, so that arcs, the selection and problems survive a renaming. Every value is the text
of its input field. Lists keep the order and the names that a JavaScript object would not.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import Any, TypedDict

from fastspn.errors import about, shorten, unknown
from fastspn.net.elements import ARC_KINDS, Transition, Value, element_table, is_unlimited
from fastspn.net.net import Net

NODE_TYPES = ("place", "buffer", "transition")
TEXT_FIELDS = ("label", "memory")


class Bend(TypedDict):
    x: float
    y: float


class Node(TypedDict):
    id: int
    type: str
    name: str
    x: float
    y: float
    fields: dict[str, str]


class Arc(TypedDict):
    id: int
    kind: str
    place: int
    transition: int
    weight: str
    bends: list[Bend]


class Definition(TypedDict):
    id: int
    name: str
    value: str


class Drawing(TypedDict):
    name: str
    time: str
    notes: list[str]
    constants: list[Definition]
    measures: list[Definition]
    nodes: list[Node]
    arcs: list[Arc]


# The id of an entry, one of its keys or fields, and a value for that.
Change = tuple[int, str, Any]


def to_drawing(net: Net) -> Drawing:
    """The drawing of a net whose nodes all have positions."""
    ids = count(1)
    nodes = []
    for kind in NODE_TYPES:
        for name, element in getattr(net, kind + "s").items():
            table = element_table(element)
            x, y = table.pop("position")
            fields = {key: str(value) for key, value in table.items() if not isinstance(value, dict)}
            nodes.append(Node(id=next(ids), type=kind, name=name, x=x, y=y, fields=fields))
    places, transitions = ids_by_name(nodes)
    for name, transition in net.transitions.items():
        for kind in ARC_KINDS:
            if loose := [place for place in getattr(transition, kind) if place not in places]:
                with about(f"transition {shorten(name)!r}: {kind}"):
                    raise unknown("place", loose[0], places)
    arcs = [
        Arc(
            id=next(ids),
            kind=kind,
            place=places[place],
            transition=transitions[name],
            weight=str(weight),
            bends=_bends(transition, kind, place),
        )
        for name, transition in net.transitions.items()
        for kind in ARC_KINDS
        for place, weight in getattr(transition, kind).items()
    ]
    constants, measures = (
        [Definition(id=next(ids), name=name, value=str(value)) for name, value in table.items()]
        for table in (net.constants, net.measures)
    )
    return Drawing(
        name=net.name,
        time=net.time or "",
        notes=net.notes,
        constants=constants,
        measures=measures,
        nodes=nodes,
        arcs=arcs,
    )


def to_net(drawing: Drawing) -> Net:
    """The net of a drawing. Its formulas are not checked, so unfinished work can be saved."""
    net = Net(drawing["name"] or "net", time=drawing["time"] or None)
    net.notes = list(drawing["notes"])
    for constant in drawing["constants"]:
        net.constant(constant["name"], read_value(constant["value"]))
    for measure in drawing["measures"]:
        net.measure(measure["name"], read_value(measure["value"]))
    names = {node["id"]: node["name"] for node in drawing["nodes"]}
    keywords = {node["id"]: _keywords(node) for node in drawing["nodes"]}
    for arc in drawing["arcs"]:
        keys, kind, place = keywords[arc["transition"]], arc["kind"], names[arc["place"]]
        keys.setdefault(kind, {})[place] = read_value(arc["weight"])
        bends = [(bend["x"], bend["y"]) for bend in arc["bends"]]
        keys.setdefault("waypoints", {}).setdefault(kind, {})[place] = bends
    adders: dict[str, Any] = {"place": net.place, "buffer": net.buffer, "transition": net.transition}
    for node in drawing["nodes"]:
        adders[node["type"]](node["name"], **keywords[node["id"]])
    return net


def layout_changes(drawing: Drawing, net: Net) -> Iterator[Change]:
    """The changes that give a drawing the positions and bends of its net."""
    names = {node["id"]: node["name"] for node in drawing["nodes"]}
    for node in drawing["nodes"]:
        x, y = getattr(net, node["type"] + "s")[node["name"]].position
        yield from ((node["id"], "x", x), (node["id"], "y", y))
    for arc in drawing["arcs"]:
        yield (
            arc["id"],
            "bends",
            _bends(net.transitions[names[arc["transition"]]], arc["kind"], names[arc["place"]]),
        )


def ids_by_name(nodes: list[Node]) -> tuple[dict[str, int], dict[str, int]]:
    """The ids of places and buffers, and those of transitions, which may have the same names."""
    return (
        {node["name"]: node["id"] for node in nodes if node["type"] != "transition"},
        {node["name"]: node["id"] for node in nodes if node["type"] == "transition"},
    )


def named_entries(drawing: Drawing) -> Iterator[tuple[str, Any]]:
    """Each node, constant and measure, after the word for its kind."""
    yield from ((node["type"], node) for node in drawing["nodes"])
    yield from (("constant", constant) for constant in drawing["constants"])
    yield from (("measure", measure) for measure in drawing["measures"])


def formulas(drawing: Drawing) -> Iterator[Change]:
    """Every text that is a number or an expression, and where it stands."""
    for definition in (*drawing["constants"], *drawing["measures"]):
        yield definition["id"], "value", definition["value"]
    for node in drawing["nodes"]:
        for field, text in node["fields"].items():
            if field not in TEXT_FIELDS and not (field == "servers" and is_unlimited(text)):
                yield node["id"], field, text
    for arc in drawing["arcs"]:
        yield arc["id"], "weight", arc["weight"]


def read_value(text: str) -> Value:
    """The number that a text spells, or else the text as an expression."""
    if text.isascii():
        with suppress(ValueError):
            if abs(whole := int(text)) < 2**63:
                return whole
        with suppress(ValueError):
            if math.isfinite(number := float(text)):
                return number
    return text


def _bends(transition: Transition, kind: str, place: str) -> list[Bend]:
    return [Bend(x=x, y=y) for x, y in transition.waypoints.get(kind, {}).get(place, [])]


def _keywords(node: Node) -> dict[str, Any]:
    fields = {key: text if key in TEXT_FIELDS else read_value(text) for key, text in node["fields"].items()}
    return {**fields, "position": (node["x"], node["y"])}
