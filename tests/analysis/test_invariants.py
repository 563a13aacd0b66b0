import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastspn as spn
from fastspn import gallery
from fastspn.analysis.invariants import place_invariants, semiflows, transition_invariants
from fastspn.net.resolve import resolve
from tests.strategies import valid_nets


def minimal_supports(matrix):
    """The sets of rows with just one dependency, in which all of them take part with the same sign."""
    for size in range(1, len(matrix) + 1):
        for rows in itertools.combinations(range(len(matrix)), size):
            if np.linalg.matrix_rank(matrix[list(rows)]) == size - 1:
                flow = np.linalg.svd(matrix[list(rows)])[0][:, -1]
                if (flow > 1e-9).all() or (flow < -1e-9).all():
                    yield rows


@given(
    arrays(
        int, st.tuples(st.integers(1, 7), st.integers(1, 3)), elements=st.integers(-2, 2), fill=st.nothing()
    )
)
def test_semiflows_are_all_the_minimal_ones(matrix):
    flows = semiflows([{j: x for j, x in enumerate(row) if x} for row in matrix.tolist()])
    assert [tuple(sorted(flow)) for flow in flows] == sorted(minimal_supports(matrix))
    for flow in flows:
        assert not sum(weight * matrix[row] for row, weight in flow.items()).any()
        assert np.gcd.reduce(list(flow.values())) == 1


def test_the_five_place_net():
    model = resolve(gallery.five_place())
    assert place_invariants(model) == [{"p1": 1, "p2": 1, "p4": 1}, {"p1": 1, "p3": 1, "p5": 1}]
    assert transition_invariants(model) == [{"t1": 1, "t2": 1, "t3": 1, "t5": 1}, {"t2": 1, "t4": 1}]


def test_arcs_that_depend_on_the_marking_can_cancel():
    model = resolve(gallery.standby_reserve())
    assert place_invariants(model) == [{"spares": 1, "broken": 1}]
    assert transition_invariants(model) == []


@given(valid_nets())
def test_place_invariants_hold_in_every_marking(case):
    net, twin = case
    for invariant in place_invariants(resolve(net)):
        weights = [invariant.get(place, 0) for place in twin.places]
        assert len(set(np.array(twin.markings) @ weights)) == 1


def test_exponentially_many_are_not_listed():
    net, stages = spn.Net(), [[f"p{stage}_{i}" for i in range(4)] for stage in range(12)]
    for index, stage in enumerate(stages):
        for place in stage:
            net.place(place)
        net.transition(f"t{index}", rate=1, inputs=stages[index - 1], outputs=stage)
    assert place_invariants(resolve(net)) is None
