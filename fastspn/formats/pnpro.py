"""GreatSPN's project files. Distances there are in grid units, and nodes are placed by a corner."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from fastspn.errors import UnsupportedError, about, shorten, unknown
from fastspn.formats.densities import delay_of, density
from fastspn.formats.draft import Draft, Node, arc_title, choose_net, listed_once, tidy
from fastspn.formats.markup import required
from fastspn.formats.numerals import as_number, point
from fastspn.formats.source import Source
from fastspn.formats.vocabulary import Vocabulary
from fastspn.net.elements import Point
from fastspn.net.net import Net

PIXELS_PER_UNIT = 18
ARC_KINDS = {"INPUT": "inputs", "OUTPUT": "outputs", "INHIBITOR": "inhibitors"}
# From a node's corner to its centre.
CENTRES: dict[str, Point] = {"place": (1, 1), "IMM": (0.15, 1), "EXP": (0.45, 1), "GEN": (0.45, 1)}
_DERIVED_PAGES = ("algebra", "algebra2", "multinet", "unfolding")


def nets(source: Source) -> list[str]:
    return [tidy(page.get("name", "")) for page in source.root.findall("gspn")]


def read(source: Source) -> Net:
    if source.net and any(source.root.find(tag) is not None for tag in _DERIVED_PAGES):
        _refuse_derived(source.root, source.net)
    page = source.root.findall("gspn")[choose_net(nets(source), source.net)]
    draft = Draft(page.get("name", ""))
    _refuse_colours_and_fluid(page)
    nodes = [
        (element, draft.declare(element.tag + "s", required(element, "name"), position=_centre(element)))
        for element in page.iterfind("nodes/*")
        if element.tag in ("place", "transition")
    ]
    vocabulary = _vocabulary(page, draft)
    for arc in page.iterfind("edges/arc"):
        _read_arc(arc, draft, vocabulary)
    for element, node in nodes:
        with about(node.title):
            if element.tag == "place":
                node.keys["tokens"] = vocabulary.value(element.get("marking", "").strip() or "0", whole=True)
            else:
                _read_transition(element, node, draft, vocabulary)
    studies = [
        study for study in source.root.findall("measures") if study.get("gspn-name") == page.get("name")
    ]
    vocabulary.bind_templates(source, dict(_suggestions(page, studies)))
    formulas = (formula for study in studies for formula in study.iterfind("formulas/formula"))
    measures = [
        (formula.get("comment", ""), formula.get("expr", formula.text or ""))  # old projects have no expr
        for formula in formulas
        if formula.get("language") == "PERFORMANCE_INDEX"
    ]
    for name, text in dict.fromkeys(measures):
        if text.strip():
            vocabulary.add_measure(name, text, whole=True)
    return draft.finish()


def _refuse_derived(project: Element, name: str) -> None:
    for page in project:
        if page.tag in _DERIVED_PAGES and page.get("name") == name:
            raise UnsupportedError(
                f"the page {shorten(name)!r} is derived ({page.tag}); save it as a net in GreatSPN"
            )


def _refuse_colours_and_fluid(page: Element) -> None:
    for element in page.iterfind("nodes/*"):
        subject = f"{element.tag} {shorten(element.get('name', ''))!r}"
        if element.tag in ("color-class", "color-var") or element.get("domain", "").strip():
            raise UnsupportedError(
                f"{subject}: coloured nets are not supported; unfold the colour classes first"
            )
        if element.get("type") in ("CONT", "CONTINUOUS"):
            raise UnsupportedError(
                f"{subject}: GreatSPN's continuous places and transitions are not supported"
            )


def _centre(element: Element) -> Point | None:
    across, down = CENTRES.get(element.get("type", ""), CENTRES["place"])
    shift = (across * PIXELS_PER_UNIT, down * PIXELS_PER_UNIT)
    return point(element.get("x"), element.get("y"), PIXELS_PER_UNIT, shift)


def _vocabulary(page: Element, draft: Draft) -> Vocabulary:
    declarations = [
        element for element in page.iterfind("nodes/*") if element.tag in ("constant", "template")
    ]
    named = listed_once("constant", ((required(element, "name"), element) for element in declarations))
    vocabulary = Vocabulary(draft)
    vocabulary.reals = {
        name for name, it in named.items() if (it.get("consttype") or it.get("type")) == "REAL"
    }
    vocabulary.define(
        {name: required(it, "value") if it.tag == "constant" else None for name, it in named.items()},
        integers=named.keys() - vocabulary.reals,
    )
    return vocabulary


def _read_arc(arc: Element, draft: Draft, vocabulary: Vocabulary) -> None:
    ends = required(arc, "tail"), required(arc, "head")
    with about(arc_title(*ends)):
        kind = (arc.get("kind") or required(arc, "type")).strip()
        if kind not in ARC_KINDS:
            raise unknown("kind of arc", kind, ARC_KINDS)
        weight = vocabulary.value((arc.get("mult") or arc.get("multiplicity", "")).strip() or "1", whole=True)
        bends = [point(bend.get("x"), bend.get("y"), PIXELS_PER_UNIT) for bend in arc.iterfind("point")]
        draft.connect(*ends, weight, ARC_KINDS[kind], bends)


def _read_transition(element: Element, node: Node, draft: Draft, vocabulary: Vocabulary) -> None:
    def attribute(name: str, default: str) -> str:
        return element.get(name, "").strip() or default

    node.keys["guard"] = vocabulary.guard(element.get("guard", ""), whole=True)
    match required(element, "type"):
        case "IMM":
            node.keys["weight"] = vocabulary.value(attribute("weight", "1"))
            priority = vocabulary.value(attribute("priority", "1"), whole=True)
            node.keys["priority"] = None if priority == 1 else priority
        case "GEN":
            delay = delay_of(density(attribute("delay", "I[1]"), vocabulary), draft.notes)
            node.keys["delay"] = vocabulary.spell(delay)
        case "EXP":
            rate, servers = attribute("delay", "1"), attribute("nservers", "Infinite")
            node.keys["rate"] = vocabulary.value(rate)
            if as_number(rate) is None and rate not in vocabulary.reals:
                if as_number(servers) != 1:
                    draft.remark(
                        "as in GreatSPN's solvers, a rate given by a formula has a single server", node
                    )
            elif servers.lower() == "infinite":
                draft.serve_all(node)
            else:
                node.keys["servers"] = vocabulary.value(servers, whole=True)
        case kind:
            raise unknown("type", kind, ("EXP", "IMM", "GEN"))


def _suggestions(page: Element, studies: list[Element]) -> Iterator[tuple[str, str]]:
    """Values that the templates had in the editor, the likeliest last."""
    for template in page.iterfind("nodes/template"):
        yield template.get("name", ""), template.get("last-binding", "")
    for study in studies:
        for assignment in study.iterfind("assignments/assignment"):
            if value := assignment.get("single-val"):
                yield assignment.get("varname", ""), value
