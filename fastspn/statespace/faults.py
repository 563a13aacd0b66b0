"""Putting into words what a kernel found wrong in a marking."""

from collections.abc import Callable, Iterator

from fastspn.errors import Error, LimitError, ModelError, about, shorten
from fastspn.jit import Words
from fastspn.net.elements import ARC_KINDS
from fastspn.net.expression import Expression, Reference, evaluate
from fastspn.net.model import Model, ModelTransition
from fastspn.statespace.firing import Batch, Fault
from fastspn.statespace.layout import Layout

_VALUE_KEYS = {"immediate": "weight", "geometric": "probability", "continuous": "speed"}


def explain_fault(layout: Layout, batch: Batch) -> Error:
    """The error for the fault that the firing rule left in a batch."""
    kind, number, lane = batch.fault[0].tolist()
    marking, transition = batch.words[:, lane], layout.model.transitions[number]
    subject = f"transition {shorten(transition.name)!r}"
    where = f"in marking {layout.model.describe(layout.tokens(marking))}"
    if kind == Fault.OVERFLOW:
        return LimitError(f"{subject}: a place would hold 2**53 tokens or more")
    if kind == Fault.ZERO_WEIGHTS:
        return ModelError(f"{subject}: it and all other enabled immediate transitions have weight 0 {where}")
    try:
        _check_transition(layout.model, transition, lookup_in(layout, marking))
    except ModelError as error:
        return ModelError(f"{subject}: {error} {where}")
    return ModelError(f"{subject}: its rate is not a finite number {where}")


def lookup_in(layout: Layout, marking: Words) -> Callable[[Reference], float]:
    """The tokens and levels of a marking, for `evaluate`."""
    tokens, levels, model = layout.tokens(marking), layout.levels(marking), layout.model

    def lookup(reference: Reference) -> float:
        if reference.kind == "level":
            return levels[model.buffer_index[reference.name]]
        return float(tokens[model.place_index[reference.name]])

    return lookup


def _check_transition(
    model: Model, transition: ModelTransition, lookup: Callable[[Reference], float]
) -> None:
    for key, expression, is_count in _expressions(model, transition):
        with about(key):
            value = evaluate(expression, lookup)
            if value < 0 and key not in ("guard", "priority"):
                raise ModelError(f"must not be negative, but is {value:g}")
            if is_count and not value.is_integer():
                raise ModelError(f"must be a whole number, but is {value!r}")
            if key == "probability" and value > 1:
                raise ModelError(f"must be at most 1, but is {value:g}")


def _expressions(model: Model, transition: ModelTransition) -> Iterator[tuple[str, Expression, bool]]:
    yield "guard", transition.guard, False
    for kind in ARC_KINDS:
        for name, weight in getattr(transition, kind).items():
            yield f"{kind}: {shorten(name)!r}", weight, name in model.place_index
    yield "priority", transition.priority, False
    yield _VALUE_KEYS.get(transition.kind, "rate"), transition.value, False
