"""GreatSPN's older format: the net in a .net file, and its formulas and measures in a .def file."""

import re
from collections.abc import Sequence
from typing import TypeVar

from fastspn.errors import ModelError, UnsupportedError, about, shorten
from fastspn.formats.densities import delay_of, density
from fastspn.formats.draft import Draft, Node, listed_once
from fastspn.formats.numerals import number, point, whole
from fastspn.formats.source import Source
from fastspn.formats.vocabulary import Vocabulary
from fastspn.net.elements import Value
from fastspn.net.expression import Reference
from fastspn.net.net import Net

Item = TypeVar("Item")

_PIXELS_PER_INCH = 108
_ENTRY = r".*+(?:\n(?!\|).*+)*+"  # of the .def file: up to a line that starts with a bar
_TEMPLATE = -7134
_SEE_DEF = -510
_GENERAL = 127
_FIRST_PARAMETER = 20_000
_LAST_PLAIN_MARKING = -10_000


def read(source: Source) -> Net:
    lines = _Lines(source.text)
    try:
        return _Reader(source, lines).net()
    except ModelError as error:
        if not lines.finished:
            error.args = (f"line {lines.number}: {error}",)
        raise


class _Lines:
    """The lines after the opening comment, as lists of fields."""

    def __init__(self, text: str) -> None:
        self._lines = enumerate(text.split("\n"), 1)
        self.number = 0
        self.finished = False
        self.fields(1)
        while not self.fields(1)[0].startswith("|"):
            pass

    def fields(self, least: int) -> list[str]:
        for at, line in self._lines:
            self.number = at
            if fields := line.split():
                if len(fields) < least:
                    raise ModelError(f"expected {least} fields or more in {shorten(line.strip())!r}")
                return fields
        raise ModelError("the file ends too early")

    def record(self, size: int) -> tuple[list[str], str]:
        """A line's fixed fields, and the text that may follow its layers and a position."""
        fields = self.fields(size)
        layers_end = fields.index("0", size) + 1 if "0" in fields[size:] else len(fields)
        return fields[:size], " ".join(fields[layers_end + 2 :])


