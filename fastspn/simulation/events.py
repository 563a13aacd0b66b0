"""The event loop, for every class of net.

Exponential transitions share one draw of mean 1, the *hazard*, which they use up at their total rate. Only a
firing draws anew, so a run takes the same path wherever it is paused or looked at.
"""

import math

import numpy as np

from fastspn.jit import inline, kernel, signed, subroutine
from fastspn.simulation.clocks import SAME_INSTANT, UNSET, discard_after, one_due, run_down
from fastspn.simulation.flow import flow, start_flowing
from fastspn.simulation.marking import refresh, set_probes, settle_clocks, value_of
from fastspn.simulation.race import OUT, winner
from fastspn.simulation.random import exponential, start_stream
from fastspn.simulation.records import (
    ANYTHING,
    FLOWING,
    IMMEDIATES,
    NOTHING,
    TIMED,
    UNCHANGED,
    Halt,
    Job,
    Tables,
    Worker,
)
from fastspn.simulation.speeds import Fluid, move_fluid, read_slopes
from fastspn.simulation.tally import (
    clear_totals,
    count_firing,
    credit_jump,
    earn,
    log_event,
    note_checkpoint,
    note_rest,
    read_factors,
    survey,
)
from fastspn.simulation.ticks import tick
from fastspn.statespace.bytecode import NO_PROGRAM
from fastspn.statespace.firing import FIRST_LANE, Fault, fire, fire_in_place
from fastspn.statespace.steps import Steps

# What starting a run costs, in firings.
_START_WORK = 10
# Events between surveys, for each transition: rare enough to cost nothing.
_SURVEY_GAP = 16


@kernel
def advance(
    tables: Tables, job: Job, worker: Worker, steps: Steps | None, fluid: Fluid | None, until: int
) -> None:
    """Work on a worker's share of the runs until it halts, or its count of work reaches `until`.

    Numba compiles a version for each class of net, without the branches for what is None.
    """
    run = worker.run[0]
    while run.halt == Halt.NO and run.work < until:
        if run.over:
            _start_next_run(tables, job, worker)
            if fluid is not None:
                start_flowing(worker, fluid)
            continue
        run.work += 1
        refresh(tables, worker, run.cause)
        run.cause = UNCHANGED
        vanishing = worker.race.ranks[IMMEDIATES] > OUT
        run.survey -= 1
        if run.survey <= 0:
            survey(tables, worker, vanishing)
            run.survey = _SURVEY_GAP * len(worker.fired) + signed(worker.stream[0] & np.uint64(15))
        root = IMMEDIATES if vanishing else TIMED
        total = worker.race.weights[root]
        if not (total > 0 or (total == 0 and not vanishing)) or total == math.inf:
            run.halt, run.culprit = Halt.RACE.value, root
            return
        run.streak = run.streak + 1 if vanishing else 0
        transition, by_chance = NOTHING, vanishing
        if not vanishing:
            nearest = settle_clocks(tables, worker)
            if fluid is not None:
                read_slopes(tables, job, worker, fluid, signed(0))
            left = _look(tables, job, worker, nearest)
            if left == 0 or run.halt != Halt.NO:
                continue
            if fluid is not None:  # noqa: SIM102 - Numba prunes only a test that stands alone
                if nearest > 0 and (run.hazard > 0 or total == 0):
                    flow(tables, job, worker, fluid, nearest, left)
                    run.cause = FLOWING
                    continue
            if total == 0 and nearest == UNSET:
                note_rest(worker, left)
                _pass_time(job, worker, 0.0 if run.over else left)
                continue
            if steps is not None:
                _pass_time(job, worker, 1.0)
                run.jump_rate, run.jumped = 1.0, True
                tick(tables, job, worker, steps)
                continue
            wait, limit = run.hazard / total, min(nearest, left)
            by_chance = wait < limit
            _pass_time(job, worker, wait if by_chance else limit)
            if by_chance:
                run.hazard, run.jump_rate, run.jumped = exponential(worker.stream), total, True
            else:
                run.hazard = max(run.hazard - total * limit, 0.0)
                transition = one_due(worker.clocks, worker.stream)
        if by_chance:
            transition = winner(worker.race, root, worker.stream)
        if transition != NOTHING:
            _fire(tables, job, worker, fluid, transition)


