"""The path of one run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastspn.jit import Floats, Ints
from fastspn.results import Result
from fastspn.simulation.records import NOTHING, Log
from fastspn.statespace.layout import Layout


class Trace(Result):
    """The start of a run and its events, each with the marking after it.

    `transitions[i]` fired at `times[i]`. It is None at the start, and where only the levels of a hybrid net
    have moved. The members of a discrete-time step have a row each, with the marking after the whole step.
    `tokens` and `levels` hold an array for each place and buffer. The last marking lasts until `end`, and
    `complete` is false if the run went on beyond that.
    """

    def __init__(self, layout: Layout, log: Log, end: float, complete: bool) -> None:
        model = layout.model
        levels = log.markings[:, layout.first_level :].view(np.float64)
        self.times: Floats = log.times
        self.transitions = [
            None if t == NOTHING else model.transitions[t].name for t in log.transitions.tolist()
        ]
        self.tokens: dict[str, Ints] = dict(
            zip(model.place_index, layout.unpack(log.markings).T, strict=True)
        )
        self.levels: dict[str, Floats] = dict(zip(model.buffer_index, levels.T, strict=True))
        self.end = end
        self.complete = complete

    def table(self) -> dict[str, Sequence[Any]]:
        """A row for each event."""
        fixed = {"time": self.times.tolist(), "transition": self.transitions}
        contents = {**self.tokens, **self.levels}
        return fixed | {f"place {n}" if n in fixed else n: values.tolist() for n, values in contents.items()}

    def _summary(self) -> str:
        return (
            f"{'' if self.complete else 'the first '}{len(self.times) - 1:,} events, up to time {self.end:g}"
        )
