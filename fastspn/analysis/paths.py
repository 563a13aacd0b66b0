"""Passes over a reachability graph: shortest firing sequences, and what fires in its closed classes."""

import numpy as np

from fastspn.jit import Indices, Ints, kernel
from fastspn.markov.classes import Classes
from fastspn.markov.pieces import slices
from fastspn.statespace.graph import ReachabilityGraph


class SearchTree:
    """The tree of the breadth-first search: each marking under the first one that leads to it."""

    def __init__(self, graph: ReachabilityGraph) -> None:
        self._graph = graph
        self.parents = np.arange(len(graph.markings), dtype=np.uint32)
        for start, stop in slices(graph.offsets):
            _adopt(graph.offsets, graph.targets, self.parents, start, stop)

    def steps(self, state: int, ancestor: int = 0) -> list[tuple[int, int]]:
        """Each marking on the way from an ancestor to a state, with the transition that fires there."""
        return [(source, int(self._graph.transitions[edge])) for source, edge in self._edges(state, ancestor)]

    def names(self, state: int) -> list[str]:
        """What fires on the way from the initial marking to a state."""
        path = self._edges(state, 0)
        return (
            self._graph.edge_names([source for source, _ in path], [edge for _, edge in path]) if path else []
        )

    def _edges(self, state: int, ancestor: int) -> list[tuple[int, int]]:
        graph, steps = self._graph, []
        while state != ancestor:
            parent = int(self.parents[state])
            edges = slice(graph.offsets[parent], graph.offsets[parent + 1])
            steps.append((parent, int(edges.start + np.argmax(graph.targets[edges] == state))))
            state = parent
        return steps[::-1]


def classes_firing(graph: ReachabilityGraph, classes: Classes) -> Ints:
    """For each transition, the number of closed classes in which it fires."""
    size = len(graph.markings.layout.model.transitions)
    counts, last_class = np.zeros(size, np.int64), np.full(size, -1)
    members = np.flatnonzero(classes.recurrent)
    members = members[np.argsort(classes.labels[members], kind="stable")]
    for part in np.array_split(members, len(slices(graph.offsets))):
        _count_classes(*graph.firings, classes.labels, part, last_class, counts)
    return counts


@kernel
def _count_classes(
    offsets: Ints, transitions: np.ndarray, labels: Indices, states: Ints, last_class: Ints, counts: Ints
) -> None:
    for state in states:
        for edge in range(offsets[state], offsets[state + 1]):
            counts[transitions[edge]] += last_class[transitions[edge]] != labels[state]
            last_class[transitions[edge]] = labels[state]


@kernel
def _adopt(offsets: Ints, targets: Indices, parents: Indices, start: int, stop: int) -> None:
    for state in range(start, stop):
        for edge in range(offsets[state], offsets[state + 1]):
            parents[targets[edge]] = min(parents[targets[edge]], state)
