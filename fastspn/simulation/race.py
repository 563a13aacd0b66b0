"""The race between transitions, as a tournament that is updated in logarithmic time.

A leaf holds a transition's priority and its rate or weight. A node holds the highest priority below it and
the total weight at that priority. Sums are made afresh on each update, so no rounding builds up.
"""

import numpy as np

from fastspn.jit import inline

# Node 1 of a tree is its root, and the children of node i are 2i and 2i + 1. Trees lie end to end.
NODE = np.dtype([("rank", np.float64), ("weight", np.float64)])
# The rank of a transition without concession.
OUT = -np.inf


@inline
def enter(nodes: np.ndarray, tree: np.uint64, leaf: np.uint64, rank: float, weight: float) -> bool:
    """Set a leaf. If that changes it, which is returned, the tree is wrong until `replay`."""
    node = nodes[tree + leaf]
    changed = (node.rank != rank) | (node.weight != weight)
    node.rank, node.weight = rank, weight
    return changed


@inline
def replay(nodes: np.ndarray, tree: np.uint64, leaf: np.uint64) -> None:
    """Decide again each match between a leaf and the root."""
    one = np.uint64(1)
    rank, weight = nodes[tree + leaf].rank, nodes[tree + leaf].weight
    while leaf > one:
        rival = nodes[tree + (leaf ^ one)]
        rival_rank, rival_weight = rival.rank, rival.weight
        weight = (weight if rank >= rival_rank else 0.0) + (rival_weight if rival_rank >= rank else 0.0)
        rank = rank if rank >= rival_rank else rival_rank
        leaf >>= one
        nodes[tree + leaf].rank, nodes[tree + leaf].weight = rank, weight


@inline
def winner(nodes: np.ndarray, tree: np.uint64, leaves: np.uint64, draw: float) -> np.uint64:
    """The node of the leaf that a uniform draw selects. Rounding never leads it to a leaf without weight."""
    at = one = np.uint64(1)
    top, mass = nodes[tree + at].rank, draw * nodes[tree + at].weight
    while at < leaves:
        at += at
        left, right = nodes[tree + at], nodes[tree + at + one]
        left_weight = left.weight
        left_weight = left_weight if left.rank == top else 0.0
        rightward = (mass >= left_weight) & (right.rank == top) & (right.weight > 0)
        mass -= left_weight * rightward
        at += np.uint64(rightward)
    return tree + at