class _Reader:
    def __init__(self, source: Source, lines: _Lines) -> None:
        self._source, self._lines = source, lines
        self._draft = Draft(source.stem)
        self._definitions = source.companion_text(".def")
        sections = re.findall(rf"^\|[ \t]*+(\d{{1,9}})\b({_ENTRY})", self._definitions or "", re.MULTILINE)
        self._formulas = {int(index): text for index, text in reversed(sections)}
        counts = [whole(count) for count in lines.fields(6)[1:6]]
        markings = [lines.fields(2) for _ in range(counts[0])]
        self._marking_names = [fields[0] for fields in markings]
        self._places = [self._place() for _ in range(counts[1])]
        rates = [lines.fields(2) for _ in range(counts[2])]
        self._rate_names = [fields[0] for fields in rates]
        self._priorities = [whole(lines.fields(4)[3]) for _ in range(counts[4])]
        self._num_transitions = counts[3]
        self._vocabulary = Vocabulary(self._draft)
        self._vocabulary.reals = set(self._rate_names)
        parameters = listed_once("parameter", ((name, value) for name, value, *_ in markings + rates))
        self._vocabulary.define(
            {name: None if number(v) == _TEMPLATE else v for name, v in parameters.items()}
        )

    def net(self) -> Net:
        for key, marking in self._places:
            tokens = self._parameter(self._marking_names, -marking) if marking < 0 else marking
            self._draft.nodes[key].keys["tokens"] = tokens
        for index in range(self._num_transitions):
            self._transition(index + 1)
        self._lines.finished = True
        self._vocabulary.bind_templates(self._source, {})
        results = re.findall(
            rf"^\|([^\W\d][^\s:]*+)[^:\n]*+:({_ENTRY})", self._definitions or "", re.MULTILINE
        )
        for name, text in results:
            self._vocabulary.add_measure(name, text)
        return self._draft.finish()

    def _declare(self, section: str, tagged_name: str, x: str, y: str) -> Node:
        name = tagged_name.partition("|")[0]
        key = name if section == "places" else f"{name} (transition)"
        return self._draft.declare(section, key, name, position=point(x, y, _PIXELS_PER_INCH))

    def _place(self) -> tuple[str, int]:
        (name, marking, x, y, _, _), colours = self._lines.record(6)
        node = self._declare("places", name, x, y)
        if colours or whole(marking) < _LAST_PLAIN_MARKING:
            raise UnsupportedError(f"{node.title}: coloured nets are not supported")
        return node.name, whole(marking)

    def _parameter(self, names: Sequence[str], index: float) -> Value:
        name = _numbered("parameter", names, index)
        self._vocabulary.meaning(name)
        return self._vocabulary.spell(Reference("constant", name))

    def _transition(self, index: int) -> None:
        (name, value, servers, kind, num_inputs, _, x, y, *_), guard = self._lines.record(12)
        node = self._declare("transitions", name, x, y)
        with about(node.title):
            node.keys["guard"] = self._vocabulary.guard(guard.removeprefix("[").removesuffix("]"), whole=True)
            if whole(servers) < 0:
                raise UnsupportedError("tables of load-dependent rates are not supported")
            formula = self._formula(index, value)
            self._arcs(node, "inputs", whole(num_inputs))
            self._arcs(node, "outputs", whole(self._lines.fields(1)[0]))
            self._arcs(node, "inhibitors", whole(self._lines.fields(1)[0]))
            if formula is None:
                plain = number(value)
                timing = self._parameter(self._rate_names, -plain) if plain < 0 else plain
            elif whole(kind) == _GENERAL:
                timing = self._vocabulary.spell(
                    delay_of(density(formula, self._vocabulary), self._draft.notes)
                )
            else:
                timing = self._vocabulary.value(formula)
            self._set_timing(node, whole(kind), timing, whole(servers) if formula is None else 1)

    def _formula(self, index: int, value: str) -> str | None:
        if value == "*":
            return " ".join(self._lines.fields(1))
        if number(value) != _SEE_DEF:
            return None
        if index not in self._formulas:
            state = "is missing" if self._definitions is None else f"has no entry |{index}"
            raise ModelError(f"its formula is in the .def file of the same name, which {state}")
        return self._formulas[index]

    def _set_timing(self, node: Node, kind: int, timing: Value, servers: int) -> None:
        if kind == _GENERAL:
            node.keys["delay"] = timing
        elif kind:
            priority = _numbered("priority group", self._priorities, kind)
            node.keys |= {"weight": timing, "priority": None if priority == 1 else priority}
        else:
            node.keys |= {"rate": timing, "servers": servers or 1}
            if not servers:
                self._draft.serve_all(node)

    def _arcs(self, node: Node, kind: str, count: int) -> None:
        for _ in range(count):
            (multiplicity, place, num_bends), formula = self._lines.record(3)
            weight: Value = abs(whole(multiplicity))  # a negative one only asks for a broken line
            if formula:
                weight = self._vocabulary.value(formula, whole=True)
            elif 0 <= (parameter := int(weight) - _FIRST_PARAMETER) < len(self._marking_names):
                weight = self._parameter(self._marking_names, parameter + 1)
            corners = (self._lines.fields(2) for _ in range(whole(num_bends)))
            bends = [point(x, y, _PIXELS_PER_INCH) for x, y, *_ in corners]
            ends = [f"{node.name} (transition)", _numbered("place", self._places, whole(place))[0]]
            step = 1 if kind == "outputs" else -1  # bends are listed from the transition outwards
            source, target = ends[::step]
            self._draft.connect(source, target, weight, kind, bends[::step])


def _numbered(kind: str, items: Sequence[Item], index: float) -> Item:
    if index != int(index) or not 1 <= index <= len(items):
        raise ModelError(f"there is no {kind} number {index:g}")
    return items[int(index) - 1]
