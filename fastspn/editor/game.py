"""The token game, in terms of a drawing's ids. The library's firing rule and simulator make every move."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fastspn.editor.drawing import Drawing, ids_by_name, to_net
from fastspn.errors import ModelError, shorten
from fastspn.net.expression import Reference, evaluate
from fastspn.net.resolve import resolve
from fastspn.simulation.hybrid import levels_after, with_buffer_guards
from fastspn.simulation.plan import Plan
from fastspn.simulation.simulator import Simulator
from fastspn.statespace.game import TokenGame

# The `amount` in each place and buffer, by id.
Contents = list[tuple[int, dict[str, Any]]]
Step = dict[str, Any]

_BATCH = 100


class Board:
    """A drawing's model, started from some `contents` or else from its own initial marking."""

    def __init__(self, drawing: Drawing, contents: Contents | None = None) -> None:
        self.model = model = resolve(to_net(drawing))
        self._place_ids, transition_ids = ids_by_name(drawing["nodes"])
        self._transition_ids = [transition_ids[transition.name] for transition in model.transitions]
        if contents is not None:
            amounts = {node: content["amount"] for node, content in contents}
            self.model = replace(
                model,
                places=tuple(p._replace(tokens=amounts[self._place_ids[p.name]]) for p in model.places),
                buffers=tuple(b._replace(level=amounts[self._place_ids[b.name]]) for b in model.buffers),
            )
        self._tokens = [place.tokens for place in self.model.places]
        self._levels = [buffer.level for buffer in self.model.buffers]

    def start(self) -> Step:
        return self._step(self._tokens, self._levels)

    def fire(self, transition_id: int) -> Step:
        """One firing, in no time."""
        number = self._transition_ids.index(transition_id)
        transition = self.model.transitions[number]
        moves = [move for move in self._game.moves(self._tokens, self._levels) if move.transition == number]
        if not moves:
            raise ModelError(f"{shorten(transition.name)!r} is not enabled")
        levels = list(self._levels)
        for name, level in levels_after(self.model, transition):
            levels[self.model.buffer_index[name]] = evaluate(level, self._content)
        return self._step(moves[0].tokens, levels, transition.name)

    def run(self, seed: int, skip: int) -> list[Step]:
        """The events of a simulated run that follow the first `skip`; none once it has come to rest."""
        endless = Plan(1, np.array([[math.inf]]), cumulative=False)
        trace = Simulator(self.model, seed).trace(endless, skip + _BATCH)
        return [
            self._step(
                [int(column[row]) for column in trace.tokens.values()],
                [float(column[row]) for column in trace.levels.values()],
                trace.transitions[row],
                float(trace.times[row]),
            )
            for row in range(skip + 1, len(trace.times))
        ]

    def describe(self, tokens: Sequence[int], levels: Sequence[float], enabled: Sequence[int]) -> Step:
        """A marking for the page: its `contents`, the ids of the `enabled` transitions, and its `kind`."""
        places, buffers = (
            zip(self.model.places, tokens, strict=True),
            zip(self.model.buffers, levels, strict=True),
        )
        contents = {place.name: {"amount": count} for place, count in places} | {
            buffer.name: {"amount": level, "capacity": buffer.capacity} for buffer, level in buffers
        }
        return {
            "contents": [(self._place_ids[name], content) for name, content in contents.items()],
            "enabled": [self._transition_ids[number] for number in enabled],
            "kind": self._kind(enabled),
        }

    @cached_property
    def _game(self) -> TokenGame:
        return TokenGame(with_buffer_guards(self.model))

    def _kind(self, enabled: Sequence[int]) -> str:
        transitions = self.model.transitions
        if enabled:
            return "vanishing" if transitions[enabled[0]].kind == "immediate" else "tangible"
        return "waiting" if any(transition.kind == "continuous" for transition in transitions) else "dead"

    def _step(
        self, tokens: Sequence[int], levels: Sequence[float], fired: str | None = None, time: float = 0
    ) -> Step:
        enabled = [move.transition for move in self._game.moves(tokens, levels)]
        return self.describe(tokens, levels, enabled) | {
            "fired": fired and self._transition_ids[self.model.transition_index[fired]],
            "time": time,
        }

    def _content(self, reference: Reference) -> float:
        if reference.kind == "level":
            return self._levels[self.model.buffer_index[reference.name]]
        return self._tokens[self.model.place_index[reference.name]]
