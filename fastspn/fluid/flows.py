"""What the continuous transitions of a model do, as expressions in tokens and levels."""

from collections.abc import Mapping
from typing import NamedTuple

from fastspn.errors import ModelError, UnsupportedError, about, shorten
from fastspn.net.expression import ZERO, Expression, Reference, fold
from fastspn.net.model import Model, ModelTransition
from fastspn.net.trees import apply


class Flow(NamedTuple):
    """A continuous transition. Its nominal `speed` is 0 unless `enabled`. `gains` are net arc weights."""

    name: str
    enabled: Expression
    speed: Expression
    gains: Mapping[str, Expression]


def flows_of(model: Model) -> list[Flow]:
    """The continuous transitions, in order."""
    return [_flow(model, transition) for transition in model.transitions if transition.kind == "continuous"]


def beyond_reach(reason: str) -> UnsupportedError:
    """The error for a hybrid net that only simulation can answer."""
    return UnsupportedError(f"{reason}; use simulate")


def _flow(model: Model, transition: ModelTransition) -> Flow:
    def content(name: str) -> Expression:
        return Reference("level" if name in model.buffer_index else "tokens", name)

    with about(f"transition {shorten(transition.name)!r}"):
        if transition.priority != ZERO:
            raise UnsupportedError("flows share a buffer in proportion and have no priority; use a guard")
        gains, needs = {}, list(transition.tests.items())
        for name in {**transition.inputs, **transition.outputs}:
            taken, given = transition.inputs.get(name, ZERO), transition.outputs.get(name, ZERO)
            if name in model.buffer_index:
                gains[name] = fold(apply("+", given, apply("neg", taken)), {})
            elif taken == given:
                needs.append((name, taken))
            else:
                raise ModelError(f"a flow cannot move the tokens of {shorten(name)!r}; use a test arc")
    conditions = [apply(">=", content(name), weight) for name, weight in needs]
    conditions += [apply("<", content(name), weight) for name, weight in transition.inhibitors.items()]
    enabled = fold(apply("and", 1, *conditions, apply("!=", transition.guard, 0)), {})
    return Flow(transition.name, enabled, fold(apply("if", enabled, transition.value, 0), {}), gains)
