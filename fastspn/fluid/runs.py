"""The compiled event-driven run of a pipeline. Between events, every level is linear in time."""

from typing import NamedTuple

import numpy as np

from fastspn.fluid.line import FAILURE_RULES, SAME_SPEED, Line
from fastspn.jit import Flags, Floats, Words, inline, kernel
from fastspn.simulation.random import choose, exponential, uniform

_BY_SPEED, _BY_TIME = FAILURE_RULES.index("speed"), FAILURE_RULES.index("time")


class Run(NamedTuple):
    """A line, its state, and room to work. `totals` integrates the fields of a `Profile`, by buffer."""

    speeds: Floats
    failures: Floats
    repairs: Floats
    capacities: Floats
    rule: int
    stream: Words
    up: Flags
    levels: Floats
    totals: Floats
    supplies: Floats
    paces: Floats
    rates: Floats


def new_run(line: Line, stream: Words) -> Run:
    """A run that starts with all servers up and all buffers empty."""
    count = len(line.speeds)
    state = np.ones(count, np.bool_), np.zeros(count - 1), np.zeros((count - 1, 6))
    return Run(*line[:4], FAILURE_RULES.index(line.rule), stream, *state, *np.zeros((3, count)))


@kernel
def advance(run: Run, duration: float, max_events: int) -> float:
    """Go on for `duration` or `max_events`, whichever ends first, and return the time that is left."""
    hazard = exponential(run.stream)
    for _ in range(max_events):
        total_rate = _set_paces(run)
        step, reached = min(duration, hazard / total_rate), -1
        for buffer in range(len(run.levels)):
            drift = _drift(run, buffer)
            room = run.capacities[buffer] - run.levels[buffer] if drift > 0 else run.levels[buffer]
            if room < step * abs(drift):
                step, reached = room / abs(drift), buffer
        _flow(run, step)
        duration -= step
        if reached >= 0:
            run.levels[reached] = run.capacities[reached] if _drift(run, reached) > 0 else 0.0
            hazard = max(hazard - step * total_rate, 1e-300)
        elif duration > 0:
            server = choose(run.rates, 0, len(run.rates), uniform(run.stream) * total_rate)
            run.up[server] = not run.up[server]
            hazard = exponential(run.stream)
        else:
            break
    return duration


@inline
def _set_paces(run: Run) -> float:
    """Cut speeds after empty buffers and before full ones. Returns the total rate of failure and repair."""
    count, total = len(run.up), 0.0
    for server in range(count):
        supply = run.speeds[server] * run.up[server]
        if server and run.levels[server - 1] == 0:
            supply = min(supply, run.supplies[server - 1])
        run.supplies[server] = supply
    for server in range(count - 1, -1, -1):
        pace = run.supplies[server]
        if server < count - 1 and run.levels[server] == run.capacities[server]:
            pace = min(pace, run.paces[server + 1])
        wear = pace / run.speeds[server] if run.rule == _BY_SPEED else (pace > 0 or run.rule == _BY_TIME)
        run.paces[server] = pace
        run.rates[server] = run.failures[server] * wear if run.up[server] else run.repairs[server]
        total += run.rates[server]
    return total


@inline
def _drift(run: Run, buffer: int) -> float:
    drift = run.paces[buffer] - run.paces[buffer + 1]
    return drift if abs(drift) > SAME_SPEED * run.paces[buffer] else 0.0


@inline
def _flow(run: Run, step: float) -> None:
    for buffer in range(len(run.levels)):
        level, capacity, drift = run.levels[buffer], run.capacities[buffer], _drift(run, buffer)
        run.levels[buffer] = min(max(level + drift * step, 0.0), capacity)
        run.totals[buffer, 0] += step * run.paces[buffer + 1]
        run.totals[buffer, 1] += step * (level + drift * step / 2)
        if drift == 0:
            run.totals[buffer, 2] += step * (level == 0)
            run.totals[buffer, 3] += step * (level == capacity)
            run.totals[buffer, 4] += step * (run.up[buffer + 1] and run.supplies[buffer + 1] == 0)
            run.totals[buffer, 5] += step * (run.supplies[buffer] > 0 and run.paces[buffer] == 0)
