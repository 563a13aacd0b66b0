"""Checking the formulas of a drawing, and keeping them in step when a name changes."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import TypedDict

from fastspn.editor.drawing import Change, Drawing, formulas, ids_by_name, named_entries, to_net
from fastspn.errors import Error, shorten
from fastspn.net.delays import DELAY_FUNCTIONS
from fastspn.net.elements import Value
from fastspn.net.expression import Expression, Reference, evaluate, fold, rewrite
from fastspn.net.net import Net
from fastspn.net.resolve import resolve_constants, scope_of, tree_of
from fastspn.net.syntax import FUNCTIONS, parse, unparse

_REFERENCE_KINDS = {
    "constant": ("constant",),
    "place": ("tokens",),
    "buffer": ("level",),
    "transition": ("throughput", "enabled"),
    "measure": (),
}


class Problem(TypedDict):
    """What is wrong, and the entry and field to show it beside, if there are any."""

    id: int | None
    field: str | None
    message: str


def problems(drawing: Drawing) -> list[Problem]:
    """Every formula that cannot be read; or, if all can, the first objection of the library."""
    found = []
    try:
        net = to_net(drawing)
        measures = {measure["id"] for measure in drawing["measures"]}
        for entry, field, text in formulas(drawing):
            try:
                _tree(text, net, field, entry in measures)
            except Error as error:
                message = str(error) if text.strip() else "needs a number or a formula"
                found.append(Problem(id=entry, field=field, message=message))
        if not found:
            net.validate()
    except Error as error:
        found.append(_locate(str(error), drawing))
    return found


def initial_contents(drawing: Drawing) -> Iterator[tuple[int, dict[str, float]]]:
    """The initial content of each place and buffer that has one, whatever else is wrong with the net."""
    try:
        net = to_net(drawing)
    except Error:
        return
    constants = {}
    with suppress(Error):
        constants = resolve_constants(net)

    def number(value: Value) -> float:
        return evaluate(fold(tree_of(value, scope_of(net)._replace(constants=constants)), constants))

    for name, node in ids_by_name(drawing["nodes"])[0].items():
        with suppress(Error):
            if buffer := net.buffers.get(name):
                yield node, {"amount": number(buffer.level), "capacity": number(buffer.capacity)}
            else:
                yield node, {"amount": number(net.places[name].tokens)}


def rename(drawing: Drawing, renamed: int, name: str) -> list[Change]:
    """The changes that give an entry another name, and leave each formula with the meaning that it had."""
    kind, entry = next((kind, entry) for kind, entry in named_entries(drawing) if entry["id"] == renamed)
    before, old = to_net(drawing), entry["name"]
    entry["name"] = name
    after = to_net(drawing)
    uses = Counter([*after.constants, *after.places, *after.buffers])
    ambiguous = {name for name, count in uses.items() if count > 1}
    references = {Reference(way, old): Reference(way, name) for way in _REFERENCE_KINDS[kind]}
    measures = {measure["id"] for measure in drawing["measures"]}

    def respelt(text: str, field: str, is_measure: bool) -> str:
        wanted = rewrite(_tree(text, before, field, is_measure), references.get)  # type: ignore[arg-type]
        # The author's spacing is kept where replacing the word is enough.
        for candidate in (text, re.sub(rf"(?<!\w){re.escape(old)}(?!\w)", lambda _: name, text)):
            with suppress(Error):
                if _tree(candidate, after, field, is_measure) == wanted:
                    return candidate
        return unparse(wanted, ambiguous)

    changes: list[Change] = [(renamed, "name", name)]
    for owner, field, text in formulas(drawing):
        with suppress(Error):
            if (new := respelt(text, field, owner in measures)) != text:
                changes.append((owner, field, new))
    return changes


def _tree(text: str, net: Net, field: str, is_measure: bool) -> Expression:
    return parse(text, scope_of(net, is_measure), DELAY_FUNCTIONS if field == "delay" else FUNCTIONS)


def _locate(message: str, drawing: Drawing) -> Problem:
    """The library names the element, and then the key, at the start of a message."""
    for kind, entry in named_entries(drawing):
        if (rest := message.removeprefix(f"{kind} {shorten(entry['name'])!r}: ")) == message:
            continue
        if "value" in entry:
            return Problem(id=entry["id"], field="value", message=rest)
        key, _, cause = rest.partition(": ")
        if key in entry["fields"]:
            return Problem(id=entry["id"], field=key, message=cause)
        names = {node["id"]: node["name"] for node in drawing["nodes"]}
        for arc in drawing["arcs"]:
            prefix = f"{arc['kind']}: {shorten(names[arc['place']])!r}: "
            if arc["transition"] == entry["id"] and rest.startswith(prefix):
                return Problem(id=arc["id"], field="weight", message=rest.removeprefix(prefix))
        return Problem(id=entry["id"], field=None, message=rest)
    return Problem(id=None, field=None, message=message)
