"""The Abstract Net Description Language of Snoopy and MARCIE."""

import re
from collections import defaultdict
from functools import partial

from fastspn.errors import ModelError, UnsupportedError, about, shorten
from fastspn.formats.draft import Draft, Node, listed_once
from fastspn.formats.source import Source
from fastspn.formats.vocabulary import Vocabulary, binomial
from fastspn.net.expression import ONE, ZERO, Expression, Number, Reference, rewrite
from fastspn.net.net import Net
from fastspn.net.trees import product, total, worked_out

_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|//[^\n]*+", re.DOTALL)
_FRAME = re.compile(r"\s*+(\w++)\s*+(?:\[([^\]]*+)\])?\s*+\{(.*)\}\s*+\Z", re.DOTALL)
_HEADING = re.compile(r"\s*+(?:(\w++)\s*+:|valuesets\s*+\[[^\]]*+\])")
_DECLARATION = re.compile(r"(?:(int|double|bool)\s++)?(\w++)\s*+(?:\(([^()]*+)\)\s*+)?(?:=(.*))?", re.DOTALL)
_CONDITION = re.compile(r"(?:([^<>=]++)<=\s*+)?(\w++)\s*+(?:(>=|<=|==|<|>|=)(.+))?", re.DOTALL)
_UPDATE = re.compile(r"(\w++)\s*+([-+=])(.+)", re.DOTALL)
_SECTIONS = ("constants", "functions", "places", "transitions", "observers")
_TIMINGS = {"": "rate", "stochastic": "rate", "immediate": "weight", "deterministic": "delay"}
_GROUPS = {"places": ("discrete", "continuous"), "transitions": (*_TIMINGS, "scheduled", "continuous")}
_UNTIMED = ("pn", "qpn", "xpn")
_TIMED = ("spn", "gspn", "xspn")

Statement = tuple[str, str]  # its group and its text


def read(source: Source) -> Net:
    if not (frame := _FRAME.match(_COMMENT.sub(" ", source.text))):
        raise ModelError("malformed ANDL: expected 'spn [name] { ... }'")
    net_class, draft = frame[1].lower(), Draft((frame[2] or "").strip() or source.stem)
    if net_class not in _UNTIMED + _TIMED:
        kind = "coloured nets" if net_class.startswith("col") else "nets of this class"
        raise UnsupportedError(f"net class {shorten(net_class)!r}: {kind} are not supported")
    sections = _sections(frame[3])
    markings = {}
    for group, text in sections["places"]:
        _, name, _, marking = _declaration(text)
        if group == "continuous":
            raise UnsupportedError(f"place {shorten(name)!r}: ANDL's continuous places are not supported")
        markings[name] = marking or "0"
        draft.declare("places", name)
    transitions = [(group, text.split(":")) for group, text in sections["transitions"]]
    for _, (name, *_) in transitions:
        draft.declare("transitions", _transition_key(name), name)
    vocabulary = _vocabulary(draft, sections)
    for name, marking in markings.items():
        with about(draft.nodes[name].title):
            draft.nodes[name].keys["tokens"] = vocabulary.value(marking, whole=True)
    for group, fields in transitions:
        with about(draft.nodes[_transition_key(fields[0])].title):
            _read_transition(group, fields, draft, vocabulary)
    vocabulary.bind_templates(source, {})
    for _, text in sections["observers"]:
        _, name, _, formula = _declaration(text)
        vocabulary.add_measure(name, formula or "")
        if name not in draft.constants and name not in vocabulary.places:
            vocabulary.macros.setdefault(name, formula or "")
    return draft.finish()


def _sections(body: str) -> dict[str, list[Statement]]:
    sections: dict[str, list[Statement]] = defaultdict(list)
    section = group = ""
    for statement in body.split(";"):
        at = 0
        while heading := _HEADING.match(statement, at):
            if heading[1] in _SECTIONS:
                section, group = heading[1], ""
            elif heading[1] in _GROUPS.get(section, [heading[1]]):
                group = heading[1]
            else:
                break
            at = heading.end()
        if text := statement[at:].strip():
            if not section:
                raise ModelError(f"{shorten(text)!r} is in none of the sections {', '.join(_SECTIONS)}")
            if flag := re.match(r"[^\[]*+\[\[([^\]]*+)\]\]", text):
                raise UnsupportedError(f"{shorten(text)!r}: [[{shorten(flag[1])}]] is not supported")
            sections[section].append((group, text))
    return sections


def _declaration(text: str) -> tuple[str | None, str, str | None, str | None]:
    """The type, name, parameters and value."""
    if not (match := _DECLARATION.fullmatch(text)):
        raise ModelError(f"malformed ANDL: expected 'name = value', not {shorten(text)!r}")
    return match[1], match[2], match[3], match[4]


def _transition_key(name: str) -> str:
    return f"{name.strip()} (transition)"


