import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.csgraph
from hypothesis import given
from hypothesis import strategies as st

from fastspn import ModelError
from fastspn.markov import chain as chain_module
from fastspn.markov.chain import Chain
from fastspn.markov.classes import classes_of, communicating_classes, distances, periods, reachable
from fastspn.threads import using_threads

RING = np.array([[-1.0, 1, 0], [0, -2, 2], [3, 0, -3]])


@st.composite
def graphs(draw):
    size = draw(st.integers(1, 12))
    arcs = draw(st.lists(st.tuples(*[st.integers(0, size - 1)] * 2), max_size=30))
    return Chain.from_entries(size, [a for a, _ in arcs], [b for _, b in arcs], range(1, len(arcs) + 1))


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_every_sparse_format_is_read(form):
    chain = Chain.from_scipy(scipy.sparse.csr_matrix(RING).asformat(form))
    assert np.array_equal(chain.to_scipy().toarray(), RING)


def test_wide_indices_duplicates_and_stored_zeros_are_read_and_left_alone():
    data = np.array([-1, 3, -2, 0, 2, -2, 3, -3.0])
    matrix = scipy.sparse.csr_array((data.copy(), [0, 1, 1, 2, 2, 1, 0, 2], [0, 4, 6, 8]))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    chain = Chain.from_scipy(matrix)
    assert chain.num_edges == 3
    assert np.array_equal(chain.to_scipy().toarray(), RING)
    assert np.array_equal(matrix.data, data)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[-1, 1], [-2, 2]], "row 1 has the rate -2"),
        ([[-1, 1], [np.nan, 0]], "row 1 has the rate nan"),
        ([[-1, 1], [1, np.nan]], "row 1 sums to nan"),
        ([[-1, 1], [2e-12, -1e-12]], "row 1 sums to 1e-12"),
        (RING.T, "transpose"),
        ([[0.5, 0.5], [1, 0]], "P - I"),
        ([[0, 0, 0], [0, 0, 0]], "square"),
        ([[0, 0], [0]], "square"),
        ([[0j]], "real"),
    ],
)
def test_what_is_no_generator_is_refused(matrix, message):
    with pytest.raises(ModelError, match=message):
        Chain.from_scipy(matrix)


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_incoming_rows_are_the_transpose(threads):
    random, size = np.random.default_rng(1), 200_000
    sources = random.integers(size, size=1_000_000)
    targets = (sources + random.integers(-3000, 3000, len(sources))) % size
    chain = Chain.from_entries(size, sources, targets, random.integers(1, 9, len(sources)))
    with using_threads(threads):
        rows = chain.incoming
    found = scipy.sparse.csr_array((rows.values, rows.columns, rows.offsets))
    assert (found.T - scipy.sparse.diags_array(chain.exit_rates) != chain.to_scipy()).nnz == 0


def test_a_large_chain_rebuilds_the_orientation_that_it_dropped(monkeypatch):
    monkeypatch.setattr(chain_module, "_ONE_ORIENTATION", 1)
    chain = Chain.from_scipy(RING)
    before = chain.outgoing
    assert chain.incoming.columns.tolist() == [2, 0, 1]
    assert chain.outgoing is not before
    assert np.array_equal(chain.to_scipy().toarray(), RING)


@given(graphs(), st.randoms())
def test_restriction_keeps_the_block_and_counts_the_leaks(chain, random):
    inside = np.array([True] + [random.random() < 0.6 for _ in range(chain.num_states - 1)])
    part, leaks = chain.restrict(inside)
    block = chain.to_scipy().toarray()[inside][:, inside]
    assert np.array_equal(part.to_scipy().toarray() - np.diag(leaks), block)


@given(graphs())
def test_classes_agree_with_the_transitive_closure(chain):
    arcs = chain.to_scipy().toarray() > 0
    steps = scipy.sparse.csgraph.shortest_path(arcs, unweighted=True)
    leads = np.isfinite(steps)
    classes = communicating_classes(chain.outgoing)
    assert np.array_equal(classes.labels[:, None] == classes.labels, leads & leads.T)
    assert np.array_equal(classes_of(chain).labels, classes.labels)
    assert np.array_equal(classes.recurrent, (leads <= leads.T).all(axis=1))
    assert (classes.labels[:, None] >= classes.labels)[arcs].all()
    first = np.arange(chain.num_states) == 0
    assert np.array_equal(distances(chain.outgoing, first), np.where(leads[0], steps[0], -1))
    assert np.array_equal(reachable(chain.incoming, first), leads[:, 0])


def test_a_deep_search_needs_no_recursion():
    size = 3_000_000
    states = np.arange(size - 1)
    chain = Chain.from_entries(size, np.r_[states, size - 1], np.r_[states + 1, 1], np.ones(size))
    classes = communicating_classes(chain.outgoing)
    assert classes.closed.tolist() == [True, False]
    assert periods(chain.outgoing, classes).tolist() == [size - 1, 0]


def test_the_period_divides_every_cycle():
    chain = Chain.from_entries(6, [0, 1, 2, 3, 4, 5, 3], [1, 2, 3, 4, 5, 0, 0], np.ones(7))
    assert periods(chain.outgoing, communicating_classes(chain.outgoing)).tolist() == [2]
