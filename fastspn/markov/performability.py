"""The exact distribution of the time average of a reward, by the recursion of Nabli and Sericola.

Let the distinct rewards be r_0 < ... < r_m, and let x lie a share s of the way from r_j to r_(j+1). Of the n
jumps of the uniformized chain, call k *early* and l = n - k *late*. Then

    P(average > x) = sum over k and l of Poisson(q t s; k) Poisson(q t (1 - s); l) b(n, j, l),

where the b are probabilities that depend on neither x nor t. If every x is in the top interval, only that
interval and a band of small l are needed. The bottom interval is the top one of the negated rewards.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fastspn.errors import LimitError
from fastspn.jit import Floats, Indices, Ints, inline, kernel
from fastspn.machine import require_memory
from fastspn.markov.blocks import flushed
from fastspn.markov.chain import Chain, Rows, entries_of, rate_at
from fastspn.markov.pieces import SLICE
from fastspn.markov.poisson import count_bound, poisson
from fastspn.progress import report
from fastspn.threads import in_parallel, share, thread_count

MAX_WORK = 2e11
# Numbers this close, relative to their size, are one reward that was rounded in two ways.
_SAME = 16 * float(np.finfo(float).eps)
# Beyond its entries, a state costs this much for each b.
_STATE_COST = 5
_WORK_PER_THREAD = 1 << 19


class Levels(NamedTuple):
    """The distinct rewards in rising order, and the position among them of each state's reward."""

    values: Floats
    of_state: Ints

    @classmethod
    def of(cls, rewards: Floats) -> "Levels":
        """The levels of a reward. Values a few roundings apart are merged."""
        values, positions = np.unique(rewards, return_inverse=True)
        apart = np.append(True, np.diff(values) > _SAME * np.abs(values[1:]))
        return cls(values[apart], (np.cumsum(apart) - 1)[positions])

    def snap(self, points: Floats) -> Floats:
        """The points, with those a few roundings from a level moved onto it: there lie the atoms."""
        above = np.minimum(np.searchsorted(self.values, points), len(self.values) - 1)
        for near in (self.values[above], self.values[np.maximum(above - 1, 0)]):
            points = np.where(np.abs(points - near) <= 2 * _SAME * np.abs(near), near, points)
        return points

    def negated(self) -> "Levels":
        """The levels of the negated reward."""
        return Levels(-self.values[::-1], len(self.values) - 1 - self.of_state)


class _Recursion(NamedTuple):
    """The chain, and the b of two successive n by state, interval and l. No l is above `band`."""

    rows: Rows
    exits: Floats
    rate: float
    levels: Levels
    band: int
    tables: Floats


class _Points(NamedTuple):
    """For each point: its interval, and rows that locate its weights of early and of late jumps."""

    intervals: Ints
    firsts: Ints
    offsets: Ints
    weights: Floats


class _Tally(NamedTuple):
    """The initial states and their masses, room for the mean of b over them, and each point's total."""

    support: Indices
    masses: Floats
    mean: Floats
    points: _Points
    totals: Floats


def exceedance(
    chain: Chain, initial: Floats, levels: Levels, times: Floats, points: Floats, tol: float, max_work: float
) -> Floats:
    """P(average > x) within `tol`, for each pair of a time and a point x."""
    values, points = levels.values, levels.snap(points)
    result = np.where(points < values[0], 1.0, 0.0)
    inside = np.flatnonzero((values[0] <= points) & (points < values[-1]))
    if not len(inside):
        return result
    # Neighbours in one interval share the averaging over the initial distribution.
    inside = inside[np.argsort(points[inside], kind="stable")]
    times, points = times[inside], points[inside]
    intervals = np.searchsorted(values, points, "right") - 1
    widths = np.diff(values)[intervals]
    early, late = (
        times * ((points - values[intervals]) / widths),
        times * ((values[intervals + 1] - points) / widths),
    )
    top = len(values) - 2
    run = partial(_run, chain, initial, tol=max(tol, 1e-30), max_work=max_work)
    if not intervals.any() and (top > 0 or early.max() < late.max()):
        result[inside] = 1 - run(levels.negated(), top - intervals, late, early)
    else:
        result[inside] = run(levels, intervals, early, late)
    return np.clip(result, 0, 1)


