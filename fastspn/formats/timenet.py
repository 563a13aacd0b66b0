"""TimeNET's extended deterministic and stochastic nets (eDSPN). Its delays are mean times."""

from xml.etree.ElementTree import Element

from fastspn.errors import ModelError, UnsupportedError, about, shorten, unknown
from fastspn.formats.densities import delay_of, density
from fastspn.formats.draft import Draft, Node, arc_title, listed_once
from fastspn.formats.markup import position, required
from fastspn.formats.source import Source
from fastspn.formats.vocabulary import Vocabulary
from fastspn.net.expression import ONE, ZERO, names_in
from fastspn.net.net import Net
from fastspn.net.trees import quotient

_TRANSITIONS = (
    "exponentialTransition",
    "immediateTransition",
    "deterministicTransition",
    "generalTransition",
)
_OTHERS = ("place", "arc", "inhibit", "measure", "definition", "comment", "graphics")
_MEMORY = {"PRD": "enabling", "PRS": "age"}
_SERVERS = ("ExclusiveServer", "InfiniteServer")


def read(source: Source) -> Net:
    root, draft = source.root, Draft(source.stem)
    if (net_class := required(root, "netclass")) != "eDSPN":
        kind = "coloured nets" if net_class == "SCPN" else "nets other than eDSPN"
        raise UnsupportedError(f"net class {shorten(net_class)!r}: TimeNET's {kind} are not supported")
    nodes = []
    for element in root:
        if element.tag in ("place", *_TRANSITIONS):
            section = "places" if element.tag == "place" else "transitions"
            name, at = _text(element, "label"), position(element.find("graphics"))
            nodes.append((element, draft.declare(section, required(element, "id"), name, position=at)))
        elif element.tag not in _OTHERS:
            raise UnsupportedError(f"TimeNET's <{shorten(element.tag)}> is not supported")
    draft.settle_names()
    vocabulary = Vocabulary(draft)
    vocabulary.define(_expressions(root, "definition"))
    for arc in root:
        if arc.tag in ("arc", "inhibit"):
            ends = required(arc, "fromNode"), required(arc, "toNode")
            with about(arc_title(*ends)):
                weight = vocabulary.value(_text(arc, "inscription") or "1")
                bends = map(position, arc.iterfind("handle/graphics"))
                draft.connect(*ends, weight, "inhibitors" if arc.tag == "inhibit" else None, bends)
    for element, node in nodes:
        with about(node.title):
            if element.tag == "place":
                node.keys["tokens"] = vocabulary.value(element.get("initialMarking", "").strip() or "0")
            else:
                _read_transition(element, node, draft, vocabulary)
    measures = {name: text for name, text in _expressions(root, "measure").items() if text.strip()}
    for name in measures.keys() - draft.constants.keys() - vocabulary.macros.keys():
        vocabulary.macros[name] = f"E{{{measures[name].strip().removesuffix(';')}}}"
    for name, text in measures.items():
        vocabulary.add_measure(name, text)
    return draft.finish()


def _text(element: Element, tag: str) -> str:
    return "" if (child := element.find(tag)) is None else child.get("text", "").strip()


def _expressions(root: Element, tag: str) -> dict[str, str]:
    return listed_once(tag, ((required(it, "name"), it.get("expression", "")) for it in root.iterfind(tag)))


def _read_transition(element: Element, node: Node, draft: Draft, vocabulary: Vocabulary) -> None:
    def attribute(name: str, default: str) -> str:
        return element.get(name, "").strip() or default

    node.keys["guard"] = vocabulary.guard(element.get("enablingFunction", ""))
    if element.tag == "immediateTransition":
        priority = vocabulary.value(attribute("priority", "1"))
        node.keys["priority"] = None if priority == 1 else priority
        node.keys["weight"] = vocabulary.value(attribute("weight", "1"))
    elif element.tag == "exponentialTransition":
        if (mean := vocabulary.tree(attribute("delay", "1"))) == ZERO:
            raise ModelError("its delay is a mean time, which cannot be 0")
        node.keys["rate"] = vocabulary.spell(quotient(ONE, mean))
        if (servers := attribute("serverType", _SERVERS[0])) not in _SERVERS:
            raise unknown("server type", servers, _SERVERS)
        if servers == "InfiniteServer":
            draft.serve_all(node)
    else:
        if (policy := attribute("preemptionPolicy", "PRD")) not in _MEMORY:
            raise unknown("pre-emption policy", policy, _MEMORY)
        if element.tag == "generalTransition":
            delay = delay_of(density(attribute("delay", "UNIFORM(0, 1)"), vocabulary), draft.notes)
        elif names_in(delay := vocabulary.tree(attribute("delay", "1")), "tokens"):
            raise UnsupportedError("a deterministic delay cannot depend on the marking")
        node.keys |= {"delay": vocabulary.spell(delay), "memory": _MEMORY[policy]}
