"""The race between transitions, as a tournament that is updated in logarithmic time.

A leaf holds a transition's priority and its rate or weight. Nodes meet in *heats* of sixteen, and a heat
passes on its highest priority and the total weight at that priority. A heat is played without a branch, and
small nets need only one. Sums are made afresh each time, so no rounding builds up.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, Ints, Words, inline
from fastspn.simulation.random import uniform

HEAT = 16
# The rank of a transition without concession.
OUT = -np.inf

_HEAT = np.uint64(HEAT)
_LEAST_MASS = np.nextafter(0, 1)


class Race(NamedTuple):
    """Arrays by node. Heat h has the nodes from `HEAT * h` on, and heat 0 holds the tournaments' roots."""

    ranks: Floats
    weights: Floats
    sums: Floats  # of the weights that count, up to this node of its heat
    below: Ints  # the transition at a leaf, and elsewhere minus the heat that the node stands for
    above: Words  # by heat: the node that stands for it


def new_race(tournaments: Sequence[Sequence[int]]) -> tuple[Race, dict[int, int]]:
    """A race in which nothing has concession, and the leaf of each transition."""
    below, leaves = [0] * HEAT, dict[int, int]()
    for root, transitions in enumerate(tournaments):
        leaves |= {transition: len(below) + offset for offset, transition in enumerate(transitions)}
        entrants = list(transitions) or [0]
        while True:
            first = len(below) // HEAT
            below += entrants + [0] * (-len(entrants) % HEAT)
            entrants = [-heat for heat in range(first, len(below) // HEAT)]
            if len(entrants) == 1:
                break
        below[root] = entrants[0]
    nodes, above = np.array(below, np.int64), np.zeros(len(below) // HEAT, np.uint64)
    above[-nodes[nodes < 0]] = np.flatnonzero(nodes < 0)
    return Race(np.full(len(nodes), OUT), np.zeros(len(nodes)), np.zeros(len(nodes)), nodes, above), leaves


@inline
def enter(race: Race, leaf: np.uint64, rank: float, weight: float) -> bool:
    """Set a leaf. If that changes it, which is returned, the race is wrong until `replay`."""
    changed = (race.ranks[leaf] != rank) | (race.weights[leaf] != weight)
    race.ranks[leaf], race.weights[leaf] = rank, weight
    return changed


@inline
def same_heat(node: np.uint64, other: np.uint64) -> bool:
    return node // _HEAT == other // _HEAT


@inline
def replay(race: Race, node: np.uint64) -> None:
    """Play again each heat between a node and its root."""
    while node >= _HEAT:
        first = node // _HEAT * _HEAT
        ranks, weights, sums = race.ranks[first:], race.weights[first:], race.sums[first:]
        top, total = OUT, 0.0
        for at in range(0, HEAT, 4):
            top = _higher(
                top, _higher(_higher(ranks[at], ranks[at + 1]), _higher(ranks[at + 2], ranks[at + 3]))
            )
        # In fours, so that the additions do not all wait for each other.
        for four in range(0, HEAT, 4):
            part = -0.0
            for at in range(four, four + 4):
                weight = weights[at]
                part += weight if ranks[at] == top else 0.0
                sums[at] = total + part
            total += part
        node = race.above[node // _HEAT]
        race.ranks[node], race.weights[node] = top, total


@inline
def winner(race: Race, root: int, stream: Words) -> int:
    """A transition of the highest rank, by its share of a total weight that is above 0."""
    node = np.uint64(root)
    while race.below[node] < 0:
        first = np.uint64(-race.below[node]) * _HEAT
        node = first + place_of(race.sums[first:], uniform(stream) * race.weights[node])
    return race.below[node]


@inline
def place_of(sums: Floats, mass: float) -> np.uint64:
    """The first node of a heat whose sum reaches a mass from 0 to the total. It never has weight 0."""
    mass, place = _higher(mass, _LEAST_MASS), np.uint64(0)
    for at in range(HEAT):
        place += np.uint64(sums[at] < mass)
    return place


@inline
def _higher(a: float, b: float) -> float:
    return a if a > b else b
