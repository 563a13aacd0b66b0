"""The reachability graph: every marking, vanishing ones too, and every firing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastspn.jit import Flags, Floats, Indices, Ints
from fastspn.markov.chain import Rows
from fastspn.net.model import Model
from fastspn.statespace.budget import Budget
from fastspn.statespace.edges import Keep, rows_of
from fastspn.statespace.markings import Markings
from fastspn.statespace.search import Search
from fastspn.statespace.table import numbers_in, table_of


@dataclass(frozen=True)
class ReachabilityGraph:
    """Markings in breadth-first order, with a row of firings for each.

    Timing plays no part, except that immediates pre-empt. In a graph that is not `complete`, only the first
    `expanded` markings have their firings. Unlike a chain's, these `rows` keep self-loops.
    """

    markings: Markings
    rows: Rows
    transitions: NDArray[np.int32]

    @property
    def offsets(self) -> Ints:
        return self.rows.offsets

    @property
    def targets(self) -> Indices:
        return self.rows.columns

    @cached_property
    def values(self) -> Floats:
        """The rate or weight of each firing."""
        return self.rows.values[self.rows.codes] if len(self.rows.codes) else self.rows.values

    @property
    def expanded(self) -> int:
        return len(self.offsets) - 1

    @property
    def complete(self) -> bool:
        return self.expanded == len(self.markings)

    @cached_property
    def vanishing(self) -> Flags:
        """For each expanded marking, whether it enables an immediate transition."""
        immediate = np.array(
            [t.kind == "immediate" for t in self.markings.layout.model.transitions], np.bool_
        )
        flags = self.offsets[:-1] < self.offsets[1:]
        flags[flags] = immediate[self.transitions[self.offsets[:-1][flags]]]
        return flags

    @property
    def idling(self) -> Flags:
        """For each expanded marking, whether a tick can pass there with no change. That makes no edge."""
        return np.zeros(self.expanded, np.bool_)

    @property
    def firings(self) -> tuple[Ints, NDArray[np.int32]]:
        """The transitions that can fire in each expanded marking, as offsets and entries."""
        return self.offsets, self.transitions

    def edge_names(self, sources: list[int], edges: list[int]) -> list[str]:
        """What fires along some edges."""
        return [self.markings.layout.model.transitions[t].name for t in self.transitions[edges]]

    def numbers_of(self, markings: Markings) -> Indices:
        """Where the states of the same model's state space are in this graph, which must be complete."""
        layout = self.markings.layout
        words = np.empty((len(markings), layout.width), np.uint64)
        layout.repack(markings.words, markings.layout, words)
        return numbers_in(table_of(self.markings.words), words)


def reachability_graph(
    model: Model,
    *,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    stop_after: int | None = None,
) -> ReachabilityGraph:
    """The graph of a model. With `stop_after`, the search ends soon after it has found that many markings."""
    search = Search(model, Keep.FIRINGS, Budget(max_states, max_memory))
    search.run(stop=lambda: stop_after is not None and len(search.markings) > stop_after)
    search.trim()
    rows = rows_of(search.found.edges)
    transitions = search.found.edges.transitions[: len(rows.columns)]
    return ReachabilityGraph(Markings(search.layout, search.markings), rows, transitions)
