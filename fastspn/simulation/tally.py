"""Keeping the total of each term in a run, and adding what a plan asks for to its group's sums."""

import math

import numpy as np

from fastspn.jit import inline, subroutine
from fastspn.simulation.marking import enabled_weight, is_enabled, set_probes, tokens_in, value_of
from fastspn.simulation.records import NOTHING, Halt, Job, Kind, Tables, Worker
from fastspn.statespace.bytecode import NO_PROGRAM


@inline
def read_factors(tables: Tables, job: Job, worker: Worker, first: int) -> None:
    """Work out the columns from `first` on in the tangible marking at hand."""
    set_probes(tables, job, worker)
    for column in range(first, len(job.columns)):
        if job.columns[column].program != NO_PROGRAM:
            worker.factors[column] = factor = value_of(job.code, job.columns[column].program, worker.batch)
            if math.isnan(factor):
                worker.run[0].halt, worker.run[0].culprit = Halt.MEASURE.value, column


@inline
def earn(job: Job, worker: Worker, transition: int, amount: float) -> None:
    """Add to the extra columns of a transition, or to those that are earned over time."""
    for column in range(job.first_extra, len(job.columns)):
        if job.columns[column].transition == transition:
            worker.totals[column] += worker.factors[column] * amount


@inline
def count_firing(tables: Tables, job: Job, worker: Worker, transition: int) -> None:
    """Tally a firing that is about to change the marking."""
    span = tables.causes[transition]
    worker.totals[np.uint64(len(tables.fields) + transition)] += 1
    earn(job, worker, transition, 1.0)
    for index in range(span.first_place, span.last_place):
        _complete_total(tables, worker, tables.changed[np.uint64(index)])


@inline
def log_event(worker: Worker, transition: int) -> None:
    """Note a firing, or NOTHING where only levels have moved, with the marking after it."""
    log, run = worker.log, worker.run[0]
    if run.traced < len(log.times):
        log.times[run.traced], log.transitions[run.traced] = run.now, transition
        for word in range(log.markings.shape[1]):
            log.markings[run.traced, word] = worker.batch.words[word, 0]
        run.traced += 1


@inline
def note_rest(worker: Worker, left: float) -> None:
    """Nothing will ever happen again in this run. It is over, unless a checkpoint is `left` ahead."""
    run = worker.run[0]
    run.dead += not run.rested and run.checkpoint == 0
    run.rested, run.over = True, left == math.inf


@inline
def clear_totals(worker: Worker) -> None:
    for transition in range(len(worker.fired)):
        worker.fired[transition] += worker.totals[len(worker.since) + transition]
    for column in range(len(worker.totals)):
        worker.totals[column] = 0


@subroutine
def note_checkpoint(tables: Tables, job: Job, worker: Worker) -> None:
    """Add the totals so far, or the values of this instant, to the sums of the next time of the plan."""
    run, places = worker.run[0], len(tables.fields)
    sums = job.sums[run.group, run.checkpoint]
    if job.cumulative:
        for place in range(places):
            _complete_total(tables, worker, np.uint32(place))
        worker.totals[job.first_extra - 1] = run.now
        for column in range(len(sums)):
            sums[column] += worker.totals[column]
        for column in range(len(job.weights)):
            job.samples[run.replication, run.checkpoint] += job.weights[column] * worker.totals[column]
    elif len(sums):
        read_factors(tables, job, worker, places)
        for place in range(places):
            sums[place] += tokens_in(tables.fields, place, worker.batch)
        for column in range(places, len(sums)):
            sums[column] += worker.factors[column] * _pace(tables, worker, job.columns[column].transition)
        clear_totals(worker)
    run.checkpoint += 1
    run.jumped = False
    if not job.credits_jumps:
        run.credited = run.checkpoint


@subroutine
def credit_jump(tables: Tables, job: Job, worker: Worker) -> None:
    """Estimate the throughputs that no rate gives, at the times that were noted before the last jump.

    The rate of jumping, times the firings that the jump then brought, has that throughput as its mean.
    """
    run = worker.run[0]
    for column in range(len(tables.fields), len(job.columns)):
        transition = job.columns[column].transition
        if transition != NOTHING and tables.causes[transition].kind != Kind.EXPONENTIAL:
            for checkpoint in range(run.credited, run.checkpoint):
                job.sums[run.group, checkpoint, column] += run.jump_rate * worker.totals[column]
    run.credited = run.checkpoint


@subroutine
def survey(tables: Tables, worker: Worker, vanishing: bool) -> None:
    """Note which transitions could fire now, so that those that never do can be reported."""
    for transition in range(len(worker.was_enabled)):
        kind = tables.causes[transition].kind
        if kind == Kind.GENERAL:
            able = is_enabled(tables.causes, worker.race, transition)
        else:
            able = kind != Kind.CONTINUOUS and enabled_weight(tables.causes, worker.race, transition) > 0
        worker.was_enabled[transition] |= able and (kind == Kind.IMMEDIATE) == vanishing


@inline
def _complete_total(tables: Tables, worker: Worker, place: np.uint32) -> None:
    now = worker.run[0].now
    worker.totals[place] += tokens_in(tables.fields, place, worker.batch) * (now - worker.since[place])
    worker.since[place] = now


@inline
def _pace(tables: Tables, worker: Worker, transition: int) -> float:
    """How fast a column's factor is earned at this instant, where a rate or a speed tells."""
    if transition == NOTHING:
        return 1.0
    if tables.causes[transition].kind == Kind.EXPONENTIAL:
        return enabled_weight(tables.causes, worker.race, transition)
    return worker.speeds[transition]
