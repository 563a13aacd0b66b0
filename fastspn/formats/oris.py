"""The ORIS editor's stochastic time Petri nets (.xpn)."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

from fastspn.errors import ModelError, UnsupportedError, about, shorten, unknown
from fastspn.formats.densities import delay_of, density
from fastspn.formats.draft import Draft, Node
from fastspn.formats.infix import names_used
from fastspn.formats.markup import position, required
from fastspn.formats.numerals import number, whole
from fastspn.formats.source import Source
from fastspn.formats.vocabulary import Vocabulary
from fastspn.net.expression import Expression, Number, Reference, rewrite
from fastspn.net.net import Net
from fastspn.net.trees import apply, product, total

_ARCS = {"arc": None, "inhibitor-arc": "inhibitors"}
_ENTITIES = ("place", "transition", "joint", "note", "resource", *_ARCS)
_TYPES = ("immediate", "uniform", "deterministic", "exponential", "erlang", "expolynomial")

Attributes = Mapping[str, str]


def read(source: Source) -> Net:
    draft, nodes = Draft(source.stem), []
    entities = source.root.findall("tpn-entities/*")
    for element in entities:
        if element.tag not in _ENTITIES:
            raise UnsupportedError(f"ORIS's <{shorten(element.tag)}> is not supported")
        if element.tag in ("place", "transition"):
            values = _properties(element)
            node = draft.declare(element.tag + "s", required(element, "uuid"), values.get("name"))
            node.keys["position"] = position(element)
            nodes.append((values, node))
    draft.settle_names()
    _read_arcs(entities, draft)
    vocabulary = Vocabulary(draft, bare_places=True)
    for values, node in nodes:
        with about(node.title):
            if node.section == "places":
                node.keys["tokens"] = whole(values.get("marking") or "0")
            else:
                node.keys["guard"] = vocabulary.guard(values.get("enabling-function", ""))
                _read_timing(values, node, draft, vocabulary)
    _read_firings([entry for entry in nodes if entry[1].section == "transitions"], draft, vocabulary)
    return draft.finish()


def _properties(element: Element) -> dict[str, str]:
    """The attributes of all of a node's properties, but for those of features that are switched off."""
    features = {feature.get("id", "") for feature in element.iterfind("features/feature")}
    if "transition.preemptive" in features or features == {"transition.timed"}:
        raise UnsupportedError(
            "pre-emptive transitions, and timed ones with no distribution, are not supported"
        )
    return {
        key: value.strip()
        for entry in element.iterfind("properties/property")
        if entry.get("id") not in ("transition.timed", "transition.preemptive")
        for key, value in entry.items()
    }


def _read_arcs(entities: list[Element], draft: Draft) -> None:
    """Join up arcs that are drawn in segments, from joint to joint."""
    joints = {required(joint, "uuid"): position(joint) for joint in entities if joint.tag == "joint"}
    segments = [arc for arc in entities if arc.tag in _ARCS]
    onward = {required(arc, "from"): arc for arc in segments if required(arc, "from") in joints}
    if len(onward) < sum(required(arc, "from") in joints for arc in segments):
        raise UnsupportedError("an arc that forks at a joint is not supported")
    for first in segments:
        if required(first, "from") not in joints:
            arc, kind, bends = first, _ARCS[first.tag], []
            while (end := required(arc, "to")) in joints:
                if end not in onward:
                    raise ModelError(f"an arc ends at the joint {shorten(end)!r}, or shares it with another")
                arc = onward.pop(end)
                kind = kind or _ARCS[arc.tag]
                bends.append(joints[end])
            draft.connect(required(first, "from"), end, 1, kind, bends)
    if onward:
        raise ModelError(f"an arc starts at the joint {shorten(next(iter(onward)))!r}")


def _read_timing(values: Attributes, node: Node, draft: Draft, vocabulary: Vocabulary) -> None:
    def tree(key: str) -> Expression:
        if not values.get(key):
            raise ModelError(f"lacks its {key!r}")
        return vocabulary.tree(values[key])

    if "property-data-type" not in values:
        draft.give_unit_rate(node)
        return
    kind = values["property-data-type"].rpartition(".")[2]
    if kind not in _TYPES:
        raise unknown("type", kind, _TYPES)
    if kind == "uniform" and tree("eft") == tree("lft"):
        kind, values = "deterministic", {**values, "value": values["eft"]}
    if kind == "immediate" or (kind == "deterministic" and tree("value") == Number(0.0)):
        node.keys["weight"] = vocabulary.value(values.get("weight") or "1")
        node.keys["priority"] = whole(values.get("priority") or "0")
    elif kind == "exponential":
        node.keys["rate"] = vocabulary.spell(tree("lambda"))
    elif kind == "expolynomial":
        delay = delay_of(_pieces(values, vocabulary), draft.notes, normalise=True)
        node.keys["delay"] = vocabulary.spell(delay)
    elif kind == "deterministic":
        node.keys["delay"] = vocabulary.spell(tree("value"))
        if values.get("priority", "0") != "0" or values.get("weight", "1") not in ("1", "1.0"):
            draft.remark("priorities and weights that break ties between fixed delays were not kept", node)
    else:
        parameters = ("eft", "lft") if kind == "uniform" else ("k", "lambda")
        node.keys["delay"] = vocabulary.spell(apply(kind, *map(tree, parameters)))


