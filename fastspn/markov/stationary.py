"""The long-run distribution of a chain."""

from typing import NamedTuple

import numpy as np

from fastspn.errors import unknown
from fastspn.jit import Floats
from fastspn.markov.chain import Chain
from fastspn.markov.classes import communicating_classes
from fastspn.markov.linear import absorbing

METHODS = (
    "auto",
    "gth",
    "gauss-seidel",
    "power",
    "bicgstab",
    "gmres",
    "amg-gmres",
    "amg-bicgstab",
    "multigrid",
)


class Solution(NamedTuple):
    """A long-run distribution, how it was found, and the residual after each step."""

    probabilities: Floats
    method: str
    iterations: int
    residual: float
    error: float
    history: tuple[float, ...]


def stationary(
    chain: Chain,
    initial: Floats | None = None,
    *,
    method: str = "auto",
    tol: float = 1e-10,
    max_iterations: int | None = None,
    guess: Floats | None = None,
) -> Solution:
    """The long-run share of time in each state, from the distribution `initial` (by default state 0)."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    size, matrix = chain.num_states, chain.to_scipy()
    initial = np.eye(1, size)[0] if initial is None else initial
    classes = communicating_classes(chain.outgoing)
    recurrent, arrivals, shape = classes.recurrent, initial.copy(), np.zeros(size)
    if not recurrent.all():
        arrivals += absorbing(chain, ~recurrent).solve_left(initial[~recurrent]).values @ matrix[~recurrent]
    shape[np.unique(classes.labels, return_index=True)[1][classes.closed]] = 1
    if (inside := recurrent & (shape == 0)).any():
        shape[inside] = absorbing(chain, inside).solve_left((shape @ matrix)[inside]).values
    weights = np.bincount(classes.labels, arrivals) / np.maximum(np.bincount(classes.labels, shape), 1)
    probabilities = shape * weights[classes.labels]
    return Solution(probabilities, "lu", 0, float(np.abs(probabilities @ matrix).sum()), tol, ())
