"""Two small Markovian servers around one buffer: the compiled step that a decomposition repeats.

The method is that of `fastspn.fluid.slab`, cut down for a few dozen states and many thousands of calls.
No step subtracts rates, so that probabilities keep their relative accuracy however small they are.
"""

import math
from typing import NamedTuple

import numpy as np

from fastspn.fluid.line import SAME_SPEED
from fastspn.jit import Floats, Ints, inline, kernel
from fastspn.markov.dense import censor, invert_in_place, restore, total

EMPTY, FULL, INSIDE = 0, 1, 2
# A `thinness` at which the error of the first slab is below rounding.
EXACT = 1e-7

# Every boundary state gets this rate to the first, in case the way across a huge buffer underflows.
_LIFELINE = 1e-150
_FEWEST_DOUBLINGS = 5


class Side(NamedTuple):
    """A server as one buffer sees it. In state 0 it works freely.

    `held[k]` replaces `rates[0]` while the other server, in its state k, holds this one back through the
    buffer. In the states from `limited` on, the rest of the line holds it back, until this buffer does.
    """

    speeds: Floats
    rates: Floats
    held: Floats
    limited: int


class Dipole(NamedTuple):
    """`times[place, a, d]` is a probability, and `hits[end, a, d]` the frequency of reaching an end."""

    times: Floats
    hits: Floats
    level: float
    throughput: float


@kernel(allocates=True)
def solve_dipole(arrival: Side, departure: Side, capacity: float, thinness: float) -> Dipole:
    """The long run of the buffer. The relative error is about `thinness` squared, over 12."""
    shape = len(arrival.speeds), len(departure.speeds)
    size = shape[0] * shape[1]
    drifts, place, rising, moving = _sort_by_drift(arrival.speeds, departure.speeds)
    rates = np.zeros((size, size))
    for a in range(shape[0]):
        for d in range(shape[1]):
            for target in range(shape[0]):
                rates[place[a, d], place[target, d]] += arrival.rates[a, target]
            for target in range(shape[1]):
                rates[place[a, d], place[a, target]] += departure.rates[d, target]
    censor(rates, moving)
    exits, halves, thin, width = _cross(rates, drifts, rising, moving, capacity, thinness)

    landing = _landings(arrival, departure, drifts, place)
    ends = _boundary_chain(arrival, departure, drifts, place, landing)
    for state in range(moving):
        for target in range(moving):
            exit_node = landing[int(target < rising), target]
            ends[_node(int(state >= rising), state, size), exit_node] += exits[state, target]
    censor(ends, 1)
    visits = np.zeros(2 * size)
    visits[0] = 1
    restore(ends, 1, visits)

    inflow = np.empty(moving)
    for state in range(moving):
        entry = _node(int(state >= rising), state, size)
        inflow[state], visits[entry] = visits[entry], 0
    masses, moments = _integrate(inflow, halves, thin, drifts, rising, width)
    restore(rates, moving, masses)
    restore(rates, moving, moments)

    outflow, scale = np.dot(inflow, exits), 1 / (total(visits) + total(masses))
    times, hits = np.empty((3, *shape)), np.zeros((2, *shape))
    level, throughput = total(moments) * scale, 0.0
    for a in range(shape[0]):
        for d in range(shape[1]):
            state = place[a, d]
            empty, full = visits[_node(EMPTY, state, size)] * scale, visits[_node(FULL, state, size)] * scale
            times[EMPTY, a, d], times[FULL, a, d], times[INSIDE, a, d] = empty, full, masses[state] * scale
            if state < moving:
                hits[int(state < rising), a, d] = outflow[state] * scale
            level += capacity * full
            throughput += (times[INSIDE, a, d] + full) * departure.speeds[d] + empty * arrival.speeds[a]
    return Dipole(times, hits, level, throughput)


@kernel
def summarise(dipole: Dipole, arrival: Side, departure: Side, figures: Floats) -> None:
    """Write the fields of a `Profile`."""
    empty = full = starved = blocked = 0.0
    for a in range(len(arrival.speeds)):
        for d in range(len(departure.speeds)):
            empty += dipole.times[EMPTY, a, d]
            full += dipole.times[FULL, a, d]
            starved += dipole.times[EMPTY, a, d] * (d == 0 and arrival.speeds[a] == 0)
            blocked += dipole.times[FULL, a, d] * (a == 0 and departure.speeds[d] == 0)
    for index, figure in enumerate((dipole.throughput, dipole.level, empty, full, starved, blocked)):
        figures[index] = figure


@kernel(allocates=True)
def _sort_by_drift(supply: Floats, demand: Floats) -> tuple[Floats, Ints, int, int]:
    """Number the pairs of states: first those in which the level rises, then falls, then rests."""
    drifts = np.empty(len(supply) * len(demand))
    place = np.empty((len(supply), len(demand)), np.int64)
    count = rising = moving = 0
    for sign in (1, -1, 0):
        rising, moving = moving, count
        for a in range(len(supply)):
            for d in range(len(demand)):
                drift, slack = supply[a] - demand[d], SAME_SPEED * supply[a]
                if int(drift > slack) - int(drift < -slack) == sign:
                    place[a, d], drifts[count] = count, drift * abs(sign)
                    count += 1
    return drifts, place, rising, moving


@inline
def _node(end: int, state: int, size: int) -> int:
    return end * size + state


@kernel(allocates=True)
def _landings(arrival: Side, departure: Side, drifts: Floats, place: Ints) -> Ints:
    """The boundary node that each state becomes at each end, where this buffer takes over as the limit."""
    size = len(drifts)
    landing = np.empty((2, size), np.int64)
    for a in range(len(arrival.speeds)):
        for d in range(len(departure.speeds)):
            state = place[a, d]
            starved = d >= departure.limited and drifts[state] <= 0
            blocked = a >= arrival.limited and drifts[state] >= 0
            landing[EMPTY, state] = _node(EMPTY, place[a, 0] if starved else state, size)
            landing[FULL, state] = _node(FULL, place[0, d] if blocked else state, size)
    return landing


