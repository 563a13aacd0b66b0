"""Linear systems of a chain that leaks: absorption, hitting times and shifts.

Where elimination is too dear, a system becomes a stationary problem: what leaks goes to one more state, which
feeds the sources. That needs no subtraction either, so a mean time of 1e15 is as accurate as one of 1.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastspn.errors import ConvergenceError, LimitError
from fastspn.jit import Flags, Floats
from fastspn.machine import require_memory
from fastspn.markov.chain import NO_CODES, Chain, Rows
from fastspn.markov.classes import reachable
from fastspn.markov.elimination import Elimination, eliminate, eliminate_at_any_cost
from fastspn.markov.irreducible import solve_irreducible
from fastspn.markov.iteration import RELATIVE_SLACK, Run
from fastspn.markov.sweeps import Equations

# Factors serve many right sides, so they are worth this many sweeps.
_WORTH_OF_FACTORS = 1000
# If the outside state is rarer than this, its rates are lowered until it is not.
_LEAST_OUTSIDE = 1e-15


class Estimate(NamedTuple):
    """The solution of a linear system, how it was found, and an estimate of its relative error.

    For a right side of mixed signs, the error is relative to the solution for its absolute values.
    """

    values: Floats
    method: str
    iterations: int
    residual: float
    error: float


class LeakyChain:
    """The matrix A = diag(leaks) - Q of a chain that every state leaves sooner or later.

    Keep the object to solve for several right sides: they share the set-up.
    """

    def __init__(self, chain: Chain, leaks: Floats) -> None:
        self._chain, self._leaks = chain, leaks
        self._factors = eliminate(chain, leaks, sweeps=_WORTH_OF_FACTORS)

    def solve_left(self, sources: Floats, *, tol: float = 1e-10, guess: Floats | None = None) -> Estimate:
        """The row x with x A = sources: the time spent in each state by what starts as `sources`."""
        if self._factors is None:
            try:
                return self._judged(self._by_renewal(sources, tol, guess), self._chain.incoming, sources)
            except ConvergenceError as failure:
                self._factors = self._last_resort(failure)
        found = Estimate(self._factors.solve_left(sources), "gth", 0, 0.0, self._factors.error)
        return self._judged(found, self._chain.incoming, sources)

    def solve_right(self, rewards: Floats, *, tol: float = 1e-10, guess: Floats | None = None) -> Estimate:
        """The column h with A h = rewards: the reward earned from each state until the chain is left."""
        if self._factors is None:
            times, reversed_chain = self._reversal
            start = None if guess is None else guess * times.values
            found = reversed_chain.solve_left(rewards * times.values, tol=tol, guess=start)
            found = found._replace(values=found.values / times.values, error=found.error + times.error)
        else:
            found = Estimate(self._factors.solve_right(rewards), "gth", 0, 0.0, self._factors.error)
        return self._judged(found, self._chain.outgoing, rewards)

    @cached_property
    def _reversal(self) -> tuple[Estimate, "LeakyChain"]:
        """The times w spent from a start everywhere, and the chain run backwards, whose times are w h."""
        times, rows = self.solve_left(np.ones(self._chain.num_states), tol=1e-11), self._chain.incoming
        require_memory(32 * len(rows.columns), "the reversed chain")
        rates = rows.rates() * times.values[rows.columns] / np.repeat(times.values, np.diff(rows.offsets))
        if not times.values.all():
            raise ConvergenceError("the chain is left too rarely for double precision")
        return times, LeakyChain(Chain(Rows(rows.offsets, rows.columns, NO_CODES, rates)), 1 / times.values)

    def _by_renewal(self, sources: Floats, tol: float, guess: Floats | None) -> Estimate:
        run, values, method, error = Run(tol / RELATIVE_SLACK), np.zeros(len(sources)), "gth", 0.0
        if guess is not None and not (sources.min() >= 0 and guess.min() >= 0 and guess.any()):
            guess = None
        for sign in (1, -1):
            if (part := np.maximum(sign * sources, 0.0)).any():
                times, method, part_error = self._times(part / part.sum(), run, guess, part.sum())
                values += sign * times
                error = max(error, RELATIVE_SLACK * part_error)
        return Estimate(values, method, run.iterations, 0.0, error)

    def _times(self, start: Floats, run: Run, guess: Floats | None, mass: float) -> tuple[Floats, str, float]:
        inside = reachable(self._chain.outgoing, start > 0)
        chain, leaks = self._chain.restrict(inside)[0], self._leaks[inside]
        times = None if guess is None or not guess[inside].any() else guess[inside] / mass
        pause = 1 / leaks.max() if times is None else times.sum()
        for _ in range(3):
            weights = None if times is None else np.append(pause, times)
            found = solve_irreducible(renewed(chain, leaks, start[inside] / pause), "auto", run, weights)
            if not (outside := found.probabilities[0]):
                break
            times = found.probabilities[1:] * (pause / outside)
            if _LEAST_OUTSIDE < outside < 0.99:
                values = np.zeros(len(start))
                values[inside] = mass * times
                return values, found.method, found.error
            pause = times.sum()
        raise ConvergenceError("the chain is left too rarely for double precision")

    def _last_resort(self, failure: ConvergenceError) -> Elimination:
        try:
            return eliminate_at_any_cost(self._chain, self._leaks)
        except LimitError:
            raise failure from None

    def _judged(self, found: Estimate, rows: Rows, right: Floats) -> Estimate:
        """Add the residual, as a share of all the terms in the equations."""
        diagonal = self._chain.exit_rates + self._leaks
        residual = np.abs(Equations(rows, diagonal).residual(found.values) + right).sum()
        return found._replace(residual=float(residual / (np.abs(diagonal * found.values).sum() or 1.0)))


def absorbing(chain: Chain, inside: Flags) -> LeakyChain:
    """The system -Q_UU over the flagged states U, in their order. Each of them must have a way out of U."""
    return LeakyChain(*chain.restrict(inside))


def shifted(chain: Chain, shift: float) -> LeakyChain:
    """The system shift I - Q, for a positive shift."""
    return LeakyChain(chain, np.full(chain.num_states, float(shift)))


def renewed(chain: Chain, leaks: Floats, restarts: Floats) -> Chain:
    """The chain with a new state 0, which the leaks lead to and which is left at the rates `restarts`."""
    rows, leaking, starts = chain.outgoing, leaks > 0, np.flatnonzero(restarts)
    require_memory(32 * (chain.num_edges + chain.num_states), "a linear system")
    places = np.append(np.zeros(len(starts), np.int64), rows.offsets[1:][leaking])
    columns = np.insert(
        rows.columns + np.uint32(1), places, np.append(starts + 1, np.zeros(leaking.sum(), int))
    )
    rates = np.insert(rows.rates(), places, np.append(restarts[starts], leaks[leaking]))
    offsets = np.append(0, len(starts) + rows.offsets + np.append(0, np.cumsum(leaking)))
    return Chain(Rows(offsets, columns, NO_CODES, rates))
