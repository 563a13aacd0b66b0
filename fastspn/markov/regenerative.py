"""Steady state and absorption of a chain with one timer at a time: the Markov regenerative method.

A small chain is solved through its embedded chain P = C K + E F. A large one is solved without it. There is a
Markov chain with the very same times and flows: give each state's timer its *hazard*, the expiries there
divided by the time spent there. So we guess the hazards, solve that chain, let its restarts run for a period
or two, and read better hazards off the result. The chain's solver takes care of all that is slow or stiff.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastspn.errors import ConvergenceError, unknown
from fastspn.jit import Flags, Floats
from fastspn.markov.chain import Chain
from fastspn.markov.classes import communicating_classes, reachable
from fastspn.markov.linear import Estimate, LeakyChain
from fastspn.markov.mixed_poisson import mean_delay
from fastspn.markov.stationary import METHODS, check_options, stationary
from fastspn.markov.timers import Periods, TimedChain, period_matrices
from fastspn.progress import report, reporting

EMBEDDED, MATRIX_FREE = "embedded", "matrix-free"
_ALWAYS_DENSE, _NEVER_DENSE = 500, 4000
# The share of periods that may be cut short: in the final answer, and on the way there.
_DEEP, _SHALLOW = 1e-100, 1e-20
_LEAST_HAZARD, _LEAST_TIME = 1e-130, 1e-280
_MAX_ITERATIONS = 300
_MEMORY = 8
# A round solves its Markov chain to this share of the latest change, and then runs so many periods.
_INNER_SHARE, _PERIODS = 0.7, 2
# The rounding in the logarithm of a hazard, which the mixing must not take for a trend.
_NOISE = 1e-14
_TOO_RARE = f"the answer hangs on events that are rarer than {_DEEP:g} in one delay"


class Options(NamedTuple):
    """`method` is "embedded", "matrix-free", or a method for the Markov chains that either has to solve."""

    method: str = "auto"
    tol: float = 1e-10
    max_iterations: int | None = None


class Occupancy(NamedTuple):
    """For each state, the time spent there, the timers that expire there and the periods that start there."""

    times: Floats
    expiries: Floats
    starts: Floats
    method: str
    iterations: int
    residual: float
    error: float
    history: tuple[float, ...] = ()


# From a chain, its leaks, a tolerance and a guess, to the time spent in each state.
Solver = Callable[[Chain, Floats, float, Floats | None], Estimate]


def checked_options(method: str, tol: float, max_iterations: int | None = None) -> Options:
    """Options that the solvers can use."""
    if method not in (known := (*METHODS, EMBEDDED, MATRIX_FREE)):
        raise unknown("method", method, known)
    check_options("auto", tol, max_iterations)
    return Options(method, tol, max_iterations)


def long_run(chain: TimedChain, initial: Floats, options: Options) -> Occupancy:
    """The occupancy in one unit of time of the steady state. `initial` starts with fresh timers."""
    outline = chain.with_hazards(chain.mean_hazards).outgoing
    classes, reached = communicating_classes(outline), reachable(outline, initial > 0)
    recurrent, transient = reached & classes.recurrent, reached & ~classes.recurrent
    del outline
    labels = np.unique(classes.labels[recurrent], return_inverse=True)[1]
    masses: np.ndarray = np.ones(1)
    entry_error = 0.0
    if labels.any():
        before = until_leaving(chain, initial, transient, options)
        masses, entry_error = (
            np.bincount(labels, chain.arrivals(initial, *before[:2])[recurrent]),
            before.error,
        )
    shares = (masses / masses.sum() / np.bincount(labels))[labels]
    method = options.method if options.method in METHODS else "auto"

    def solve(markov: Chain, leaks: Floats, tol: float, guess: Floats | None) -> Estimate:
        if guess is None and communicating_classes(markov.outgoing).closed.sum() > len(masses):
            raise ConvergenceError(_TOO_RARE)
        found = stationary(markov, shares, method=method, tol=tol, guess=guess)
        return Estimate(found.probabilities, found.method, found.iterations, found.residual, found.error)

    found = _occupancy(chain.restrict(recurrent), np.zeros(len(labels)), solve, options)
    scale = (masses / masses.sum() / np.maximum(np.bincount(labels, found.times), _LEAST_TIME))[labels]
    return _widen(found._replace(error=found.error + entry_error), recurrent, scale)


def until_leaving(chain: TimedChain, initial: Floats, inside: Flags, options: Options) -> Occupancy:
    """The total occupancy until the flagged states are left, as they surely are from each of them."""
    if not initial[inside].any():
        nothing = np.zeros(len(inside))
        return Occupancy(nothing, nothing, nothing, "graph", 0, 0.0, 0.0)

    def solve(markov: Chain, leaks: Floats, tol: float, guess: Floats | None) -> Estimate:
        if guess is None and not reachable(markov.incoming, leaks > 0).all():
            raise ConvergenceError(_TOO_RARE)
        return LeakyChain(markov, leaks).solve_left(initial[inside], tol=tol, guess=guess)

    found = _occupancy(chain.restrict(inside), initial[inside], solve, options)
    if not _DEEP * found.starts.sum() <= options.tol:
        raise ConvergenceError(_TOO_RARE)
    return _widen(found, inside)


def embedded_matrix(chain: TimedChain) -> Floats:
    """P, in which a dead state leads to itself."""
    return chain.restarts(*period_matrices(chain, _DEEP)) + np.diag(chain.dead)


def _occupancy(chain: TimedChain, sources: Floats, solve: Solver, options: Options) -> Occupancy:
    if options.method == EMBEDDED or (options.method != MATRIX_FREE and _suits_dense(chain)):
        return _by_embedded_chain(chain, sources, solve, options.tol)
    return _by_hazards(chain, sources, solve, options)


def _suits_dense(chain: TimedChain) -> bool:
    """Sparse steps cost in proportion to the events within a delay, and dense squaring hardly does."""
    size = chain.num_states
    if not _ALWAYS_DENSE < size <= _NEVER_DENSE:
        return size <= _ALWAYS_DENSE
    return max((block.rate * mean_delay(block.delay) for block in chain.blocks()), default=0) > size**2 / 100


def _by_embedded_chain(chain: TimedChain, sources: Floats, solve: Solver, tol: float) -> Occupancy:
    stays, ends = period_matrices(chain, _DEEP)
    jumps = chain.restarts(stays, ends)
    leaks = (stays * chain.leaks + ends * chain.fired_leaks).sum(axis=1)
    rows, columns = np.nonzero(jumps)
    found = solve(Chain.from_entries(chain.num_states, rows, columns, jumps[rows, columns]), leaks, tol, None)
    times, expiries = found.values @ stays, found.values @ ends
    residual = _distance(found.values * ~chain.dead, sources + chain.restarts(times, expiries))
    method = f"{EMBEDDED} ({found.method})"
    return Occupancy(times, expiries, found.values, method, found.iterations, residual, found.error)


def _by_hazards(chain: TimedChain, sources: Floats, solve: Solver, options: Options) -> Occupancy:
    periods, mixer, tol = Periods(chain), _Mixer(), options.tol
    hazards, timed = chain.mean_hazards.copy(), chain.mean_hazards > 0
    previous, changes, truncation, deep_rounds = None, [1.0], _SHALLOW, 0
    for iteration in range(1, int(options.max_iterations or _MAX_ITERATIONS) + 1):
        leaks = chain.leaks + hazards * chain.fired_leaks
        found = solve(
            chain.with_hazards(hazards), leaks, max(min(*changes, 0.1) * _INNER_SHARE, tol / 10), previous
        )
        guess = np.maximum(found.values, 0)
        times, expiries = guess, guess * hazards
        for _ in range(_PERIODS):
            starts = sources + chain.restarts(times, expiries) + times * chain.dead
            with reporting(False):
                times, expiries = periods.spread(starts, truncation)
        expiries = np.maximum(expiries, _LEAST_HAZARD * chain.mean_hazards * times)
        residual = max(_distance(times, guess), _distance(expiries, guess * hazards))
        changes.append(max(residual, 1.0 if previous is None else _distance(previous, guess)))
        report("regenerative method", iteration, detail=f"change {changes[-1]:.1e}")
        error, deep_rounds = _distance_left(changes) + found.error, deep_rounds + (truncation == _DEEP)
        if error <= tol and deep_rounds > 1:
            method, history = f"{MATRIX_FREE} ({found.method})", tuple(changes[1:])
            return Occupancy(times, expiries, starts, method, iteration, residual, error, history)
        if error <= 10 * tol:
            truncation = _DEEP
        if deep_rounds == 1 and changes[-1] > 1e3 * tol:
            mixer = _Mixer()
        better = np.divide(expiries, times, out=hazards.copy(), where=times * _LEAST_HAZARD > _LEAST_TIME)
        logs = mixer.mix(np.log(hazards[timed]), np.log(better[timed]), np.sqrt(expiries[timed]))
        hazards[timed], previous = np.exp(logs), guess
    raise ConvergenceError(
        f"the regenerative method still changed by {changes[-1]:.1e} after {iteration} iterations, with a"
        f" residual of {residual:.1e}; raise max_iterations or tol, try the method {EMBEDDED!r}, or simulate"
    )


def _distance_left(changes: list[float]) -> float:
    """What the changes to come add up to. A slow iteration is erratic, so more of its last changes count."""
    recent = max(changes[-1 - len(changes) // 16 :])
    factor = recent ** (1 / len(changes))
    return 2 * recent / (1 - factor) if factor < 1 else 1.0


class _Mixer:
    """Anderson's acceleration of a fixed-point iteration, held near the plain step."""

    def __init__(self) -> None:
        self._past: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)

    def mix(self, point: Floats, image: Floats, weights: Floats) -> Floats:
        """The next point, after `point` was mapped to `image`. `weights` say how much each entry matters."""
        step, mixed = image - point, image.copy()
        if self._past:
            slopes = np.array([(step - old_step) * weights for old_step, _ in self._past])
            noise = _NOISE * np.linalg.norm(weights)
            norms = np.sqrt(np.einsum("ij,ij->i", slopes, slopes)) + noise + _LEAST_HAZARD
            shares = np.linalg.lstsq(
                slopes @ slopes.T / np.outer(norms, norms) + np.diag((noise / norms) ** 2),
                slopes @ (step * weights) / norms,
                rcond=1e-10,
            )[0]
            for share, (_, old_image) in zip(shares / norms, self._past, strict=True):
                mixed -= share * (image - old_image)
        self._past.append((step, image))
        return np.clip(mixed, image - 1, image + 1)


def _distance(first: Floats, second: Floats) -> float:
    return float(np.abs(first - second).sum() / max(first.sum(), second.sum(), _LEAST_TIME))


def _widen(found: Occupancy, inside: Flags, scale: Floats | float = 1.0) -> Occupancy:
    """The occupancy of a part, with zeros for the other states."""
    times, expiries, starts = np.zeros((3, len(inside)))
    times[inside], expiries[inside], starts[inside] = (vector * scale for vector in found[:3])
    return found._replace(times=times, expiries=expiries, starts=starts)
