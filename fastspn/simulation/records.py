"""The flat records that the simulation kernels work on."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fastspn.jit import Flags, Floats, Indices, Ints, Words
from fastspn.simulation.delays import Delays
from fastspn.simulation.race import Race
from fastspn.statespace.firing import Batch, Firings
from fastspn.statespace.rules import Rules

NOTHING = -1
# The roots of the race. Flows do not compete, but their speeds are kept up to date in the same way.
IMMEDIATES, TIMED, FLOWS = 0, 1, 2


class Kind(IntEnum):
    IMMEDIATE = 0
    EXPONENTIAL = 1
    GENERAL = 2
    GEOMETRIC = 3
    CONTINUOUS = 4


class Halt(IntEnum):
    """Why a worker cannot go on."""

    NO = 0
    FINISHED = 1
    FIRING = 2  # The batch has the fault.
    RACE = 3  # The root `culprit` has no valid weight.
    MEASURE = 4  # The column `culprit`, or the target, has no value.
    SWITCHING = 5  # The buffer `culprit` switches endlessly in zero time.
    STEPS = 6  # A tick has too many steps.
    SPILL = 7  # A step would overfill a field.


# A *cause* is what can change a marking: each transition, and after them the three below.
ANYTHING, FLOWING, UNCHANGED = -3, -2, -1
CAUSE = np.dtype(
    [
        *((name, np.uint32) for name in ("first_dependent", "last_dependent", "first_place", "last_place")),
        ("root", np.uint64),
        ("leaf", np.uint64),
        ("kind", np.int32),
        ("clock", np.int32),
    ]
)
# A column has a term's factor as a program, unless that is 1 or the tokens of a place.
COLUMN = np.dtype([("program", np.int64), ("transition", np.int64)])
PROBE = np.dtype([("transition", np.int64), ("word", np.int64)])
RUN = np.dtype(
    [
        *((name, np.float64) for name in ("now", "hazard", "jump_rate", "step")),
        *((name, np.int64) for name in ("group", "replication", "cause", "halt", "culprit", "work", "dead")),
        *((name, np.int64) for name in ("checkpoint", "credited", "streak", "stalls", "traced", "survey")),
        *((name, np.bool_) for name in ("over", "began", "jumped", "rested")),
    ],
    align=True,
)


class Tables(NamedTuple):
    """A net, as a run needs it."""

    rules: Rules
    initial: Words
    fields: np.ndarray
    causes: np.ndarray
    dependents: Indices  # the transitions that a cause may affect
    changed: Indices  # the places that it may change
    race: Race  # before any transition has concession
    delays: Delays


class Job(NamedTuple):
    """A plan, and the arrays for its answers. Each row of these is written by one worker."""

    key: Words
    first_replication: int
    replications: int
    workers: int
    times: Floats
    cumulative: bool
    credits_jumps: bool  # whether the firings of the jump after each time are needed
    code: np.ndarray
    columns: np.ndarray
    first_extra: int  # the column after the basic ones
    probes: np.ndarray  # the words in which the programs expect `enabled(t)`
    target: int
    sums: Floats  # [group, time, column]
    weights: Floats  # by column, of the reward to be sampled
    samples: Floats  # [replication, time]


class Log(NamedTuple):
    """Room for the events of a trace. It has none if no trace is wanted."""

    times: Floats
    transitions: Ints
    markings: Words


class Worker(NamedTuple):
    """The run at hand on one thread. Its marking is lane 0 of the batch."""

    run: np.ndarray
    stream: Words
    batch: Batch
    firings: Firings
    race: Race
    clocks: np.ndarray
    totals: Floats  # by column
    factors: Floats  # by column
    since: Floats  # by place: the time up to which its total is complete
    speeds: Floats  # by transition
    fired: Floats  # by transition, over all runs
    was_enabled: Flags
    log: Log
