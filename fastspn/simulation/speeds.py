"""What the transitions of a hybrid net do to its buffers: the speeds of flows, and the jumps at firings."""

import math
from typing import NamedTuple

import numpy as np

from fastspn.intrinsics import float_bits, float_from_bits
from fastspn.jit import Floats, Ints, inline, signed, subroutine
from fastspn.simulation.marking import enabled_weight, value_of, weight_of
from fastspn.simulation.race import OUT, enter, replay
from fastspn.simulation.records import FLOWING, NOTHING, TIMED, Halt, Job, Tables, Worker
from fastspn.statespace.firing import FIRST_LANE, Fault, note_fault

# An expression about a buffer. For a flow it is the net weight of its arcs, for another transition the level
# after firing, and for a threshold its height.
LINK = np.dtype(
    [("transition", np.int64), ("buffer", np.int64), ("program", np.int64), ("weight", np.float64)]
)
# What is integrated into a column, if any: a program's value, times the speed of a flow, if any.
INTEGRAND = np.dtype([(name, np.int64) for name in ("program", "transition", "column")])
# An expression that jumps at a place that no threshold tells, and its value at the start of the step.
WATCH = np.dtype([("program", np.int64), ("value", np.float64)])
CELL = np.dtype(
    [(name, np.float64) for name in ("capacity", "level", "floor", "ceiling", "inflow", "outflow")]
)

# Flows that differ by less than this share are in balance.
_BALANCED = 1e-9
# Cuts that go round a leaking loop of buffers shrink its speeds towards 0, and never quite end.
_MOST_CUTS = 100_000


class Fluid(NamedTuple):
    """A hybrid net's tables and one worker's scratch space.

    The *components* of the motion are the levels, then the hazard, then the integrands.
    """

    first_level: int
    curved: bool
    flows: Ints
    arcs: np.ndarray
    jumps: np.ndarray
    thresholds: np.ndarray
    integrands: np.ndarray
    watches: np.ndarray
    cells: np.ndarray
    slopes: Floats  # [stage, component]
    changes: Floats  # by component, over the whole step
    largest: Floats  # by component: its largest change in one step


@inline
def move_fluid(job: Job, worker: Worker, fluid: Fluid, transition: int) -> None:
    """Give the marking that a firing is about to make its levels."""
    for index in range(len(fluid.jumps)):
        jump = fluid.jumps[index]
        if jump.transition == transition:
            level = value_of(job.code, jump.program, worker.batch)
            if math.isnan(level):
                note_fault(worker.batch, Fault.EXPRESSION, transition, FIRST_LANE)
            level = min(max(level, 0.0), fluid.cells[jump.buffer].capacity)
            worker.firings.targets[0, fluid.first_level + jump.buffer] = float_bits(level)


@subroutine
def read_slopes(tables: Tables, job: Job, worker: Worker, fluid: Fluid, stage: int) -> None:
    """The speeds, and the slopes of the levels and the hazard. Stages after the first are only trials."""
    batch, slopes, span = worker.batch, fluid.slopes[stage], tables.causes[FLOWING]
    for index in range(span.first_dependent, span.last_dependent if stage else 0):
        transition = signed(tables.dependents[index])
        entry = tables.causes[transition]
        rank = worker.race.ranks[entry.leaf]
        if rank > OUT and entry.clock == NOTHING:
            enter(worker.race, entry.leaf, rank, weight_of(tables.rules, transition, batch))
            replay(worker.race, entry.leaf)
    faulty = NOTHING
    for transition in fluid.flows:
        worker.speeds[transition] = speed = enabled_weight(tables.causes, worker.race, transition)
        faulty = transition if math.isnan(speed) else faulty
    for index in range(len(fluid.arcs)):
        arc = fluid.arcs[index]
        arc.weight = value_of(job.code, arc.program, batch) if worker.speeds[arc.transition] else 0.0
        faulty = arc.transition if math.isnan(arc.weight) else faulty
    for buffer in range(len(fluid.cells) if stage == 0 else 0):
        fluid.cells[buffer].level = float_from_bits(batch.words[fluid.first_level + buffer, 0])
    _cut_speeds(fluid.arcs, fluid.cells, worker.speeds, slopes)
    slopes[len(fluid.cells)] = worker.race.weights[TIMED] if faulty == NOTHING else math.nan
    if faulty != NOTHING and stage == 0:
        note_fault(batch, Fault.EXPRESSION, faulty, FIRST_LANE)
        worker.run[0].halt = Halt.FIRING.value


@subroutine
def _cut_speeds(arcs: np.ndarray, cells: np.ndarray, speeds: Floats, drifts: Floats) -> None:
    """Slow down, in proportion, the flows that drain an empty buffer or fill a full one."""
    for _ in range(_MOST_CUTS):
        for buffer in range(len(cells)):
            cells[buffer].inflow = cells[buffer].outflow = 0.0
        for index in range(len(arcs)):
            gain = speeds[arcs[index].transition] * arcs[index].weight
            cells[arcs[index].buffer].inflow += max(gain, 0.0)
            cells[arcs[index].buffer].outflow += max(-gain, 0.0)
        strained = NOTHING
        for buffer in range(len(cells) - 1, -1, -1):
            cell = cells[buffer]
            drift = cell.inflow - cell.outflow
            drift = drift if abs(drift) > _BALANCED * max(cell.inflow, cell.outflow) else 0.0
            if (drift < 0 and cell.level == 0) or (drift > 0 and cell.level == cell.capacity):
                strained, drift = buffer, 0.0
            drifts[buffer] = drift
        if strained == NOTHING:
            return
        inflow, outflow = cells[strained].inflow, cells[strained].outflow
        for index in range(len(arcs)):
            if arcs[index].buffer == strained and arcs[index].weight * (inflow - outflow) > 0:
                speeds[arcs[index].transition] *= min(inflow, outflow) / max(inflow, outflow)
