"""Expression trees, and their meaning on plain numbers."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

from fastspn.errors import ModelError


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Reference:
    """A named quantity. Its kind is "constant", "tokens", "level", "throughput" or "enabled"."""

    kind: str
    name: str


@dataclass(frozen=True, slots=True)
class Operation:
    """An operator or function of `OPERATIONS`, or one of "and", "or", "if" (test, then, else) and "mean".

    "+", "*", "min", "max", "and" and "or" take any number of operands, from left to right.
    """

    name: str
    operands: tuple["Expression", ...]


Expression = Number | Reference | Operation

ZERO, ONE = Number(0.0), Number(1.0)

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "*": lambda *factors: reduce(operator.mul, factors),
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": math.pow,
    "neg": operator.neg,
    "not": operator.not_,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "min": min,
    "max": max,
    "abs": abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
}


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node of a tree, parents first."""
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, Operation):
            waiting.extend(reversed(node.operands))


def names_in(expression: Expression, kind: str) -> list[str]:
    """The distinct names of one kind of reference, in order of appearance."""
    found = (node.name for node in walk(expression) if isinstance(node, Reference) and node.kind == kind)
    return list(dict.fromkeys(found))


def rewrite(expression: Expression, replace: Callable[[Expression], Expression | None]) -> Expression:
    """The tree with each outermost node swapped for what `replace` offers, if it offers anything."""
    if (replacement := replace(expression)) is not None:
        return replacement
    if isinstance(expression, Operation):
        return Operation(expression.name, tuple(rewrite(operand, replace) for operand in expression.operands))
    return expression


def fold(expression: Expression, constants: Mapping[str, float]) -> Expression:
    """The tree with constants put in, and all worked out that does not depend on the marking.

    A part that cannot be computed stays, since a condition around it may keep it from ever being needed.
    """
    if isinstance(expression, Reference) and expression.kind == "constant":
        return Number(constants[expression.name])
    if not isinstance(expression, Operation):
        return expression
    operands = tuple(fold(operand, constants) for operand in expression.operands)
    if expression.name == "if" and isinstance(operands[0], Number):
        return operands[1 if operands[0].value else 2]
    folded = Operation(expression.name, operands)
    if all(isinstance(operand, Number) for operand in operands):
        try:
            return Number(evaluate(folded))
        except ModelError:
            pass
    return folded


def evaluate(expression: Expression, lookup: Callable[[Reference], float] | None = None) -> float:
    """The value of a tree, with `lookup` giving that of each reference."""
    if isinstance(expression, Number):
        return expression.value
    if isinstance(expression, Reference):
        if lookup is None:
            raise ModelError(f"cannot depend on {expression.name!r}")
        return lookup(expression)
    name, operands = expression.name, expression.operands
    if name == "if":
        return evaluate(operands[1 if evaluate(operands[0], lookup) else 2], lookup)
    if name in ("and", "or", "mean"):
        for operand in operands:
            value = evaluate(operand, lookup)
            if bool(value) == (name == "or"):
                break
        return value
    values = [evaluate(operand, lookup) for operand in operands]
    try:
        value = float(OPERATIONS[name](*values))
    except ZeroDivisionError:
        raise ModelError("division by zero") from None
    except (OverflowError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise ModelError(f"'{name}' of {' and '.join(f'{x:g}' for x in values[:3])} is not a finite number")
    return value
