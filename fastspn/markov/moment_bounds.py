"""The sharpest bounds on a distribution function that some moments allow (Chebyshev, Markov, Stieltjes).

Among the distributions with these moments, one of few atoms has an atom at x. Its mass below x, without and
with that atom, encloses P(Y < x) and P(Y <= x) for all the others. It is built in long decimal arithmetic.
"""

import decimal
import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from fastspn.errors import ConvergenceError
from fastspn.jit import Floats

Decimals = NDArray[Any]

MAX_ORDER = 24
# An order is used only while the error of the moments moves the bounds by less than this, relatively.
_TRUSTED = 1e-4
# A point is moved by this many standard deviations, off the few places where the construction is singular.
_NUDGE = Decimal("1e-24")
_CONTEXT = decimal.Context(prec=120, traps=[decimal.InvalidOperation, decimal.DivisionByZero])


class MomentProblem(NamedTuple):
    """The moments from 0 up of a variable between `low` and `high`, and their relative error.

    For the sake of rounding, the variable should be centred on its mean.
    """

    moments: Floats
    low: float
    high: float
    error: float

    @property
    def order(self) -> int:
        return len(self.moments) - 1

    def trusted(self) -> "MomentProblem":
        """The problem without those of its last moments that rounding would spoil."""
        order = 0
        while order < min(self.order, MAX_ORDER) and self._truncated(order + 1).doubt() <= _TRUSTED:
            order += 1
        return self._truncated(order)

    def doubt(self) -> float:
        """The error of the moments, relative to their distance from those that no distribution has."""
        # The Hankel matrices of the measure, and of its products with the distances to the support's ends.
        ends = [[-self.low, 1.0]] * math.isfinite(self.low) + [[self.high, -1.0]] * math.isfinite(self.high)
        factors = [[1.0], *ends] + ([polynomial.polymul(*ends)] if len(ends) == 2 else [])
        margin = 1.0
        for factor in factors:
            if size := (self.order - len(factor) + 3) // 2:
                hankel = np.add.outer(np.arange(size), np.arange(size))
                scales = np.sqrt(np.correlate(np.abs(self.moments), np.abs(factor))[hankel.diagonal()])
                if not (scales > 1e-140).all():
                    return math.inf
                matrix = np.correlate(self.moments, factor)[hankel] / np.outer(scales, scales)
                margin = min(margin, np.linalg.eigvalsh(matrix)[0])
        return self.error / margin if margin > 0 else math.inf

    def bounds(self, points: Floats) -> Floats:
        """Two rows: a lower bound on P(Y < x) and an upper bound on P(Y <= x), widened for rounding."""
        unit = math.sqrt(self.moments[2]) if self.order >= 2 else 1.0
        with decimal.localcontext(_CONTEXT):
            scale = Decimal(unit)
            moments = np.array([Decimal(value) / scale**power for power, value in enumerate(self.moments)])
            ends = Decimal(self.low) / scale, Decimal(self.high) / scale
            sharp = np.array(
                [_bounds_at(moments / moments[0], Decimal(x) / scale, *ends) for x in points], float
            )
        sharp = np.clip(sharp.reshape(-1, 2).T, 0, 1)
        return np.clip(sharp + self.doubt() * np.minimum(sharp, 1 - sharp) * [[-1], [1]], 0, 1)

    def _truncated(self, order: int) -> "MomentProblem":
        return self._replace(moments=self.moments[: order + 1])


def _bounds_at(moments: Decimals, point: Decimal, low: Decimal, high: Decimal) -> tuple[Any, Any]:
    if point < low or point == -math.inf:
        return 0, 0
    if point > high or point == math.inf:
        return 1, 1
    x = point - _NUDGE if point == high else point + _NUDGE
    order = len(moments) - 1
    ends = [end for end in (low, high) if end.is_finite()]
    # Atoms are fixed at ends of the support. For each infinite end, a moment may go unused instead.
    for unused in range(3 - len(ends)):
        for fixed in ([x], *([x, end] for end in ends), [x, low, high] if len(ends) == 2 else [x]):
            free, odd = divmod(order - unused + 1 - len(fixed), 2)
            if odd or free < 0:
                continue
            atoms = _atoms(moments, fixed, free)
            if atoms is None or not all(low <= atom <= high for atom in atoms):
                continue
            weights = _solve(np.array([_powers(atom, len(atoms)) for atom in atoms]).T, moments[: len(atoms)])
            if min(weights) >= 0:
                below = sum(weights[atoms < x])
                return below * (point > low), below + weights[0] if point < high else 1
    raise ConvergenceError(f"no distribution has these {order} moments; ask for fewer")


def _atoms(moments: Decimals, fixed: list[Decimal], free: int) -> Decimals | None:
    """The fixed atoms and then the free ones, unless those are not real."""
    for atom in fixed:
        moments = moments[1:] - atom * moments[:-1]
    hankel = moments[np.add.outer(np.arange(free), np.arange(free))]
    falling = np.array([Decimal(1), *_solve(hankel, -moments[free : 2 * free])[::-1]])
    guesses = np.roots(falling.astype(float))
    if np.iscomplexobj(guesses):
        return None
    roots, slope = np.array([Decimal(guess) for guess in guesses], object), np.polyder(falling)
    for _ in range(6 if free else 0):
        roots -= np.polyval(falling, roots) / np.polyval(slope, roots)
    return np.array([*fixed, *roots])


def _powers(base: Decimal, count: int) -> Decimals:
    return np.cumprod(np.array([Decimal(1)] + [base] * (count - 1)))


def _solve(matrix: Decimals, right: Decimals) -> Decimals:
    """Gauss-Jordan elimination with pivoting, which NumPy lacks for objects."""
    rows = np.column_stack([matrix, right])
    for column in range(len(rows)):
        pivot = column + int(np.argmax(np.abs(rows[column:, column])))
        rows[[column, pivot]] = rows[[pivot, column]]
        unit = rows[column] / rows[column, column]
        rows -= np.outer(rows[:, column], unit)
        rows[column] = unit
    return rows[:, -1]
