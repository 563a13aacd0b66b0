"""The exact long run of a net with one buffer.

Between two thresholds the level crosses a `Slab`. Seen only where it rests at a threshold or enters a slab,
the net is a semi-Markov chain, and the usual solvers find the share of time in each of those states.
"""

from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastspn.errors import ConvergenceError
from fastspn.fluid.slab import Profile, Slab
from fastspn.fluid.zones import BETWEEN, MOVE, WAIT, ZONES_PER_THRESHOLD, Zones
from fastspn.jit import Flags, Floats, Ints
from fastspn.machine import require_memory
from fastspn.markov.chain import Chain
from fastspn.markov.classes import communicating_classes
from fastspn.markov.stationary import Solution, stationary
from fastspn.statespace.space import StateSpace

if TYPE_CHECKING:
    import scipy.sparse

# Where the level can freeze for good, the long run is the limit of a net that starts afresh ever more rarely.
_RESTART = 1e-40


class Band(NamedTuple):
    """The levels between two thresholds, the states that wait there, and the flux into its slab."""

    low: float
    high: float
    states: Ints
    slab: Slab
    inflow: Floats

    def profile(self, levels: Floats) -> Profile:
        """The figures at some levels. Moments are about `low`."""
        return self.slab.profile(self.inflow, np.clip(levels, self.low, self.high) - self.low)


class LongRun(NamedTuple):
    """By state of the zones' net: `weights` has the probability, or for a move its frequency."""

    weights: Floats
    waits: Flags
    resting: Flags
    bands: list[Band]
    solution: Solution


class _Range(NamedTuple):
    """A band before it is solved. `entries` and `exits` are the moves of the slab's moving states, or -1."""

    states: Ints
    entries: Ints
    exits: Ints
    targets: Ints
    slab: Slab


def long_run(zones: Zones, space: StateSpace, method: str, **options: Any) -> LongRun:
    """Solve the net. The options are those of `stationary`."""
    import scipy.sparse

    markings, drifts, rates = space.markings(), space.evaluate(zones.drift), space.generator.copy()
    rates.setdiag(0)
    rates.eliminate_zeros()
    waits, between = markings[:, -1] == WAIT, markings[:, -2] % ZONES_PER_THRESHOLD == BETWEEN
    classes = communicating_classes(space.chain.outgoing)
    lively = np.bincount(classes.labels, ~between | (drifts != 0)) > 0
    if frozen := (classes.closed & ~lively).any():
        start = scipy.sparse.csr_array(space.initial[None])
        rates = rates + scipy.sparse.csr_array(waits[:, None] * _RESTART * rates.data.min()) @ start
    ranges = {
        index: _range(markings, drifts, rates, index, high - low)
        for index, (low, high) in enumerate(pairwise(zones.thresholds))
    }

    # The rates out of an entry give it the mean stay in the slab, and so the right share of the time.
    moves = [_entries(rates.multiply((waits & ~between)[:, None]))]
    moves += [_ways_through(part, rates) for part in ranges.values()]
    sources, targets, values = map(np.concatenate, zip(*moves, strict=True))
    kept, number = np.flatnonzero(~between), np.cumsum(~between) - 1
    chain = Chain.from_entries(len(kept), number[sources], number[targets], values)
    if not frozen and communicating_classes(chain.outgoing).closed.sum() > classes.closed.sum():
        raise ConvergenceError("the level passes between its ranges with a probability too small to compute")
    solution = stationary(chain, space.initial[kept], method="gth" if frozen else method, **options)

    shares, weights, bands = np.zeros(space.num_states), np.zeros(space.num_states), []
    shares[kept] = solution.probabilities
    weights[waits] = shares[waits]
    for index, (states, entries, exits, _, slab) in ranges.items():
        if len(slab.moving):
            inflow = np.where(entries >= 0, shares[entries], 0) / slab.times
            band = Band(zones.thresholds[index], zones.thresholds[index + 1], states, slab, inflow)
            bands.append(band)
            weights[states] = band.profile(np.array([band.high])).below[0, 0]
            weights[exits] = inflow @ slab.exits
    return LongRun(weights, waits, waits & ~between, bands, solution)


def _range(
    markings: Ints, drifts: Floats, rates: "scipy.sparse.csr_array", index: int, height: float
) -> _Range:
    """The slab above a threshold."""
    offset, waits = markings[:, -2] - (ZONES_PER_THRESHOLD * index + BETWEEN), markings[:, -1] == WAIT
    states = np.flatnonzero(waits & (offset == 0))
    require_memory(48 * len(states) ** 2, f"the exact solution of a buffer with {len(states):,} markings")
    number = {tokens.tobytes(): place for place, tokens in enumerate(markings[states, :-2])}

    def moves(chosen: Flags) -> Ints:
        found = np.full(len(states), -1)
        for move in np.flatnonzero(chosen & (markings[:, -1] == MOVE)):
            found[number[markings[move, :-2].tobytes()]] = move
        return found

    entries, exits = moves(np.abs(offset) == 1), moves(offset == 0)
    # A firing that leads to a moving state is split evenly between its waiting and its leaving.
    rows = rates[states]
    inner = rows[:, states].toarray() * np.where(exits >= 0, 2, 1)
    targets = np.unique(rows.indices[offset[rows.indices] != 0])
    slab = Slab(inner, rows[:, targets].toarray(), drifts[states], height)
    return _Range(states, entries[slab.moving], exits[slab.moving], targets, slab)


def _ways_through(part: _Range, rates: "scipy.sparse.csr_array") -> tuple[Ints, Ints, Floats]:
    """The rates from each entry to a slab to the states that follow the stay in it."""
    slab, entered = part.slab, part.entries >= 0
    onward = rates[part.exits]
    # A crossing has the rate 1, so its row holds probabilities.
    reached = np.unique(onward.indices)
    outcomes = np.hstack([slab.exits[entered] @ onward[:, reached], slab.jumps[entered]])
    rows, columns = np.nonzero(outcomes)
    targets = np.concatenate([reached, part.targets])
    return part.entries[entered][rows], targets[columns], outcomes[rows, columns] / slab.times[entered][rows]


def _entries(matrix: "scipy.sparse.sparray") -> tuple[Ints, Ints, Floats]:
    entries = matrix.tocoo()
    entries.eliminate_zeros()
    return entries.row, entries.col, entries.data
