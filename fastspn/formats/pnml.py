"""PNML (ISO/IEC 15909-2): place/transition nets, with the arc types and timings that tools add."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from fastspn.errors import UnsupportedError, about, shorten, unknown
from fastspn.formats.draft import Draft, arc_title, choose_net, tidy
from fastspn.formats.markup import required
from fastspn.formats.numerals import point, whole
from fastspn.formats.source import Source
from fastspn.net.net import Net

ARC_TYPES = {"normal": None, "inhibitor": "inhibitors", "test": "tests", "read": "tests"}


def nets(source: Source) -> list[str]:
    return [
        tidy(label(net, "name") or net.get("id", "")) or source.stem for net in source.root.findall("net")
    ]


def read(source: Source) -> Net:
    names = nets(source)
    index = choose_net(names, source.net)
    net, draft = source.root.findall("net")[index], Draft(names[index])
    if net.get("type", "").endswith(("symmetricnet", "highlevelnet")):
        raise UnsupportedError(f"coloured nets are not supported ({shorten(net.get('type', ''))})")
    for element in _objects(net):
        if element.tag in ("place", "transition"):
            at = element.find("graphics/position")
            node = draft.declare(element.tag + "s", required(element, "id"), label(element, "name"))
            node.keys["position"] = None if at is None else point(at.get("x"), at.get("y"))
            with about(node.title):
                if element.tag == "place":
                    node.keys["tokens"] = whole(label(element, "initialMarking") or "0")
                else:
                    node.keys["rate"] = 1
    draft.settle_names()
    for arc in _objects(net):
        if arc.tag == "arc":
            ends = required(arc, "source"), required(arc, "target")
            with about(arc_title(*ends)):
                kind = arc.get("type") or label(arc, "type") or "normal"
                if kind not in ARC_TYPES:
                    raise unknown("arc type", kind, ARC_TYPES)
                draft.connect(*ends, whole(label(arc, "inscription") or "1"), ARC_TYPES[kind])
    draft.notes.append("untimed transitions were given rate 1")
    return draft.finish()


def label(element: Element, tag: str) -> str:
    """The text of a label, or nothing."""
    if (child := element.find(tag)) is None:
        return ""
    return (child.findtext("text") or child.findtext("value") or child.get("value") or "").strip()


def _objects(page: Element) -> Iterator[Element]:
    for child in page:
        yield from _objects(child) if child.tag == "page" else [child]
