"""PNML (ISO/IEC 15909-2): place/transition nets, with the arc types and timings that tools add to them."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from fastspn.errors import ModelError, UnsupportedError, about, shorten, unknown
from fastspn.formats.draft import Draft, Node, arc_title, choose_net, listed_once, tidy
from fastspn.formats.markup import position, required
from fastspn.formats.numerals import number, whole
from fastspn.formats.prom import Timings
from fastspn.formats.source import Source
from fastspn.formats.toml import check_version
from fastspn.net.elements import ARC_KINDS, KINDS, check_name, check_table, check_value
from fastspn.net.net import Net

TOOL = "fastspn"
ARC_TYPES = {
    **dict.fromkeys(("normal", "regular", "standard")),
    **dict.fromkeys(("inhibitor", "inhibition", "inhibit"), "inhibitors"),
    **dict.fromkeys(("test", "read"), "tests"),
    "reset": "sets",
}
_ANNOTATION = f"toolspecific[@tool='{TOOL}']"
_COLOURED_TYPES = ("symmetricnet", "highlevelnet", "pt-hlpng", "hlpn", "hlcore")
_COLOURED_LABELS = ("declaration", "hlinitialMarking", "hlinscription", "condition")
_UNSUPPORTED_LABELS = ("delay", "guard", "readVariable", "writeVariable")


class Arc(NamedTuple):
    """An arc, with reference nodes replaced by the nodes that they stand for."""

    element: Element
    source: str
    target: str
    type: str


def nets(source: Source) -> list[str]:
    names = [
        tidy(label(net, "name") or net.get("id", "")) or source.stem for net in source.root.findall("net")
    ]
    if len(set(names)) < len(names):
        return [tidy(net.get("id", "")) for net in source.root.findall("net")]
    return names


def read(source: Source) -> Net:
    net, draft = open_net(source)
    nodes = declare_nodes(net, draft, by_id=source.names == "id")
    timings = Timings(net, [element for element, _ in nodes], source, draft)
    for element, node in nodes:
        with about(node.title):
            node.keys |= _own_keys(element)
            node.name = node.keys.pop("name", node.name)
    draft.settle_names()
    for element, node in nodes:
        with about(node.title):
            if node.section == "places":
                _read_place(element, node)
            elif not node.keys.keys() & KINDS:
                _read_timing(element, node, draft, timings)
    for arc in arcs(net):
        with about(arc_title(arc.source, arc.target)):
            kind = ARC_TYPES[arc.type]
            weight = 0 if kind == "sets" else whole(label(arc.element, "inscription") or "1")
            own_weight = check_value(_own_keys(arc.element).get("weight", weight))
            bends = map(position, arc.element.iterfind("graphics/position"))
            draft.connect(arc.source, arc.target, own_weight, kind, bends)
    if net.find(_ANNOTATION) is None:
        _refill_after_resets(draft)
        return draft.finish()
    plain = draft.finish()
    extended = Net.from_dict(plain.to_dict() | {"notes": []} | _own_keys(net))
    extended.notes += plain.notes
    return extended


def open_net(source: Source) -> tuple[Element, Draft]:
    """The net that the caller means, and an empty draft of it."""
    names = nets(source)
    ids = [net.get("id") for net in source.root.findall("net")]
    by_id = source.net is not None and source.net not in names and source.net in ids
    index = ids.index(source.net) if by_id else choose_net(names, source.net)
    net = source.root.findall("net")[index]
    if net.get("type", "").lower().endswith(_COLOURED_TYPES):
        raise UnsupportedError(
            f"coloured nets are not supported (type {net.get('type', '').split('/')[-1]!r})"
        )
    for element in objects(net):
        for tag in (element.tag, *(child.tag for child in element), *element.attrib.keys() & {"guard"}):
            if tag in _COLOURED_LABELS + _UNSUPPORTED_LABELS:
                kind = "coloured nets are" if tag in _COLOURED_LABELS else "this label is"
                raise UnsupportedError(
                    f"<{tag}> of {shorten(element.get('id', 'the net'))!r}: {kind} not supported"
                )
    return net, Draft(names[index])


def declare_nodes(net: Element, draft: Draft, *, by_id: bool) -> list[tuple[Element, Node]]:
    """Declare the places and transitions of all pages."""
    nodes = []
    for element in objects(net):
        if element.tag in ("place", "transition"):
            node = draft.declare(
                element.tag + "s", required(element, "id"), "" if by_id else label(element, "name")
            )
            node.keys["position"] = position(element.find("graphics/position"))
            nodes.append((element, node))
    return nodes


def arcs(net: Element) -> Iterator[Arc]:
    """The arcs of all pages."""
    references = _references(net)
    for element in objects(net):
        if element.tag == "arc":
            ends = [
                references.get(end, end) for end in (required(element, "source"), required(element, "target"))
            ]
            stated = element.get("type") or label(element, "type") or label(element, "arctype") or "normal"
            if (arc_type := stated.strip().lower()) not in ARC_TYPES:
                with about(arc_title(*ends)):
                    raise unknown("arc type", stated, ARC_TYPES)
            yield Arc(element, ends[0], ends[1], arc_type)


def objects(page: Element) -> Iterator[Element]:
    """The children of a net, and of its pages at any depth."""
    waiting = [iter(page)]
    while waiting:
        if (child := next(waiting[-1], None)) is None:
            waiting.pop()
        elif child.tag == "page":
            waiting.append(iter(child))
        else:
            yield child


def label(element: Element, tag: str) -> str:
    """The text of a label, however the tool wraps it, or nothing."""
    if (child := element.find(tag)) is None:
        return ""
    parts = [part for part in child if part.tag not in ("graphics", "toolspecific", "structure")]
    wrapped = child.findtext("text") or " ".join(text for part in parts for text in part.itertext())
    return wrapped.strip() or (child.get("value") or child.text or "").strip()


def _references(net: Element) -> dict[str, str]:
    """The node at the end of each chain of reference nodes."""
    links = listed_once(
        "reference node",
        ((required(it, "id"), required(it, "ref")) for it in objects(net) if it.tag.startswith("reference")),
    )
    ends: dict[str, str] = {}
    for start in links:
        chain: dict[str, None] = {}
        key = start
        while key in links and key not in ends:
            if key in chain:
                raise ModelError(f"the reference node {shorten(key)!r} refers to itself, in a circle")
            chain[key], key = None, links[key]
        ends |= dict.fromkeys(chain, ends.get(key, key))
    return ends


def _read_place(element: Element, node: Node) -> None:
    if "level" in node.keys:
        node.section = "buffers"
    else:
        node.keys.setdefault("tokens", whole(label(element, "initialMarking") or "0"))
        node.keys.setdefault("capacity", whole(label(element, "capacity") or "0") or None)


def _read_timing(element: Element, node: Node, draft: Draft, timings: Timings) -> None:
    if priority := label(element, "priority"):
        node.keys["priority"] = whole(priority)
    if rate := label(element, "rate"):
        node.keys["rate"] = number(rate)
    elif not timings.read(element, node):
        draft.give_unit_rate(node)


def _refill_after_resets(draft: Draft) -> None:
    """A reset arc empties its place before the output arcs fill it."""
    for node in draft.section("transitions").values():
        outputs = node.keys.get("outputs", {})
        for place in outputs.keys() & node.keys.get("sets", {}).keys():
            node.keys["sets"][place] = outputs.pop(place)


def _own_keys(element: Element) -> dict[str, Any]:
    """What fastspn wrote beside the standard labels, in JSON."""
    if (annotation := element.find(_ANNOTATION)) is None:
        return {}
    check_version(whole(annotation.get("version", "1")))
    try:
        keys = json.loads(annotation.text or "{}")
    except (ValueError, RecursionError):
        raise ModelError(f"the annotation for {TOOL} is not valid JSON") from None
    with about(f"the annotation for {TOOL}"):
        if clash := check_table(keys).keys() & {*ARC_KINDS, "waypoints", "places", "buffers", "transitions"}:
            raise ModelError(f"cannot hold {min(clash)!r}")
        check_name("node", keys.get("name", "node"))
    return keys
