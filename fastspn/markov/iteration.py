"""The loop that every iterative stationary method runs in, and its judgement of when to stop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fastspn.errors import ConvergenceError
from fastspn.jit import Floats
from fastspn.markov.acceleration import Accelerator, Change, Step
from fastspn.markov.sweeps import FLOOR, Equations
from fastspn.markov.wells import coupling
from fastspn.progress import report

# The relative error of each significant probability may be this many times the tolerance.
RELATIVE_SLACK = 100.0
# Changes this small are rounding. They end the iteration if they stand for an error below `_ATTAINABLE`.
_NOISE = 2e-15
_ATTAINABLE = 1e-12
_LEAST_STEPS = 3
# From this many states on, the history is kept short to save memory.
_HUGE = 1 << 26


class Scheme:
    """A way to improve an approximate stationary vector."""

    name: str
    depth = 0
    """How many earlier steps Anderson's acceleration may mix in."""
    reach = 1.0
    """The number of jumps of the chain that a step is worth in the slowest state."""
    doubt = 0.0
    """An error that the scheme knows it may have left, although its steps do not show it."""
    patience = 500
    """How many steps may pass before the change halves: up to three times as many, late in a long run."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations

    def start(self) -> Floats:
        """A first vector, where the caller has none."""
        return np.ones(self.equations.size)

    def step(self, vector: Floats, allowed: int) -> int:
        """Improve a positive vector in place, up to a factor, and return the number of iterations spent."""
        raise NotImplementedError

    def adapt(self, vector: Floats, change: Change, *, finishing: bool) -> bool:
        """Alter the scheme in view of the last step, if that is due, and say whether it was."""
        return False

    def hidden(self, vector: Floats, harmless: float) -> float:
        """The factor by which an unseen error could exceed a step's change, if that is over `harmless`."""
        return 1 / (self.reach * coupling(self.equations, vector, 1 / (self.reach * harmless)) or FLOOR)


@dataclass
class Run:
    """The limits and the record of one solve, which may pass through several schemes."""

    tol: float
    max_iterations: int | None = None
    watch: Callable[[Floats], object] | None = None
    """Receives the current vector after each step, and must copy what it wants to keep."""
    iterations: int = 0
    history: list[float] = field(default_factory=list)

    @property
    def allowed(self) -> int:
        return int(self.max_iterations or 1 << 62) - self.iterations


class Stalled(ConvergenceError):
    """A scheme gave up, and another may do better."""


def iterate(scheme: Scheme, run: Run, guess: Floats | None, budget: float = math.inf) -> tuple[Floats, float]:
    """The stationary vector and an estimate of the sum of its errors.

    The scheme gives up as soon as it seems to need much more than `budget` steps.
    """
    equations = scheme.equations
    vector = scheme.start() if guess is None else np.array(guess, np.float64)
    vector /= equations.sum(vector)
    np.maximum(vector, FLOOR, out=vector)
    depth = scheme.depth if equations.peers.largest(equations.size) < _HUGE else min(scheme.depth, 2)
    accelerator, image, judge = Accelerator(equations, depth), vector.copy(), _Judge(scheme, run.tol)
    while run.allowed > 0:
        run.iterations += scheme.step(image, run.allowed)
        if not 0 < (total := equations.sum(image)) < math.inf:
            raise _failure(scheme, run, "broke down")
        step = Step(vector, image, 1 / total)
        change = accelerator.measure(step)
        run.history.append(change.total)
        report("solving", run.iterations, detail=f"{scheme.name}, change {change.total:.1e}")
        finishing = judge.accepts(change) and judge.confirms(image)
        adapted = scheme.adapt(image, change, finishing=finishing)
        if finishing and not adapted:
            image /= total
            image[image < 1e10 * FLOOR] = 0
            return image, judge.error
        if complaint := judge.complaint(budget):
            raise _failure(scheme, run, complaint)
        accelerator.advance(step)
        if adapted:
            accelerator.forget()
        if run.watch:
            run.watch(vector)
    raise ConvergenceError(
        f"{scheme.name} did not converge in {run.iterations} iterations (residual {run.history[-1]:.1e}); "
        "raise max_iterations, or try the method 'auto' or 'multigrid'"
    )


def _failure(scheme: Scheme, run: Run, complaint: str) -> Stalled:
    residual = f" (residual {run.history[-1]:.1e})" if run.history else ""
    return Stalled(f"{scheme.name} {complaint} after {run.iterations} iterations{residual}")


class _Judge:
    """Turns the changes that steps make into an estimate of the error that they leave.

    The error is the change times the largest of three factors: the stretch of recent steps, the sum of the
    geometric series that the changes follow, and what a well could hide.
    """

    def __init__(self, scheme: Scheme, tol: float) -> None:
        self._scheme, self._tol = scheme, tol
        self._changes: list[Change] = []
        self._sizes: list[float] = []
        self._hidden, self._record, self._record_step = 1.0, math.inf, 0
        self.error = math.inf

    def accepts(self, change: Change) -> bool:
        """Take note of a step, and say whether all that can be seen has converged."""
        size = max(change.total, change.relative / RELATIVE_SLACK, _NOISE / 10)
        self._changes.append(change)
        self._sizes.append(size)
        steps = len(self._sizes)
        if size < self._record / 2:
            self._record, self._record_step = size, steps
        factor = max(1.0, *(past.stretch for past in self._changes[-min(steps // 2 + 1, 50) :]))
        if size > _NOISE:
            rate = _rate(self._sizes)
            factor = max(factor, 1 / (1 - rate) if rate < 1 else math.inf)
        self.error = max(size * max(factor, self._hidden), self._scheme.doubt)
        # A trap among the rarest states shows only by filling up steadily.
        filling = change.growth * steps * max(1.0, change.stretch) > 0.2
        passes = self.error <= self._goal and self._hidden <= self._harmless and not filling
        return passes and (steps >= _LEAST_STEPS or size <= _NOISE)

    def confirms(self, vector: Floats) -> bool:
        """Whether the error is small enough even if there are wells."""
        harmless = self._harmless
        hidden = self._scheme.hidden(vector, harmless)
        if hidden <= harmless * (1 + 1e-9):
            return True
        self._hidden = hidden
        return False

    def complaint(self, budget: float) -> str | None:
        """Why it is no use going on, if it is not."""
        steps, total = len(self._sizes), self._changes[-1].total
        if self._hidden * _NOISE > 10 * max(self._tol, _ATTAINABLE):
            return "could not weigh the weakly coupled parts of this chain"
        patience = self._scheme.patience
        if steps - self._record_step > patience + min(self._record_step, 2 * patience):
            return "stalled"
        hopeless = False
        if steps >= budget / 12 and total > self._tol:
            rate = _rate([change.total for change in self._changes])
            hopeless = min(rate, 1.0) ** (2 * budget) * total > self._tol
        return "was converging too slowly" if hopeless or steps >= budget else None

    @property
    def _harmless(self) -> float:
        """The most that wells may hide. One that still grows, however rare, may yet take everything."""
        return min(self._goal / self._sizes[-1], max(30.0, 1e-4 / (self._changes[-1].growth + _NOISE)))

    @property
    def _goal(self) -> float:
        return self._tol if self._sizes[-1] > _NOISE else max(self._tol, _ATTAINABLE)


def _rate(sizes: list[float]) -> float:
    """The mean factor by which the latest sizes fell in a step."""
    span = min(len(sizes) - 1, max(2, len(sizes) // 3))
    return (sizes[-1] / sizes[-1 - span]) ** (1 / span) if span and sizes[-1 - span] else 1.0
