"""The workers that carry out one plan, a slice of work at a time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastspn.machine import require_memory
from fastspn.net.expression import ONE, Reference, names_in
from fastspn.simulation.clocks import CLOCK
from fastspn.simulation.events import advance
from fastspn.simulation.hybrid import new_fluid
from fastspn.simulation.plan import Plan
from fastspn.simulation.random import STREAM_WORDS, seed_key
from fastspn.simulation.records import COLUMN, PROBE, RUN, Halt, Job, Log, Tables, Worker
from fastspn.simulation.terms import Form, Term, basic_terms
from fastspn.statespace.bytecode import NO_PROGRAM, Assembler, new_registers
from fastspn.statespace.firing import new_batch, new_firings
from fastspn.statespace.layout import Layout
from fastspn.statespace.rules import Effect
from fastspn.statespace.steps import new_steps
from fastspn.threads import in_parallel, thread_count

_PADDING = 128  # bytes between what different threads write, so that they share no cache line


class Crew:
    """`terms` are tallied besides the basic ones. A `sampled` reward is kept for each replication."""

    def __init__(
        self,
        layout: Layout,
        effects: list[Effect],
        tables: Tables,
        seed: int,
        plan: Plan,
        terms: Sequence[Term],
        sampled: Form,
    ) -> None:
        self.layout, self.tables, self.plan = layout, tables, plan
        model, basic = layout.model, basic_terms(layout.model)
        self.columns = {term: column for column, term in enumerate(dict.fromkeys([*basic, *terms, *sampled]))}
        read = [plan.target or ONE, *(term.factor for term in list(self.columns)[len(basic) :])]
        probed = dict.fromkeys(name for tree in read for name in names_in(tree, "enabled"))
        words = {Reference("enabled", name): layout.width + index for index, name in enumerate(probed)}
        assembler = Assembler(layout, words)
        columns = [
            (NO_PROGRAM if column < len(model.places) or factor == ONE else assembler.add(factor), transition)
            for (factor, transition), column in self.columns.items()
        ]
        target = NO_PROGRAM if plan.target is None else assembler.add(plan.target)
        fluid = None
        if model.net_class == "hybrid":
            moving = {t: c for t, c in self.columns.items() if c >= len(model.places) and t != Term(ONE)}
            fluid = new_fluid(layout, effects, assembler, moving if plan.cumulative else {}, plan.target)
        groups, times = plan.times.shape
        sums = (groups, times, len(columns) if plan.target is None else 0)
        samples = (plan.replications if sampled or plan.target else 0, times)
        require_memory(8 * (3 * math.prod(sums) + math.prod(samples)), "keeping what the runs observe")
        self.job = Job(
            seed_key(seed),
            plan.first_replication,
            plan.replications,
            min(thread_count(), groups),
            np.ascontiguousarray(plan.times, np.float64),
            plan.cumulative,
            not (plan.cumulative or plan.target) and needs_jumps(layout),
            assembler.code(),
            np.array(columns, COLUMN),
            len(basic),
            np.array([(model.transition_index[key.name], word) for key, word in words.items()], PROBE),
            target,
            np.zeros(sums),
            np.array([sampled.get(term, 0) for term in self.columns] if sampled else [], np.float64),
            np.full(samples, math.inf if plan.target else 0.0),
        )
        self.workers = [self._new_worker(number) for number in range(self.job.workers)]
        self.steps = [new_steps(layout) if model.discrete else None for _ in self.workers]
        self.searched_streaks = [0] * len(self.workers)
        self._fluids = [_apart(fluid) for _ in self.workers]

    def total(self, field: str) -> int:
        """The sum of one of the workers' counts."""
        return sum(int(worker.run[field][0]) for worker in self.workers)

    @property
    def finished(self) -> bool:
        return all(worker.run["halt"][0] == Halt.FINISHED for worker in self.workers)

    @property
    def done(self) -> float:
        """Roughly how many replications are done."""
        groups, done = len(self.plan.times), 0.0
        for number, worker in enumerate(self.workers):
            run = worker.run[0]
            done += (run["group"] - number) // len(self.workers) * self.plan.replications / groups
            if run["halt"] != Halt.FINISHED:
                done += run["replication"] // groups + min(
                    run["now"] / max(self.plan.times[0, -1], 1e-300), 1
                )
        return min(done, self.plan.replications)

    def advance(self, work: int) -> None:
        """Let each worker do about that much more."""

        def advance_one(number: int) -> None:
            worker = self.workers[number]
            until = int(worker.run["work"][0]) + work
            advance(self.tables, self.job, worker, self.steps[number], self._fluids[number], until)

        in_parallel(advance_one, len(self.workers))

    def keep_log(self, rows: int) -> None:
        """Make room for the events of a trace."""
        self.workers = [worker._replace(log=self._new_log(rows)) for worker in self.workers]

    def _new_worker(self, number: int) -> Worker:
        model, job, rules = self.layout.model, self.job, self.tables.rules
        run = np.zeros(1, RUN)
        run["over"], run["group"], run["replication"] = True, number, number - len(job.times)
        batch = new_batch(rules, lanes=1)._replace(
            words=np.zeros((self.layout.width + len(job.probes), 1), np.uint64),
            registers=new_registers(np.concatenate([rules.code, job.code]), 1),
        )
        clocks = [
            (0, 0, index, False, transition.memory == "age", transition.memory == "resampling")
            for index, transition in enumerate(model.transitions)
            if transition.delay
        ]
        worker = Worker(
            run,
            np.zeros(STREAM_WORDS, np.uint64),
            batch,
            new_firings(rules, 1),
            self.tables.race,
            np.array(clocks, CLOCK),
            totals=np.zeros(len(job.columns)),
            factors=np.ones(len(job.columns)),
            since=np.zeros(len(model.places)),
            speeds=np.zeros(len(model.transitions)),
            fired=np.zeros(len(model.transitions)),
            was_enabled=np.zeros(len(model.transitions), np.bool_),
            log=self._new_log(0),
        )
        return _apart(worker)

    def _new_log(self, rows: int) -> Log:
        return Log(np.zeros(rows), np.zeros(rows, np.int64), np.zeros((rows, self.layout.width), np.uint64))


def needs_jumps(layout: Layout) -> bool:
    """Whether there are throughputs at an instant that no rate gives, but that the next jump does."""
    model = layout.model
    immediates = any(transition.kind == "immediate" for transition in model.transitions)
    return model.discrete or (immediates and model.net_class == "markov")


def _apart(part: Any) -> Any:
    """A copy of a record, with empty space around each of its arrays."""
    if isinstance(part, tuple):
        return type(part)(*map(_apart, part))
    if not isinstance(part, np.ndarray):
        return part
    margin = -(-_PADDING // part.itemsize)
    copy = np.zeros(part.size + 2 * margin, part.dtype)[margin : margin + part.size].reshape(part.shape)
    copy[...] = part
    return copy
