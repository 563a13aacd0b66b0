"""Little's law: the flow of tokens through a set of places."""

from collections.abc import Collection

from fastspn.errors import UnsupportedError
from fastspn.net.expression import ZERO, Expression, Number, Operation, Reference, fold
from fastspn.net.model import Model, ModelTransition
from fastspn.net.trees import choice, product, total


def token_flow(model: Model, places: Collection[str]) -> Expression:
    """A reward whose steady-state mean is the rate at which tokens enter the places, and so leave them."""
    for direction in (1.0, -1.0):
        moved = [(transition, _moved(transition, places, direction)) for transition in model.transitions]
        # Arc weights are read in the marking that fires, and rewards cannot see vanishing markings.
        if all(isinstance(amount, Number) or transition.kind != "immediate" for transition, amount in moved):
            return total(*(_flow(transition.name, amount) for transition, amount in moved))
    raise UnsupportedError(
        "tokens both enter and leave by immediate arcs that depend on the marking; "
        "write the delay as a measure, such as queue / throughput(serve)"
    )


def _flow(transition: str, amount: Expression) -> Expression:
    if not isinstance(amount, Number):
        amount = choice(Reference("enabled", transition), amount, ZERO)
    return product(amount, Reference("throughput", transition))


def _moved(transition: ModelTransition, places: Collection[str], direction: float) -> Expression:
    """How many tokens a firing adds to the places on balance, or takes from them, or else 0."""
    taken = {**transition.inputs, **{place: Reference("tokens", place) for place in transition.sets}}
    gained, lost = (
        total(*(weight for place, weight in arcs.items() if place in places))
        for arcs in ({**transition.outputs, **transition.sets}, taken)
    )
    more, less = (gained, lost) if direction > 0 else (lost, gained)
    if more in (ZERO, less):
        return ZERO
    return fold(Operation("max", (total(more, product(Number(-1.0), less)), ZERO)), {})
