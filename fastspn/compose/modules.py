"""Modular nets: copies of a subnet under a prefix, joined by shared places."""

from collections.abc import Iterable, Mapping
from typing import Any

from fastspn.errors import ModelError, about, known_names, shorten
from fastspn.net.elements import ARC_KINDS, Value, check_name, check_table, element_table
from fastspn.net.expression import Expression, Reference, rewrite
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.net.syntax import unparse
from fastspn.net.values import VALUE_KEYS, Element, merged_weight, written_tree


def instantiate(
    net: Net,
    subnet: Net,
    prefix: str,
    *,
    share: Mapping[str, str] | Iterable[str] | str = (),
    constants: Mapping[str, Value] | None = None,
) -> None:
    """Add a copy of `subnet` to `net`, in which every name x becomes `prefix_x`.

    `share` names the places and buffers that are not copied because `net` has them already: under the same
    name, or under the one that a mapping gives. `constants` gives the copy's constants other values, which
    may be expressions in the constants of `net`. Transitions keep their labels, so `throughput("fail")`
    adds up all copies of `fail`.
    """
    if not isinstance(net, Net):
        raise ModelError(f"expected a net to add to, not {shorten(repr(net))}")
    with about(f"instance {shorten(check_name('prefix', prefix))!r}"):
        resolve(subnet)
        overrides = check_table({} if constants is None else constants)
        known_names("constant", overrides, subnet.constants)
        copy = _Copier(net, subnet, prefix, _shared(net, subnet, share)).copy(overrides)
        sections = ("constants", "places", "buffers", "transitions", "measures")
        # Nothing is added unless all can be.
        for section in sections:
            rivals = ("places", "buffers") if section in ("places", "buffers") else (section,)
            for name in getattr(copy, section):
                if any(name in getattr(net, rival) for rival in rivals):
                    raise ModelError(f"the net already has the {section[:-1]} {shorten(name)!r}")
        for section in sections:
            getattr(net, section).update(getattr(copy, section))
        net.time = net.time or subnet.time
        net.notes += [note for note in subnet.notes if note not in net.notes]


def _shared(net: Net, subnet: Net, share: Mapping[str, str] | Iterable[str] | str) -> dict[str, str]:
    names = known_names("place of the subnet", share, [*subnet.places, *subnet.buffers])
    shared = dict(share) if isinstance(share, Mapping) else dict(zip(names, names, strict=True))
    for inner, outer in shared.items():
        kind, known = ("place", net.places) if inner in subnet.places else ("buffer", net.buffers)
        known_names(f"{kind} of the net", [outer], known)
    return shared


class _Copier:
    def __init__(self, net: Net, subnet: Net, prefix: str, shared: Mapping[str, str]) -> None:
        self._subnet, self._prefix, self._shared = subnet, prefix, shared
        constants = {*net.constants, *map(self._own, subnet.constants)}
        self._ambiguous = constants & set(map(self._place, [*subnet.places, *subnet.buffers]))

    def copy(self, overrides: Mapping[str, Value]) -> Net:
        """The renamed subnet, without what it shares."""
        subnet, copy = self._subnet, Net()
        for name, value in subnet.constants.items():
            copy.constant(self._own(name), overrides.get(name, self._value("constant", value)))
        for add, section in ((copy.place, subnet.places), (copy.buffer, subnet.buffers)):
            for name, place in section.items():
                if name not in self._shared:
                    add(self._own(name), **self._keywords(place))
        for name, transition in subnet.transitions.items():
            with about(f"transition {shorten(name)!r}"):
                keywords = self._keywords(transition)
                keywords.setdefault("label", name)
                copy.transition(self._own(name), **keywords)
        for name, value in subnet.measures.items():
            copy.measure(self._own(name), self._value("measure", value))
        return copy

    def _own(self, name: str) -> str:
        return f"{self._prefix}_{name}"

    def _place(self, name: str) -> str:
        return self._shared.get(name) or self._own(name)

    def _keywords(self, element: Element) -> dict[str, Any]:
        # Copies would be drawn on top of each other, so their layout is left to whoever draws them.
        table = {
            key: item for key, item in element_table(element).items() if key not in ("position", "waypoints")
        }
        for key, item in table.items():
            if key in ARC_KINDS:
                table[key] = self._arcs(key, item)
            elif key in VALUE_KEYS:
                table[key] = self._value(key, item)
        return table

    def _arcs(self, kind: str, weights: Mapping[str, Value]) -> dict[str, Value]:
        arcs: dict[str, Value] = {}
        for name, weight in weights.items():
            place, value = self._place(name), self._value(kind, weight)
            if place in arcs and kind == "sets":
                raise ModelError(f"it would set the shared place {shorten(place)!r} twice")
            arcs[place] = merged_weight(kind, arcs[place], value) if place in arcs else value
        return arcs

    def _value(self, key: str, value: Value) -> Value:
        tree = written_tree(self._subnet, key, value)
        return value if tree is None else unparse(rewrite(tree, self._renamed), self._ambiguous)

    def _renamed(self, node: Expression) -> Expression | None:
        if not isinstance(node, Reference):
            return None
        rename = self._place if node.kind in ("tokens", "level") else self._own
        return Reference(node.kind, rename(node.name))
