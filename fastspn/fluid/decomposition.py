"""Solving a line of any length: the choice of method, and the sweeps until its dipoles agree."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastspn.errors import ConvergenceError, unknown
from fastspn.fluid.classic import classic_sweeps, exact_dipole
from fastspn.fluid.coupling import Views, revisit
from fastspn.fluid.line import SAME_SPEED, Line, Profile
from fastspn.fluid.views import initial_views
from fastspn.jit import Floats
from fastspn.progress import report

METHODS = ("auto", "causes", "plain", "per-mode")

# Long lines settle slowly, and the error of the decomposition itself grows with their length.
_SHORT_LINE, _SHORT_TOLERANCE, _LONG_TOLERANCE = 20, 1e-9, 1e-5
# A server that never fails gets this share of its repair rate, so that every dipole has a single long run.
_LEAST_FAILURE = 1e-14
# A buffer of no size gets this share of what flows in a repair, so that stops start at a finite rate.
_LEAST_CAPACITY = 1e-7
_DIPOLES_PER_CALL = 500
_SWEEPS_BETWEEN_LEAPS = 8
# A leap needs two steps this well aligned. It moves levels and the logarithms of rates by at most so much.
_ALIGNMENT, _MOST_FILL, _MOST_GROWTH = 0.99, 0.1, 0.5


class Solved(NamedTuple):
    """`change` is what was left to settle after the last of the `sweeps`."""

    profile: Profile
    method: str
    sweeps: int = 0
    change: float = 0.0


def solve_line(line: Line, method: str, tol: float | None, max_sweeps: int) -> Solved:
    """The long run of a line: exact where that is possible, and else by a decomposition."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    count = len(line.capacities)
    if not line.failures.any():
        return Solved(_without_failures(line), "exact")
    line = _regular(line)
    if count == 1:
        return Solved(_finite(exact_dipole(line)), "exact")

    method = "causes" if method == "auto" else method
    tol = tol or (_SHORT_TOLERANCE if count < _SHORT_LINE else _LONG_TOLERANCE)
    figures = np.zeros((count, len(Profile._fields)))
    if method == "causes":
        sweeps = _sweeps_by_cause(line, figures, tol)
    else:
        sweeps = classic_sweeps(line, figures, per_mode=method == "per-mode")
    for done, change in enumerate(sweeps, 1):
        profile = _finite(Profile(*figures.T))
        if change <= tol:
            return Solved(profile, method, done, change)
        if done >= max_sweeps:
            break
        report("decomposing", done, detail=f"change {change:.1e}")
    raise ConvergenceError(
        f"the decomposition still changed by {change:.1e} after {done} sweeps, which is above {tol:g}; "
        "allow more sweeps or a larger tolerance, or simulate the line"
    )


def _finite(profile: Profile) -> Profile:
    if not np.isfinite(profile).all():
        raise ConvergenceError("the speeds, rates and capacities are too far apart for floating point")
    return profile


def _without_failures(line: Line) -> Profile:
    """A line that starts empty fills up to its first slowest server."""
    slowest = line.speeds.min()
    full = np.arange(len(line.capacities)) < np.argmax(line.speeds <= slowest * (1 + SAME_SPEED))
    never = np.zeros(len(full))
    return Profile(never + slowest, line.capacities * full, never + ~full, never + full, never, never)


def _regular(line: Line) -> Line:
    """The line without the borderline cases that have no effect on its figures."""
    failing = line.failures > 0
    repairs = np.where(failing, line.repairs, line.repairs[failing].min())
    failures = np.where(
        failing, line.failures, _LEAST_FAILURE * np.minimum(repairs, line.failures[failing].min())
    )
    distinct = np.unique(line.speeds)
    distinct = distinct[np.diff(distinct, prepend=0) > SAME_SPEED * distinct]
    speeds = distinct[np.searchsorted(distinct, line.speeds, side="right") - 1]
    least = _LEAST_CAPACITY * speeds.min() / repairs.max() if len(speeds) > 2 else 0
    return Line(speeds, failures, repairs, np.maximum(line.capacities, least), line.rule)


def _sweeps_by_cause(line: Line, figures: Floats, tol: float) -> Iterator[float]:
    """Sweep down and up the line for ever. Yields the largest change that a dipole has yet to take in."""
    views, count = initial_views(line), len(line.capacities)
    order, changes = np.r_[0:count, count - 1 : -1 : -1], np.full(count, np.inf)
    while True:
        path = []
        for _ in range(_SWEEPS_BETWEEN_LEAPS):
            for start in range(0, len(order), _DIPOLES_PER_CALL):
                revisit(
                    views, line.capacities, order[start : start + _DIPOLES_PER_CALL], changes, tol, figures
                )
            yield float(changes.max())
            path.append((views.rates.copy(), figures[:, 1] / line.capacities))
        if _leap(views, *zip(*path[-5::2], strict=True)):
            changes[:] = np.inf


def _leap(views: Views, rates: tuple[Floats, ...], fills: tuple[Floats, ...]) -> bool:
    """Extrapolate the rates if the last two steps of the levels were nearly the same (Aitken's method).

    Between two nearly equal bottlenecks, the levels would otherwise creep for thousands of sweeps.
    """
    first, second = np.diff(fills, axis=0)
    overlap = first @ second
    if overlap <= _ALIGNMENT * np.linalg.norm(first) * np.linalg.norm(second):
        return False
    ratio = overlap / (first @ first)
    steps = min(ratio / max(1 - ratio, 1e-9), _MOST_FILL / np.abs(second).max())
    growth = np.log((rates[2] + 1e-300) / (rates[1] + 1e-300))
    views.rates[:] *= np.exp(np.clip(steps * growth, -_MOST_GROWTH, _MOST_GROWTH))
    return True
