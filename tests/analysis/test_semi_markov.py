import numpy as np
import pytest
import scipy.sparse

import fastspn as spn
from tests.papers import example_net


def test_paper_example(examples):
    example = examples["semi-markov-two-state"]
    steady = spn.semi_markov(example["parameters"]["P"], example["parameters"]["mean_sojourn"])
    assert steady.probabilities == pytest.approx(example["correct"]["pi"], abs=1e-13)
    assert steady.embedded.probabilities == pytest.approx(example["correct"]["embedded"], abs=1e-13)


def test_a_gspn_is_a_periodic_semi_markov_chain_with_timeless_states(examples):
    correct = examples["traveller-0.5"]["correct"]
    by_net = spn.steady_state(example_net(examples["traveller-0.5"]))
    assert by_net.embedded.markings.tolist() == correct["all_markings"]
    steady = spn.semi_markov(by_net.embedded.matrix, [2, 0, 0.5, 1])
    for found in (by_net, steady):
        assert found.embedded.probabilities == pytest.approx(correct["embedded"], abs=1e-13)
    assert steady.probabilities == pytest.approx(np.insert(correct["pi"], 1, 0), abs=1e-13)
    assert steady.return_times[[0, 2, 3]] == pytest.approx(correct["return_time"], abs=1e-12)


def test_closed_classes_keep_their_chance_however_slow_they_are():
    jumps = [[0, 0.25, 0.75, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]
    assert spn.semi_markov(jumps, [1, 1e9, 1, 2]).probabilities == pytest.approx([0, 0.25, 0.25, 0.5])
    assert spn.semi_markov(jumps, [1, 1e9, 0, 2], initial=2).probabilities == pytest.approx([0, 0, 0, 1])


def test_a_large_sparse_ring():
    size = 50_000
    jumps = scipy.sparse.eye_array(size, k=1) + scipy.sparse.eye_array(size, k=1 - size)
    sojourns = 1.0 + np.arange(size)
    np.testing.assert_allclose(
        spn.semi_markov(jumps, sojourns).probabilities, sojourns / sojourns.sum(), rtol=1e-9
    )


@pytest.mark.parametrize(
    ("jumps", "sojourns", "message"),
    [
        ([[0.5, 0.4], [0, 1]], [1, 1], "row 0 sums to 0.9"),
        ([[1.5, -0.5], [0, 1]], [1, 1], "probability -0.5"),
        ([[np.nan, 1], [0, 1]], [1, 1], "probability nan"),
        ([[1, 0]], [1], "a jump matrix must be a square"),
        ([[0, 1], [1, 0]], [1, 1, 1], "sojourns: expected an array of 2"),
        ([[0, 1], [1, 0]], [1, -1], "negative"),
        ([[0, 1], [1, 0]], [1, np.inf], "not a finite"),
        ([[0, 1], [0, 1]], [1, 0], "timeless trap: from state 1"),
    ],
)
def test_bad_input(jumps, sojourns, message):
    with pytest.raises(spn.ModelError, match=message):
        spn.semi_markov(jumps, sojourns)