def _pieces(values: Attributes, vocabulary: Vocabulary) -> Expression:
    """A density given piece by piece."""
    formulas = re.split(r"[;,]" if "," in values.get("efts", "") else ";", values.get("expressions", ""))
    separator = "[;,]" if len(formulas) > 1 else ";"
    starts, ends = (re.split(separator, values.get(key, "")) for key in ("efts", "lfts"))
    if not len(formulas) == len(starts) == len(ends):
        raise ModelError("an expolynomial needs a start and an end for each of its pieces")
    pieces = []
    for formula, start, end in zip(formulas, starts, ends, strict=True):
        pieces.append(density(formula, vocabulary))
        if not end.strip(" +").lower().startswith(("inf", "∞")):
            window = apply("window", Number(float(number(start))), Number(float(number(end))))
            pieces[-1] = product(pieces[-1], window)
        elif number(start) != 0:
            raise UnsupportedError("an expolynomial piece without an end must start at 0")
    return total(*pieces)


def _assignments(text: str) -> dict[str, str]:
    """The formula for each place of a marking update."""
    parts = filter(str.strip, re.split(r"[;,](?=\s*+\w++\s*+=(?!=))|;", text))
    return {place.strip(): value for place, _, value in (part.partition("=") for part in parts)}


def _read_update(update: Mapping[str, str], node: Node, vocabulary: Vocabulary) -> None:
    """ORIS updates the marking after the arcs have moved tokens; `sets` reads the marking before."""
    inputs, outputs = node.keys.get("inputs", {}), dict(node.keys.get("outputs", {}))

    def after_arcs(part: Expression) -> Expression | None:
        if not isinstance(part, Reference):
            return None
        return total(part, Number(float(outputs.get(part.name, 0) - inputs.get(part.name, 0))))

    for place, value in update.items():
        with about("marking update"):
            vocabulary.count(place)
            content = vocabulary.spell(rewrite(vocabulary.tree(value), after_arcs))
        node.keys.setdefault("sets", {})[place] = content
        node.keys.get("outputs", {}).pop(place, None)


def _read_firings(
    transitions: list[tuple[dict[str, str], Node]], draft: Draft, vocabulary: Vocabulary
) -> None:
    """ORIS restarts a clock that a firing resets, or disables between taking tokens and giving them."""
    clocks = {node.name: node for _, node in transitions if "delay" in node.keys}
    needs, guards = defaultdict(list), defaultdict(list)  # the clocks that depend on each place
    for values, node in transitions:
        if node.name in clocks:
            for place in node.keys.get("inputs", {}):
                needs[place].append(node.name)
            for place in names_used(values.get("enabling-function", "")):
                guards[place].append(node.name)
    top = 1 + max((node.keys.get("priority", 0) for _, node in transitions), default=0)
    for values, node in transitions:
        update = _assignments(values.get("marking-update", ""))
        taken = node.keys.get("inputs", {}).keys()
        given = node.keys.get("outputs", {}).keys() | update.keys()
        named = re.findall(r"[^\s,;]+", values.get("reset-transitions", ""))
        resets = [clocks[name] for name in named if name in clocks and name != node.name]
        last = node
        if (
            resets
            or _watched(taken & given, needs, node)
            or (_watched(taken, guards, node) and _watched(given, guards, node))
        ):
            last = _split(node, resets, top, draft)
        with about(node.title):
            _read_update(update, last, vocabulary)


def _watched(places: Iterable[str], watchers: Mapping[str, list[str]], node: Node) -> bool:
    return any(name != node.name for place in places for name in watchers.get(place, ()))


def _split(node: Node, resets: list[Node], priority: int, draft: Draft) -> Node:
    """Leave the outputs to an immediate transition, so that clocks see the marking in between."""
    between = draft.declare("places", f"{node.name} (firing)").name
    last = draft.declare("transitions", f"{node.name} (outputs)", weight=1, priority=priority)
    last.keys |= {"inputs": {between: 1}, "outputs": node.keys.get("outputs", {})}
    node.keys["outputs"] = {between: 1}
    node.keys.get("waypoints", {}).pop("outputs", None)
    for clock in resets:
        clock.keys.setdefault("inhibitors", {})[between] = 1
    draft.remark("transitions that restart the clocks of others were split into two steps", node)
    return last
