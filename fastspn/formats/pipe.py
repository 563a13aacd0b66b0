"""PIPE's dialect of PNML, from version 2 to 5, which Storm also writes."""

import re
from xml.etree.ElementTree import Element

from fastspn.errors import ModelError, UnsupportedError, about, shorten, unknown
from fastspn.formats.draft import Draft, Node, arc_title, listed_once, tidy
from fastspn.formats.markup import position, required
from fastspn.formats.numerals import as_number, whole
from fastspn.formats.pnml import ARC_TYPES, Arc, arcs, declare_nodes, label, nets, objects, open_net
from fastspn.formats.source import Source
from fastspn.formats.vocabulary import Vocabulary
from fastspn.net.elements import Value
from fastspn.net.expression import Expression, Number, Reference
from fastspn.net.net import Net
from fastspn.net.trees import apply

__all__ = ["nets", "read"]

_CENTRE = 12  # nodes are placed by a corner


def read(source: Source) -> Net:
    net, draft = open_net(source)
    return _Reader(net, draft, source).net()


class _Reader:
    def __init__(self, net: Element, draft: Draft, source: Source) -> None:
        self._net, self._draft = net, draft
        self._colours: dict[str, None] = {}
        self._nodes = declare_nodes(net, draft, by_id=source.names != "name")
        draft.settle_names()
        self._read_capacities()
        self._vocabulary = Vocabulary(draft).extended({"cap": (1, self._capacity)})
        definitions = [element for element in objects(net) if element.tag == "definition"]
        texts = ((required(element, "name"), element.get("expression", "")) for element in definitions)
        self._vocabulary.define(listed_once("definition", texts))

    def net(self) -> Net:
        for arc in arcs(self._net):
            with about(arc_title(arc.source, arc.target)):
                self._read_arc(arc)
        renamed = []
        for element, node in self._nodes:
            with about(node.title):
                if element.tag == "place":
                    marking = self._defined(element, "marking") or self._amount(
                        label(element, "initialMarking")
                    )
                    node.keys["tokens"] = marking or 0
                else:
                    self._read_transition(element, node)
            if corner := node.keys["position"]:
                node.keys["position"] = (corner[0] + _CENTRE, corner[1] + _CENTRE)
            if (shown := tidy(label(element, "name"))) not in ("", node.name):
                renamed.append(f"{node.name} is {shown!r}")
        if len(self._colours) > 1:
            listed = shorten(", ".join(self._colours))
            raise UnsupportedError(f"coloured nets are not supported; this has the token colours {listed}")
        if renamed:
            listed = shorten(", ".join(renamed), 120)
            self._draft.notes.append(f"nodes are called by their ids ({listed}); --names name uses the names")
        return self._draft.finish()

    def _read_capacities(self) -> None:
        for element, node in self._nodes:
            if element.tag == "place" and (text := label(element, "capacity")):
                with about(f"{node.title}: capacity"):
                    # PIPE writes a bare 0 for no limit. Storm names the colour, and means what it says.
                    colour, _, count = text.partition(",") if as_number(text) is None else ("", "", text)
                    node.keys["capacity"] = whole(count) if colour else whole(count) or None

    def _capacity(self, name: str) -> Expression:
        if name not in self._draft.nodes:
            raise unknown("place", name, self._draft.nodes)
        return Number(float(self._draft.nodes[name].keys.get("capacity") or 0))

    def _defined(self, element: Element, kind: str) -> Value | None:
        """The named parameter that overrides a rate or a marking."""
        for annotation in element.iter("toolspecific"):
            if name := annotation.get(f"{kind}Definition", "").strip():
                meaning = self._vocabulary.meaning(name)
                return (
                    self._vocabulary.value(meaning)
                    if isinstance(meaning, str)
                    else self._vocabulary.spell(meaning)
                )
        return None

    def _amount(self, text: str) -> Value | None:
        """A number of tokens: `3`, or pairs of colour and amount such as `Default,3,Red,0`."""
        if not text or as_number(text) is not None:
            return whole(text) if text else None
        fields = re.split(r",(?![^()]{0,200}\))", text)
        if len(fields) == 1:
            return self._count(text)
        if len(fields) % 2:
            raise ModelError(f"expected pairs of colour and amount, not {shorten(text)!r}")
        amounts = {
            colour.strip(): self._count(it) for colour, it in zip(fields[::2], fields[1::2], strict=True)
        }
        used = {colour: amount for colour, amount in amounts.items() if amount != 0}
        self._colours |= dict.fromkeys(used)
        return next(iter(used.values()), 0)

    def _count(self, text: str) -> Value:
        tree = self._vocabulary.tree(text.replace("@", ",").strip() or "0")
        fractional = not isinstance(tree, Number | Reference) and re.search(r"/|\d\.\d", text)
        return self._vocabulary.spell(apply("floor", tree) if fractional else tree)

    def _read_arc(self, arc: Arc) -> None:
        inscription = label(arc.element, "inscription")
        weight, kind = self._amount(inscription), ARC_TYPES[arc.type]
        if weight is None or (kind == "inhibitors" and weight == 0):
            weight = 1
        if kind == "sets":
            weight = 0
        # PIPE 2 and Storm honour an inhibitor's weight. PIPE 4 and 5, which name colours, do not.
        if arc.type == "inhibitor" and weight != 1 and as_number(inscription) is None:
            weight = 1
            self._draft.notes.append(
                "as in PIPE 4 and 5, an inhibitor arc blocks at one token, whatever its weight"
            )
        bends = [position(bend) for bend in arc.element.findall("arcpath")[1:-1]]
        self._draft.connect(arc.source, arc.target, weight, kind, bends)

    def _read_transition(self, element: Element, node: Node) -> None:
        value = self._defined(element, "rate")
        if value is None:
            value = self._vocabulary.value((label(element, "rate") or "1").replace("@", ","))
        if _flag(element, "timed"):
            node.keys["rate"] = value
            if _flag(element, "infiniteServer"):
                self._draft.serve_all(node)
        else:
            priority = whole(label(element, "priority") or "0")
            node.keys |= {"weight": value, "priority": None if priority == 1 else priority}


def _flag(element: Element, tag: str) -> bool:
    if (text := label(element, tag).lower()) not in ("", "true", "false", "1", "0"):
        raise ModelError(f"{tag} must be true or false, not {shorten(text)!r}")
    return text in ("true", "1")
