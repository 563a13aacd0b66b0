"""Proven bounds on any measure, by interval arithmetic around the proven means of its rewards."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastspn.jit import Floats
from fastspn.net.expression import ONE, ZERO, Expression, Number, Operation, walk
from fastspn.net.measures import is_mean, is_throughput, needs_mean_throughputs
from fastspn.net.trees import choice

# Each of these is monotone in each operand, on either side of 0, so its extremes lie at corners or at 0.
_MONOTONE: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "**": np.power,
    "neg": np.negative,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
}
# More than the relative error of any of them.
_ROUNDING = 4 * np.finfo(float).eps


class _Interval(NamedTuple):
    """Two numbers, or two for each state."""

    low: Any
    high: Any


_EVERYTHING = _Interval(-np.inf, np.inf)


class Enclosure(NamedTuple):
    """`evaluate` gives a reward by state, its firing rates to `rate_error`. `certify` bounds its mean."""

    evaluate: Callable[[Expression], Floats]
    certify: Callable[[Floats], tuple[float, float]]
    rate_error: float

    def of(self, measure: Expression) -> tuple[float, float]:
        """An interval that holds the true value of a measure."""
        with np.errstate(all="ignore"):
            low, high = self._values(measure, needs_mean_throughputs(measure), ONE)
        if np.ndim(low) == 0:
            return float(low), float(high)
        if not (np.isfinite(low).all() and np.isfinite(high).all()):
            return _EVERYTHING
        least, most = self.certify(low)
        gap = float(np.max(high - low))
        if gap > most - least:
            return least, self.certify(high)[1]
        return least, float(np.nextafter(most + gap * (1 + _ROUNDING), np.inf)) if gap else most

    def _values(self, node: Expression, mean_throughputs: bool, condition: Expression) -> _Interval:
        """The range of a part of a measure, in the states where the `condition` around it holds."""
        if isinstance(node, Number):
            return _Interval(node.value, node.value)
        if is_throughput(node):
            if mean_throughputs:
                return _Interval(*self.of(node))
            rates = self.evaluate(node)
            return _widened(rates, rates, self.rate_error + _ROUNDING)
        if not isinstance(node, Operation) or not _is_uncertain(node):
            values = self.evaluate(choice(condition, node, ZERO))
            return _Interval(values, values)
        if is_mean(node):
            return _Interval(*self.of(node.operands[0]))
        conditions = [condition] * len(node.operands)
        if node.name == "if" and not _is_uncertain(test := node.operands[0]):
            conditions[1:] = (choice(condition, each, ZERO) for each in (test, Operation("not", (test,))))
        parts = [self._values(x, mean_throughputs, c) for x, c in zip(node.operands, conditions, strict=True)]
        if node.name == "if":
            return _chosen(*parts)
        if node.name not in _MONOTONE:
            return _EVERYTHING
        apply = functools.partial(_applied, node.name)
        return apply(*parts) if len(parts) == 1 else functools.reduce(apply, parts)


def _is_uncertain(expression: Expression) -> bool:
    return any(is_mean(node) or is_throughput(node) for node in walk(expression))


def _applied(name: str, *operands: _Interval) -> _Interval:
    corners = [list(operand) for operand in operands]
    if name in ("abs", "**"):
        corners[0].append(np.clip(0.0, *operands[0]))
    values = [1.0 * _MONOTONE[name](*corner) for corner in itertools.product(*corners)]
    low, high = _widened(
        functools.reduce(np.minimum, values), functools.reduce(np.maximum, values), _ROUNDING
    )
    undefined = np.isnan(low) | np.isnan(high)
    if name in ("/", "//"):
        undefined |= (operands[1].low <= 0) & (operands[1].high >= 0)
    return _Interval(np.where(undefined, -np.inf, low), np.where(undefined, np.inf, high))


def _chosen(test: _Interval, then: _Interval, otherwise: _Interval) -> _Interval:
    true, false = (test.low > 0) | (test.high < 0), (test.low == 0) & (test.high == 0)
    either = np.minimum(then.low, otherwise.low), np.maximum(then.high, otherwise.high)
    ends = zip(then, otherwise, either, strict=True)
    return _Interval(*(np.where(true, a, np.where(false, b, both)) for a, b, both in ends))


def _widened(low: Any, high: Any, relative: float) -> _Interval:
    return _Interval(low - relative * np.abs(low), high + relative * np.abs(high))