def _vocabulary(draft: Draft, sections: dict[str, list[Statement]]) -> Vocabulary:
    vocabulary = Vocabulary(draft, bare_places=True)
    constants = [_declaration(text) for _, text in sections["constants"]]
    values = listed_once("constant", ((name, value) for _, name, _, value in constants))
    for name, value in values.items():
        if value and value.strip().startswith("["):
            values[name], *others = value.strip(" \t\n[]").split(":")
            if others:
                draft.notes.append("constants have the values of the first value set")
    vocabulary.reals = {name for kind, name, _, _ in constants if kind == "double"}
    vocabulary.define(values, integers=values.keys() - vocabulary.reals)
    for _, text in sections["functions"]:
        _, name, signature, formula = _declaration(text)
        parameters = [part.split()[-1] for part in (signature or "").split(",") if part.strip()]
        if not parameters:
            vocabulary.macros[name] = formula or ""
            continue
        slots = [Reference("parameter", parameter) for parameter in parameters]
        with about(f"function {shorten(name)!r}"):
            body = vocabulary.extended({}, {slot.name: slot for slot in slots}).tree(formula or "")
        vocabulary.functions[name.lower()] = (len(slots), partial(_substituted, body, slots))
    return vocabulary


def _substituted(body: Expression, slots: list[Reference], *arguments: Expression) -> Expression:
    given = dict(zip(slots, arguments, strict=True))
    return rewrite(body, lambda part: given.get(part) if isinstance(part, Reference) else None)


def _read_transition(group: str, fields: list[str], draft: Draft, vocabulary: Vocabulary) -> None:
    if group not in _TIMINGS:
        raise UnsupportedError(f"{group} transitions are not supported")
    if len(fields) not in (3, 4):
        raise ModelError("expected 'name : conditions : updates : rate ;'")
    key = _transition_key(fields[0])
    node = draft.nodes[key]
    for condition in _bracketed(fields[1]):
        for kind, place, weight in _condition_arcs(condition, vocabulary):
            draft.connect(place, key, vocabulary.spell(weight), kind)
    updates: dict[str, dict[str, Expression]] = {"-": {}, "+": {}, "=": {}}
    for update in _bracketed(fields[2]):
        if not (match := _UPDATE.fullmatch(update)):
            raise ModelError(f"cannot read the update [{shorten(update)}]")
        place, sign, weight = match[1], match[2], vocabulary.tree(match[3], whole=True)
        if place in updates[sign]:
            if sign == "=":
                raise ModelError(f"sets {shorten(place)!r} twice")
            weight = worked_out(total(updates[sign][place], weight))
        updates[sign][place] = weight
    consumed, produced, contents = updates.values()
    for place, weight in consumed.items():
        draft.connect(place, key, vocabulary.spell(weight))
    for place, content in contents.items():  # a reset comes before the output
        refilled = worked_out(total(content, produced.pop(place, ZERO)))
        draft.connect(key, place, vocabulary.spell(refilled), "sets")
    for place, weight in produced.items():
        draft.connect(key, place, vocabulary.spell(weight))
    if len(fields) == 4 and fields[3].strip():
        mass_action = partial(_mass_action, consumed, node, draft, vocabulary)
        node.keys[_TIMINGS[group]] = vocabulary.extended({"massaction": (1, mass_action)}).value(fields[3])
    elif _TIMINGS[group] == "rate":
        draft.give_unit_rate(node)
    else:
        node.keys[_TIMINGS[group]] = 1


def _bracketed(text: str) -> list[str]:
    """The items of `[a] & [b]`."""
    items = [item.strip() for item in re.split("&++", text)] if text.strip() else []
    for item in items:
        if not (item.startswith("[") and item.endswith("]")):
            raise ModelError(f"expected an item in square brackets, not {shorten(item)!r}")
    return [item[1:-1].strip() for item in items]


def _condition_arcs(text: str, vocabulary: Vocabulary) -> list[tuple[str, str, Expression]]:
    """Test and inhibitor arcs. A place by itself only tells that the rate depends on it."""
    match = re.fullmatch(r"()(\w++)\s*+(<=)([^<>=]++)", text)
    if not (match and match[2] in vocabulary.places):
        match = _CONDITION.fullmatch(text)
    if not match:
        raise ModelError(f"cannot read the condition [{shorten(text)}]")
    least, place, sign, bound = match.groups()
    vocabulary.count(place)
    arcs = [("tests", place, vocabulary.tree(least, whole=True))] if least else []
    if sign:
        limit = vocabulary.tree(bound, whole=True)
        if sign in (">=", ">", "=", "=="):
            arcs.append(("tests", place, _successor(limit) if sign == ">" else limit))
        if sign in ("<", "<=", "=", "=="):
            arcs.append(("inhibitors", place, limit if sign == "<" else _successor(limit)))
    return arcs


def _successor(count: Expression) -> Expression:
    return Number(count.value + 1) if isinstance(count, Number) else total(count, ONE)


def _mass_action(
    consumed: dict[str, Expression],
    node: Node,
    draft: Draft,
    vocabulary: Vocabulary,
    constant: Expression,
) -> Expression:
    """The constant times the number of ways to pick the tokens that the transition needs."""
    needed = dict(consumed)
    for place, weight in node.keys.get("tests", {}).items():
        if place not in needed and weight != 0:
            needed[place] = vocabulary.tree(str(weight))
            draft.remark("places on read arcs count as reactants in MassAction", node)
    return product(constant, *(binomial(vocabulary.count(place), weight) for place, weight in needed.items()))
