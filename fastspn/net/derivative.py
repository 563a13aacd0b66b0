"""The derivative of an expression, as another expression."""

from fastspn.net.expression import ONE, ZERO, Expression, Number, Operation, Reference
from fastspn.net.trees import choice, product, total


def derivative(expression: Expression, by: Reference) -> Expression:
    """The partial derivative of an expression by one of its references.

    Steps, such as comparisons and `floor`, count as flat. At a kink, as of `min` or `abs`, it takes one side.
    """
    if not isinstance(expression, Operation):
        return ONE if expression == by else ZERO
    name, operands = expression.name, expression.operands
    changes = [derivative(operand, by) for operand in operands]
    if all(change == ZERO for change in changes):
        return ZERO
    x, dx = operands[0], changes[0]
    match name:
        case "+":
            return total(*changes)
        case "neg":
            return Operation(name, (dx,))
        case "*":
            return total(
                *(product(change, *operands[:i], *operands[i + 1 :]) for i, change in enumerate(changes))
            )
        case "/":
            return Operation("/", (total(dx, product(Number(-1.0), expression, changes[1])), operands[1]))
        case "%":
            return total(dx, product(Number(-1.0), Operation("//", operands), changes[1]))
        case "**":
            return _power_rule(expression, dx, changes[1])
        case "exp":
            return product(dx, expression)
        case "log":
            return Operation("/", (dx, x))
        case "sqrt":
            return _unless_flat(dx, Operation("/", (dx, product(Number(2.0), expression))))
        case "abs":
            return choice(Operation("<", (x, ZERO)), Operation("neg", (dx,)), dx)
        case "if":
            return choice(x, changes[1], changes[2])
        case "min" | "max" | "and" | "or":
            result = changes[-1]
            for operand, change in zip(operands[-2::-1], changes[-2::-1], strict=True):
                result = choice(_is_picked(expression, operand), change, result)
            return result
    return ZERO


def _power_rule(power: Operation, base_change: Expression, exponent_change: Expression) -> Expression:
    base, exponent = power.operands
    lowered = Operation("**", (base, total(exponent, Number(-1.0))))
    by_base = _unless_flat(base_change, choice(exponent, product(base_change, exponent, lowered), ZERO))
    by_exponent = choice(base, product(exponent_change, power, Operation("log", (base,))), ZERO)
    return total(by_base, by_exponent)


def _unless_flat(inner_change: Expression, change: Expression) -> Expression:
    """A root is infinitely steep at 0, which does not matter in markings where its argument stays 0."""
    return ZERO if inner_change == ZERO else choice(inner_change, change, ZERO)


def _is_picked(operation: Operation, operand: Expression) -> Expression:
    """Whether an operation has the value of this operand, given that it has that of no earlier one."""
    if operation.name == "or":
        return operand
    return Operation("not", (operand,)) if operation.name == "and" else Operation("==", (operand, operation))
