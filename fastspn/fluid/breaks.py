"""The levels at which a curved reward jumps or has a kink. Quadrature alone can step over a narrow piece."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from fastspn.errors import ConvergenceError
from fastspn.fluid.piecewise import where_read
from fastspn.jit import Floats
from fastspn.net.expression import Expression, Operation, names_in
from fastspn.net.trees import COMPARISONS, apply

_MOST_BREAKS = 1000
_SAMPLES = 128
_FEWEST_SAMPLES = 8
_INSET = 1e-12

# The value of an expression in each state, at a level.
Evaluate = Callable[[Expression, float], Floats]


class _Gauge(NamedTuple):
    """A reward breaks where the value passes 0, or with `whole` any whole number."""

    value: Expression
    whole: bool = False


def breaks_of(reward: Expression, evaluate: Evaluate, low: float, high: float) -> list[float]:
    """The breaks between two levels. Inner ones come first, so each gauge is continuous where it is read."""
    found: set[float] = set()
    for gauge in dict.fromkeys(_gauges(reward)):
        for start, stop in pairwise([low, *sorted(found), high]):
            # At the very ends, a value may be undefined or belong to the next piece.
            inset = _INSET * stop
            if stop - start > 4 * inset:
                samples = max(_FEWEST_SAMPLES, math.ceil(_SAMPLES * (stop - start) / (high - low)))
                found.update(_crossings(gauge, evaluate, np.linspace(start + inset, stop - inset, samples)))
                _check_count(len(found))
    return sorted(found)


def _gauges(node: Expression) -> Iterator[_Gauge]:
    if not isinstance(node, Operation) or not names_in(node, "level"):
        return
    name, operands = node.name, node.operands
    for index, operand in enumerate(operands):
        yield from (_Gauge(where_read(node, index, value), whole) for value, whole in _gauges(operand))
    if name in COMPARISONS or name in ("min", "max"):
        yield from (_Gauge(apply("+", a, apply("neg", b))) for a, b in combinations(operands, 2))
    elif name in ("abs", "floor", "ceil"):
        yield _Gauge(operands[0], whole=name != "abs")
    elif name in ("//", "%"):
        yield _Gauge(apply("/", *operands), whole=True)


def _crossings(gauge: _Gauge, evaluate: Evaluate, levels: Floats) -> Iterator[float]:
    from scipy.optimize import brentq

    table = np.array([evaluate(gauge.value, level) for level in levels])
    for state in np.unique(table, axis=1, return_index=True)[1]:

        def value(level: float, target: float = 0.0, state: int = state) -> float:
            return evaluate(gauge.value, level)[state] - target

        for (start, first), (stop, last) in pairwise(_outline(value, levels, table[:, state])):
            least, most = sorted((first, last))
            targets = range(math.ceil(least), math.floor(most) + 1) if gauge.whole else range(1)
            _check_count(targets.stop - targets.start)
            for target in targets:
                if least <= target <= most and least < most:
                    yield brentq(value, start, stop, args=(target,), xtol=1e-15 * stop, disp=False)


def _outline(value: Callable[[float], float], levels: Floats, values: Floats) -> list[tuple[float, float]]:
    """The samples and the extremes between them, at which a value may cross and come back unseen."""
    from scipy.optimize import minimize_scalar

    points = dict(zip(levels.tolist(), values.tolist(), strict=True))
    for sign in (1, -1):
        padded = np.pad(sign * values, 1, constant_values=np.inf)
        lowest = (padded[1:-1] < padded[:-2]) & (padded[1:-1] <= padded[2:])
        for index in np.flatnonzero(lowest).tolist() if np.ptp(values) else ():
            start, stop = levels[max(index - 1, 0)], levels[min(index + 1, len(levels) - 1)]
            best = minimize_scalar(
                lambda level, sign=sign: sign * value(level),
                bounds=(start, stop),
                options={"xatol": 1e-6 * (stop - start)},
            )
            points[best.x] = sign * best.fun
    return sorted(points.items())


def _check_count(count: int) -> None:
    if count > _MOST_BREAKS:
        raise ConvergenceError(f"it jumps at more than {_MOST_BREAKS:,} levels, too many to integrate over")
