"""Breadth-first search, a chunk of the queue at a time.

The table of states is also the queue. While the queue is short, one kernel expands chunks and appends their
rows. Once it is long, threads expand a chunk each, and take turns to number its new successors and append its
rows. The turns follow the queue, so states get the same numbers with any number of threads.
"""

import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, Indices, Words, inline, kernel
from fastspn.machine import format_size
from fastspn.net.model import Model
from fastspn.progress import report
from fastspn.statespace.budget import Budget, LimitReached, explain_limit
from fastspn.statespace.edges import Edges, Keep, append, bytes_in, grown_edges, new_edges, trim
from fastspn.statespace.expander import (
    FUEL,
    Expander,
    FieldOverflow,
    Successors,
    Workspace,
    advance,
    successors_in,
)
from fastspn.statespace.expansion import Status, begin
from fastspn.statespace.firing import LANES
from fastspn.statespace.layout import Layout
from fastspn.statespace.markings import Markings
from fastspn.statespace.rules import Rules, choose_watches, compile_rules, effects_of
from fastspn.statespace.table import Table, intern, new_table, room_in, with_slots
from fastspn.threads import Turns, thread_count

ExpanderFactory = Callable[[Layout, Rules, Budget, bool], Expander]

# A chunk's graph should stay in the cache. Threads take larger ones, to make their turns few.
_LONE_CHUNK = 256
_SHARED_CHUNK = 4096
# Rounding in the elimination depends on what shares a chunk, so there the size must not depend on threads.
_ELIMINATING_CHUNK = 2048
_CHUNKS_PER_ROUND = 32
_FIRST_REVIEW, _SAMPLE = 1 << 14, 512


class Found(NamedTuple):
    """All that a search has found, and room for the numbers of one chunk's successors."""

    states: Table
    edges: Edges
    numbers: Indices


