"""Moments of the time average of a reward, by uniformization.

With P the uniformized chain and S the diagonal of the rewards, the rows

    U(n, j) = [j U(n, j - 1) P + n U(n - 1, j) S] / (n + j),        U(0, 0) = the initial distribution,

sum to the n-th moment given j jumps. Each is a convex combination, so nothing grows or cancels on the way.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, inline, kernel
from fastspn.markov import squaring
from fastspn.markov.blocks import BLOCK, RUN, Blocks, flushed, is_due, settle, states_of
from fastspn.markov.chain import Chain, Rows, entries_of, rate_at
from fastspn.markov.journey import EPSILON
from fastspn.markov.poisson import SMALLEST_TOLERANCE, poisson
from fastspn.markov.uniformization import at_sufficient_rate, stages
from fastspn.markov.walk import Stride, Walk
from fastspn.threads import thread_count

# Orders go through the kernel three at a time, which share the reading of each row.
_GROUP = 3
# The first try is good for moments down to this share of their greatest possible value.
_USUAL_SIZE = 1e-8
# From this many steps on, squaring is considered.
_MANY_STEPS = 3e4


class Moments(NamedTuple):
    """The moments from 0 up in a row for each time, and the error relative to the even ones."""

    values: Floats
    error: float


class _Lanes(NamedTuple):
    """The rewards, and by step and order: the two shares of the recursion, and each thread's sum of U."""

    rewards: Floats
    jumped: Floats
    stayed: Floats
    totals: Floats


def average_moments(
    chain: Chain, initial: Floats, rewards: Floats, times: Floats, order: int, tol: float
) -> Moments:
    """The moments up to `order` of the average, up to each time, of rewards between -1 and 1."""
    support, steps = np.flatnonzero(initial), times * float(chain.exit_rates.max())
    at_start = initial[support] @ rewards[support, None] ** np.arange(order + 1)
    values, error = np.tile(at_start, (len(times), 1)), EPSILON * (order + 4)
    if rewards.min() == rewards.max():
        return Moments(values, error)
    dense = steps > _MANY_STEPS
    walking = steps.max() * (order + 1) * (chain.num_edges + 4 * chain.num_states + 20)
    if dense.any() and dense.sum() * squaring.squaring_cost(chain, times.max(), 1, order + 1) < walking:
        values[dense] = [squaring.moments(chain, initial, rewards, time, order) for time in times[dense]]
        error *= np.log2(steps.max()) * np.sqrt(chain.num_states)
    else:
        dense[:] = False
    if (walked := (steps > 0) & ~dense).any():
        found = _refined_moments(chain, initial, rewards, times[walked], order, tol)
        values[walked], error = found.values, max(error, found.error)
    return Moments(values, error)


def _refined_moments(
    chain: Chain, initial: Floats, rewards: Floats, times: Floats, order: int, tol: float
) -> Moments:
    """Walk with ever finer cuts until even the least moment has its digits."""
    walk, cut = Walk(chain.incoming, chain.exit_rates), max(tol * _USUAL_SIZE, SMALLEST_TOLERANCE)
    while True:
        attempt = partial(_walk_moments, walk, initial, rewards, times, max(order, 2), cut)
        values, error = at_sufficient_rate(walk, initial, float(times.max()), attempt)
        least = max(float(values[:, ::2].min()), SMALLEST_TOLERANCE)
        if error <= tol * least or cut == SMALLEST_TOLERANCE:
            return Moments(values[:, : order + 1], error / least + EPSILON * (walk.steps + order + 4))
        cut = max(min(tol * least, cut) / 4, SMALLEST_TOLERANCE)


def _walk_moments(
    walk: Walk, initial: Floats, rewards: Floats, times: Floats, order: int, cut: float, rate: float
) -> tuple[Floats, float]:
    orders = np.arange(_GROUP * (order // _GROUP + 1))
    counts = [poisson(rate * time, cut / 4) for time in times]
    last = counts[int(np.argmax(times))]
    walk.start(initial, rate, len(orders))
    walk.goal = last.last + 1
    support = np.flatnonzero(initial)
    first = initial[support, None] * rewards[support, None] ** orders
    walk.vector.reshape(walk.size, -1)[support] = first
    values, dropped = np.outer([count.weights_between(0, 1) for count in counts], first.sum(axis=0)), 0.0
    for start, stop, negligible in stages(last, cut / 2):
        jumps = np.arange(start + 1, stop + 1)[:, None]
        totals = np.zeros((thread_count(), stop - start, len(orders)))
        lanes = _Lanes(rewards, jumps / (jumps + orders) / rate, orders / (jumps + orders), totals)
        work = partial(_walk, walk.rows, walk.exits, lanes)
        dropped += float(walk.drive(work, negligible) @ last.tails_between(start, stop))
        values += np.array([count.weights_between(start + 1, stop + 1) for count in counts]) @ totals.sum(
            axis=0
        )
    return values[:, : order + 1], dropped + 2 * max(count.error for count in counts)


@inline
def _step_block(
    rows: Rows, exits: Floats, lanes: _Lanes, stride: Stride, step: int, old: Floats, new: Floats, block: int
) -> float:
    jumped, stayed = lanes.jumped[step], lanes.stayed[step]
    totals, mass = lanes.totals[stride.part % len(lanes.totals), step], 0.0
    width, one, two = np.uint64(len(totals)), np.uint64(1), np.uint64(2)
    for state in states_of(block, len(exits)):
        stay, reward, below = stride.rate - exits[state], lanes.rewards[state], 0.0
        for order in range(np.uint64(0), width, np.uint64(_GROUP)):
            here = state * width + order
            a, b, c = stay * old[here], stay * old[here + one], stay * old[here + two]
            for entry in entries_of(rows, state):
                rate, there = rate_at(rows, entry), rows.columns[entry] * width + order
                a, b, c = a + rate * old[there], b + rate * old[there + one], c + rate * old[there + two]
            a = jumped[order] * a + stayed[order] * reward * below
            b = jumped[order + one] * b + stayed[order + one] * reward * a
            below = jumped[order + two] * c + stayed[order + two] * reward * b
            new[here], new[here + one], new[here + two] = flushed(a), flushed(b), flushed(below)
            totals[order] += a
            totals[order + one] += b
            totals[order + two] += below
        mass += new[state * width]
    return mass


@kernel(fastmath={"contract"})
def _walk(
    rows: Rows, exits: Floats, lanes: _Lanes, blocks: Blocks, vectors: Floats, stride: Stride
) -> tuple[int, float]:
    step, budget, fastest, count = stride.first, stride.budget, 0.0, len(blocks.rates)
    span = BLOCK * lanes.jumped.shape[1]
    while step < stride.stop and budget > 0 and fastest <= stride.rate:
        side = (step + stride.side) % 2
        old, new = vectors[side], vectors[1 - side]
        for run in range(stride.part * RUN, count, stride.parts * RUN):
            budget -= 1
            for block in range(run, min(run + RUN, count)):
                if is_due(blocks, side, block):
                    mass = _step_block(rows, exits, lanes, stride, step, old, new, block)
                    keep = mass > stride.thresholds[step]
                    settle(blocks, side, block, keep, new[block * span : (block + 1) * span])
                    fastest = max(fastest, keep * blocks.rates[block])
                    stride.dropped[step] += 0.0 if keep else mass
                    budget -= 1
        step += 1
    return step, fastest
