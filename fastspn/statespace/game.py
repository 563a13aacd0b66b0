"""The firing rule one marking at a time, for the token game and for retracing paths."""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

from fastspn.errors import ModelError
from fastspn.jit import kernel, signed
from fastspn.net.model import MAX_TOKENS, Model
from fastspn.statespace.faults import explain_fault
from fastspn.statespace.firing import (
    FIRST_LANE,
    Batch,
    Firings,
    enable,
    fire,
    new_batch,
    new_firings,
    weigh,
)
from fastspn.statespace.layout import Layout
from fastspn.statespace.rules import IMMEDIATE, TIMED, Rules, compile_rules


class Move(NamedTuple):
    """A transition that can fire: its number, its rate or weight, and the tokens afterwards."""

    transition: int
    value: float
    tokens: tuple[int, ...]


class TokenGame:
    """Says what can fire in any marking of a model. Arcs to buffers play no part."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.initial = tuple(place.tokens for place in model.places)
        self._layout = Layout.roomy(model)
        self._rules = compile_rules(self._layout)

    def moves(self, tokens: Sequence[int], levels: Sequence[float] | None = None) -> list[Move]:
        """The enabled transitions whose rate or weight is not 0, in the order of the net."""
        self._check(tokens)
        layout, rules = self._layout, self._rules
        batch, firings = new_batch(rules, lanes=1), new_firings(rules, len(self.model.transitions))
        batch.words[:, 0] = layout.pack(tokens, levels)
        _fire_enabled(rules, batch, firings)
        if batch.fault[0]["kind"]:
            raise explain_fault(layout, batch)
        return [
            Move(
                int(firings.transitions[i]),
                float(firings.values[i]),
                tuple(layout.tokens(firings.targets[i])),
            )
            for i in range(batch.cursors[0])
        ]

    def _check(self, tokens: Sequence[int]) -> None:
        if len(tokens) != len(self.model.places):
            raise ModelError(f"a marking needs {len(self.model.places)} counts, not {len(tokens)}")
        for place, count in zip(self.model.places, tokens, strict=True):
            most = MAX_TOKENS if place.capacity is None else place.capacity
            if not isinstance(count, Integral) or not 0 <= count <= most:
                raise ModelError(f"place {place.name!r} cannot hold {count!r} tokens")


@kernel
def _fire_enabled(rules: Rules, batch: Batch, firings: Firings) -> None:
    size, count, lanes = signed(1), signed(0), FIRST_LANE
    for group in range(IMMEDIATE, TIMED + 1):
        count, busy = enable(rules, group, batch, size, lanes, count)
        lanes &= ~busy
    for index in range(count):
        transition = signed(batch.enabled[index].transition)
        firing = weigh(rules, transition, batch, size, batch.enabled[index].lanes)
        fire(rules, transition, batch, size, firing, firings)
