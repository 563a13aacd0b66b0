"""The compiled sweep of the default decomposition: each dipole tells its neighbours what it has seen.

A server stands in two dipoles. In the one before it, it may be held back from downstream; in the one after
it, from upstream. Each dipole measures how often its own buffer takes hold of the server, changes its grip
and lets go, and those frequencies become the rates of the server in the other dipole.
"""

from typing import NamedTuple

import numpy as np

from fastspn.fluid.dipole import EMPTY, FULL, INSIDE, Dipole, Side, solve_dipole, summarise
from fastspn.jit import Floats, Ints, inline, kernel, signed
from fastspn.markov.dense import add_multiple

FREE, DOWN, LIMITED = 0, 1, 2
ARRIVAL, DEPARTURE = 0, 1

# Coarse slabs will do: they leave an error of about 1e-5, far below that of the decomposition.
# The number is irrational so that round data never sit on the edge between two numbers of doublings.
_THINNESS = 3**0.5
_NEVER = 1e-100


class Views(NamedTuple):
    """Each server in each of its two roles. Arrays are indexed by role, server and state.

    `rates` has a row for each state, and below those a row for each state of the other role: the rates out of
    `FREE` while the server is held back from that other side. `shares[..., k, :]` says which states the
    server takes when its neighbour, in state k of the same role, holds it back.
    """

    sizes: Ints
    speeds: Floats
    shares: Floats
    rates: Floats


@kernel(allocates=True)
def revisit(
    views: Views, capacities: Floats, order: Ints, changes: Floats, tol: float, figures: Floats
) -> None:
    """Solve, in the given order, those dipoles whose servers have changed by more than `tol` since they were.

    A row of `figures` gets the fields of a `Profile` for its dipole.
    """
    for buffer in order:
        if changes[buffer] <= tol:
            continue
        arrival, departure = (
            _side(views, buffer, signed(ARRIVAL)),
            _side(views, buffer, signed(DEPARTURE)),
        )
        dipole = solve_dipole(arrival, departure, capacities[buffer], _THINNESS)
        summarise(dipole, arrival, departure, figures[buffer])
        changes[buffer] = 0
        for role in range(2):
            neighbour = buffer + 1 if role == ARRIVAL else buffer - 1
            if 0 <= neighbour < len(capacities):
                side = arrival if role == ARRIVAL else departure
                changes[neighbour] += _renew(views, role, neighbour + role, side, dipole)


@kernel(allocates=True)
def _side(views: Views, buffer: int, role: int) -> Side:
    server, other = buffer + role, buffer + 1 - role
    size, others = views.sizes[role, server], views.sizes[1 - role, other]
    table, shares = views.rates[role, server], views.shares[1 - role, server]
    most = table.shape[1]
    rates, held = np.empty((size, size)), np.zeros((others, size))
    for target in range(size):
        for state in range(size):
            rates[state, target] = table[state, target]
        for cause in range(others):
            for grip in range(most):
                held[cause, target] += shares[cause, grip] * table[_row(grip, most), target]
    return Side(views.speeds[role, server, :size], rates, held, LIMITED)


@inline
def _row(grip: int, most: int) -> int:
    """The row of rates that applies to a server in this state of its other role, if it is not held back."""
    return grip if grip < LIMITED else most + grip


@kernel(allocates=True)
def _renew(views: Views, role: int, server: int, neighbour: Side, dipole: Dipole) -> float:
    """Set the rates of a server in a role, and return by what share the frequency of its changes moves."""
    table = views.rates[role, server]
    times, flows = _observe(views, role, server, neighbour, dipole)
    moved = traffic = 0.0
    for row in range(len(table)):
        state = row if row < table.shape[1] else FREE
        stopped = views.speeds[role, server, state] == 0
        for target in range(views.sizes[role, server]):
            # The rates of failure are known beforehand, except for those that a stop has hidden.
            if times[row] > _NEVER and target != state and (target != DOWN or stopped):
                moved += abs(flows[row, target] - table[row, target] * times[row])
                traffic += flows[row, target]
                table[row, target] = flows[row, target] / times[row]
    return moved / traffic if traffic else 0.0


@kernel(allocates=True)
def _observe(views: Views, role: int, server: int, neighbour: Side, dipole: Dipole) -> tuple[Floats, Floats]:
    """What a dipole shows of a server: the time in each row of its rates, and the flows out of each.

    A server that fails while it is stopped still counts as stopped, or a long stop would look like many short
    ones. Its failure shows only if it outlasts the stop.
    """
    shares, most = views.shares[role, server], views.speeds.shape[2]
    near, far = (EMPTY, FULL) if role == ARRIVAL else (FULL, EMPTY)
    times, flows = np.zeros(2 * most), np.zeros((2 * most, most))
    for cause in range(len(neighbour.speeds)):
        for own in range(views.sizes[1 - role, server]):
            a, d = (cause, own) if role == ARRIVAL else (own, cause)
            if own != DOWN:
                times[_row(own, most)] += dipole.times[INSIDE, a, d] + dipole.times[far, a, d]
                add_multiple(flows[_row(own, most)], dipole.hits[near, a, d], shares[cause])
            for state in range(most):
                time = dipole.times[near, a, d] * shares[cause, state]
                times[state] += time
                for change in range(len(neighbour.speeds) if time else 0):
                    flow = time * neighbour.rates[cause, change]
                    if own == DOWN and neighbour.speeds[change]:
                        flows[state, DOWN] += flow
                    else:
                        add_multiple(flows[state], flow, shares[change])
    return times, flows
