"""The long-run distribution of any chain."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fastspn.checks import check_count, check_fraction
from fastspn.errors import ModelError, unknown
from fastspn.jit import Flags, Floats, Ints
from fastspn.markov.chain import Chain
from fastspn.markov.classes import Classes, classes_of, closed_parts, reachable
from fastspn.markov.irreducible import METHODS, solve_irreducible
from fastspn.markov.iteration import Run
from fastspn.markov.linear import absorbing
from fastspn.markov.sweeps import Equations


class Solution(NamedTuple):
    """A long-run distribution and how it was found.

    `residual` is the 1-norm of its product with the generator, and `error` an estimate of the 1-norm of its
    error. `history` has the 1-norm of the change that each step of an iterative method made.
    """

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
    watch: Callable[[Floats], object] | None = None,
) -> Solution:
    """The long-run share of time in each state, from the distribution `initial` (by default state 0).

    An iterative method hands `watch` its vector after each step. A copy, passed as `guess`, resumes it.
    """
    check_options(method, tol, max_iterations)
    run, guess = Run(tol, max_iterations, watch), _checked_guess(guess, chain.num_states)
    classes = classes_of(chain)
    if len(classes.closed) == 1 and chain.num_states > 1:
        del classes
        probabilities, method, error = solve_irreducible(chain, method, run, guess)
    else:
        start = np.eye(1, chain.num_states)[0] if initial is None else initial
        probabilities, method, error = _by_classes(chain, classes, start, method, run, guess)
    residual = Equations.balance(chain).residual(probabilities)
    size = float(np.abs(residual, out=residual).sum())
    return Solution(probabilities, method, run.iterations, size, error, tuple(run.history))


def check_options(method: str, tol: float, max_iterations: int | None) -> None:
    """Refuse options that `stationary` cannot use."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    check_fraction("tol", tol)
    if max_iterations is not None:
        check_count("max_iterations", max_iterations)


def _checked_guess(guess: Floats | None, size: int) -> Floats | None:
    if guess is None:
        return None
    guess = np.asarray(guess, np.float64)
    if guess.shape != (size,) or not (guess.min() >= 0 and guess.max() < np.inf):
        raise ModelError(f"a guess must hold {size} finite numbers, none of them negative")
    return guess if guess.any() else None


def _by_classes(
    chain: Chain, classes: Classes, initial: Floats, method: str, run: Run, guess: Floats | None
) -> tuple[Floats, str, float]:
    """Solve each closed class by itself, and weigh it by the chance of ending there."""
    reached = reachable(chain.outgoing, initial > 0)
    weights, error = _class_weights(chain, classes, reached, initial, run.tol)
    probabilities, watch = weights[classes.labels], run.watch
    largest, used, class_error = 0, "gth" if method == "auto" else method, 0.0

    def show(states: Ints, vector: Floats) -> None:
        if watch:
            probabilities[states] = vector * weights[classes.labels[states[0]]]
            watch(probabilities)

    for states, part in closed_parts(chain, classes, weights > 0):
        run.watch = partial(show, states)
        start = guess[states] if guess is not None and guess[states].any() else None
        found = solve_irreducible(part, method, run, start)
        probabilities[states] = found.probabilities * weights[classes.labels[states[0]]]
        class_error = max(class_error, found.error)
        if len(states) > largest:
            largest, used = len(states), found.method
    return probabilities, used, error + class_error


def _class_weights(
    chain: Chain, classes: Classes, reached: Flags, initial: Floats, tol: float
) -> tuple[Floats, float]:
    """The probability of ending in each class, and an estimate of its error."""
    recurrent, arrivals, error = classes.recurrent, initial, 0.0
    passing, ends = reached & ~recurrent, classes.labels[reached & recurrent]
    if ends.min() == ends.max():
        arrivals = reached.astype(np.float64)
    elif passing.any():
        times = np.zeros(chain.num_states)
        estimate = absorbing(chain, passing).solve_left(initial[passing], tol=tol)
        times[passing], error = estimate.values, estimate.error
        arrivals = initial + Equations.balance(chain).residual(times)
    weights = np.bincount(classes.labels, np.where(recurrent, arrivals, 0.0))
    return weights / weights.sum(), error
