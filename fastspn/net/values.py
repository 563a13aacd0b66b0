"""Every number and expression of a net, wherever it stands: to read the names in them, or to rewrite them."""

from collections.abc import Iterator
from typing import NamedTuple

from fastspn.errors import ModelError
from fastspn.net.delays import DELAY_FUNCTIONS
from fastspn.net.elements import ARC_KINDS, KINDS, Buffer, Place, Transition, Value, is_unlimited
from fastspn.net.expression import Expression, names_in
from fastspn.net.net import Net
from fastspn.net.resolve import scope_of
from fastspn.net.syntax import parse

Element = Place | Buffer | Transition

VALUE_KEYS = ("tokens", "capacity", "level", *KINDS, "guard", "priority", "servers")


class Formula(NamedTuple):
    """An expression with its constants still named, and the key of an element under which it stands."""

    key: str
    tree: Expression


def written_tree(net: Net, key: str, value: Value | None) -> Expression | None:
    """The tree of what stands under a key of an element, or None if that is not an expression."""
    if not isinstance(value, str) or (key == "servers" and is_unlimited(value)):
        return None
    return parse(value, scope_of(net, measure=key == "measure"), DELAY_FUNCTIONS)


def formulas(net: Net, element: Element) -> Iterator[Formula]:
    """The expressions of one element of a valid net, those on its arcs included."""
    values = [(key, getattr(element, key, None)) for key in VALUE_KEYS]
    values += [(kind, weight) for kind in ARC_KINDS for weight in getattr(element, kind, {}).values()]
    for key, value in values:
        if (tree := written_tree(net, key, value)) is not None:
            yield Formula(key, tree)


def elements(net: Net) -> list[Element]:
    """The places, buffers and transitions."""
    return [*net.places.values(), *net.buffers.values(), *net.transitions.values()]


def constants_behind(net: Net, trees: list[Expression]) -> set[str]:
    """The constants that some expressions use, directly or through other constants."""
    found: set[str] = set()
    waiting = list(trees)
    while waiting:
        for name in set(names_in(waiting.pop(), "constant")) - found:
            found.add(name)
            if (definition := written_tree(net, "constant", net.constants[name])) is not None:
                waiting.append(definition)
    return found


def merged_weight(kind: str, first: Value, second: Value) -> Value:
    """The weight of one arc that does the work of two of a kind."""
    if kind == "sets":
        if first != second:
            raise ModelError("a transition cannot set a place to two values")
        return first
    if isinstance(first, str) or isinstance(second, str):
        template = {"inhibitors": "min({}, {})", "tests": "max({}, {})"}.get(kind, "({}) + ({})")
        if len(merged := template.format(first, second)) > 10_000:
            raise ModelError("too many parallel arcs")
        return merged
    return {"inhibitors": min, "tests": max}.get(kind, sum)((first, second))
