"""The breadth-first search of a discrete-time net, in which a step takes the place of a firing."""

from functools import partial

import numpy as np

from fastspn.jit import Words, kernel
from fastspn.net.delays import fixed_delay
from fastspn.net.model import MAX_TOKENS, Model
from fastspn.statespace.budget import Budget
from fastspn.statespace.clocks import with_clocks
from fastspn.statespace.edges import Keep
from fastspn.statespace.expander import Expander, Workspace, advance, successors_in
from fastspn.statespace.expansion import Status, begin
from fastspn.statespace.layout import Layout
from fastspn.statespace.markings import Markings
from fastspn.statespace.rules import Rules
from fastspn.statespace.search import Found, Search, add_chunk
from fastspn.statespace.steps import new_steps, too_many_steps
from fastspn.statespace.ticks import CLOCK, Listing, Ticking, stop_clocks, write_steps

_MERGE_SLOTS = 1 << 12
# The loop over a short queue is slow to compile, which only a very deep search repays.
_ROUNDS_IN_PYTHON = 10_000


def waiting_ticks(model: Model) -> dict[int, int]:
    """For each transition that needs a clock, the ticks that it waits before the one in which it is due."""
    delays = ((t, fixed_delay(transition.delay) or 1) for t, transition in enumerate(model.transitions))
    return {t: min(int(delay) - 1, MAX_TOKENS) for t, delay in delays if delay > 1}


class TickExpander(Expander):
    """Finds the steps of states, in a layout whose clocks follow the first `places` places."""

    def __init__(
        self,
        layout: Layout,
        rules: Rules,
        budget: Budget,
        eliminating: bool,
        *,
        places: int,
        listing: Listing,
    ) -> None:
        super().__init__(layout, rules, budget, eliminating)
        transitions = layout.model.transitions
        clocks = np.zeros(len(transitions), CLOCK)
        when_stopped, at_a_firing, start = np.zeros((3, layout.width), np.uint64)
        for place, (t, ticks) in enumerate(waiting_ticks(layout.model).items(), places):
            word, shift, mask = layout.places[place]
            clocks[t] = (word, shift, mask, ticks)
            when_stopped[word] |= np.uint64((mask << shift) * (transitions[t].memory != "age"))
            at_a_firing[word] |= np.uint64((mask << shift) * (transitions[t].memory == "resampling"))
        arc_to = np.zeros(_MERGE_SLOTS, np.int64)
        stopping = bool(when_stopped.any()) and listing != Listing.FIRINGS
        self.ticking = Ticking(
            new_steps(layout), clocks, when_stopped, at_a_firing, start, arc_to, int(listing), stopping
        )

    def advance(self, sources: Words) -> Status:
        expansion, nodes, _ = self.work
        status = write_steps(self.rules, self.ticking, expansion, sources, nodes)
        if status == Status.DONE and self.chunk["eliminating"]:
            status = super().advance(sources)
        if status == Status.DONE and self.ticking.stopping:
            successors = successors_in.py_func(self.work).markings  # type: ignore[attr-defined]
            status = stop_clocks(self.rules, self.ticking, expansion.batch, nodes, successors)
        return status

    def attend(self, status: Status) -> None:
        if status == Status.TOO_MANY_STEPS:
            raise too_many_steps(self.layout, self.ticking.steps)
        super().attend(status)


class TickSearch(Search):
    """A search of the states of a discrete-time model. Its layout has the clocks, which `packed` hides."""

    def __init__(self, model: Model, keep: Keep, budget: Budget, *, eliminating: bool = False) -> None:
        listing = Listing.TARGETS if keep is Keep.RATES else Listing.STEPS
        expander = partial(TickExpander, places=len(model.places), listing=listing)
        clocked = with_clocks(model, waiting_ticks(model))
        super().__init__(clocked, keep, budget, eliminating=eliminating, expander=expander)
        self._model, self._short_rounds = model, 0

    @property
    def packed(self) -> Markings:
        return Markings(self.layout.showing(self._model), self.markings)

    def _work_alone(self) -> None:
        self._short_rounds += 1
        if self._short_rounds > _ROUNDS_IN_PYTHON:
            super()._work_alone()
        else:
            self._share_chunks()

    def _search_alone(self, expander: Expander, chunk_size: int, enough: int) -> Status:
        assert isinstance(expander, TickExpander)
        return Status(_search(self.rules, expander.work, expander.ticking, self.found, chunk_size, enough))


@kernel
def _search(
    rules: Rules, work: Workspace, ticking: Ticking, found: Found, chunk_size: int, enough: int
) -> int:
    """Work through the queue until it is empty or holds `enough`, as `TickExpander.advance` would."""
    progress, tally, states = work.expansion.chunk, found.edges.tally[0], found.states
    status = Status.DONE
    while status == Status.DONE and (progress[0].sources or 0 < states.size[0] - tally.rows < enough):
        if not progress[0].sources:
            begin(progress, work.nodes, min(chunk_size, states.size[0] - tally.rows))
        sources = states.markings[tally.rows :]
        status = write_steps(rules, ticking, work.expansion, sources, work.nodes)
        if status == Status.DONE:
            status = advance(rules, work, sources, work.nodes)
        if status == Status.DONE and ticking.stopping:
            status = stop_clocks(
                rules, ticking, work.expansion.batch, work.nodes, successors_in(work).markings
            )
        if status == Status.DONE:
            status = add_chunk(found, progress, successors_in(work))
    return status.value
