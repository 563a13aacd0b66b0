"""Independent runs of a pipeline, lengthened until they have settled and their mean is precise enough."""

from typing import NamedTuple

import numpy as np

from fastspn.errors import ConvergenceError
from fastspn.fluid.line import Line
from fastspn.fluid.runs import advance, new_run
from fastspn.jit import Floats
from fastspn.progress import report
from fastspn.simulation.random import new_stream
from fastspn.simulation.statistics import estimate
from fastspn.threads import in_parallel, thread_count

# Work is counted in events times servers, since each event looks at the whole line.
_WORK_PER_SLICE = 10_000_000
_MOST_WORK = 1e10
# A first span sees this many failures of the line, and this many of each server that is down at all often.
_FIRST_FAILURES, _FIRST_FAILURES_EACH = 1000, 10
_OFTEN = 1e-6


class Sample(NamedTuple):
    """`figures[run, buffer]` has the fields of a `Profile`, averaged from `warmup` to `horizon`."""

    figures: Floats
    warmup: float
    horizon: float


class Replications:
    """Runs of one line, which all stand at the same time."""

    def __init__(self, line: Line, count: int, seed: int) -> None:
        self._line, self._now = line, 0.0
        self._runs = [new_run(line, new_stream(seed, number)) for number in range(count)]

    def observe(self, until: float) -> Sample:
        """Go on to a later time, and average over the way."""
        start, runs, events = self._now, self._runs, _WORK_PER_SLICE // len(self._line.speeds) + 1
        left = np.full(len(runs), until - start)
        for run in runs:
            run.totals[:] = 0

        def work(part: int) -> None:
            left[batch[part]] = advance(runs[batch[part]], left[batch[part]], events)

        while len(batch := np.flatnonzero(left > 0)[: thread_count()]):
            in_parallel(work, len(batch))
            report("simulating", until - left.mean(), until)
        self._now = until
        return Sample(np.array([run.totals for run in runs]) / ((until - start) or 1), start, until)

    def settle(self, precision: float, confidence: float, warmup: float) -> Sample:
        """Treble the runs until the levels no longer move and the throughput has the relative `precision`."""
        line = self._line
        failing = line.failures > 0
        cycles = 1 / line.failures[failing] + 1 / line.repairs[failing]
        often = line.failures[failing] > _OFTEN * line.repairs[failing]
        frequency = (1 / cycles).sum()
        span = _FIRST_FAILURES / frequency if frequency else 1.0
        span = max(span, warmup, _FIRST_FAILURES_EACH * cycles[often].max(initial=0))
        # A failure brings a repair, and about as many events again at the buffers.
        work_rate = 4 * frequency * len(line.speeds) * len(self._runs)
        before = None
        while span * work_rate <= _MOST_WORK:
            sample = self.observe(span)
            levels = estimate(sample.figures[:, :, 1], 0.99)
            if before is not None and reached_precision(sample, confidence) <= precision:
                slack = levels.half_width + before.half_width + 1e-9 * line.capacities
                if (np.abs(levels.mean - before.mean) <= slack).all():
                    return sample
            before, span = levels, 3 * span
        raise ConvergenceError(
            f"the line has not settled to a precision of {precision:g} by time {self._now:g}; "
            "ask for less, or give a horizon"
        )


def reached_precision(sample: Sample, confidence: float) -> float:
    """The half-width of the throughput's interval, relative to the throughput."""
    throughput = estimate(sample.figures[:, :, 0].mean(axis=1), confidence)
    return throughput.half_width / throughput.mean if throughput.mean else np.inf
