"""How much to simulate: a small experiment first, then larger ones until the intervals are narrow enough.

Each experiment is fixed by its size and the seed, so neither threads nor timing can change the outcome.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from fastspn.errors import ConvergenceError, LimitError, shorten
from fastspn.jit import Floats
from fastspn.progress import report
from fastspn.simulation.statistics import Estimate

DEFAULT_PRECISION = 0.01
# Firings spent on a precision that the caller asked for.
DEFAULT_BUDGET = 10**9
# Firings spent on the default precision, and on waiting for a doubt to go away.
DEFAULT_PATIENCE = 2 * 10**7

_MARGIN = 1.25
_MOST_ROUNDS = 64
_LEAST_GROWTH, _BLIND_GROWTH, _MOST_GROWTH = 1.5, 4.0, 30.0


class Goal(NamedTuple):
    """Half-widths of at most `precision` times the mean, or `tol`. To miss a `binding` goal is an error."""

    precision: float
    tol: float
    confidence: float
    binding: bool
    budget: float
    patience: float

    @classmethod
    def of(cls, precision: float | None, tol: float | None, confidence: float, budget: int | None) -> Self:
        patience = budget or DEFAULT_PATIENCE
        if precision is None and tol is None:
            return cls(DEFAULT_PRECISION, 0, confidence, False, patience, patience)
        return cls(precision or 0, tol or 0, confidence, True, budget or DEFAULT_BUDGET, patience)


class Shortfall(NamedTuple):
    """How many times the work the widest interval would need, and what it looks like."""

    factor: float
    description: str


class Experiment(Protocol):
    @property
    def work(self) -> int:
        """Its firings, with its other steps counted as firings."""

    def shortfall(self, goal: Goal) -> Shortfall: ...

    def is_unsettled(self) -> bool:
        """Whether it has a doubt that more work might remove."""

    def enlarged(self, factor: float, limit: float) -> Self | None:
        """One with `factor` times the work, if it can grow. It is run when first looked at."""


E = TypeVar("E", bound=Experiment)


def refine(experiment: E, goal: Goal) -> E:
    """The first of a series of growing experiments that meets the goal, or the last that can be afforded."""
    spent = experiment.work
    for _ in range(_MOST_ROUNDS):
        factor = _growth(experiment, goal, spent)
        larger = experiment.enlarged(factor, limit=goal.budget - spent) if factor else None
        if larger is None:
            break
        try:
            spent += larger.work
        except LimitError:
            break
        experiment = larger
    return experiment


def _growth(experiment: Experiment, goal: Goal, spent: float) -> float:
    """By how much to enlarge an experiment, or 0 to stop."""
    shortfall = experiment.shortfall(goal)
    report("simulating", spent, detail=shortfall.description)
    wanted, allowance = _MARGIN * shortfall.factor, goal.budget
    if experiment.is_unsettled() and spent + _MARGIN * _LEAST_GROWTH * experiment.work <= goal.patience:
        wanted, allowance = max(wanted, _BLIND_GROWTH), goal.patience
    elif shortfall.factor <= 1 or (
        shortfall.factor * experiment.work > 2 * goal.budget and spent > goal.patience / _BLIND_GROWTH
    ):
        return 0
    affordable = (allowance - spent) / (_MARGIN * experiment.work)
    return min(max(wanted, _LEAST_GROWTH), _MOST_GROWTH, affordable) if affordable >= _LEAST_GROWTH else 0


def shortfall_of(names: Sequence[str], found: Estimate, goal: Goal) -> Shortfall:
    """The estimate that is furthest from the goal. The names belong to the last axis."""
    allowed = np.maximum(goal.precision * abs(found.mean), goal.tol)
    with np.errstate(all="ignore"):
        factors: Floats = np.where(found.half_width > 0, (found.half_width / allowed) ** 2, 0)
    if not factors.size:
        return Shortfall(0, "")
    worst = np.unravel_index(factors.argmax(), factors.shape)
    mean, half_width = found.mean[worst], found.half_width[worst]
    return Shortfall(
        float(factors[worst]), f"{shorten(names[int(worst[-1])])!r} is {mean:.6g} ± {half_width:.2g}"
    )


def missed(experiment: Experiment, goal: Goal, remarks: Sequence[str] = ()) -> str | None:
    """A sentence on the precision that was not reached, if any. A binding goal raises it."""
    shortfall = experiment.shortfall(goal)
    if shortfall.factor <= 1:
        return None
    wanted = f"a precision of {goal.precision:g}" if goal.precision else f"a half-width of {goal.tol:g}"
    sentence = f"{wanted} was not reached: {shortfall.description}"
    if not goal.binding:
        return sentence
    needed = shortfall.factor * experiment.work
    cost = f", and it would take about {needed:.1g} firings" if math.isfinite(needed) else ""
    raise ConvergenceError("; ".join([f"{sentence}{cost}", *remarks[:1], "allow more work, or ask for less"]))
