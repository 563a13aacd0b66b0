"""A net in the making, for formats that list nodes and arcs apart and join them by ids."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from fastspn.errors import ModelError, about, shorten, unknown
from fastspn.net.elements import Point, Value
from fastspn.net.net import Net
from fastspn.net.values import merged_weight

Item = TypeVar("Item")


@dataclass
class Node:
    """A place, buffer or transition, with the keys that it will have in the net."""

    section: str
    name: str
    keys: dict[str, Any]

    @property
    def title(self) -> str:
        return f"{self.section[:-1]} {shorten(self.name)!r}"


class Draft:
    """Declare all nodes first, so that expressions and arcs can refer to any of them."""

    def __init__(self, name: str) -> None:
        self.name = tidy(name) or "net"
        self.notes: list[str] = []
        self.constants: dict[str, Value] = {}
        self.measures: dict[str, Value] = {}
        self.nodes: dict[str, Node] = {}
        self._remarks: dict[str, list[str]] = {}

    def declare(self, section: str, key: str, name: str | None = None, **keys: Any) -> Node:
        """Add a node to "places", "buffers" or "transitions", under the id that arcs know it by."""
        if key in self.nodes:
            raise ModelError(f"{shorten(key)!r} is defined twice")
        self.nodes[key] = node = Node(section, tidy(name or "") or tidy(key), keys)
        return node

    def settle_names(self) -> None:
        """Call nodes that share a name by their ids. Transitions keep the shared name as their label."""
        uses = Counter((node.section == "transitions", node.name) for node in self.nodes.values())
        for key, node in self.nodes.items():
            is_transition = node.section == "transitions"
            if uses[is_transition, node.name] > 1:
                if is_transition:
                    node.keys.setdefault("label", node.name)
                own = tidy(key)
                node.name = (
                    own if own == node.name or not uses[is_transition, own] else f"{node.name} ({own})"
                )

    def section(self, section: str) -> dict[str, Node]:
        """The nodes of one section, by name."""
        return {node.name: node for node in self.nodes.values() if node.section == section}

    def connect(
        self,
        source: str,
        target: str,
        weight: Value = 1,
        kind: str | None = None,
        bends: Iterable[Point | None] = (),
    ) -> None:
        """Add an arc. Without a `kind`, its direction makes it an input or an output."""
        with about(arc_title(source, target)):
            place, transition = self._node(source), self._node(target)
            if outgoing := place.section == "transitions":
                place, transition = transition, place
            if place.section == "transitions" or transition.section != "transitions":
                raise ModelError("must join a place and a transition")
            if kind not in (None, "sets") and outgoing != (kind == "outputs"):
                raise ModelError(f"runs the wrong way for one of the {kind}")
        kind = kind or ("outputs" if outgoing else "inputs")
        arcs = transition.keys.setdefault(kind, {})
        arcs[place.name] = merged_weight(kind, arcs[place.name], weight) if place.name in arcs else weight
        if points := [bend for bend in bends if bend]:
            transition.keys.setdefault("waypoints", {}).setdefault(kind, {})[place.name] = points

    def remark(self, assumption: str, node: Node) -> None:
        """Note an assumption. The note will list the nodes that it was made for."""
        self._remarks.setdefault(assumption, []).append(node.name)

    def give_unit_rate(self, node: Node) -> None:
        """Time a transition for which the file has no timing."""
        node.keys["rate"] = 1
        self.remark("untimed transitions were given rate 1", node)

    def serve_all(self, node: Node) -> None:
        """Give a connected transition infinite servers, or one if it has no input to count them by."""
        if node.keys.get("inputs"):
            node.keys["servers"] = "inf"
        else:
            self.remark("infinite-server transitions without input arcs were given one server", node)

    def finish(self) -> Net:
        """The net."""
        document: dict[str, Any] = {"name": self.name, "constants": self.constants, "measures": self.measures}
        for section in ("places", "buffers", "transitions"):
            members = ((node.name, node.keys) for node in self.nodes.values() if node.section == section)
            document[section] = listed_once(section[:-1], members)
        net = Net.from_dict(document)
        net.notes = list(dict.fromkeys(self.notes))
        count = len(self.section("transitions"))
        for assumption, names in self._remarks.items():
            which = "all" if len(set(names)) == count > 1 else shorten(", ".join(dict.fromkeys(names)))
            net.notes.append(f"{assumption} ({which})")
        return net

    def _node(self, key: str) -> Node:
        if key not in self.nodes:
            raise unknown("node", key, self.nodes)
        return self.nodes[key]


def arc_title(source: str, target: str) -> str:
    """How a message refers to an arc."""
    return f"arc from {shorten(source)!r} to {shorten(target)!r}"


def tidy(name: str) -> str:
    """A name without padding or line breaks."""
    return " ".join(filter(None, map(str.strip, name.replace("\t", "\n").split("\n"))))


def listed_once(kind: str, entries: Iterable[tuple[str, Item]]) -> dict[str, Item]:
    """A table of entries whose names must differ."""
    table: dict[str, Item] = {}
    for name, item in entries:
        if name in table:
            raise ModelError(f"{kind} {shorten(name)!r} is defined twice")
        table[name] = item
    return table


def choose_net(names: Sequence[str], wanted: str | None) -> int:
    """Which of a file's nets the caller means."""
    if not names:
        raise ModelError("the file holds no net")
    if wanted is None and len(names) > 1:
        listed = shorten(", ".join(map(repr, names)), 1000)
        raise ModelError(
            f"the file holds {len(names)} nets; choose one with --net (net= in Python): {listed}"
        )
    if wanted is not None and wanted not in names:
        raise unknown("net", wanted, names)
    if wanted is not None and names.count(wanted) > 1:
        raise ModelError(f"several nets are called {shorten(wanted)!r}")
    return 0 if wanted is None else names.index(wanted)
