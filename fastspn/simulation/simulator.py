"""Seeded runs of one model."""

import math
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from fastspn.errors import LimitError
from fastspn.machine import require_memory
from fastspn.net.expression import Expression, names_in
from fastspn.net.model import Model
from fastspn.progress import report
from fastspn.simulation.crew import Crew, needs_jumps
from fastspn.simulation.halts import find_error, overflowed
from fastspn.simulation.hybrid import with_buffer_guards
from fastspn.simulation.plan import Observations, Plan
from fastspn.simulation.records import NOTHING, Log
from fastspn.simulation.tables import new_tables
from fastspn.simulation.terms import Form, Term
from fastspn.simulation.trace import Trace
from fastspn.statespace.layout import Layout
from fastspn.statespace.rules import effects_of

T = TypeVar("T")

_FIRST_SLICE, _SLICE_SECONDS = 4096, 0.1
_PILOT_WORK = 2000


class _Outgrown(Exception):
    """A count did not fit the packed marking."""


class Simulator:
    """Replication number i always takes the same path, whatever is observed of it."""

    def __init__(self, model: Model, seed: int) -> None:
        self.model, self.seed = model, seed
        self._effects = effects_of(with_buffer_guards(model))
        self._layout, self._roomy = Layout(model), False
        self._tables = new_tables(self._layout, self._effects)

    def has_instant_value(self, measure: Expression) -> bool:
        """Whether each throughput in a measure can be estimated at an instant. That of a delay cannot."""
        called = (t for name in names_in(measure, "throughput") for t in self.model.transitions_called(name))
        rated = all(self.model.transitions[t].kind in ("exponential", "continuous") for t in called)
        return rated or needs_jumps(self._layout)

    def observe(
        self, plan: Plan, terms: Sequence[Term], limit: float, sampled: Form | None = None
    ) -> Observations:
        """Carry out a plan, unless it takes more than `limit` firings."""

        def carry_out(crew: Crew) -> Observations:
            work = _FIRST_SLICE
            while not crew.finished:
                started = time.perf_counter()
                self._advance(crew, work)
                work = max(int(work * min(_SLICE_SECONDS / (time.perf_counter() - started), 8)), 64)
                if crew.total("work") > limit:
                    raise _too_long(plan, limit)
                report("simulating", crew.done, plan.replications, f"{crew.total('work'):,} firings")
            groups = len(plan.times)
            counts = plan.replications // groups + (np.arange(groups) < plan.replications % groups)
            return Observations(
                crew.columns,
                crew.job.sums / counts[:, None, None],
                crew.job.samples,
                np.sum([worker.fired for worker in crew.workers], axis=0).astype(np.int64),
                np.any([worker.was_enabled for worker in crew.workers], axis=0),
                crew.total("work"),
                crew.total("dead"),
            )

        return self._with_room(carry_out, plan, terms, sampled or {})

    def time_scale(self) -> float:
        """A time in which a run makes a few thousand firings, or long after it has come to rest."""

        def measure(crew: Crew) -> float:
            run = crew.workers[0].run[0]
            while not (crew.finished or run["now"]):
                self._advance(crew, _PILOT_WORK)
            return float(64 * (run["now"] or 1) if crew.finished else run["now"])

        return self._with_room(measure, Plan(1, np.array([[math.inf]]), cumulative=False), [], {})

    def trace(self, plan: Plan, most: int) -> Trace:
        """The first `most` events of a plan's one run."""

        def follow(crew: Crew) -> Trace:
            layout = crew.layout
            crew.keep_log(_FIRST_SLICE + len(self.model.transitions) + 1)
            run, log = crew.workers[0].run[0], crew.workers[0].log
            parts, rows = [Log(np.zeros(1), np.array([NOTHING]), layout.pack()[None])], 0
            while not crew.finished and rows <= most:
                self._advance(crew, _FIRST_SLICE)
                parts.append(Log._make(column[: run["traced"]].copy() for column in log))
                rows, run["traced"] = rows + int(run["traced"]), 0
                require_memory(8 * rows * (len(layout.places) + layout.width + 2), "the trace")
                report("tracing", rows)
            events = Log(*(np.concatenate(column)[: most + 1] for column in zip(*parts, strict=True)))
            return Trace(
                layout, events, float(run["now"] if rows <= most else events.times[-1]), rows <= most
            )

        return self._with_room(follow, plan, [], {})

    def _with_room(self, work: Callable[[Crew], T], plan: Plan, terms: Sequence[Term], sampled: Form) -> T:
        """Narrow fields are quicker, so they are tried first. The runs are the same in any layout."""
        while True:
            try:
                return work(Crew(self._layout, self._effects, self._tables, self.seed, plan, terms, sampled))
            except _Outgrown:
                self._layout, self._roomy = Layout.roomy(self.model), True
                self._tables = new_tables(self._layout, self._effects)

    def _advance(self, crew: Crew, work: int) -> None:
        crew.advance(work)
        for number, worker in enumerate(crew.workers):
            if overflowed(worker) and not self._roomy:
                raise _Outgrown
            if error := find_error(crew, number):
                raise error


def _too_long(plan: Plan, limit: float) -> LimitError:
    if plan.target and plan.times.max() == math.inf:
        return LimitError(
            f"the runs had not all ended after {limit:,.0f} firings: the target is rare or may never be "
            "reached; give a horizon, or raise max_firings"
        )
    return LimitError(f"the runs take more than {limit:,.0f} firings; raise max_firings")
