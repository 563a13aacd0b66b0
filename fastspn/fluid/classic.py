"""The exact dipole, and the decomposition of Guțuleac et al., in which half a line is one server."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastspn.errors import LimitError, UnsupportedError
from fastspn.fluid.dipole import EMPTY, EXACT, FULL, INSIDE, Side, solve_dipole, summarise
from fastspn.fluid.line import Line, Profile, wear
from fastspn.jit import Floats

_MOST_STATES = 400


class _Machine(NamedTuple):
    """A server with one or more ways to be down."""

    speed: float
    failures: Floats
    repairs: Floats


class _Seen(NamedTuple):
    """A dipole's probabilities by the state of its outer, then its inner server. The `near` end ties them."""

    near: Floats
    elsewhere: Floats
    throughput: float


def exact_dipole(line: Line) -> Profile:
    """The figures of a line of two servers."""
    figures = np.empty((1, len(Profile._fields)))
    first, second = _machines(line)
    _solve(first, second, line.capacities[0], line.rule, figures[0])
    return Profile(*figures.T)


def classic_sweeps(line: Line, figures: Floats, per_mode: bool) -> Iterator[float]:
    """Sweep down and up the line for ever. Yields the largest relative change of a dipole's throughput."""
    if line.rule == "time":
        raise UnsupportedError("this method does not apply to the failure rule 'time'; use the default one")
    servers, count = _machines(line), len(line.capacities)
    arrivals, departures = servers[:-1], servers[1:]

    def solve(buffer: int) -> Floats:
        return _solve(
            arrivals[buffer], departures[buffer], line.capacities[buffer], line.rule, figures[buffer]
        )

    while True:
        before = figures[:, 0].copy()
        for i in range(count - 1):
            times = solve(i)
            seen = _Seen(times[EMPTY], times[INSIDE] + times[FULL], figures[i, 0])
            arrivals[i + 1] = _standing_for(servers[i + 1], arrivals[i], seen, line.rule, per_mode)
        for i in range(count - 1, 0, -1):
            times = solve(i)
            seen = _Seen(times[FULL].T, (times[INSIDE] + times[EMPTY]).T, figures[i, 0])
            departures[i - 1] = _standing_for(servers[i], departures[i], seen, line.rule, per_mode)
        yield float(np.abs(before / figures[:, 0] - 1).max())


def _machines(line: Line) -> list[_Machine]:
    return [_Machine(v, line.failures[[i]], line.repairs[[i]]) for i, v in enumerate(line.speeds)]


def _standing_for(server: _Machine, outer: _Machine, seen: _Seen, rule: str, per_mode: bool) -> _Machine:
    """One server that stands for a real one and all the line beyond it."""
    busy = seen.elsewhere[:, 0].sum() + seen.near[0, 0]
    speed = server.speed - (server.speed - outer.speed) * seen.near[0, 0] / busy
    own, stops = server.failures, outer.repairs * seen.near[1:, 0] / busy
    if rule == "speed":
        own, stops = own * speed / server.speed, stops * busy * speed / seen.throughput
    failures, repairs = np.concatenate([own, stops]), np.concatenate([server.repairs, outer.repairs])
    if per_mode:
        repairs, mode = np.unique(repairs, return_inverse=True)
        return _Machine(speed, np.bincount(mode, failures).astype(np.float64), repairs)
    failure = failures.sum(keepdims=True)
    return _Machine(speed, failure, failure / (failures / repairs).sum())


def _solve(arrival: _Machine, departure: _Machine, capacity: float, rule: str, figures: Floats) -> Floats:
    if (len(arrival.repairs) + 1) * (len(departure.repairs) + 1) > _MOST_STATES:
        raise LimitError("the line has too many distinct repair rates for 'per-mode'; use the default method")
    sides = _side(arrival, departure, rule), _side(departure, arrival, rule)
    dipole = solve_dipole(*sides, capacity, EXACT)
    summarise(dipole, *sides, figures)
    return dipole.times


def _side(machine: _Machine, other: _Machine, rule: str) -> Side:
    size = 1 + len(machine.repairs)
    speeds, rates, loads = np.zeros(size), np.zeros((size, size)), np.zeros(1 + len(other.repairs))
    speeds[0], rates[0, 1:], rates[1:, 0] = machine.speed, machine.failures, machine.repairs
    loads[0] = min(1, other.speed / machine.speed)
    return Side(speeds, rates, np.outer(wear(rule, loads), rates[0]), size)
