"""The Poisson equation -Q h = r - g, whose solution h is the reward that each state is ahead of the mean g.

Adding Q h to a reward leaves its long-run mean alone, whatever h is. A good h makes the reward nearly
constant, and what is left of it is the right side for the next h.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastspn.errors import ConvergenceError, LimitError
from fastspn.jit import Floats, kernel
from fastspn.markov.aggregation import COARSEST, Aggregation, Schedule
from fastspn.markov.chain import Chain, Rows, entries_of, rate_at
from fastspn.markov.classes import classes_of, closed_parts
from fastspn.markov.elimination import eliminate, eliminate_at_any_cost
from fastspn.markov.krylov import bicgstab, gmres
from fastspn.markov.linear import Estimate, absorbing
from fastspn.markov.pieces import Pieces
from fastspn.markov.sweeps import FLOOR, Equations
from fastspn.progress import report

Solver = Callable[[Floats, float], Floats]

_STAGE = "solving the Poisson equation"
_WORTH_OF_FACTORS = 500
_SWEEPS, _PRODUCTS, _CYCLES = 3, 60, 30
_BOOST = 1.6
_MAX_ROUNDS = 40
# No single solve aims lower than this, relative to its right side.
_DEEPEST = 1e-11
_EPS = float(np.finfo(float).eps)


class Round(NamedTuple):
    """A vector h, the reward after adding Q h, and the sum of the sizes of the terms in each entry of Q h."""

    bias: Floats
    rewards: Floats
    terms: Floats


class Flattener:
    """Solves the Poisson equation of an irreducible chain, with stronger solvers as weaker ones fail."""

    def __init__(self, chain: Chain, probabilities: Floats) -> None:
        self._chain = chain
        self.weights = np.maximum(probabilities / (probabilities.sum() or 1.0), FLOOR)
        self.weights /= self.weights.sum()
        self._top = int(self.weights.argmax())
        self._solvers = self._list_solvers()
        self._solver = next(self._solvers)

    def flatten(self, rewards: Floats, goal: float) -> Iterator[Round]:
        """Ever flatter rewards of the same mean, until they span less than `goal` or no solver helps."""
        for _ in range(_MAX_ROUNDS):
            span = np.ptp(rewards)
            if span <= max(goal, 16 * _EPS * np.abs(rewards).max()):
                return
            right = (rewards - self.weights @ rewards) / span
            with np.errstate(all="ignore"):
                bias = span * self._solver(right, max(goal / span / 30, _DEEPEST))
                bias -= bias[self._top]
                change, terms = drift(self._chain.outgoing, bias)
            flatter = rewards + change
            if (left := np.ptp(flatter)) < span:
                yield Round(bias, rewards := flatter, terms)
            if not (left < span / 30 or left <= goal):
                if stronger := next(self._solvers, None):
                    self._solver = stronger
                elif not left < span / 1.5:
                    return

    def _list_solvers(self) -> Iterator[Solver]:
        chain = self._chain
        # With a leak in one state the matrix is regular, and a solution that is 0 there remains one.
        leaks = np.zeros(chain.num_states)
        leaks[self._top] = chain.exit_rates[self._top]
        if factors := eliminate(chain, leaks, sweeps=_WORTH_OF_FACTORS):
            yield lambda right, _: factors.solve_right(right)
        else:
            yield self._by_sweeps
        try:
            top = _Level(chain.outgoing, self.weights, Schedule())
        except (ConvergenceError, LimitError):
            return
        yield top.solve

    def _by_sweeps(self, right: Floats, tol: float) -> Floats:
        equations = Equations(self._chain.outgoing, self._chain.exit_rates)

        def swept(start: Floats, sources: Floats) -> Floats:
            values = start.copy()
            for sweep in range(_SWEEPS):
                equations.sweep(values, sources=sources, backward=True, inertia=0.0 if sweep else 0.15)
            report(_STAGE, 0)
            return values

        nothing = np.zeros(len(right))
        return bicgstab(lambda h: h - swept(h, nothing), swept(nothing, right), tol, _PRODUCTS).values


def solve_poisson(chain: Chain, probabilities: Floats, rewards: Floats, *, tol: float = 1e-10) -> Estimate:
    """A column h with -Q h = rewards - g, where g is the long-run mean reward from each state.

    `probabilities` is a stationary vector that is positive on every closed class that matters. On each closed
    class h is fixed only up to a constant; it is 0 in the most probable state.
    """
    classes, rounds, error = classes_of(chain), 0, 0.0
    bias, gains = np.zeros(chain.num_states), np.array(rewards, np.float64)
    for states, part in closed_parts(chain, classes, classes.closed):
        flattener, flat = Flattener(part, probabilities[states]), gains[states]
        scale = max(float(flattener.weights @ np.abs(flat)), _EPS**2 * np.abs(flat).max(), FLOOR)
        for found in flattener.flatten(gains[states], tol * scale):
            bias[states] += found.bias
            flat, rounds = found.rewards, rounds + 1
        gains[states], error = flattener.weights @ flat, max(error, float(np.ptp(flat)) / scale)
    if error > max(1e3 * tol, 1e-7):
        raise ConvergenceError(f"the Poisson equation was solved only to a residual of {error:.1e}")
    if (passing := ~classes.recurrent).any():
        system, rows = absorbing(chain, passing), chain.outgoing
        gains[passing] = 0
        gains[passing] = system.solve_right(drift(rows, gains)[0][passing], tol=tol).values
        bias[passing] = system.solve_right((rewards - gains + drift(rows, bias)[0])[passing], tol=tol).values
    return Estimate(bias, "refinement", rounds, error, error)


def drift(rows: Rows, values: Floats) -> tuple[Floats, Floats]:
    """Q times a column, and the sum of the sizes of each entry's terms.

    Each term is a rate times a difference, so a large constant in the column costs no accuracy.
    """
    result, terms = np.empty(len(values)), np.empty(len(values))
    Pieces(rows.offsets).run(_find_drift, rows, values, result, terms)
    return result, terms


class _Level:
    """Linear multigrid. The coarse chains are those between groups of states in the steady state."""

    def __init__(self, rows: Rows, weights: Floats, above: Schedule) -> None:
        self._equations = equations = Equations(rows, rows.sums())
        self._weights, self._schedule = weights, above.below(equations)
        if equations.size <= COARSEST:
            leaks = np.where(
                np.arange(equations.size) == weights.argmax(), equations.diagonal.max() or 1.0, 0.0
            )
            self._factors = eliminate_at_any_cost(Chain(rows), leaks)
            return
        self._groups = groups = Aggregation(rows, np.ones(equations.size))
        masses = groups.sum(weights)
        self._shares = weights / groups.spread(masses)
        groups.set_rates(self._shares, outgoing=True)
        self._below = _Level(groups.rows, masses, self._schedule)

    def solve(self, right: Floats, tol: float) -> Floats:
        def apply(vector: Floats) -> Floats:
            report(_STAGE, 0)
            return -drift(self._equations.rows, self._cycle(vector))[0]

        return self._cycle(gmres(apply, right, tol, _CYCLES).values)

    def _cycle(self, right: Floats) -> Floats:
        equations, values = self._equations, np.zeros(len(right))
        right = right - self._weights @ right
        if equations.size <= COARSEST:
            return self._factors.solve_right(right)
        groups, boost = self._groups, _BOOST if self._below._schedule.visits > 1 else 1.0
        for _ in range(self._schedule.visits):
            equations.sweep(values, sources=right, backward=True)
            residual = right + drift(equations.rows, values)[0]
            values += groups.spread(boost * self._below._cycle(groups.sum(self._shares * residual)))
            equations.sweep(values, sources=right)
        return values


@kernel
def _find_drift(rows: Rows, values: Floats, result: Floats, terms: Floats, start: int, stop: int) -> None:
    for state in range(start, stop):
        total = size = 0.0
        for entry in entries_of(rows, state):
            term = rate_at(rows, entry) * (values[rows.columns[entry]] - values[state])
            total, size = total + term, size + abs(term)
        result[state], terms[state] = total, size
