"""The embedded chain: where the net is after each firing, however long it stays there."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastspn.jit import Flags, Floats, Ints
from fastspn.markov.chain import Chain
from fastspn.markov.classes import Graph, communicating_classes

if TYPE_CHECKING:
    import scipy.sparse

    from fastspn.analysis.firings import Firings


class EmbeddedChain(NamedTuple):
    """A step for each firing, over all markings: vanishing ones too, with the initial marking first.

    `matrix` holds the probabilities of the steps, in which a dead marking leads to itself. `probabilities` is
    the long-run share of the steps that start in each marking. A bare generator has no `markings`.
    """

    probabilities: Floats
    matrix: "scipy.sparse.csr_array"
    markings: Ints | None
    vanishing: Flags


def embedded_in_net(firings: "Firings", probabilities: Floats) -> EmbeddedChain:
    """The embedded chain of a net, given the steady state of its tangible markings."""
    graph, visits = firings.graph, firings.visits(probabilities)
    shares, matrix = _steps(graph.rows, firings.values, visits, visits * ~graph.vanishing)
    return EmbeddedChain(shares, matrix, graph.markings.tokens(), graph.vanishing)


def embedded_in_chain(chain: Chain, probabilities: Floats) -> EmbeddedChain:
    """The jump chain of a generator, given its steady state."""
    rows = chain.outgoing
    shares, matrix = _steps(rows, rows.rates(), probabilities, probabilities)
    return EmbeddedChain(shares, matrix, None, np.zeros(chain.num_states, np.bool_))


def _steps(
    graph: Graph, values: Floats, visits: Floats, times: Floats
) -> tuple[Floats, "scipy.sparse.csr_array"]:
    import scipy.sparse

    size = len(visits)
    matrix = scipy.sparse.csr_array((values, graph.columns, graph.offsets), shape=(size, size), copy=True)
    matrix.sum_duplicates()
    matrix = matrix + scipy.sparse.diags_array(1.0 * (np.diff(graph.offsets) == 0))
    totals = matrix.sum(axis=1)
    # A closed class keeps the probability of ending in it, however fast its steps are.
    labels, steps = communicating_classes(graph).labels, visits * totals
    per_step = np.bincount(labels, times) / np.maximum(np.bincount(labels, steps), np.finfo(float).tiny)
    return steps * per_step[labels], scipy.sparse.csr_array(scipy.sparse.diags_array(1 / totals) @ matrix)
