"""Predicting a stationary vector from those at neighbouring values of the parameters."""

import math
from collections.abc import Mapping

import numpy as np

from fastspn.jit import Floats

_MOST_POINTS = 8
_MOST_BYTES = 1 << 30
_LEAST_PROBABILITY = 1e-240
# The most that a prediction changes the logarithm of a probability.
_LONGEST_JUMP = 5.0


class Continuation:
    """Extrapolates along a line of points on which a single parameter changes, and else repeats the last.

    It fits Newton's polynomial to the logarithms of both probabilities and parameter. That keeps the
    prediction positive, and is close to exact for rare states, which go as a power of a rate.
    """

    def __init__(self) -> None:
        self._point: Mapping[str, float] = {}
        self._line: str | None = None
        self._nodes: list[float] = []  # newest first
        self._differences: list[Floats] = []  # the kth is the divided difference over the first k + 1 nodes

    def predict(self, point: Mapping[str, float]) -> Floats | None:
        """A guess at the vector of a point, up to a factor, unless no vector is known."""
        if not self._differences:
            return None
        last = np.exp(self._differences[0])
        if (name := self._changed(point)) is None or name != self._line:
            return last
        jump, factor, previous = np.zeros(len(last)), 1.0, math.inf
        for node, difference in zip(self._nodes, self._differences[1:], strict=False):
            factor *= math.log(point[name]) - node
            # Terms shrink until the errors of the earlier solves, or a bend in the curve, take over.
            size = abs(factor) * float(np.einsum("i,i", last, np.abs(difference)))
            if not size < previous:
                break
            jump += factor * difference
            previous = size
        return last * np.exp(np.clip(jump, -_LONGEST_JUMP, _LONGEST_JUMP, out=jump), out=jump)

    def add(self, point: Mapping[str, float], probabilities: Floats) -> None:
        """Take note of a solved point."""
        name, differences = self._changed(point), [np.log(np.maximum(probabilities, _LEAST_PROBABILITY))]
        if name is not None:
            node = math.log(point[name])
            if name != self._line or node in self._nodes:
                self._nodes = [math.log(self._point[name])]
            kept = self._nodes[: min(_MOST_POINTS - 1, _MOST_BYTES // probabilities.nbytes)]
            for old_node, old in zip(kept, self._differences, strict=False):
                np.subtract(differences[-1], old, out=old)
                differences.append(np.divide(old, node - old_node, out=old))
            self._nodes = [node, *kept]
        self._point, self._line, self._differences = point, name, differences

    def _changed(self, point: Mapping[str, float]) -> str | None:
        """The only parameter that differs from the last point, if its logarithm does too."""
        changed = [name for name, value in self._point.items() if point[name] != value]
        if len(changed) != 1:
            return None
        old, new = self._point[changed[0]], point[changed[0]]
        return changed[0] if min(old, new) > 0 and math.log(old) != math.log(new) else None
