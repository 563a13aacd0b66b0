"""The reachability graph of a discrete-time net, whose edges are steps."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from fastspn.jit import Flags, Ints
from fastspn.net.expression import ONE
from fastspn.net.model import Model
from fastspn.statespace.budget import Budget
from fastspn.statespace.clocks import with_places
from fastspn.statespace.edges import Keep, rows_of
from fastspn.statespace.graph import ReachabilityGraph
from fastspn.statespace.markings import Markings
from fastspn.statespace.replay import Replay
from fastspn.statespace.tick_search import TickExpander, TickSearch
from fastspn.statespace.ticks import Listing

_ROUNDING = 1e-14


@dataclass(frozen=True)
class StepGraph(ReachabilityGraph):
    """A node is a marking with its clocks. An edge fires an immediate or a step, or only moves clocks on.

    `transitions` has one member of each step, or -1.
    """

    clocked: Markings

    @cached_property
    def vanishing(self) -> Flags:
        offsets, transitions = self.firings
        immediate = np.array([t.kind == "immediate" for t in self.markings.layout.model.transitions])
        flags = offsets[:-1] < offsets[1:]
        flags[flags] = immediate[transitions[offsets[:-1][flags]]]
        return flags

    @cached_property
    def idling(self) -> Flags:
        sources = np.repeat(np.arange(self.expanded), np.diff(self.offsets))
        return ~self.vanishing & (np.bincount(sources, self.values, self.expanded) < 1 - _ROUNDING)

    @cached_property
    def firings(self) -> tuple[Ints, NDArray[np.int32]]:
        ends, transitions = [np.zeros(1, np.int64)], []
        replay = self._replay(slice(self.expanded), self.clocked.layout.model, Listing.FIRINGS)
        for _, (arcs, _), _ in replay.chunks("listing what fires"):
            possible = np.flatnonzero(arcs.values[: arcs.offsets[-1]])
            ends.append(ends[-1][-1] + np.searchsorted(possible, arcs.offsets[1:]))
            transitions.append(arcs.transitions[possible])
        return np.concatenate(ends), np.concatenate([np.empty(0, np.int32), *transitions])

    def edge_names(self, sources: list[int], edges: list[int]) -> list[str]:
        """The members of each step joined by "+", and "wait" for a tick in which nothing fires."""
        model = self.clocked.layout.model
        noted = with_places(model, ((transition.name, 1) for transition in model.transitions))
        notes = zip(model.transitions, noted.places[len(model.places) :], strict=True)
        noted = replace(
            noted, transitions=tuple(replace(t, outputs={**t.outputs, p.name: ONE}) for t, p in notes)
        )
        replay, names = self._replay(np.array(sources, np.int64), noted, Listing.STEPS), []
        ranks = np.array(edges, np.int64) - self.offsets[sources]
        for states, (arcs, markings), _ in replay.chunks("retracing steps"):
            for fired in replay.notes_in(markings[arcs.targets[arcs.offsets[:-1] + ranks[states]]]):
                names.append(" + ".join(model.transitions[t].name for t in np.flatnonzero(fired)) or "wait")
        return names

    def _replay(self, states: slice | Ints, model: Model, listing: Listing) -> Replay:
        expander = partial(TickExpander, places=len(self.markings.layout.places), listing=listing)
        return Replay(
            Markings(self.clocked.layout, self.clocked.words[states]), model, expander, immediates=False
        )


def step_graph(
    model: Model,
    *,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    stop_after: int | None = None,
) -> StepGraph:
    """As `reachability_graph`, by steps."""
    search = TickSearch(model, Keep.FIRINGS, Budget(max_states, max_memory))
    search.run(stop=lambda: stop_after is not None and len(search.markings) > stop_after)
    search.trim()
    rows = rows_of(search.found.edges)
    transitions = search.found.edges.transitions[: len(rows.columns)]
    return StepGraph(search.packed, rows, transitions, Markings(search.layout, search.markings))
