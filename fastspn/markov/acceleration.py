"""Anderson's acceleration of an iteration on positive vectors, and the measurements of its convergence.

All differences are relative: 2(a - b)/(a + b), which is close to log(a/b). Extrapolating in these terms keeps
every entry positive, gives rare states the same accuracy as common ones, and lets single precision hold
the history.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastspn.intrinsics import float_bits, float_from_bits
from fastspn.jit import Floats, kernel
from fastspn.machine import require_memory
from fastspn.markov.sweeps import FLOOR, Equations

# Probabilities below this are only roughly converged.
SIGNIFICANT = 1e-20
_BLOCK = 1 << 10
_RIDGE = 1e-10
# No extrapolation changes an entry by more than a factor of 7.
_LONGEST_JUMP = 1.5
# Steps that move more of the probability than this are too far from linear to extrapolate from.
_LINEAR = 0.3
_SIGN = np.uint64(1 << 63)
_VECTORISE = {"reassoc", "contract", "nsz", "nnan", "ninf"}

History = NDArray[np.float32]


class Change(NamedTuple):
    """What one plain step did to a distribution."""

    total: float
    """The sum of the absolute changes."""
    relative: float
    """The largest relative change of a significant probability."""
    growth: float
    """The largest relative growth of any probability."""
    stretch: float
    """How far the vector last moved, over how far that moved its change: the error per unit of change."""


class Step(NamedTuple):
    """A plain step, which took `vector` to `scale * image`."""

    vector: Floats
    image: Floats
    scale: float


class Accelerator:
    """Mixes the last `depth` + 1 steps so that their changes cancel. With depth 0 it only measures."""

    def __init__(self, equations: Equations, depth: int) -> None:
        self._pieces, self._peers, self._depth = equations.pieces, equations.peers, depth
        self._slots = slots = max(depth, 1) + 1
        require_memory((8 * slots + 16) * equations.size, "the iteration")
        # Row k holds the change at step k, and row `slots + k` the move that followed it, k counting round.
        self._history = np.zeros((2 * slots, equations.size), np.float32)
        self._products = np.zeros((slots, slots))
        self._steps, self._usable, self._moved = 0, 0, 0.0

    def forget(self) -> None:
        """Drop the history, because the iteration has changed."""
        self._usable = 0

    def measure(self, step: Step) -> Change:
        """Record what a step changed."""
        slots, slot = self._slots, self._steps % self._slots

        def compare(start: int, stop: int) -> Floats:
            found = np.zeros(slots + 4)
            _compare(step, self._history[:slots], slot, found, np.empty(_BLOCK), start, stop)
            return found

        parts = np.array(self._pieces.run(compare))
        *products, total, bend = self._peers.total(parts[:, :-2].sum(axis=0))
        relative, growth = (self._peers.largest(float(largest)) for largest in parts[:, -2:].max(axis=0))
        self._products[slot] = self._products[:, slot] = products
        stretch = self._moved / (bend + np.finfo(float).eps) if self._usable else 1.0
        self._steps, self._usable = self._steps + 1, self._usable + 1 if total < _LINEAR else 1
        return Change(float(total), relative, growth, float(stretch))

    def advance(self, step: Step) -> None:
        """Overwrite the vector and the image of the step that was last measured with the next vector."""
        slots, count = self._slots, min(self._usable, self._depth + 1)
        recent = np.arange(self._steps - count, self._steps) % slots
        shares = _cancelling_shares(self._products[np.ix_(recent, recent)])
        # Relative to the newest image, an older one lies at its own change less all the moves since.
        weights = np.zeros(2 * slots, np.float32)
        weights[recent] = shares
        weights[recent[-1]] -= 1
        weights[slots + recent[:-1]] = -np.cumsum(shares[:-1])
        mix = partial(_mix, step, self._history, weights, slots + recent[-1])
        moves = self._pieces.run(lambda start, stop: mix(np.empty(_BLOCK, np.float32), start, stop))
        self._moved = float(self._peers.total(np.array([sum(moves)]))[0])


def _cancelling_shares(products: Floats) -> Floats:
    """The shares, with sum 1, that make the shortest combination of vectors with these inner products."""
    lengths = np.sqrt(products.diagonal())
    if len(lengths) == 1 or not lengths.all():
        return np.eye(len(lengths))[-1]
    cosines = products / np.outer(lengths, lengths) + _RIDGE * np.eye(len(lengths))
    shares = np.linalg.solve(cosines, lengths.min() / lengths) / lengths
    return shares / shares.sum()


@kernel(fastmath=_VECTORISE)
def _compare(
    step: Step, changes: History, slot: int, found: Floats, weighted: Floats, low: int, high: int
) -> None:
    """Store the change. Find its products with the others, its sum, its bend and its two largest entries."""
    slots, total, bend = len(changes), 0.0, 0.0
    # Only maxima of integers are vectorised, and positive floats rank as their bits do.
    relative = growth = np.uint64(0)
    for start in range(low, high, _BLOCK):
        stop = min(start + _BLOCK, high)
        vector, image = step.vector[start:stop], step.image[start:stop]
        change, previous = changes[slot, start:stop], changes[slot - 1, start:stop]
        for state in range(len(vector)):
            old, new = vector[state], max(step.scale * image[state], FLOOR)
            ratio = 2 * (new - old) / (new + old)
            change[state], weighted[state] = ratio, new * np.float32(ratio)
            total += abs(new - old)
            bend += new * abs(ratio - previous[state])
            relative = max(relative, float_bits(abs(ratio) if new > SIGNIFICANT else 0.0))
            growth = max(growth, float_bits(ratio if ratio > 0 else 0.0) & ~_SIGN)
        for other in range(slots):
            row, product = changes[other, start:stop], 0.0
            for state in range(len(row)):
                product += weighted[state] * row[state]
            found[other] += product
    found[slots], found[slots + 1] = total, bend
    found[slots + 2], found[slots + 3] = float_from_bits(relative), float_from_bits(growth)


@kernel(fastmath=_VECTORISE)
def _mix(
    step: Step, history: History, weights: History, slot: int, jumps: History, low: int, high: int
) -> float:
    """Move by the weighted rows of the history, store the move in row `slot`, and return its size."""
    total = 0.0
    for start in range(low, high, _BLOCK):
        stop = min(start + _BLOCK, high)
        vector, image, move = step.vector[start:stop], step.image[start:stop], history[slot, start:stop]
        for state in range(len(vector)):
            jumps[state] = 0
        for other in range(len(weights)):
            row, weight = history[other, start:stop], weights[other]
            for state in range(len(row) if weight else 0):
                jumps[state] += weight * row[state]
        for state in range(len(vector)):
            jump = min(max(np.float64(jumps[state]), -_LONGEST_JUMP), _LONGEST_JUMP)
            old, new = vector[state], max(step.scale * image[state] * (2 + jump) / (2 - jump), FLOOR)
            move[state] = 2 * (new - old) / (new + old)
            total += abs(new - old)
            vector[state] = image[state] = new
    return total
