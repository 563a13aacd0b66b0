"""What a picture shows, before it is written as SVG or DOT."""

from typing import NamedTuple

from fastspn.errors import shorten
from fastspn.formats.layout import OUTGOING, arranged, layered
from fastspn.net.elements import ARC_KINDS, KINDS, Point, Transition, Value
from fastspn.net.net import Net


class Shape(NamedTuple):
    """A node: a "place", a "buffer", a kind of transition, or a "tangible" or "vanishing" marking."""

    kind: str
    centre: Point
    name: str = ""  # above it
    content: str = ""  # inside it
    caption: str = ""  # below it
    bold: bool = False
    lying: bool = False  # its arcs run up and down, so it is turned and its words go beside it


class Link(NamedTuple):
    """An arc between two shapes, given by number. Its kind is that of an arc in a net."""

    source: int
    target: int
    kind: str = "outputs"
    label: str = ""
    bends: tuple[Point, ...] = ()


class Figure(NamedTuple):
    title: str
    shapes: list[Shape]
    links: list[Link]


def net_figure(net: Net) -> Figure:
    """A net as it was laid out, or else as `arranged` does it."""
    net = arranged(net)
    shapes = [
        Shape("place", at.position or (0, 0), name, _text(at.tokens, 0, 8), _text(at.capacity, prefix="≤ "))
        for name, at in net.places.items()
    ]
    shapes += [
        Shape("buffer", at.position or (0, 0), name, _text(at.level, 0, 8), _text(at.capacity, prefix="≤ "))
        for name, at in net.buffers.items()
    ]
    number = {shape.name: index for index, shape in enumerate(shapes)}
    links = []
    for name, transition in net.transitions.items():
        for kind in ARC_KINDS:
            for place, weight in getattr(transition, kind).items():
                if place in number:
                    source, target = [number[place], len(shapes)][:: -1 if kind in OUTGOING else 1]
                    label = _text(weight, prefix=":= ") if kind == "sets" else _text(weight, 1)
                    bends = tuple(transition.waypoints.get(kind, {}).get(place, ()))
                    links.append(Link(source, target, kind, label, bends))
        shapes.append(
            Shape(KINDS[transition.timing], transition.position or (0, 0), name, "", _caption(transition))
        )
    return Figure(net.name, _turned(shapes, links), links)


def graph_figure(title: str, markings: list[tuple[str, bool]], edges: list[tuple[int, int, str]]) -> Figure:
    """A reachability graph, from each marking's text and whether it vanishes, the initial one first."""
    labels: dict[tuple[int, int], list[str]] = {}
    for source, target, label in edges:
        labels.setdefault((source, target), []).append(label)
    texts = {ends: shorten(", ".join(names), 30) for ends, names in labels.items()}
    width = 7 * max(len(text) for text, _ in markings) + 6 * max(map(len, texts.values()), default=0) + 70
    layout = layered(range(len(markings)), labels, (width, 100))
    shapes = [
        Shape("vanishing" if vanishing else "tangible", layout.positions[index], content=text, bold=not index)
        for index, (text, vanishing) in enumerate(markings)
    ]
    links = [Link(*ends, label=text, bends=tuple(layout.bends.get(ends, ()))) for ends, text in texts.items()]
    return Figure(title, shapes, links)


def _turned(shapes: list[Shape], links: list[Link]) -> list[Shape]:
    steepness = [0] * len(shapes)
    for link in links:
        route = [shapes[link.source].centre, *link.bends, shapes[link.target].centre]
        for index, (here, there) in ((link.source, route[:2]), (link.target, route[-2:])):
            across, down = abs(here[0] - there[0]), abs(here[1] - there[1])
            steepness[index] += (down > 2 * across) - (across > 2 * down)
    return [shape._replace(lying=score > 0) for shape, score in zip(shapes, steepness, strict=True)]


def _caption(transition: Transition) -> str:
    parts = [
        _text(getattr(transition, transition.timing), 1 if transition.weight is not None else None),
        _text(transition.servers, 1, prefix="× ").replace("inf", "∞"),
        _text(transition.priority, prefix="π "),
        "" if transition.guard is None else f"[{_text(transition.guard)}]",
    ]
    return " ".join(filter(None, parts))


def _text(value: Value | None, default: Value | None = None, length: int = 24, prefix: str = "") -> str:
    if value is None or value == default:
        return ""
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return prefix + shorten(" ".join("".join(c if c.isprintable() else " " for c in text).split()), length)
