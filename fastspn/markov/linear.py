"""Linear systems of a chain that leaks: absorption, hitting times, shifts and the Poisson equation."""

from typing import NamedTuple

import numpy as np

from fastspn.jit import Flags, Floats
from fastspn.markov.chain import Chain
from fastspn.markov.classes import communicating_classes


class Estimate(NamedTuple):
    """The solution of a linear system, how it was found, and an estimate of its relative error."""

    values: Floats
    method: str
    iterations: int
    residual: float
    error: float


class LeakyChain:
    """The matrix A = diag(leaks) - Q of a chain that every state leaves sooner or later.

    Keep the object to solve for several right-hand sides: they share the set-up.
    """

    def __init__(self, chain: Chain, leaks: Floats) -> None:
        import scipy.sparse.linalg

        matrix = scipy.sparse.diags_array(leaks) - chain.to_scipy()
        self._factors = scipy.sparse.linalg.splu(matrix.tocsc())

    def solve_left(self, sources: Floats, *, tol: float = 1e-10, guess: Floats | None = None) -> Estimate:
        """The row x with x A = sources: the time spent in each state by what starts as `sources`."""
        return Estimate(self._factors.solve(sources, "T"), "lu", 0, 0.0, tol)

    def solve_right(self, rewards: Floats, *, tol: float = 1e-10, guess: Floats | None = None) -> Estimate:
        """The column h with A h = rewards: the reward earned from each state until the chain is left."""
        return Estimate(self._factors.solve(rewards), "lu", 0, 0.0, tol)


def absorbing(chain: Chain, inside: Flags) -> LeakyChain:
    """The system -Q_UU over the flagged states U, in their order. Each of them must have a way out of U."""
    return LeakyChain(*chain.restrict(inside))


def shifted(chain: Chain, shift: float) -> LeakyChain:
    """The system shift I - Q, for a positive shift."""
    return LeakyChain(chain, np.full(chain.num_states, float(shift)))


def solve_poisson(chain: Chain, probabilities: Floats, rewards: Floats, *, tol: float = 1e-10) -> Estimate:
    """A column h with -Q h = rewards - g, where g is the long-run mean reward from each state.

    `probabilities` is a stationary vector that is positive on every closed class that matters. On each closed
    class h is fixed only up to a constant; it is 0 in the most probable state.
    """
    classes = communicating_classes(chain.outgoing)
    order = np.lexsort((probabilities, classes.labels))
    tops = order[np.cumsum(np.bincount(classes.labels)) - 1][classes.closed]
    inside = np.ones(chain.num_states, np.bool_)
    inside[tops] = False
    values = np.zeros(chain.num_states)
    if inside.any():
        masses = np.bincount(classes.labels, probabilities)
        gains = (np.bincount(classes.labels, probabilities * rewards) / np.maximum(masses, 1e-300))[
            classes.labels
        ]
        system = absorbing(chain, inside)
        gains[inside] = system.solve_right((chain.to_scipy() @ (gains * ~inside))[inside]).values
        values[inside] = system.solve_right((rewards - gains)[inside]).values
    return Estimate(values, "lu", 0, 0.0, tol)
