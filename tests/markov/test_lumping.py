from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastspn.markov.lumping import Arcs, Refinement
from tests.class_twins import bisimulation


def refine(moves, keys=None, ordinary=False):
    flat = np.array([move for row in moves for move in row], np.float64).reshape(-1, 3)
    offsets = np.cumsum([0, *map(len, moves)])
    arcs = Arcs(offsets, flat[:, 2].astype(np.uint32), flat[:, 0].astype(np.uint32), flat[:, 1].copy())
    refinement = Refinement(len(moves), 1e-12)
    if keys is not None:
        refinement.keep(keys)
    refinement.stabilize(arcs, ordinary=ordinary)
    return refinement.partition


def as_sets(blocks):
    return {frozenset(np.flatnonzero(blocks == block).tolist()) for block in set(blocks)}


@st.composite
def unfolded_graphs(draw):
    """A random graph with its states copied, and a few arcs added to spoil some of the symmetry."""
    size, copies = draw(st.integers(1, 8)), draw(st.integers(1, 4))
    move = st.tuples(st.integers(0, 1), st.sampled_from([1, 2, 3]), st.integers(0, size - 1))
    rows = [draw(st.lists(move, max_size=3)) for _ in range(size)]
    moves = [
        [
            (label, Fraction(rate * part, 10), target + size * draw(st.integers(0, copies - 1)))
            for label, rate, target in row
            for part in draw(st.sampled_from([[3], [1, 2], [1, 1, 1]]))
        ]
        for row in rows * copies
    ]
    for extra in draw(st.lists(move, max_size=1)):
        moves[draw(st.integers(0, len(moves) - 1))].append(extra)
    return moves, [draw(st.sampled_from([0, 0, 0, -1.5, 2])) for _ in range(size)] * copies


@settings(max_examples=150)
@given(unfolded_graphs(), st.booleans())
def test_blocks_are_those_of_plain_refinement(graph, ordinary):
    moves, keys = graph
    if ordinary:
        moves = [[(0, rate, target) for _, rate, target in row] for row in moves]
    expected = bisimulation(dict(enumerate(moves)), dict(enumerate(keys)), ordinary)
    assert as_sets(refine(moves, keys, ordinary).blocks) == expected


def test_rounding_does_not_part_states():
    assert len(refine([[(0, 0.1, 2), (0, 0.2, 2)], [(0, 0.3, 2)], []]).parents) == 2


def test_a_tiny_rate_does_not_hide_behind_a_large_one():
    dead = [[]] * 5
    moves = [[(0, 1, 2), (0, 1e-20, 3)], [(0, 1, 2), (0, 2e-20, 3)], [(1, 1, 2)], *dead]
    blocks = refine(moves).blocks
    assert blocks[0] != blocks[1]


@pytest.mark.parametrize("ordinary", [False, True])
def test_a_long_line_splits_into_single_states(ordinary):
    size = 100_000
    moves = [[(0, 1, min(state + 1, size - 1)), (0, 1, max(state - 1, 0))] for state in range(size)]
    assert len(refine(moves, np.arange(size) == 0, ordinary).parents) == size


def test_blocks_that_differ_sooner_parted_sooner():
    partition = refine([[(0, 1, 1)], [(0, 1, 2)], [(0, 1, 3)], []])
    first, second, third, last = partition.blocks.tolist()
    assert (
        partition.parting(third, last) < partition.parting(second, third) < partition.parting(first, second)
    )
