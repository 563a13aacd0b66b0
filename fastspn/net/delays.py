"""The distributions that a `delay` may have."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from fastspn.errors import ModelError
from fastspn.net.expression import Expression, Operation, evaluate, fold, walk
from fastspn.net.syntax import FUNCTIONS


class Family(NamedTuple):
    parameters: tuple[str, ...]
    requirement: str
    accepts: Callable[..., bool]


FAMILIES = {
    "deterministic": Family(("delay",), "delay > 0", lambda delay: delay > 0),
    "uniform": Family(("a", "b"), "0 <= a < b", lambda a, b: 0 <= a < b),
    "exponential": Family(("rate",), "rate > 0", lambda rate: rate > 0),
    "erlang": Family(
        ("stages", "rate"),
        "whole stages >= 1 and rate > 0",
        lambda stages, rate: stages >= 1 and stages.is_integer() and rate > 0,
    ),
    # The lesser of an exponential time and the limit: the mass beyond the limit sits on it.
    "truncated_exponential": Family(("rate", "limit"), "both > 0", lambda rate, limit: min(rate, limit) > 0),
    "triangular": Family(
        ("a", "mode", "b"), "0 <= a <= mode <= b, a < b", lambda a, m, b: 0 <= a <= m <= b > a
    ),
    # A density proportional to x**power * exp(-rate * x) between a and b.
    "expolynomial": Family(
        ("power", "rate", "a", "b"),
        "a whole power >= 0 and 0 <= a < b",
        lambda power, rate, a, b: power >= 0 and power.is_integer() and 0 <= a < b,
    ),
    "gamma": Family(("shape", "rate"), "both > 0", lambda shape, rate: min(shape, rate) > 0),
    "weibull": Family(("shape", "scale"), "both > 0", lambda shape, scale: min(shape, scale) > 0),
    "lognormal": Family(("mu", "sigma"), "sigma > 0", lambda mu, sigma: sigma > 0),
    "pareto": Family(("scale", "shape"), "both > 0", lambda scale, shape: min(scale, shape) > 0),
}

DELAY_FUNCTIONS: dict[str, tuple[int, float]] = {
    **FUNCTIONS,
    **{name: (len(family.parameters), len(family.parameters)) for name, family in FAMILIES.items()},
    "mixture": (2, math.inf),
}


class Component(NamedTuple):
    """One distribution of a finite mixture. A delay is a tuple of these, whose weights sum to 1."""

    weight: float
    family: str
    parameters: tuple[float, ...]


Delay = tuple[Component, ...]


def resolve_delay(expression: Expression, constants: Mapping[str, float]) -> Delay:
    """The distribution that a number, `uniform(a, b)` or `mixture(weight, delay, ...)` stands for."""

    def number(part: Expression) -> float:
        if any(map(_is_distribution, walk(part))):
            raise ModelError("a distribution cannot be part of a formula; use mixture(weight, delay, ...)")
        return evaluate(fold(part, constants))

    if not (isinstance(expression, Operation) and _is_distribution(expression)):
        expression = Operation("deterministic", (expression,))
    name, operands = expression.name, expression.operands
    if name != "mixture":
        family, parameters = FAMILIES[name], tuple(map(number, operands))
        if not family.accepts(*parameters):
            given = ", ".join(f"{parameter:g}" for parameter in parameters)
            raise ModelError(
                f"{name}({', '.join(family.parameters)}) needs {family.requirement}, not {given}"
            )
        return (Component(1.0, name, parameters),)
    weights = [number(operand) for operand in operands[::2]]
    if len(operands) % 2 or min(weights) < 0 or not math.isclose(sum(weights), 1, rel_tol=1e-9):
        raise ModelError("mixture(weight, delay, weight, delay, ...) needs weights >= 0 that sum to 1")
    return tuple(
        component._replace(weight=component.weight * weight / sum(weights))
        for weight, part in zip(weights, operands[1::2], strict=True)
        for component in resolve_delay(part, constants)
        if weight
    )


def fixed_delay(delay: Delay) -> float | None:
    """The length of a deterministic delay, and None for any other."""
    return delay[0].parameters[0] if len(delay) == 1 and delay[0].family == "deterministic" else None


def _is_distribution(node: Expression) -> bool:
    return isinstance(node, Operation) and (node.name in FAMILIES or node.name == "mixture")
