"""How an expression depends on a level: where it switches, and whether it is flat or linear in between."""

from functools import reduce
from typing import NamedTuple

from fastspn.net.expression import (
    ONE,
    ZERO,
    Expression,
    Number,
    Operation,
    Reference,
    fold,
    names_in,
    rewrite,
)
from fastspn.net.trees import COMPARISONS, apply


class Linear(NamedTuple):
    """`slope * level + offset`, where both may still read the level, but only change at a switch."""

    slope: Expression
    offset: Expression


class Shape(NamedTuple):
    """An expression is `linear` between its `switches`, which may depend on the marking; None if curved."""

    linear: Linear | None
    switches: list[Expression]

    @property
    def stepwise(self) -> bool:
        """Whether the expression is constant between its switches."""
        return self.linear is not None and self.linear.slope == ZERO


def at_level(expression: Expression, level: Expression | float) -> Expression:
    """The expression with something else in place of the level."""
    value = level if isinstance(level, Expression) else Number(float(level))
    return rewrite(expression, lambda n: value if isinstance(n, Reference) and n.kind == "level" else None)


def where_read(node: Operation, index: int, value: Expression) -> Expression:
    """A value that comes from an operand, and 0 where that is skipped, as in `x > 1 / b if b else 0`."""
    if node.name == "if" and index:
        return apply("if", node.operands[0], *((value, 0) if index == 1 else (0, value)))
    for before in reversed(node.operands[:index]) if node.name in ("and", "or") else ():
        value = apply("if", before, *((value, 0) if node.name == "and" else (0, value)))
    return value


def shape_of(expression: Expression) -> Shape:
    """The shape of an expression that reads at most one level."""
    switches: list[Expression] = []
    linear = _linear(expression, switches)
    return Shape(linear, list(dict.fromkeys(switches)))


def _linear(node: Expression, switches: list[Expression]) -> Linear | None:
    if not names_in(node, "level"):
        return Linear(ZERO, node)
    if not isinstance(node, Operation):
        return Linear(ONE, ZERO)
    name, operands = node.name, node.operands
    found = []
    for index, operand in enumerate(operands):
        inner: list[Expression] = []
        found.append(_linear(operand, inner))
        switches += (x if isinstance(x, Number) else where_read(node, index, x) for x in inner)
    parts = [part for part in found if part]
    if len(parts) < len(found):
        return None
    sloped = [index for index, part in enumerate(parts) if part.slope != ZERO]
    if not sloped:
        return Linear(ZERO, node)
    if name in ("+", "neg"):
        return _combine(name, *parts)
    if (name == "*" and len(sloped) == 1) or (name == "/" and sloped == [0]):
        return _combine(name, *(p if p.slope != ZERO else Linear(p.offset, p.offset) for p in parts))
    if name in COMPARISONS or name == "not":
        _switch_at_root(parts[0] if name == "not" else _difference(*parts), switches)
        return Linear(ZERO, node)
    if name == "if":
        _switch_at_root(parts[0], switches)
        return _combine(name, Linear(operands[0], operands[0]), *parts[1:])
    choice = _as_choice(name, operands)
    return None if choice is None else _linear(choice, switches)


def _combine(name: str, *parts: Linear) -> Linear:
    slopes, offsets = zip(*parts, strict=True)
    flat = name == "if" and slopes[1:] == (ZERO, ZERO)
    return Linear(ZERO if flat else fold(apply(name, *slopes), {}), fold(apply(name, *offsets), {}))


def _difference(left: Linear, right: Linear) -> Linear:
    return _combine("+", left, _combine("neg", right))


def _switch_at_root(line: Linear, switches: list[Expression]) -> None:
    if line.slope != ZERO:
        root = apply("/", apply("neg", line.offset), line.slope)
        switches.append(fold(apply("if", line.slope, root, 0), {}))


def _as_choice(name: str, operands: tuple[Expression, ...]) -> Expression | None:
    """An operation that picks one of its operands, spelled with `if`."""
    if name == "abs":
        return apply("if", apply("<", operands[0], 0), apply("neg", operands[0]), operands[0])
    choices = {
        "min": lambda a, b: apply("if", apply("<", b, a), b, a),
        "max": lambda a, b: apply("if", apply(">", b, a), b, a),
        "and": lambda a, b: apply("if", a, b, a),
        "or": lambda a, b: apply("if", a, a, b),
    }
    return reduce(choices[name], operands) if name in choices else None
