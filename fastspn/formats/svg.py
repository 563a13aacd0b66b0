"""A figure as SVG, with no need for Graphviz."""

import math
from collections import Counter
from xml.etree.ElementTree import Element, SubElement, tostring

from fastspn.formats.figure import Figure, Link, Shape
from fastspn.net.elements import Point

_INK, _FAINT, _PAPER = "#222", "#667", "#fff"
_RADIUS = 18
_LETTER = 7  # the width of one, roughly
_BOXES = {
    "immediate": (3, _INK),
    "general": (8, _INK),
    "geometric": (8, "#bbb"),
}  # half the width, and the fill
_ROUND = ("place", "buffer")
_MARKINGS = ("tangible", "vanishing")
_DOTS = {"1": [(0, 0)], "2": [(-6, 0), (6, 0)], "3": [(-6, 4), (6, 4), (0, -6)]}


def svg_text(figure: Figure) -> str:
    """A standalone picture, which can also be put in a page."""
    xs, ys = _extents(figure)
    left, top, width, height = min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys)
    root = _add(None, "svg", xmlns="http://www.w3.org/2000/svg", width=width, height=height, role="img")
    root.attrib |= {"viewBox": f"{left:.1f} {top:.1f} {width:.1f} {height:.1f}", "text-anchor": "middle"}
    root.attrib |= {"font-family": "sans-serif", "font-size": "12", "style": "max-width: 100%; height: auto"}
    SubElement(root, "title").text = figure.title
    _add(root, "rect", x=left, y=top, width=width, height=height, fill=_PAPER)
    lines, words = _add(root, "g", stroke=_INK, fill="none", stroke_width=1.2), _add(root, "g", fill=_INK)
    crowds = Counter(frozenset(link[:2]) for link in figure.links if not link.bends)
    turns = Counter[frozenset[int]]()
    for link in figure.links:
        pair = frozenset(link[:2])
        offset = 0 if link.bends else 26 * (turns[pair] - (crowds[pair] - 1) / 2)
        turns[pair] += not link.bends
        _draw_link(lines, words, link, figure.shapes, offset if link.source < link.target else -offset)
    for shape in figure.shapes:
        _draw_shape(lines, words, shape)
    return tostring(root, encoding="unicode") + "\n"


def _extents(figure: Figure) -> tuple[list[float], list[float]]:
    xs: list[float] = []
    ys: list[float] = []
    for shape in figure.shapes:
        reach = max(_RADIUS, _LETTER / 2 * max(map(len, (shape.name, shape.content, shape.caption)))) + 24
        xs += [shape.centre[0] - reach, shape.centre[0] + reach * (1 + shape.lying)]
        ys += [shape.centre[1] - 64, shape.centre[1] + 50]
    for x, y in (bend for link in figure.links for bend in link.bends):
        xs += [x - 20, x + 20]
        ys += [y - 20, y + 20]
    return xs or [0, 40], ys or [0, 40]


def _half_size(shape: Shape) -> Point:
    if shape.kind in _MARKINGS:
        return _LETTER / 2 * len(shape.content) + 8, 13
    thickness = _RADIUS if shape.kind in _ROUND else _BOXES.get(shape.kind, (8,))[0]
    return (_RADIUS, thickness) if shape.lying else (thickness, _RADIUS)


def _draw_shape(lines: Element, words: Element, shape: Shape) -> None:
    (x, y), (across, down) = shape.centre, _half_size(shape)
    for inset in (0, 3) if shape.kind in ("buffer", "continuous") else (0,):
        if shape.kind in _ROUND:
            _add(lines, "circle", cx=x, cy=y, r=_RADIUS - inset, fill=_PAPER)
            continue
        box = _add(lines, "rect", x=x - across + inset, y=y - down + inset, width=2 * (across - inset))
        box.attrib |= {"height": str(2 * (down - inset)), "fill": _BOXES.get(shape.kind, (0, _PAPER))[1]}
        if shape.kind in _MARKINGS:
            dashes = "4 3" if shape.kind == "vanishing" else "none"
            box.attrib |= {
                "rx": "8",
                "stroke-dasharray": dashes,
                "stroke-width": "2.4" if shape.bold else "1.2",
            }
    if shape.kind == "place" and shape.content in _DOTS:
        for dx, dy in _DOTS[shape.content]:
            _add(words, "circle", cx=x + dx, cy=y + dy, r=3.5)
    else:
        _write(words, shape.content, (x, y + 4))
    if shape.lying:
        beside = _add(words, "g", text_anchor="start")
        _write(beside, shape.name, (x + across + 5, y - 2 if shape.caption else y + 4))
        _write(beside, shape.caption, (x + across + 5, y + 11), faint=True)
    else:
        _write(words, shape.name, (x, y - down - 6))
        _write(words, shape.caption, (x, y + down + 14), faint=True)


