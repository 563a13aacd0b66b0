"""Anderson's acceleration of an iteration on positive vectors, and the measurements of its convergence.

All differences are relative: 2(a - b)/(a + b), which is close to log(a/b). Extrapolating in these terms keeps
every entry positive, gives rare states the same accuracy as common ones, and lets single precision hold
the history.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastspn.jit import Floats, kernel
from fastspn.machine import require_memory
from fastspn.markov.sweeps import FLOOR, Equations

# Probabilities below this are only roughly converged.
SIGNIFICANT = 1e-20
_BLOCK = 1 << 10
_RIDGE = 1e-10
# No extrapolation changes an entry by more than a factor of 7.
_LONGEST_JUMP = 1.5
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
            _compare(step, self._history[:slots], slot, found, start, stop)
            return found

        parts = np.array(self._pieces.run(compare))
        *products, total, bend = self._peers.total(parts[:, :-2].sum(axis=0))
        relative, growth = (self._peers.largest(float(largest)) for largest in parts[:, -2:].max(axis=0))
        self._products[slot] = self._products[:, slot] = products
        stretch = self._moved / (bend + np.finfo(float).eps) if self._usable else 1.0
        self._steps, self._usable = self._steps + 1, self._usable + 1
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
        moves = self._pieces.run(_mix, step, self._history, weights, slots + recent[-1])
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
def _compare(step: Step, changes: History, slot: int, found: Floats, low: int, high: int) -> None:
    """Store the change. Find its products with the others, its sum, its bend and its two largest entries."""
    vector, image, scale = step
    slots = len(changes)
    change, previous = changes[slot], changes[slot - 1]
    for start in range(low, high, _BLOCK):
        block = range(np.uint64(start), np.uint64(min(start + _BLOCK, high)))
        total = bend = relative = growth = 0.0
        for state in block:
            old, new = vector[state], max(scale * image[state], FLOOR)
            ratio = 2 * (new - old) / (new + old)
            change[state] = ratio
            total += abs(new - old)
            bend += new * abs(ratio - previous[state])
            relative = max(relative, abs(ratio) if new > SIGNIFICANT else 0.0)
            growth = max(growth, ratio)
        found[slots] += total
        found[slots + 1] += bend
        found[slots + 2], found[slots + 3] = max(found[slots + 2], relative), max(found[slots + 3], growth)
        for other in range(slots):
            row, product = changes[other], 0.0
            for state in block:
                product += image[state] * change[state] * row[state]
            found[other] += product * scale


@kernel(fastmath=_VECTORISE)
def _mix(step: Step, history: History, weights: History, slot: int, low: int, high: int) -> float:
    """Move by the weighted rows of the history, store the move in row `slot`, and return its size."""
    vector, image, scale = step
    move, total = history[slot], 0.0
    for start in range(low, high, _BLOCK):
        block = range(np.uint64(start), np.uint64(min(start + _BLOCK, high)))
        for state in block:
            move[state] = 0
        for other in range(len(weights)):
            row, weight = history[other], weights[other]
            if weight:
                for state in block:
                    move[state] += weight * row[state]
        for state in block:
            jump = min(max(np.float64(move[state]), -_LONGEST_JUMP), _LONGEST_JUMP)
            old, new = vector[state], max(scale * image[state] * (2 + jump) / (2 - jump), FLOOR)
            move[state] = 2 * (new - old) / (new + old)
            total += abs(new - old)
            vector[state] = image[state] = new
    return total
