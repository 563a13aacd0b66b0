"""Writing PNML. Any tool sees a place/transition net; what that cannot say goes in annotations of our own."""

import contextlib
import json
import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from fastspn.errors import ModelError, unknown
from fastspn.formats.draft import tidy
from fastspn.formats.identifiers import Identifiers
from fastspn.formats.layout import OUTGOING
from fastspn.formats.markup import xml_text
from fastspn.formats.pnml import TOOL
from fastspn.formats.toml import VERSION
from fastspn.net.elements import ARC_KINDS, Buffer, Place, Point, Transition, Value, element_table
from fastspn.net.expression import evaluate, fold
from fastspn.net.net import Net
from fastspn.net.resolve import resolve_constants, scope_of, tree_of

_GRAMMAR = "http://www.pnml.org/version-2009/grammar/"
_ARC_TYPES = {"inhibitors": "inhibitor", "tests": "test", "sets": "reset"}


def write(net: Net, losses: list[str]) -> str:
    return _Writer(net).text()


class _Writer:
    def __init__(self, net: Net) -> None:
        self._net = net
        self._ids = Identifiers()
        self._constants: Mapping[str, float] = {}
        with contextlib.suppress(ModelError):  # unfinished work can be saved too
            self._constants = resolve_constants(net)

    def text(self) -> str:
        net = self._net
        holders: dict[str, Place | Buffer] = {**net.places, **net.buffers}
        self._place_ids = {name: self._ids.new(name) for name in holders}
        transition_ids = {name: self._ids.new(name) for name in net.transitions}
        root = Element("pnml", xmlns=_GRAMMAR + "pnml")
        top = SubElement(root, "net", id=self._ids.new(net.name), type=_GRAMMAR + "ptnet")
        own = {
            key: value
            for key, value in net.to_dict().items()
            if key in ("time", "notes", "constants", "measures")
        }
        _annotate(top, _name(top, net.name) | own, always=True)
        page = SubElement(top, "page", id=self._ids.new("page"))
        for name, holder in holders.items():
            self._place(SubElement(page, "place", id=self._place_ids[name]), holder)
        for name, transition in net.transitions.items():
            element = SubElement(page, "transition", id=transition_ids[name])
            _annotate(element, _node(element, transition))
        for name, transition in net.transitions.items():
            for kind in ARC_KINDS:
                for place in getattr(transition, kind):
                    self._arc(page, transition, transition_ids[name], kind, place)
        return xml_text(root)

    def _place(self, element: Element, holder: Place | Buffer) -> None:
        keys = _node(element, holder)
        if isinstance(holder, Buffer):
            keys["level"] = holder.level
        elif holder.tokens != 0 and self._count(element, "initialMarking", holder.tokens):
            del keys["tokens"]
        _annotate(element, keys)

    def _arc(self, page: Element, transition: Transition, transition_id: str, kind: str, place: str) -> None:
        if place not in self._place_ids:
            raise ModelError(
                f"transition {transition.name!r}: {kind}: {unknown('place', place, self._place_ids)}"
            )
        source, target = [self._place_ids[place], transition_id][:: -1 if kind in OUTGOING else 1]
        arc = SubElement(page, "arc", id=self._ids.new(f"{source}_{target}"), source=source, target=target)
        _positions(arc, transition.waypoints.get(kind, {}).get(place, []))
        weight = getattr(transition, kind)[place]
        exact = kind != "sets" and (weight == 1 or self._count(arc, "inscription", weight))
        if kind in _ARC_TYPES:
            SubElement(arc, "type", value=_ARC_TYPES[kind])
        _annotate(arc, {} if exact else {"weight": weight})

    def _count(self, element: Element, tag: str, value: Value) -> bool:
        """Add a label with the count, if it has a fixed whole value. Tell whether the label says it all."""
        try:
            count = evaluate(fold(tree_of(value, scope_of(self._net)), self._constants))
        except (ModelError, KeyError):
            return False
        if written := count.is_integer() and 0 <= count < 2**53:
            SubElement(SubElement(element, tag), "text").text = str(int(count))
        return written and not isinstance(value, str)


def _node(element: Element, node: Place | Buffer | Transition) -> dict[str, Any]:
    """Add a node's name and position, and give its other keys."""
    keys = _name(element, node.name) | element_table(node)
    _positions(element, [node.position] if node.position else [])
    return {key: value for key, value in keys.items() if key not in (*ARC_KINDS, "position", "waypoints")}


def _name(element: Element, name: str) -> dict[str, Any]:
    SubElement(SubElement(element, "name"), "text").text = name
    return {} if tidy(name) == name else {"name": name}


def _positions(element: Element, points: list[Point]) -> None:
    if points:
        graphics = SubElement(element, "graphics")
        for x, y in points:
            SubElement(graphics, "position", x=repr(x), y=repr(y))


def _annotate(element: Element, keys: Mapping[str, Any], always: bool = False) -> None:
    if keys or always:
        text = json.dumps(keys, ensure_ascii=False)
        illegal_in_xml = re.compile("[\ud800-\udfff\ufffe\uffff]")
        annotation = SubElement(element, "toolspecific", tool=TOOL, version=str(VERSION))
        annotation.text = illegal_in_xml.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
