"""Rewards as sums of the terms that a run tallies.

Tokens, levels and firings are always tallied, so a reward that is linear in them costs nothing extra.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from fastspn.net.expression import ONE, ZERO, Expression, Number, Operation, Reference, names_in, walk
from fastspn.net.measures import is_reward
from fastspn.net.model import Model

OVER_TIME = -1


class Term(NamedTuple):
    """An expression that is earned per unit of time, or at each firing of a transition."""

    factor: Expression
    transition: int = OVER_TIME


Form = dict[Term, float]


def basic_terms(model: Model) -> list[Term]:
    """The terms of every run, in the order of their columns: tokens, firings, levels and the time."""
    return [
        *(Term(Reference("tokens", place.name)) for place in model.places),
        *(Term(ONE, transition) for transition in range(len(model.transitions))),
        *(Term(Reference("level", buffer.name)) for buffer in model.buffers),
        Term(ONE),
    ]


def terms_of(measures: Iterable[Expression], model: Model) -> list[Term]:
    """The terms that the measures are known to need before any mean has been estimated."""
    rewards: list[Expression] = []
    for measure in measures:
        means = [node for node in walk(measure) if isinstance(node, Operation) and node.name == "mean"]
        rewards += filter(is_reward, [measure, *(mean.operands[0] for mean in means)])
    return list(dict.fromkeys(term for reward in rewards for term in linear_form(reward, model)))


def linear_form(reward: Expression, model: Model) -> Form:
    """The coefficient of each term in a reward. It is NaN where a constant part cannot be computed."""
    if isinstance(reward, Number):
        return {Term(ONE): reward.value}
    if isinstance(reward, Reference):
        if reward.kind == "throughput":
            return {Term(ONE, transition): 1.0 for transition in model.transitions_called(reward.name)}
        return {Term(reward): 1.0}
    if not any(isinstance(node, Reference) for node in walk(reward)):
        return {Term(ONE): math.nan}
    name, operands = reward.name, reward.operands
    varying = [operand for operand in operands if not isinstance(operand, Number)]
    numbers = [operand.value for operand in operands if isinstance(operand, Number)]
    if name == "+":
        return _sum(linear_form(operand, model) for operand in operands)
    if name == "neg":
        return _scaled(linear_form(operands[0], model), -1)
    if name == "*" and len(varying) == 1:
        return _scaled(linear_form(varying[0], model), math.prod(numbers))
    if name == "/" and isinstance(operands[1], Number):
        return _scaled(linear_form(operands[0], model), 1 / numbers[-1] if numbers[-1] else math.nan)
    counting = [index for index, operand in enumerate(operands) if names_in(operand, "throughput")]
    if not counting:
        return {Term(reward): 1.0}
    # What is left is a product, quotient or choice in which the marking weighs a throughput.
    if name == "if":
        test, then, otherwise = operands
        chosen = _within(linear_form(then, model), lambda factor: Operation(name, (test, factor, ZERO)))
        other = _within(linear_form(otherwise, model), lambda factor: Operation(name, (test, ZERO, factor)))
        return _sum([chosen, other])
    (at,) = counting
    return _within(
        linear_form(operands[at], model),
        lambda factor: Operation(name, (*operands[:at], factor, *operands[at + 1 :])),
    )


def _sum(forms: Iterable[Form]) -> Form:
    total: Form = defaultdict(float)
    for form in forms:
        for term, coefficient in form.items():
            total[term] += coefficient
    return dict(total)


def _scaled(form: Form, scale: float) -> Form:
    return {term: coefficient * scale for term, coefficient in form.items()}


def _within(form: Form, wrap: Callable[[Expression], Expression]) -> Form:
    return {term._replace(factor=wrap(term.factor)): coefficient for term, coefficient in form.items()}
