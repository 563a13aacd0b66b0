"""From the chain of tangible markings back to single firings and the vanishing markings between them."""

from functools import cached_property

import numpy as np

from fastspn.jit import Floats, Ints
from fastspn.machine import require_memory
from fastspn.markov.chain import Chain
from fastspn.markov.linear import LeakyChain
from fastspn.statespace.graph import reachability_graph
from fastspn.statespace.markings import Markings
from fastspn.statespace.space import StateSpace


class Firings:
    """The reachability graph of a state space, in which `numbers` finds each of its states.

    `values` has the rate of each timed edge, and the probability of each immediate one.
    """

    def __init__(self, space: StateSpace, tol: float) -> None:
        self.space = space
        self.graph = graph = reachability_graph(space.model)
        require_memory(40 * len(graph.targets), "following single firings")
        self.numbers = graph.numbers_of(space.packed)
        self._degrees = np.diff(graph.offsets)
        self._tol = tol
        self.values = graph.values
        if graph.vanishing.any():
            self.values = graph.values / self.at_sources(
                np.where(graph.vanishing, self._row_sums(graph.values), 1)
            )

    def at_sources(self, by_marking: np.ndarray) -> np.ndarray:
        """For each edge, the entry of the marking that it leaves."""
        return np.repeat(by_marking, self._degrees)

    def edges_of(self, transition: int) -> tuple[Ints, Markings]:
        """The edges of a transition, and the markings that they leave."""
        edges = np.flatnonzero(self.graph.transitions == transition)
        return edges, self._markings(np.searchsorted(self.graph.offsets, edges, "right") - 1)

    def markings_for(self, kind: str) -> Markings:
        """The markings in which transitions of a kind may fire: the vanishing ones, or the tangible ones."""
        return self._markings(self.graph.vanishing == (kind == "immediate"))

    def visits(self, times: Floats, starts: float = 0.0) -> Floats:
        """The times spent in the tangible markings, and the visits that they bring to the vanishing ones.

        The initial marking, if it is vanishing, gets `starts` more.
        """
        graph, weights = self.graph, self._spread(times)
        if graph.vanishing.any():
            arrivals = _sums(graph.targets, self.at_sources(weights) * self.values, graph.expanded)
            arrivals[0] += starts
            weights[graph.vanishing] = self._timeless.solve_left(
                arrivals[graph.vanishing], tol=self._tol
            ).values
        return weights

    def prospects(self, values: Floats, impulses: Floats | float = 0.0) -> Floats:
        """A value for each tangible marking, extended to each vanishing one by the mean of what follows it.

        That includes the `impulses` of the edges on the way.
        """
        graph, result = self.graph, self._spread(values)
        if graph.vanishing.any():
            first_step = self._row_sums(self.values * (result[graph.targets] + impulses))
            result[graph.vanishing] = self._timeless.solve_right(
                first_step[graph.vanishing], tol=self._tol
            ).values
        return result

    def _markings(self, states: np.ndarray) -> Markings:
        return Markings(self.graph.markings.layout, self.graph.markings.words[states])

    def _row_sums(self, by_edge: Floats) -> Floats:
        return _sums(self.at_sources(np.arange(self.graph.expanded)), by_edge, self.graph.expanded)

    def _spread(self, by_state: Floats) -> Floats:
        by_marking = np.zeros(len(self.graph.markings))
        by_marking[self.numbers] = by_state
        return by_marking

    @cached_property
    def _timeless(self) -> LeakyChain:
        """The moves among vanishing markings, with their probabilities as rates."""
        graph, size = self.graph, int(self.graph.vanishing.sum())
        ranks = np.cumsum(graph.vanishing) - 1
        immediate = self.at_sources(graph.vanishing)
        sources = np.repeat(np.arange(size), self._degrees[graph.vanishing])
        targets, chances = graph.targets[immediate], self.values[immediate]
        stays = graph.vanishing[targets]
        chain = Chain.from_entries(size, sources[stays], ranks[targets[stays]], chances[stays])
        return LeakyChain(chain, _sums(sources, chances * ~stays, size))


def _sums(groups: np.ndarray, values: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(groups, values, size), np.float64)