def _draw_link(lines: Element, words: Element, link: Link, shapes: list[Shape], offset: float) -> None:
    """Draw an arc. One of several between two shapes bows sideways by `offset`."""
    source, target = shapes[link.source], shapes[link.target]
    (x, y), (far_x, far_y) = source.centre, target.centre
    bends = list(link.bends)
    if link.source == link.target:
        bends = [(x - 22, y - 42), (x + 22, y - 42)]
    elif offset:
        along_x, along_y = _direction(source.centre, target.centre)
        bends = [((x + far_x) / 2 - offset * along_y, (y + far_y) / 2 + offset * along_x)]
    route = [source.centre, *bends, target.centre]
    route[0], route[-1] = _border(source, route[1]), _border(target, route[-2])
    path = _add(lines, "path", d=_rounded(route))
    if link.kind in ("tests", "sets"):
        path.set("stroke-dasharray", "5 3")
    (tip_x, tip_y), (along_x, along_y) = route[-1], _direction(route[-2], route[-1])
    if link.kind in ("inhibitors", "tests"):
        fill = _PAPER if link.kind == "inhibitors" else _INK
        _add(lines, "circle", cx=tip_x - 4 * along_x, cy=tip_y - 4 * along_y, r=4, fill=fill)
    else:
        barbs = [
            (tip_x - 8 * along_x + side * along_y, tip_y - 8 * along_y - side * along_x) for side in (3, -3)
        ]
        _add(lines, "polygon", points=" ".join(map(_pair, [route[-1], *barbs])), fill=_INK)
    before, after = route[(len(route) - 1) // 2], route[len(route) // 2]
    below = len(route) == 3 and before[1] > (y + far_y) / 2
    middle = ((before[0] + after[0]) / 2, (before[1] + after[1]) / 2 + (10 if below else -4))
    _write(words, link.label, middle, faint=True)


def _border(shape: Shape, towards: Point) -> Point:
    """Where the line from a shape's centre to a point leaves the shape."""
    (along_x, along_y), (across, down) = _direction(shape.centre, towards), _half_size(shape)
    reach = across if shape.kind in _ROUND else 1 / max(abs(along_x) / across, abs(along_y) / down)
    return shape.centre[0] + reach * along_x, shape.centre[1] + reach * along_y


def _direction(start: Point, end: Point) -> Point:
    angle = math.atan2(end[1] - start[1], end[0] - start[0])
    return math.cos(angle), math.sin(angle)


def _rounded(route: list[Point]) -> str:
    """Path data for a line with its corners rounded off."""

    def near(corner: Point, other: Point) -> str:
        (along_x, along_y), reach = _direction(corner, other), min(30, math.dist(corner, other) / 2)
        return _pair((corner[0] + reach * along_x, corner[1] + reach * along_y))

    corners = zip(route, route[1:], route[2:], strict=False)
    curves = "".join(f" L{near(at, last)} Q{_pair(at)} {near(at, ahead)}" for last, at, ahead in corners)
    return f"M{_pair(route[0])}{curves} L{_pair(route[-1])}"


def _write(words: Element, text: str, at: Point, faint: bool = False) -> None:
    if text:
        element = _add(words, "text", x=at[0], y=at[1], stroke=_PAPER, stroke_width=3, paint_order="stroke")
        element.text = text
        if faint:
            element.attrib |= {"fill": _FAINT, "font-size": "11"}


def _pair(point: Point) -> str:
    return f"{point[0]:.1f},{point[1]:.1f}"


def _add(parent: Element | None, tag: str, **attributes: float | str) -> Element:
    texts = {
        name.replace("_", "-"): value if isinstance(value, str) else f"{value:.1f}".removesuffix(".0")
        for name, value in attributes.items()
    }
    return Element(tag, texts) if parent is None else SubElement(parent, tag, texts)
