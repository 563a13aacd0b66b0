"""The timings that ProM and pm4py add to PNML. They share a notation, and mean different things by it."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from fastspn.errors import ModelError, UnsupportedError, shorten
from fastspn.formats.draft import Draft, Node
from fastspn.formats.numerals import number, whole
from fastspn.formats.source import Source
from fastspn.net.elements import MEMORY_POLICIES, Value


class Timings:
    """Reads the `StochasticPetriNet` annotations of one net."""

    def __init__(self, net: Element, nodes: Sequence[Element], source: Source, draft: Draft) -> None:
        settings = _properties(net)
        self._draft = draft
        self._memory = _memory(settings.get("executionPolicy", "enabling"))
        self._dialect = source.dialect or _author(net, nodes)
        self._detected = self._dialect != source.dialect
        if (unit := settings.get("timeUnit", "unspecified")) != "unspecified":
            draft.notes.append(f"times are in {shorten(unit, 20)}")

    def read(self, element: Element, node: Node) -> bool:
        """Give a transition its timing, if it has one."""
        properties = _properties(element)
        if not (family := properties.get("distributionType", "").upper()):
            return False
        priority = whole(properties.get("priority") or str(int(family == "IMMEDIATE")))
        values = [
            number(part) for part in properties.get("distributionParameters", "").split(";") if part.strip()
        ]
        if family == "IMMEDIATE" or (family == "DETERMINISTIC" and values == [0]):
            node.keys["weight"] = number(properties.get("weight") or "1")
            node.keys["priority"] = None if priority == 1 else priority
            return True
        key, value = self._timing(family, values)
        node.keys |= {key: value, "priority": priority or None}
        if key == "delay":
            node.keys["memory"] = self._memory
        return True

    def _timing(self, family: str, values: list[int | float]) -> tuple[str, Value]:
        match family, values:
            case "EXPONENTIAL", [value] if value > 0:
                return "rate", value if value == 1 or self._is_pm4py() else 1 / value
            case "DETERMINISTIC", [delay]:
                return "delay", delay
            case "UNIFORM", [start, other]:
                end = start + other if start and self._is_pm4py() else other
                return "delay", start if start == end else f"uniform({start!r}, {end!r})"
            case "LOGNORMAL", [mu, sigma]:
                return "delay", f"lognormal({mu!r}, {sigma!r})"
            case "LOGNORMAL", [sigma, 0, scale] if scale > 0:
                return "delay", f"lognormal({math.log(scale)!r}, {sigma!r})"
            case "GAMMA", [shape, scale] | [shape, 0, scale] if scale > 0:
                return "delay", f"gamma({shape!r}, {1 / scale!r})"
        given = shorten(", ".join(map(str, values)))
        raise UnsupportedError(f"the distribution {shorten(family)}({given}) is not supported")

    def _is_pm4py(self) -> bool:
        if self._dialect is None:
            raise ModelError(
                "ProM writes means and bounds where pm4py writes rates and widths, and the file does not "
                "show which wrote it; choose with --dialect prom or --dialect pm4py (dialect= in Python)"
            )
        if self._detected:
            meaning = "rates, as pm4py" if self._dialect == "pm4py" else "means, as ProM"
            self._draft.notes.append(
                f"exponential parameters were read as {meaning} writes them; see --dialect"
            )
        return self._dialect == "pm4py"


def _properties(element: Element) -> dict[str, str]:
    found = element.iterfind("toolspecific[@tool='StochasticPetriNet']/property")
    return {entry.get("key", ""): (entry.text or "").strip() for entry in found}


def _author(net: Element, nodes: Sequence[Element]) -> str | None:
    """The tool whose habits the file shows, if it shows those of just one."""
    if _properties(net).keys() & {"timeUnit", "executionPolicy"}:
        return "prom"
    timed = [properties for properties in map(_properties, nodes) if properties]
    core_model = net.get("type", "").endswith("pnmlcoremodel") and net.find("page[@id='n0']") is not None
    in_order = all(list(properties)[-3:] == ["priority", "invisible", "weight"] for properties in timed)
    return "pm4py" if core_model and in_order else None


def _memory(policy: str) -> str:
    for word in MEMORY_POLICIES:
        if word in policy.lower():
            return word
    raise UnsupportedError(f"the execution policy {shorten(policy)!r} is not supported; only races are")
