"""Places, buffers and transitions as their author wrote them: numbers, and expressions still as text."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from fastspn.errors import ModelError, about, shorten, unknown

Value = int | float | str
Arcs = Mapping[str, Value] | Iterable[str] | str
Point = tuple[float, float]

# The key that gives a transition its timing, and the kind of transition that it makes.
KINDS = {
    "rate": "exponential",
    "weight": "immediate",
    "delay": "general",
    "probability": "geometric",
    "speed": "continuous",
}
ARC_KINDS = ("inputs", "outputs", "inhibitors", "tests", "sets")
MEMORY_POLICIES = ("enabling", "age", "resampling")


@dataclass(frozen=True, slots=True)
class Place:
    """A place, with its initial tokens."""

    name: str
    tokens: Value = 0
    capacity: Value | None = None
    position: Point | None = None


@dataclass(frozen=True, slots=True)
class Buffer:
    """A fluid place, with its initial level."""

    name: str
    capacity: Value
    level: Value = 0
    position: Point | None = None


@dataclass(frozen=True, slots=True)
class Transition:
    """A transition with its arcs. `waypoints[arc kind][place]` lists the bends of a drawn arc."""

    name: str
    rate: Value | None = None
    weight: Value | None = None
    delay: Value | None = None
    probability: Value | None = None
    speed: Value | None = None
    inputs: dict[str, Value] = field(default_factory=dict)
    outputs: dict[str, Value] = field(default_factory=dict)
    inhibitors: dict[str, Value] = field(default_factory=dict)
    tests: dict[str, Value] = field(default_factory=dict)
    sets: dict[str, Value] = field(default_factory=dict)
    guard: Value | None = None
    priority: Value | None = None
    servers: Value = 1
    memory: str = "enabling"
    label: str | None = None
    position: Point | None = None
    waypoints: dict[str, dict[str, list[Point]]] = field(default_factory=dict)

    @property
    def timing(self) -> str:
        """Which of `rate`, `weight`, `delay`, `probability` and `speed` it has."""
        return next(key for key in KINDS if getattr(self, key) is not None)


def make_element(cls: type, name: object, given: Mapping[str, Any]) -> Any:
    """A place, buffer or transition from keywords, with their names and types checked."""
    kind = cls.__name__.lower()
    checked = check_name(kind, name)
    with about(f"{kind} {shorten(checked)!r}"):
        keys = [entry.name for entry in fields(cls)][1:]
        values = {}
        for key, value in given.items():
            if key not in keys:
                raise unknown("key", key, keys)
            if value is not None:
                with about(key):
                    values[key] = _CHECKS.get(key, check_value)(value)
        if cls is Transition and sum(key in values for key in KINDS) != 1:
            raise ModelError(f"needs exactly one of {', '.join(KINDS)}")
        if cls is Buffer and "capacity" not in values:
            raise ModelError("needs a capacity")
        return cls(checked, **values)


def element_table(element: Place | Buffer | Transition) -> dict[str, Any]:
    """The keywords that differ from their defaults, as plain dictionaries and lists."""
    table = {}
    for entry in fields(element)[1:]:
        default = entry.default if entry.default_factory is MISSING else {}
        if (value := getattr(element, entry.name)) != default:
            table[entry.name] = _plain(value)
    return table


def check_name(kind: str, name: object) -> str:
    """A name is any text that is not empty and has no control characters."""
    if not isinstance(name, str) or not name or any(map(_is_unwritable, name)):
        raise ModelError(f"{shorten(repr(name))} cannot be the name of a {kind}")
    return str(name)


def check_value(value: object) -> Value:
    """A finite number or the text of an expression, as a built-in type."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral) and abs(int(value)) < 2**63:
        return int(value)
    with suppress(OverflowError):
        if isinstance(value, Real) and math.isfinite(value):
            return float(value)
    raise ModelError(f"must be a finite number or an expression, not {shorten(repr(value))}")


def check_table(table: object) -> Mapping[str, Any]:
    """A mapping, such as a TOML table."""
    if not isinstance(table, Mapping):
        raise ModelError(f"must be a table, not {shorten(repr(table))}")
    return table


def is_unlimited(servers: Value | None) -> bool:
    """Whether the `servers` of a transition are infinitely many, and so no expression."""
    return isinstance(servers, str) and servers.strip() in ("inf", "infinite")


def _is_unwritable(character: str) -> bool:
    return character < " " or "\ud800" <= character <= "\udfff" or character in "\x7f\ufffe\uffff"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple | list) else value


def _check_arcs(arcs: object) -> dict[str, Value]:
    """Weights by place, from a mapping, one name, or names that may repeat."""
    if isinstance(arcs, Mapping):
        return {check_name("place", place): check_value(weight) for place, weight in arcs.items()}
    if not isinstance(arcs, Iterable):
        raise ModelError(
            f"must be a place, a list of places or a table of weights, not {shorten(repr(arcs))}"
        )
    counts: dict[str, int] = {}
    for place in [arcs] if isinstance(arcs, str) else arcs:
        name = check_name("place", place)
        counts[name] = counts.get(name, 0) + 1
    return dict(counts)


def _check_point(point: Any) -> Point:
    try:
        x, y = (float(check_value(coordinate)) for coordinate in point)
    except (TypeError, ValueError):
        x = y = math.nan
    if isinstance(point, str) or not (math.isfinite(x) and math.isfinite(y)):
        raise ModelError(f"must be two numbers, x and y, not {shorten(repr(point))}")
    return x, y


def _check_waypoints(waypoints: object) -> dict[str, dict[str, list[Point]]]:
    checked: dict[str, dict[str, list[Point]]] = {}
    for kind, arcs in check_table(waypoints).items():
        if kind not in ARC_KINDS:
            raise unknown("kind of arc", kind, ARC_KINDS)
        for place, points in check_table(arcs).items():
            if not isinstance(points, list | tuple):
                raise ModelError(f"must list points, not {shorten(repr(points))}")
            if points:
                checked.setdefault(kind, {})[check_name("place", place)] = list(map(_check_point, points))
    return checked


def _check_memory(policy: object) -> str:
    if policy not in MEMORY_POLICIES:
        raise unknown("policy", policy, MEMORY_POLICIES)
    return str(policy)


_CHECKS: dict[str, Any] = {
    **dict.fromkeys(ARC_KINDS, _check_arcs),
    "servers": lambda servers: (
        "inf" if isinstance(servers, float) and servers == math.inf else check_value(servers)
    ),
    "memory": _check_memory,
    "label": lambda label: check_name("label", label),
    "position": _check_point,
    "waypoints": _check_waypoints,
}
