"""Keeping the race up to date with the marking, by the firing rule of `statespace`."""

import math

import numpy as np

from fastspn.intrinsics import float_bits
from fastspn.jit import inline, signed
from fastspn.simulation.clocks import UNSET, interrupt, start
from fastspn.simulation.race import OUT, Race, enter, replay, same_heat
from fastspn.simulation.records import Job, Tables, Worker
from fastspn.statespace.bytecode import NO_PROGRAM, run
from fastspn.statespace.firing import FIRST_LANE, Batch, Fault, concession, value_in, weigh
from fastspn.statespace.rules import Rules


@inline
def value_of(code: np.ndarray, program: int, batch: Batch) -> float:
    run(code, signed(program), batch.words, batch.registers, signed(1))
    return batch.registers[0, 0]


@inline
def tokens_in(fields: np.ndarray, place: int | np.uint32, batch: Batch) -> float:
    field = fields[place]
    return float(signed(batch.words[field.word, 0] >> field.shift & field.mask))


@inline
def weight_of(rules: Rules, transition: int, batch: Batch) -> float:
    """A rate, weight, probability or speed. NaN stands for a fault, which counts only if the value does."""
    weigh(rules, transition, batch, signed(1), FIRST_LANE)
    return math.nan if _forget_fault(batch) else value_in(rules, transition, batch, signed(0))


@inline
def refresh(tables: Tables, worker: Worker, cause: int) -> None:
    """Look again at the transitions that a cause may have affected."""
    rules, batch, span = tables.rules, worker.batch, tables.causes[cause]
    changed = False
    for index in range(span.first_dependent, span.last_dependent):
        transition = signed(tables.dependents[np.uint64(index)])
        rule, entry = rules.transitions[np.uint64(transition)], tables.causes[np.uint64(transition)]
        allowed = concession(rules, transition, batch, signed(1), FIRST_LANE) != 0
        rank, weight = rule.priority, rule.value
        if (rule.condition | rule.value_program | rule.priority_program) != NO_PROGRAM and allowed:
            if rule.priority_program != NO_PROGRAM:
                rank = value_of(rules.code, rule.priority_program, batch)
            if _forget_fault(batch) or math.isnan(rank):
                rank, weight = math.inf, math.nan
            else:
                weight = weight_of(rules, transition, batch)
        if entry.clock >= 0:
            weight *= 0
            if not allowed:
                interrupt(worker.clocks, signed(entry.clock))
        changed |= enter(worker.race, entry.leaf, rank if allowed else OUT, weight if allowed else 0.0)
        # Dependents come in the order of their leaves, so each heat is played once.
        following = np.uint64(index + 1)
        if following == span.last_dependent or not same_heat(
            entry.leaf, tables.causes[tables.dependents[following]].leaf
        ):
            if changed:
                replay(worker.race, entry.leaf)
            changed = False


@inline
def is_enabled(causes: np.ndarray, race: Race, transition: int) -> bool:
    """Whether a transition has concession and is not outranked. Immediates must have had their turn."""
    return race.ranks[causes[transition].leaf] == race.ranks[causes[transition].root] > OUT


@inline
def enabled_weight(causes: np.ndarray, race: Race, transition: int) -> float:
    return race.weights[causes[transition].leaf] if is_enabled(causes, race, transition) else 0.0


@inline
def settle_clocks(tables: Tables, worker: Worker) -> float:
    """Start and interrupt clocks in a tangible marking, and return the least time left on any."""
    clocks, nearest = worker.clocks, UNSET
    for index in range(len(clocks)):
        if is_enabled(tables.causes, worker.race, clocks[index].transition):
            start(clocks, index, tables.delays, worker.stream)
            nearest = min(nearest, clocks[index].left)
        else:
            interrupt(clocks, index)
    return nearest


@inline
def set_probes(tables: Tables, job: Job, worker: Worker) -> None:
    for index in range(len(job.probes)):
        probe = job.probes[index]
        enabled = is_enabled(tables.causes, worker.race, probe.transition)
        worker.batch.words[probe.word, 0] = float_bits(1.0 if enabled else 0.0)


@inline
def _forget_fault(batch: Batch) -> bool:
    fault = batch.fault[0]
    found = fault.kind != Fault.NONE
    fault.kind = Fault.NONE.value
    return found
