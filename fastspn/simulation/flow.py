"""The movement of fluid between the events of a hybrid net.

Each level lies in a *cell* between two thresholds, or on a threshold. It stops on each one that it meets,
and leaves it by the least step that a float allows, so expressions see it below, at and above in turn.
Constant speeds are followed exactly. Where speeds, rates or rewards vary smoothly with a level, the
Runge-Kutta pair of Bogacki and Shampine integrates them, and events are found on its cubic interpolant.
"""

import math

import numpy as np

from fastspn.intrinsics import float_bits
from fastspn.jit import inline, signed, subroutine
from fastspn.simulation.clocks import SAME_INSTANT, UNSET, run_down
from fastspn.simulation.marking import value_of
from fastspn.simulation.records import NOTHING, Halt, Job, Tables, Worker
from fastspn.simulation.speeds import Fluid, read_slopes
from fastspn.simulation.tally import log_event, note_rest

_ENDLESS = 10_000  # steps in a row that take next to no time
_TOLERANCE = 1e-5  # on the embedded pair's estimate; the step itself is an order better
_SHORTEST_STEP = 1e-12
_LONGEST_MOVE = 1 / 16  # of the capacity, so that the stages cannot stride over a bump
_STAGES = np.array([[1 / 2, 0, 0], [0, 3 / 4, 0], [2 / 9, 1 / 3, 4 / 9]])
_ERROR = np.array([-5 / 72, 1 / 12, 1 / 9, -1 / 8])


@inline
def start_flowing(worker: Worker, fluid: Fluid) -> None:
    worker.run[0].step, worker.run[0].stalls = 1.0, 0
    for component in range(len(fluid.largest)):
        fluid.largest[component] = component == len(fluid.cells)


@subroutine
def flow(tables: Tables, job: Job, worker: Worker, fluid: Fluid, nearest: float, left: float) -> None:
    """Let time pass, not beyond the next threshold or firing, the `nearest` clock or the time `left`."""
    run, cells, slopes = worker.run[0], fluid.cells, fluid.slopes[0]
    _find_cells(job, worker, fluid)
    moving = leaving = False
    for buffer in range(len(cells)):
        cell = cells[buffer]
        moving |= slopes[buffer] != 0
        if slopes[buffer] and cell.floor == cell.ceiling:
            leaving, run.culprit = True, buffer
            _set_level(worker, fluid, buffer, np.nextafter(cell.level, slopes[buffer] * math.inf))
    if not (moving or slopes[len(cells)]) and nearest == UNSET:
        note_rest(worker, left)
    time = scale = 0.0
    if not (leaving or run.over):
        if fluid.curved and moving:
            time, scale = _go_curved(tables, job, worker, fluid, min(nearest, left))
        else:
            time, scale = _go_straight(job, worker, fluid, min(nearest, left))
        run.now += time
        run_down(worker.clocks, time)
        log_event(worker, signed(NOTHING))
    run.stalls = run.stalls + 1 if time <= SAME_INSTANT * (run.now + scale) else 0
    if run.stalls > _ENDLESS:
        run.halt = Halt.SWITCHING.value


@inline
def _find_cells(job: Job, worker: Worker, fluid: Fluid) -> None:
    """Find the thresholds around each level. On a threshold, floor and ceiling are both the level."""
    for buffer in range(len(fluid.cells)):
        cell = fluid.cells[buffer]
        cell.floor = cell.level if cell.level == cell.capacity else 0.0
        cell.ceiling = cell.level if cell.level == 0 else cell.capacity
    for index in range(len(fluid.thresholds)):
        cell = fluid.cells[fluid.thresholds[index].buffer]
        height = value_of(job.code, fluid.thresholds[index].program, worker.batch)
        if cell.floor < height <= cell.level:
            cell.floor = height
        if cell.level <= height < cell.ceiling:
            cell.ceiling = height


@inline
def _go_straight(job: Job, worker: Worker, fluid: Fluid, limit: float) -> tuple[float, float]:
    """One step at constant speeds. Returns its length, and the time in which a level's rounding shows."""
    run, cells, slopes = worker.run[0], fluid.cells, fluid.slopes[0]
    rate = slopes[len(cells)]
    wait = run.hazard / rate if rate else math.inf
    time, scale = min(limit, wait), 0.0
    for buffer in range(len(cells)):
        arrival = _time_to_edge(fluid, buffer)
        if arrival < time:
            time, scale = arrival, abs(cells[buffer].level / slopes[buffer])
    # Integrands are linear here, so their value halfway is their mean.
    for buffer in range(len(cells)):
        _set_inside(worker, fluid, buffer, slopes[buffer] * time / 2)
    _read_integrands(job, worker, fluid, signed(0))
    for component in range(len(cells) + 1, len(slopes)):
        _add_integral(worker, fluid, component, slopes[component] * time)
    for buffer in range(len(cells)):
        arrives = _time_to_edge(fluid, buffer) <= time * (1 + SAME_INSTANT)
        _set_within(worker, fluid, buffer, slopes[buffer] * (math.inf if arrives else time))
    run.hazard = 0.0 if wait <= time else max(run.hazard - rate * time, 0.0)
    return time, scale