@kernel(allocates=True)
def _boundary_chain(arrival: Side, departure: Side, drifts: Floats, place: Ints, landing: Ints) -> Floats:
    """The rates out of the states that rest at an end."""
    size = len(drifts)
    ends = np.zeros((2 * size, 2 * size))
    for a in range(len(arrival.speeds)):
        for d in range(len(departure.speeds)):
            for end in range(2):
                state = place[a, d]
                node = _node(end, state, size)
                ends[node, 0] = _LIFELINE
                if (drifts[state] > 0 if end == EMPTY else drifts[state] < 0) or landing[end, state] != node:
                    continue
                row = arrival.held[d] if end == FULL and a == 0 else arrival.rates[a]
                for target in range(len(row)):
                    ends[node, landing[end, place[target, d]]] += row[target]
                row = departure.held[a] if end == EMPTY and d == 0 else departure.rates[d]
                for target in range(len(row)):
                    ends[node, landing[end, place[a, target]]] += row[target]
    return ends


@kernel(allocates=True)
def _cross(
    rates: Floats, drifts: Floats, rising: int, moving: int, capacity: float, thinness: float
) -> tuple[Floats, Floats, Floats, float]:
    """The exit probabilities of the buffer, the midway crossings at each doubling, and the first slab."""
    steepest = 0.0
    for state in range(moving):
        rates[state, state] = 0
        steepest = max(steepest, total(rates[state, :moving]) / abs(drifts[state]))
    doublings = max(_FEWEST_DOUBLINGS, math.frexp(capacity * steepest / thinness)[1])
    width = math.ldexp(capacity, -doublings)

    # The trapezoidal rule: the flux within the slab is the mean of those that enter and leave it.
    thin, exits = np.empty((moving, moving)), np.empty((moving, moving))
    for state in range(moving):
        for target in range(moving):
            thin[state, target] = rates[state, target] * width / (2 * abs(drifts[state]))
    invert_in_place(thin, np.ones(moving))
    for state in range(moving):
        for target in range(moving):
            exits[state, target] = 2 * thin[state, target] - (state == target)

    halves = np.empty((doublings, moving, moving))
    for doubling in range(doublings):
        _double(exits, rising, halves[doubling])
    return exits, halves, thin, width


@kernel(allocates=True)
def _double(exits: Floats, rising: int, crossings: Floats) -> None:
    """Stack a slab on itself. `crossings` gets the mean number of passes through the joint, by state."""
    size = len(exits)
    falling = size - rising
    through_up, back_down = _block(exits, 0, 0, rising, rising), _block(exits, 0, rising, rising, falling)
    back_up = _block(exits, rising, 0, falling, rising)
    through_down = _block(exits, rising, rising, falling, falling)

    echoes, escapes = np.dot(back_down, back_up), np.zeros(rising)
    for state in range(rising):
        escapes[state] = total(through_up[state])
    for target in range(falling):
        share = total(through_down[target])
        for state in range(rising):
            escapes[state] += back_down[state, target] * share
    invert_in_place(echoes, escapes)

    first_rise = _block(exits, 0, 0, size, rising)
    np.dot(through_down, back_up, first_rise[rising:])
    rises = np.dot(first_rise, echoes)
    falls = np.dot(rises, back_down)
    _add(falls[rising:], through_down)
    top, bottom = np.dot(rises, through_up), np.dot(falls, through_down)
    _add(top[rising:], back_up)
    _add(bottom[:rising], back_down)
    for state in range(size):
        # Without this, the rounding error of the row sums would double each time.
        scale = 1 / (total(top[state]) + total(bottom[state]))
        for target in range(rising):
            exits[state, target], crossings[state, target] = top[state, target] * scale, rises[state, target]
        for target in range(falling):
            exits[state, rising + target] = bottom[state, target] * scale
            crossings[state, rising + target] = falls[state, target]


@kernel(allocates=True)
def _integrate(
    inflow: Floats, halves: Floats, thin: Floats, drifts: Floats, rising: int, width: float
) -> tuple[Floats, Floats]:
    """The mass and first moment of each moving state, from the flux into all the slabs of each size."""
    moving = len(inflow)
    sums = np.zeros((2, moving))
    for state in range(moving):
        sums[0, state] = inflow[state]
    for doubling in range(len(halves) - 1, -1, -1):
        joint, half = np.dot(sums, halves[doubling]), math.ldexp(width, doubling)
        for state in range(moving):
            into_upper = joint[0, state] if state < rising else sums[0, state]
            sums[0, state] += joint[0, state]
            sums[1, state] += joint[1, state] + half * into_upper
    sums = np.dot(sums, thin)
    masses, moments = np.zeros(len(drifts)), np.zeros(len(drifts))
    for state in range(moving):
        masses[state] = sums[0, state] * width / abs(drifts[state])
        moments[state] = (sums[1, state] + sums[0, state] * width / 2) * width / abs(drifts[state])
    return masses, moments


@kernel(allocates=True)
def _block(matrix: Floats, top: int, left: int, rows: int, columns: int) -> Floats:
    block = np.empty((rows, columns))
    for row in range(rows):
        source = matrix[top + row, left:]
        for column in range(columns):
            block[row, column] = source[column]
    return block


@inline
def _add(total: Floats, term: Floats) -> None:
    for row in range(term.shape[0]):
        for column in range(term.shape[1]):
            total[row, column] += term[row, column]