@inline
def _look(tables: Tables, job: Job, worker: Worker, nearest: float) -> float:
    """Observe a tangible marking. Returns how long the run may go on unobserved, or 0 to look again."""
    run = worker.run[0]
    if not run.began:
        # The immediates that lead to the first marking are no part of any throughput.
        clear_totals(worker)
        run.began = True
    if run.credited < run.checkpoint and run.jumped:
        credit_jump(tables, job, worker)
    if job.target != NO_PROGRAM and _has_arrived(tables, job, worker):
        return 0.0
    if job.cumulative and job.first_extra < len(job.columns):
        read_factors(tables, job, worker, job.first_extra)
    if run.checkpoint == job.times.shape[1]:
        run.over = run.credited == run.checkpoint
        return 0.0 if run.over else math.inf
    left = job.times[run.group, run.checkpoint] - run.now
    if left > 0:
        return left
    # What fires at the very time of a checkpoint comes before it.
    if nearest <= SAME_INSTANT * run.now:
        return math.inf
    note_checkpoint(tables, job, worker)
    return 0.0


@inline
def _has_arrived(tables: Tables, job: Job, worker: Worker) -> bool:
    run = worker.run[0]
    set_probes(tables, job, worker)
    holds = value_of(job.code, job.target, worker.batch)
    if math.isnan(holds):
        run.halt, run.culprit = Halt.MEASURE.value, NOTHING
    if holds:
        job.samples[run.replication, 0] = run.now
        run.over = True
    return run.over


@inline
def _pass_time(job: Job, worker: Worker, time: float) -> None:
    worker.run[0].now += time
    run_down(worker.clocks, time)
    if job.cumulative:
        earn(job, worker, signed(NOTHING), time)


@inline
def _fire(tables: Tables, job: Job, worker: Worker, fluid: Fluid | None, transition: int) -> None:
    batch, rule = worker.batch, tables.rules.transitions[transition]
    count_firing(tables, job, worker, transition)
    discard_after(worker.clocks, transition)
    if fluid is None and rule.first_assignment == rule.last_assignment:
        fire_in_place(tables.rules, transition, batch)
    else:
        batch.cursors[0] = 0
        fire(tables.rules, transition, batch, signed(1), FIRST_LANE, worker.firings)
        if fluid is not None:
            move_fluid(job, worker, fluid, transition)
        # A fault is explained in the marking before the firing.
        if batch.fault[0].kind == Fault.NONE:
            for word in range(worker.firings.targets.shape[1]):
                batch.words[word, 0] = worker.firings.targets[0, word]
    if batch.fault[0].kind != Fault.NONE:
        worker.run[0].halt = Halt.FIRING.value
    worker.run[0].cause = transition
    log_event(worker, transition)


@subroutine
def _start_next_run(tables: Tables, job: Job, worker: Worker) -> None:
    """A worker takes every `workers`-th group, and a group's runs in order: sums never depend on threads."""
    run, groups = worker.run[0], len(job.times)
    clear_totals(worker)
    run.replication += groups
    if run.replication >= job.replications:
        run.group += job.workers
        run.replication = run.group
    if run.group >= groups:
        run.halt = Halt.FINISHED.value
        return
    start_stream(worker.stream, job.key, job.first_replication + run.replication)
    for word in range(len(tables.initial)):
        worker.batch.words[word, 0] = tables.initial[word]
    for place in range(len(worker.since)):
        worker.since[place] = 0
    for index in range(len(worker.clocks)):
        worker.clocks[index].left, worker.clocks[index].running = UNSET, False
    run.now, run.hazard, run.cause = 0.0, exponential(worker.stream), ANYTHING
    run.checkpoint = run.credited = run.streak = run.survey = 0
    run.over = run.began = run.jumped = run.rested = False
    run.work += _START_WORK