@inline
def _go_curved(tables: Tables, job: Job, worker: Worker, fluid: Fluid, limit: float) -> tuple[float, float]:
    """One step of the integrator, cut short at an event. Returns its length, and the length first tried."""
    run, cells, slopes = worker.run[0], fluid.cells, fluid.slopes
    for index in range(len(fluid.watches)):
        fluid.watches[index].value = value_of(job.code, fluid.watches[index].program, worker.batch)
    _read_integrands(job, worker, fluid, signed(0))
    step = min(run.step, limit)
    for buffer in range(len(cells)):
        if slopes[0, buffer]:
            step = min(step, _LONGEST_MOVE * cells[buffer].capacity / abs(slopes[0, buffer]))
    tried, shortest = step, _SHORTEST_STEP * (run.now + step)
    while True:
        error = _try_step(tables, job, worker, fluid, step)
        if error <= 1 or step <= shortest:
            break
        step = max(step * max(0.8 / math.sqrt(error), 0.1), shortest)
    if error > 1:
        # A kink or a jump defeats any step size, so creep across it.
        for component in range(slopes.shape[1]):
            slopes[3, component] = slopes[0, component]
            fluid.changes[component] = step * slopes[0, component]
    if step < limit:
        run.step = step * min(max(0.8 / math.sqrt(error), 1.0), 5.0)
    before, share = 0.0, 1.0
    if _meets_event(job, worker, fluid, step, share):
        for _ in range(50):
            middle = (before + share) / 2
            before, share = (
                (before, middle) if _meets_event(job, worker, fluid, step, middle) else (middle, share)
            )
    for component in range(slopes.shape[1]):
        change = _change(fluid, component, step, share)
        fluid.largest[component] = max(fluid.largest[component], abs(change))
        if component < len(cells):
            _set_within(worker, fluid, component, change)
        elif component == len(cells):
            run.hazard = max(run.hazard - change, 0.0)
        else:
            _add_integral(worker, fluid, component, change)
    return step * share, tried


@inline
def _try_step(tables: Tables, job: Job, worker: Worker, fluid: Fluid, step: float) -> float:
    """Fill in the slopes and changes of a step, and return its error as a multiple of what is allowed."""
    slopes, changes, buffers = fluid.slopes, fluid.changes, len(fluid.cells)
    for stage in range(1, 4):
        for component in range(len(changes)):
            changes[component] = 0
            for earlier in range(stage):
                changes[component] += step * _STAGES[stage - 1, earlier] * slopes[earlier, component]
        for buffer in range(buffers):
            _set_inside(worker, fluid, buffer, changes[buffer])
        read_slopes(tables, job, worker, fluid, stage)
        _read_integrands(job, worker, fluid, stage)
    worst = 0.0
    for component in range(len(changes)):
        error = steepest = 0.0
        for stage in range(4):
            error += step * _ERROR[stage] * slopes[stage, component]
            steepest = max(steepest, abs(slopes[stage, component]))
        size = fluid.cells[component].level if component < buffers else fluid.largest[component]
        if math.isnan(error):
            return math.inf
        if error:
            worst = max(worst, abs(error) / (_TOLERANCE * (step * steepest + size / 100)))
    return worst


@inline
def _meets_event(job: Job, worker: Worker, fluid: Fluid, step: float, share: float) -> bool:
    """Whether a level has left its cell, the hazard is used up or a watch has changed, by part of a step."""
    used = _change(fluid, len(fluid.cells), step, share)
    happened = used > 0 and used >= worker.run[0].hazard
    for buffer in range(len(fluid.cells)):
        cell, change = fluid.cells[buffer], _change(fluid, buffer, step, share)
        happened |= cell.floor < cell.ceiling and not cell.floor < cell.level + change < cell.ceiling
        _set_within(worker, fluid, buffer, change)
    for index in range(len(fluid.watches)):
        watch = fluid.watches[index]
        happened |= abs(value_of(job.code, watch.program, worker.batch) - watch.value) > 0
    return happened


@inline
def _change(fluid: Fluid, component: int, step: float, share: float) -> float:
    """The cubic with the slopes of both ends of a step."""
    first, last = step * fluid.slopes[0, component], step * fluid.slopes[3, component]
    bend = (1 - share) * (first * (1 - share) - last * share)
    return share * (fluid.changes[component] * share * (3 - 2 * share) + bend)


@inline
def _read_integrands(job: Job, worker: Worker, fluid: Fluid, stage: int) -> None:
    for index in range(len(fluid.integrands)):
        integrand = fluid.integrands[index]
        slope = value_of(job.code, integrand.program, worker.batch)
        if integrand.transition != NOTHING:
            slope *= worker.speeds[integrand.transition]
        undefined_gap = integrand.column == NOTHING and math.isnan(slope)
        fluid.slopes[stage, len(fluid.cells) + 1 + index] = 0.0 if undefined_gap else slope


@inline
def _add_integral(worker: Worker, fluid: Fluid, component: int, change: float) -> None:
    column = fluid.integrands[component - len(fluid.cells) - 1].column
    if column != NOTHING:
        worker.totals[column] += change


@inline
def _time_to_edge(fluid: Fluid, buffer: int) -> float:
    cell, drift = fluid.cells[buffer], fluid.slopes[0, buffer]
    return ((cell.ceiling if drift > 0 else cell.floor) - cell.level) / drift if drift else math.inf


@inline
def _set_inside(worker: Worker, fluid: Fluid, buffer: int, change: float) -> None:
    """Move a level for a trial, short of its thresholds, so that no expression jumps during a step."""
    cell = fluid.cells[buffer]
    level = cell.level + change
    if not cell.floor < level < cell.ceiling:
        level = (
            np.nextafter(cell.floor, cell.ceiling) if change < 0 else np.nextafter(cell.ceiling, cell.floor)
        )
    _set_level(worker, fluid, buffer, level)


@inline
def _set_within(worker: Worker, fluid: Fluid, buffer: int, change: float) -> None:
    cell = fluid.cells[buffer]
    _set_level(worker, fluid, buffer, min(max(cell.level + change, cell.floor), cell.ceiling))


@inline
def _set_level(worker: Worker, fluid: Fluid, buffer: int, level: float) -> None:
    worker.batch.words[fluid.first_level + buffer, 0] = float_bits(level)