def _run(
    chain: Chain,
    initial: Floats,
    levels: Levels,
    intervals: Ints,
    early: Floats,
    late: Floats,
    *,
    tol: float,
    max_work: float,
) -> Floats:
    size, count, horizon = chain.num_states, len(levels.values) - 1, float((early + late).max())
    rate = float(chain.exit_rates.max()) or 1 / max(horizon, 1.0)
    last = count_bound(min(rate * horizon, 1e30), tol / 4)
    only_top = bool((intervals == count - 1).all())
    band = count_bound(min(rate * late.max(), 1e30), tol / 4) if only_top else last
    cost = chain.num_edges + _STATE_COST * size
    work = cost * (count * band * (band / 2) + (last - band) * (band + 8.0))
    if work > max_work:
        raise LimitError(
            f"the exact distribution would take {work:.1e} operations, past the limit of {max_work:.1e} "
            f"({size:,} states, {count + 1:,} distinct rewards, {last:.3g} steps)"
        )
    require_memory(16 * size * count * (band + 1), "the exact distribution")
    tables = np.zeros((2, size, count, band + 1))
    recursion = _Recursion(chain.outgoing, chain.exit_rates, rate, levels, band, tables)
    points, totals = _weigh(intervals, rate * early, rate * late, tol / 8), np.zeros(len(intervals))
    support = np.flatnonzero(initial).astype(np.uint32)
    tally = _Tally(support, initial[support], np.empty(band + 1), points, totals)

    jumps, done = 0, 0.0
    while jumps <= last:
        step = cost * (count * (jumps + 1) if jumps <= band else band + 1)
        if step < 2 * _WORK_PER_THREAD:
            stop = min(last + 1, jumps + 1 + min(jumps, SLICE // (step + 64 * len(totals))))
            _advance_and_tally(recursion, tally, jumps, stop, True)
        else:
            stop = jumps + 1
            _advance_in_parts(recursion, jumps, step)
            _advance_and_tally(recursion, tally, jumps, stop, False)
        done, jumps = done + step * (stop - jumps), stop
        report("reward distribution", min(done, work), work)
    return totals


def _weigh(intervals: Ints, early: Floats, late: Floats, tol: float) -> _Points:
    counts = [poisson(mean, tol) for pair in zip(early, late, strict=True) for mean in pair]
    offsets = np.cumsum([0, *(len(count.weights) for count in counts)])
    firsts = np.array([count.first for count in counts])
    return _Points(intervals, firsts, offsets, np.concatenate([count.weights for count in counts]))


def _advance_in_parts(recursion: _Recursion, jumps: int, work: int) -> None:
    size, team = len(recursion.exits), min(thread_count(), work // _WORK_PER_THREAD)
    parts = team * (1 + work // (8 * SLICE * team))

    def advance(turn: int, thread: int) -> None:
        _advance(recursion, jumps, *share(0, size, turn + thread, parts))

    for turn in range(0, parts, team):
        in_parallel(partial(advance, turn), team)


@inline
def _jump(recursion: _Recursion, old: Floats, state: int, interval: int, into: Floats) -> None:
    """Fill `into` with the first entries of P b for a state."""
    rows, scale = recursion.rows, 1 / recursion.rate
    stay, own = (recursion.rate - recursion.exits[state]) * scale, old[state, interval]
    for late in range(len(into)):
        into[late] = flushed(stay * own[late])
    for entry in entries_of(rows, state):
        chance, other = rate_at(rows, entry) * scale, old[rows.columns[entry], interval]
        for late in range(len(into)):
            into[late] += chance * other[late]


@kernel(fastmath={"contract"})
def _advance(recursion: _Recursion, jumps: int, start: int, stop: int) -> None:
    """The b of some states after this number of jumps, from those after one fewer."""
    old, new = recursion.tables[1 - jumps % 2], recursion.tables[jumps % 2]
    values, count = recursion.levels.values, old.shape[1]
    lowest, deepest = 0 if jumps <= recursion.band else count - 1, min(jumps, recursion.band)
    for state in range(start, stop):
        level = recursion.levels.of_state[state]
        carried = 1.0
        for interval in range(lowest, level):
            b = new[state, interval]
            _jump(recursion, old, state, interval, b[: min(jumps, deepest + 1)])
            if jumps <= recursion.band:
                reach = values[level] - values[interval]
                fresh = (values[interval + 1] - values[interval]) / reach
                kept = (values[level] - values[interval + 1]) / reach
                b[jumps] = carried
                for late in range(jumps - 1, -1, -1):
                    b[late] = carried = kept * carried + fresh * b[late]
        carried = 0.0
        for interval in range(count - 1, max(lowest, level) - 1, -1):
            b = new[state, interval]
            _jump(recursion, old, state, interval, b[1 : deepest + 1])
            reach = values[interval + 1] - values[level]
            fresh = (values[interval + 1] - values[interval]) / reach
            kept = (values[interval] - values[level]) / reach
            b[0] = carried
            for late in range(1, deepest + 1):
                b[late] = carried = kept * carried + fresh * b[late]


@kernel
def _advance_and_tally(recursion: _Recursion, tally: _Tally, first: int, stop: int, advance: bool) -> None:
    """Add the terms with these numbers of jumps to the total of each point."""
    support, masses, mean, points, totals = tally
    for jumps in range(first, stop):
        if advance:
            _advance(recursion, jumps, 0, len(recursion.exits))
        table, averaged, deepest = recursion.tables[jumps % 2], -1, min(jumps, recursion.band)
        for point in range(len(totals)):
            early = points.weights[points.offsets[2 * point] : points.offsets[2 * point + 1]]
            late = points.weights[points.offsets[2 * point + 1] : points.offsets[2 * point + 2]]
            # The l that go with the first weight of each kind.
            most, least = jumps - points.firsts[2 * point], points.firsts[2 * point + 1]
            low, high = max(least, most - len(early) + 1), min(most, least + len(late) - 1, deepest)
            if low > high:
                continue
            if averaged != points.intervals[point]:
                averaged = points.intervals[point]
                for count in range(deepest + 1):
                    mean[count] = 0.0
                for index in range(len(support)):
                    b = table[support[index], averaged]
                    for count in range(deepest + 1):
                        mean[count] += masses[index] * b[count]
            term = 0.0
            for count in range(low, high + 1):
                term += early[most - count] * late[count - least] * mean[count]
            totals[point] += term
