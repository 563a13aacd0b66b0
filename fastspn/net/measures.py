"""What a measure means: the mean of a reward over markings, or a formula in several such means."""

from collections.abc import Callable

from fastspn.net.expression import ONE, Expression, Number, Operation, Reference, fold, rewrite, walk


def is_reward(measure: Expression) -> bool:
    """Whether a measure is simply the mean of its value in each marking.

    In such a reward, `throughput(t)` is the rate at which t fires in the marking. That reading holds as long
    as the measure is linear in throughputs; `queue / throughput(t)` needs the mean throughput first.
    """
    return not any(is_mean(node) for node in walk(measure)) and _degree(measure) <= 1


def measure_value(measure: Expression, mean: Callable[[Expression], float]) -> float:
    """The value of any measure, given a function that takes the mean of a reward."""

    def inner_mean(node: Expression) -> Expression | None:
        if isinstance(node, Operation) and is_mean(node):
            return Number(measure_value(node.operands[0], mean))
        return None

    def mean_throughput(node: Expression) -> Expression | None:
        return Number(mean(node)) if is_throughput(node) else None

    measure = rewrite(measure, inner_mean)
    if not is_reward(measure):
        measure = rewrite(measure, mean_throughput)
    measure = fold(measure, {})
    return measure.value if isinstance(measure, Number) else mean(measure)


def needs_mean_throughputs(measure: Expression) -> bool:
    """Whether the throughputs outside any `mean(...)` stand for their means, not for rates in a marking."""
    return not is_reward(rewrite(measure, lambda node: ONE if is_mean(node) else None))


def is_mean(node: Expression) -> bool:
    """Whether a node is `mean(...)`."""
    return isinstance(node, Operation) and node.name == "mean"


def is_throughput(node: Expression) -> bool:
    """Whether a node is `throughput(...)`."""
    return isinstance(node, Reference) and node.kind == "throughput"


def _degree(node: Expression) -> int:
    """0 without throughputs, 1 if linear in them, and more otherwise."""
    if not isinstance(node, Operation):
        return int(is_throughput(node))
    degrees = [_degree(operand) for operand in node.operands]
    match node.name:
        case "+" | "neg":
            return max(degrees)
        case "*":
            return sum(degrees)
        case "/":
            return degrees[0] + 2 * degrees[1]
        case "if":
            return max(2 * degrees[0], *degrees[1:])
    return 2 * max(degrees)
