"""The net that users build, load and save."""

import copy
from collections.abc import Mapping
from typing import Any

from fastspn.errors import ModelError, about, shorten, unknown
from fastspn.net.elements import (
    Arcs,
    Buffer,
    Place,
    Point,
    Transition,
    Value,
    check_name,
    check_table,
    check_value,
    element_table,
    make_element,
)

_DOCUMENT_KEYS = ("name", "time", "notes", "constants", "places", "buffers", "transitions", "measures")
_TIME_SCALES = ("continuous", "discrete")


class Net:
    """A stochastic Petri net. Wherever a number is expected, the text of an expression will do.

    Elements may be added in any order; the names in arcs and expressions are checked when the net is used.
    A transition with a `probability` makes time discrete. `time="discrete"` does so for a net that has
    only whole-tick delays. `notes` are remarks for whoever reads the results, such as a reader's assumptions.
    """

    def __init__(
        self, name: str = "net", constants: Mapping[str, Value] | None = None, *, time: str | None = None
    ) -> None:
        if time is not None and time not in _TIME_SCALES:
            raise unknown("time", time, _TIME_SCALES)
        self.name = check_name("net", name)
        self.time = time
        self.notes: list[str] = []
        self.constants: dict[str, Value] = {}
        self.places: dict[str, Place] = {}
        self.buffers: dict[str, Buffer] = {}
        self.transitions: dict[str, Transition] = {}
        self.measures: dict[str, Value] = {}
        for constant, value in _entries("constants", {} if constants is None else constants):
            self.constant(constant, value)

    def constant(self, name: str, value: Value) -> None:
        """Add a named constant. Its value may be an expression in other constants."""
        _add_value("constant", self.constants, name, value)

    def measure(self, name: str, expression: Value) -> None:
        """Add a named measure: an expression whose mean the analyses report."""
        _add_value("measure", self.measures, name, expression)

    def place(
        self,
        name: str,
        tokens: Value = 0,
        *,
        capacity: Value | None = None,
        position: Point | None = None,
        **misspelt: Any,
    ) -> None:
        """Add a place. A `capacity` disables any transition whose firing would exceed it."""
        self._add(Place, name, {"tokens": tokens, "capacity": capacity, "position": position, **misspelt})

    def buffer(
        self,
        name: str,
        capacity: Value | None = None,
        *,
        level: Value = 0,
        position: Point | None = None,
        **misspelt: Any,
    ) -> None:
        """Add a fluid place, whose level lies between 0 and its `capacity`."""
        self._add(Buffer, name, {"capacity": capacity, "level": level, "position": position, **misspelt})

    def transition(
        self,
        name: str,
        *,
        rate: Value | None = None,
        weight: Value | None = None,
        delay: Value | None = None,
        probability: Value | None = None,
        speed: Value | None = None,
        inputs: Arcs | None = None,
        outputs: Arcs | None = None,
        inhibitors: Arcs | None = None,
        tests: Arcs | None = None,
        sets: Mapping[str, Value] | None = None,
        guard: Value | None = None,
        priority: Value | None = None,
        servers: Value = 1,
        memory: str = "enabling",
        label: str | None = None,
        position: Point | None = None,
        waypoints: Mapping[str, Mapping[str, list[Point]]] | None = None,
        **misspelt: Any,
    ) -> None:
        """Add a transition, with exactly one of `rate`, `weight`, `delay`, `probability` and `speed`.

        Arcs are a place's name, a list of names, or weights by name. `tests` need tokens and take none;
        `inhibitors` block at their weight or above; `sets` give a buffer or place a new content. The `rate`
        is multiplied by the lesser of `servers` (a number or "inf") and the enabling degree. `memory` says
        what becomes of a running `delay`: "enabling", "age" or "resampling".
        """
        keywords = {key: value for key, value in locals().items() if key not in ("self", "name", "misspelt")}
        self._add(Transition, name, keywords | misspelt)

    def with_constants(self, constants: Mapping[str, Value] | None) -> "Net":
        """A copy of the net in which some constants have other values."""
        net = Net.from_dict(self.to_dict())
        for name, value in _entries("constants", {} if constants is None else constants):
            if name not in net.constants:
                raise unknown("constant", name, net.constants)
            with about(f"constant {name!r}"):
                net.constants[name] = check_value(value)
        return net

    def validate(self) -> None:
        """Raise the error that an analysis would raise for an unknown name or a value out of range."""
        from fastspn.net.resolve import resolve

        resolve(self)

    def to_dict(self) -> dict[str, Any]:
        """The net as plain data, in the shape of its TOML file."""
        places = {name: element_table(place) for name, place in self.places.items()}
        document = {
            "name": self.name,
            "time": self.time,
            "notes": list(self.notes),
            "constants": dict(self.constants),
            "places": {
                name: table if table.keys() - {"tokens"} else table.get("tokens", 0)
                for name, table in places.items()
            },
            "buffers": {name: element_table(buffer) for name, buffer in self.buffers.items()},
            "transitions": {name: element_table(transition) for name, transition in self.transitions.items()},
            "measures": dict(self.measures),
        }
        return {key: value for key, value in document.items() if value}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Net":
        """The inverse of `to_dict`."""
        for key, _ in _entries("a net", document):
            if key not in _DOCUMENT_KEYS:
                raise unknown("key", key, _DOCUMENT_KEYS)
        net = cls(document.get("name", "net"), document.get("constants"), time=document.get("time"))
        notes = document.get("notes", [])
        if not isinstance(notes, list) or not all(isinstance(note, str) for note in notes):
            raise ModelError("notes: must be a list of texts")
        net.notes = list(notes)
        for name, place in _entries("places", document.get("places", {})):
            net._add(Place, name, place if isinstance(place, Mapping) else {"tokens": place})
        for section, kind in (("buffers", Buffer), ("transitions", Transition)):
            for name, table in _entries(section, document.get(section, {})):
                net._add(kind, name, dict(_entries(f"{section[:-1]} {name!r}", table)))
        for name, expression in _entries("measures", document.get("measures", {})):
            net.measure(name, expression)
        return net

    def __copy__(self) -> "Net":
        twin = Net()
        vars(twin).update({name: copy.copy(part) for name, part in vars(self).items()})
        return twin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Net) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        buffers = f", {len(self.buffers)} buffers" if self.buffers else ""
        return f"<Net {self.name!r}: {len(self.places)} places{buffers}, {len(self.transitions)} transitions>"

    def _repr_svg_(self) -> str | None:
        import fastspn

        return fastspn.draw(self)

    def _add(self, kind: type, name: object, keywords: Mapping[str, Any]) -> None:
        element = make_element(kind, name, keywords)
        home: dict[str, Any] = getattr(self, kind.__name__.lower() + "s")
        rivals: list[dict[str, Any]] = [home] if kind is Transition else [self.places, self.buffers]
        if any(element.name in names for names in rivals):
            raise ModelError(f"{kind.__name__.lower()} {shorten(element.name)!r} is defined twice")
        home[element.name] = element


def _entries(subject: str, table: object) -> list[tuple[str, Any]]:
    with about(subject):
        return list(check_table(table).items())


def _add_value(kind: str, values: dict[str, Value], name: str, value: object) -> None:
    if check_name(kind, name) in values:
        raise ModelError(f"{kind} {shorten(name)!r} is defined twice")
    with about(f"{kind} {shorten(name)!r}"):
        values[str(name)] = check_value(value)