class Search:
    """The markings that a model can reach, and the edges between them.

    With `eliminating`, only tangible markings become states. `expander` replaces the firing of single
    transitions by another kind of successor.
    """

    def __init__(
        self,
        model: Model,
        keep: Keep,
        budget: Budget,
        *,
        eliminating: bool = False,
        expander: ExpanderFactory = Expander,
    ) -> None:
        self.budget = budget
        self.eliminating = eliminating and any(t.kind == "immediate" for t in model.transitions)
        self.initial: Floats = np.empty(0)  # the probabilities of the first states
        self.on_pause: Callable[[], object] = bool  # called after each slice, the last one too
        self._effects, self._new_expander = effects_of(model), expander
        self._adopt(Layout(model))
        edges = new_edges(keep, self.rules, self.eliminating or expander is not Expander)
        self.found = Found(new_table(self.layout.width), edges, np.empty(1024, np.uint32))
        self.tally = edges.tally[0]
        # A cycle through the budget would keep the table and the edges alive during the solve.
        alive = weakref.ref(self)
        budget.used = lambda: search._bytes_used() if (search := alive()) else 0

    @property
    def markings(self) -> Words:
        return self.found.states.markings[: self.found.states.size[0]]

    @property
    def packed(self) -> Markings:
        return Markings(self.layout, self.markings)

    @property
    def size(self) -> int:
        """The number of states so far."""
        return len(self.markings)

    @property
    def waiting(self) -> int:
        """The length of the queue."""
        return int(self.found.states.size[0] - self.tally["rows"])

    def run(self, stop: Callable[[], object] = bool) -> None:
        """Search until the queue is empty, or until `stop`, which is asked between slices, says so."""
        try:
            while self._step() and not stop():
                detail = f"states, {self.tally['arcs']:,} edges, {format_size(self._bytes_used())}"
                report("exploring", self.size, detail=detail)
        except (LimitReached, MemoryError) as limit:
            raise explain_limit(limit, self.layout, self.markings, self.size) from None

    def resume(self, layout: Layout, states: Table, edges: Edges, initial: Floats) -> None:
        """Take over what an earlier search of the same model had found."""
        self._adopt(layout)
        self.found, self.initial = self.found._replace(states=states, edges=edges), initial
        self.tally = edges.tally[0]

    def trim(self) -> None:
        """Give back the room for further states and edges. No view of `markings` may exist yet."""
        self.found.states.markings.resize((len(self.markings), self.layout.width), refcheck=False)
        trim(self.found.edges)

    def forget_states(self) -> None:
        """Give back the memory of the markings, which ends the search."""
        self.found = self.found._replace(states=new_table(self.layout.width))

    def _step(self) -> bool:
        try:
            if not len(self.initial):
                self._start()
            elif self._threads_needed() > 1:
                self._share_chunks()
            else:
                self._work_alone()
        except FieldOverflow as overflow:
            self._widen(self.layout.widened(overflow.markings, self.packed.union(), self.size))
        self.budget.check(states=len(self.markings))
        if len(self.markings) > self._review_at:
            self._review_watches()
        self.on_pause()
        return self.waiting > 0 or not len(self.initial)

    def _start(self) -> None:
        marking, probabilities = self.layout.pack()[np.newaxis], np.ones(1)
        if self.eliminating:
            arcs, marking = self._expanders[0].settle(marking[0])
            probabilities = arcs.values[slice(*arcs.offsets)].copy()
            self.tally["roundings"] = self._expanders[0].chunk["roundings"]
            self._expanders[0].reset(0)
        states = new_table(self.layout.width, 1 << max(12, len(marking).bit_length()))
        states.markings[: len(marking)], states.size[0] = marking, len(marking)
        self.found, self.initial = (
            self.found._replace(states=with_slots(states, len(states.slots))),
            probabilities,
        )

    def _work_alone(self) -> None:
        expander, threads = self._expanders[0], thread_count()
        chunk = _ELIMINATING_CHUNK if self.eliminating else _LONE_CHUNK
        enough = 2 * self._chunk_size() if threads > 1 else self.budget.max_states + 1
        expander.chunk["fuel"] = min(FUEL, 64 * self.budget.max_states)
        status = self._search_alone(expander, chunk, enough)
        if status >= Status.MORE_STATES:
            self._make_room(status, len(expander.successors.markings))
        elif status != Status.DONE:
            expander.attend(status)

    def _search_alone(self, expander: Expander, chunk_size: int, enough: int) -> Status:
        status = Status(_search(self.rules, expander.work, self.found, chunk_size, enough))
        return Status.MORE_STATES if status == Status.MORE_NODES and not self.eliminating else status

    def _threads_needed(self) -> int:
        unfinished = self._expanders[0].chunk["sources"]
        return 1 if unfinished else max(1, min(thread_count(), self.waiting // self._chunk_size()))

    def _chunk_size(self) -> int:
        return _ELIMINATING_CHUNK if self.eliminating else _SHARED_CHUNK

    def _share_chunks(self) -> None:
        threads, size, first = self._threads_needed(), self._chunk_size(), int(self.tally["rows"])
        chunks = max(1, min(self.waiting // size, _CHUNKS_PER_ROUND * threads))
        queue, turns = self.markings[first : first + self.waiting], Turns()
        while len(self._expanders) < threads:
            self._expanders.append(self._new_expander(self.layout, self.rules, self.budget, self.eliminating))

        plain = self._new_expander is Expander and not self.eliminating
        self._publish()

        def work(thread: int) -> None:
            expander = self._expanders[thread]
            expander.on_pause = turns.check
            for chunk in range(thread, chunks, threads):
                with turns.ticket(chunk):
                    sources = queue[chunk * size :][:size]
                    successors = (
                        expander.expand_beyond(sources, self._settled) if plain else expander.expand(sources)
                    )
                    turns.wait(chunk)
                    self._commit(expander, successors)
                    self._publish()

        turns.run(work, threads)
        del self._settled

    def _publish(self) -> None:
        """Let the threads that expand look up the states found so far, while further ones are added."""
        self._settled = self.found.states._replace(size=self.found.states.size.copy())

    def _commit(self, expander: Expander, successors: Successors) -> None:
        while status := _commit(self.found, expander.work.expansion.chunk, successors):
            self._make_room(Status(status), len(successors.markings))
        self.budget.check(states=len(self.markings))

    def _make_room(self, status: Status, successors: int = 0) -> None:
        states, edges, numbers = self.found
        if status != Status.MORE_STATES:
            edges = grown_edges(edges, status, self.budget)
        elif successors > len(numbers):
            numbers = np.empty(2 * successors, np.uint32)
        else:
            states = self.budget.grown_table(states)
        self.found = Found(states, edges, numbers)

    def _adopt(self, layout: Layout) -> None:
        self.layout, self.rules = layout, compile_rules(layout, self._effects)
        self._review_at = _FIRST_REVIEW
        self._expanders = [self._new_expander(layout, self.rules, self.budget, self.eliminating)]

    def _review_watches(self) -> None:
        """Let each transition watch the input that the latest markings have marked least."""
        self._review_at = 4 * len(self.markings)
        if len(self._effects) > LANES:
            latest = self.markings[len(self.markings) // 2 :]
            marked = np.count_nonzero(self.layout.unpack(latest[:: len(latest) // _SAMPLE + 1]), axis=0)
            choose_watches(self.rules, self.layout, self._effects, marked.tolist())

    def _widen(self, layout: Layout) -> None:
        old, markings, states = self.layout, self.markings, self.found.states
        self._adopt(layout)
        self.budget.check(more_bytes=8 * self.layout.width * len(markings) + states.slots.nbytes)
        states = states._replace(markings=np.empty((len(states.markings), self.layout.width), np.uint64))
        self.layout.repack(markings, old, states.markings)
        self.found = self.found._replace(states=with_slots(states, len(states.slots)))

    def _bytes_used(self) -> int:
        scratch = sum(expander.nbytes for expander in self._expanders)
        return self.markings.nbytes + self.found.states.slots.nbytes + bytes_in(self.found.edges) + scratch


def new_search(model: Model, keep: Keep, budget: Budget, *, eliminating: bool = False) -> Search:
    """The search for the class of a net: by steps in discrete time, and by single firings otherwise."""
    if not model.discrete:
        return Search(model, keep, budget, eliminating=eliminating)
    from fastspn.statespace.tick_search import TickSearch

    return TickSearch(model, keep, budget, eliminating=eliminating)


@inline
def add_chunk(found: Found, progress: np.ndarray, successors: Successors) -> Status:
    """Number the successors and append the rows. Numbering twice, after a stop for room, does no harm."""
    size = len(successors.markings)
    if size > min(room_in(found.states), len(found.numbers)):
        return Status.MORE_STATES
    if size:
        intern(found.states, successors.markings, found.numbers)
    status = append(found.edges, successors.arcs, found.numbers[:size])
    if status == Status.DONE:
        tally, chunk = found.edges.tally[0], progress[0]
        tally.vanishing += 0 if chunk.eliminating else chunk.vanishing
        tally.roundings = max(tally.roundings, chunk.roundings)
        chunk.sources = 0
    return status


@kernel
def _commit(found: Found, progress: np.ndarray, successors: Successors) -> int:
    return add_chunk(found, progress, successors).value


@kernel
def _search(rules: Rules, work: Workspace, found: Found, chunk_size: int, enough: int) -> int:
    """Work through the queue until it is empty or holds `enough`."""
    chunk, tally, states = work.expansion.chunk[0], found.edges.tally[0], found.states
    # With nothing to eliminate, successors go straight into the table of states.
    nodes = work.nodes if chunk.eliminating else states
    while True:
        if not chunk.sources:
            if not 0 < states.size[0] - tally.rows < enough:
                return Status.DONE.value
            begin(work.expansion.chunk, work.nodes, min(chunk_size, states.size[0] - tally.rows))
        status = advance(rules, work, states.markings[tally.rows :], nodes)
        if status == Status.DONE:
            status = add_chunk(found, work.expansion.chunk, successors_in(work))
        if status != Status.DONE:
            return status.value
