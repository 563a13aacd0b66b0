"""Building expression trees without needless nodes."""

import itertools

from fastspn.errors import ModelError
from fastspn.net.expression import ONE, ZERO, Expression, Number, Operation, Reference, fold, walk

MAX_NODES = 20_000
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def apply(name: str, *operands: Expression | float) -> Expression:
    """An operator or function on trees and numbers."""
    return Operation(name, tuple(x if isinstance(x, Expression) else Number(float(x)) for x in operands))


def total(*terms: Expression) -> Expression:
    """A sum, without its zeros."""
    return _joined("+", terms, ZERO)


def product(*factors: Expression) -> Expression:
    """A product, without its ones, or zero."""
    return ZERO if ZERO in factors else _joined("*", factors, ONE)


def all_of(*conditions: Expression) -> Expression:
    """A conjunction, without what is plainly true."""
    return _joined("and", conditions, ONE)


def any_of(*conditions: Expression) -> Expression:
    """A disjunction, without what is plainly false."""
    return _joined("or", conditions, ZERO)


def extreme(name: str, *operands: Expression) -> Expression:
    """The "min" or "max" of one operand or more."""
    return operands[0] if len(operands) == 1 else Operation(name, operands)


def quotient(dividend: Expression, divisor: Expression) -> Expression:
    """A quotient, unless the divisor is 1."""
    return dividend if divisor == ONE else Operation("/", (dividend, divisor))


def choice(test: Expression, then: Expression, otherwise: Expression) -> Expression:
    """A conditional, unless the test makes no difference."""
    return then if then == otherwise or test == ONE else Operation("if", (test, then, otherwise))


def negated(operand: Expression) -> Expression:
    """The operand with the other sign."""
    if isinstance(operand, Number):
        return Number(0.0 - operand.value)
    if isinstance(operand, Operation) and operand.name == "neg":
        return operand.operands[0]
    return Operation("neg", (operand,))


def is_negative(term: Expression) -> bool:
    """Whether a term starts with a minus sign."""
    return term.value < 0 if isinstance(term, Number) else isinstance(term, Operation) and term.name == "neg"


def worked_out(tree: Expression) -> Expression:
    """The value of a tree that holds no names, and any other tree as it is."""
    return tree if any(isinstance(node, Reference) for node in walk(bounded(tree))) else fold(tree, {})


def bounded(tree: Expression) -> Expression:
    """The tree, unless parts that it uses many times over would make its text enormous."""
    if next(itertools.islice(walk(tree), MAX_NODES, None), None) is not None:
        raise ModelError(f"an expression may have {MAX_NODES:,} parts at most")
    return tree


def _joined(name: str, operands: tuple[Expression, ...], neutral: Number) -> Expression:
    kept = tuple(operand for operand in operands if operand != neutral)
    return Operation(name, kept) if len(kept) > 1 else kept[0] if kept else neutral
