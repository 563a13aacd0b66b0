"""The state space of a net with deterministic or general delays, of which at most one runs at a time."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, vstack

from fastspn.errors import UnsupportedError, shorten
from fastspn.jit import Flags, Floats, Ints
from fastspn.markov.mixed_poisson import FAMILIES
from fastspn.markov.timers import NO_TIMER, TimedChain, off_diagonal
from fastspn.net.expression import ZERO, Expression, Number, Reference
from fastspn.net.model import Model
from fastspn.net.net import Net
from fastspn.statespace.activity import observe
from fastspn.statespace.clocks import setting, with_clocks, with_places
from fastspn.statespace.layout import Layout
from fastspn.statespace.markings import Markings
from fastspn.statespace.replay import Replay
from fastspn.statespace.rules import Rules, compile_rules, effects_of
from fastspn.statespace.search import Search
from fastspn.statespace.space import StateSpace

_ADVICE = "numerical analysis cannot do that, but `simulate` can"


class GeneralSpace(StateSpace):
    """The tangible markings. Until they have `hazards`, its chain only says which moves there are."""

    hazards: Floats | None = None

    @classmethod
    def _found_by(cls, search: Search, net: Net | None) -> Self:
        checked = 0

        def check() -> None:
            nonlocal checked
            _refuse_several_timers(Markings(search.layout, search.markings[checked:]), search.rules)
            checked = len(search.markings)

        search.run(stop=check)
        check()
        return super()._found_by(search, net)

    @cached_property
    def timed_chain(self) -> TimedChain:
        """The moves of the net, sorted by what they do to the timer."""
        timers, running = timers_of(self.model), self._running
        for number, timer in enumerate(timers):
            for component in self.model.transitions[timer].delay:
                if component.family not in FAMILIES:
                    self._refuse(timer, running == number, f"has a {component.family} delay and is enabled")
        replay, parts = Replay(self.packed, _with_notes(self.model)), []
        for states, (arcs, markings), _ in replay.chunks("following the timers", notes=running):
            used = slice(arcs.offsets[0], arcs.offsets[-1])
            rows, exits = (
                np.repeat(np.arange(len(arcs.offsets) - 1), np.diff(arcs.offsets)),
                arcs.targets[used],
            )
            columns, notes, clock = (
                replay.numbers_of(markings)[exits],
                replay.notes_in(markings),
                running[states][rows],
            )
            fired = notes[exits, -1] > 0
            kept = ~fired & (notes[exits, clock] > 0) & (running[columns] == clock)
            values, shape = arcs.values[used], (len(arcs.offsets) - 1, self.num_states)
            kinds = (kept, ~kept & ~fired, fired)
            rows, columns = rows.astype(np.int32), columns.astype(np.int32)
            parts.append([csr_array((values[kind], (rows[kind], columns[kind])), shape) for kind in kinds])
        keeping, restarting, firing = (vstack(part, format="csr") for part in zip(*parts, strict=True))
        for number, timer in enumerate(timers):
            if self.model.transitions[timer].memory == "age":
                stopped = (running == number) & (np.diff(restarting.indptr) > 0)
                self._refuse(timer, stopped, "has age memory and can be interrupted")
        delays = tuple(self.model.transitions[timer].delay for timer in timers)
        return TimedChain(off_diagonal(keeping), restarting, firing, running, delays)

    def with_hazards(self, hazards: Floats) -> Self:
        """These states, given the long-run rate at which the timer of each expires there."""
        solved = copy.copy(self)
        solved.hazards, solved.chain = hazards, self.timed_chain.with_hazards(hazards)
        return solved

    @cached_property
    def _running(self) -> Ints:
        """Which of the timers runs in each state, or NO_TIMER."""
        timers = timers_of(self.model)
        rules = _with_values(self.packed.layout, {t: Number(rank + 1.0) for rank, t in enumerate(timers)})
        return observe(self.packed, rules, rows=[timers])[1][0].astype(np.int64) + NO_TIMER

    def _firing(self, weights: Floats | None, rows: Sequence[Sequence[int]]) -> tuple[Floats, Floats]:
        layout, transitions = self.packed.layout, self.model.transitions
        exponential = [t for t, transition in enumerate(transitions) if transition.kind == "exponential"]
        by_rates = _with_values(layout, dict.fromkeys(timers_of(self.model), ZERO))
        sums, table = observe(self.packed, by_rates, weights=weights, rows=rows)
        if weights is None and {t for row in rows for t in row} <= set(exponential):
            return sums, table
        if self.hazards is None:
            raise UnsupportedError(
                "how often a delay expires does not follow from the marking; ask a steady state"
            )
        by_timers = _with_values(layout, dict.fromkeys(exponential, ZERO))
        more = observe(
            self.packed, by_timers, weights=None if weights is None else weights * self.hazards, rows=rows
        )
        return sums + more[0], table + more[1] * self.hazards

    def _refuse(self, timer: int, states: Flags, reason: str) -> None:
        if states.any():
            name, marking = self.model.transitions[timer].name, self.markings(int(states.argmax()))
            raise UnsupportedError(
                f"transition {shorten(name)!r} {reason} in marking {self.model.describe(marking)}; {_ADVICE}"
            )


def timers_of(model: Model) -> list[int]:
    """The transitions that have a delay."""
    return [t for t, transition in enumerate(model.transitions) if transition.delay]


def _refuse_several_timers(markings: Markings, rules: Rules) -> None:
    model = markings.layout.model
    timers = timers_of(model)
    if len(timers) < 2 or not len(markings):
        return
    counts = observe(markings, rules, rows=[timers], enabling=True)[1][0]
    if counts.max() > 1:
        first = Markings(markings.layout, markings.words[np.argmax(counts > 1) :][:1])
        enabled = observe(first, rules, weights=np.ones(1), enabling=True)[0]
        names = shorten(", ".join(repr(model.transitions[t].name) for t in timers if enabled[t]), 200)
        raise UnsupportedError(
            f"the delays of {names} run at once in marking {model.describe(first.tokens(0))}; {_ADVICE}"
        )


def _with_notes(model: Model) -> Model:
    """The model with a place for each timer, which keeps its token while that runs, and one for an expiry."""
    timers = timers_of(model)
    noted = with_places(with_clocks(model, dict.fromkeys(timers, 1)), [("expired", 1)])
    *clocks, expired = (place.name for place in noted.places[len(model.places) :])
    own = dict(zip(timers, clocks, strict=True))
    resampled = {own[t]: ZERO for t in timers if model.transitions[t].memory == "resampling"}
    transitions = tuple(
        setting(transition, {expired: Reference("tokens", own[t])} if t in own else resampled)
        for t, transition in enumerate(noted.transitions)
    )
    return replace(noted, transitions=transitions)


def _with_values(layout: Layout, values: dict[int, Expression]) -> Rules:
    """The rules with other rates for some transitions. A rate of 0 still counts for priority."""
    effects = effects_of(layout.model)
    return compile_rules(
        layout, [effect._replace(value=values.get(t, effect.value)) for t, effect in enumerate(effects)]
    )
