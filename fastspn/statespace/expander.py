"""One thread's means of expanding chunks: the buffers, their growth, and the errors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastspn.errors import ModelError, shorten
from fastspn.jit import Words, in_python, inline, kernel
from fastspn.statespace.budget import Budget, LimitReached, explain_limit
from fastspn.statespace.expansion import (
    CHUNK,
    NO_TRANSITION,
    Arcs,
    Expansion,
    Status,
    begin,
    expand,
    new_arcs,
)
from fastspn.statespace.faults import explain_fault
from fastspn.statespace.firing import Fault, new_batch
from fastspn.statespace.layout import Layout
from fastspn.statespace.rules import Rules
from fastspn.statespace.table import Table, new_table, with_slots
from fastspn.statespace.vanishing import Elimination, eliminate, new_elimination

# Roughly the machine words that a kernel may write before it returns to Python: some tens of milliseconds.
FUEL = 1 << 24
# `max_states` is about tangible markings, but must also stop an endless run of vanishing ones.
_VANISHING_ALLOWANCE = 1 << 20
_HUGE = 1e300


class FieldOverflow(Exception):
    """A count has outgrown its field. The guard bits of `markings` show which."""

    def __init__(self, markings: Words) -> None:
        self.markings = markings


class Workspace(NamedTuple):
    expansion: Expansion
    nodes: Table
    elimination: Elimination


class Successors(NamedTuple):
    """The outcome of a chunk: a row of `arcs` for each source, whose targets are rows of `markings`."""

    arcs: Arcs
    markings: Words


class Expander:
    """Finds the successors of markings. With `eliminating`, both are tangible.

    For another kind of successor, override `advance`. Whatever lacks room meanwhile gets it from `attend`.
    """

    def __init__(self, layout: Layout, rules: Rules, budget: Budget, eliminating: bool) -> None:
        self.layout, self.rules, self.budget = layout, rules, budget
        self._no_states = new_table(layout.width, 1)
        successors = np.zeros((1024, layout.width), np.uint64)
        expansion = Expansion(
            np.zeros(1, CHUNK), new_arcs(1024, 8192), new_batch(rules), successors, self._no_states
        )
        elimination = new_elimination(None, 1024, len(rules.transitions), layout.width)
        self.work = Workspace(expansion, new_table(layout.width), elimination)
        self.chunk = expansion.chunk[0]
        self.chunk["eliminating"] = eliminating
        self.nbytes = 0  # the most memory that it has been seen to hold
        self.on_pause: Callable[[], object] = bool

    def expand(self, sources: Words) -> Successors:
        """The successors of a chunk. They are valid until the next call."""
        self.reset(len(sources))
        return self.finish(sources)

    def expand_beyond(self, sources: Words, known: Table) -> Successors:
        """As `expand` without elimination, but an arc to a `known` state has its number at once."""
        self._consult(known)
        try:
            return self.expand(sources)
        finally:
            self._consult(self._no_states)
            self.work.nodes.size[0] = 0  # They were only listed, so there are no slots to clear.

    def settle(self, marking: Words) -> Successors:
        """The tangible markings that one marking leads to in no time, in a row of their probabilities."""
        self.reset(1)
        arcs, nodes = self.work.expansion.arcs, self.work.nodes
        nodes.markings[0], nodes.size[0], self.chunk["rows"] = marking, 1, 1
        arcs.offsets[1], arcs.targets[0], arcs.transitions[0], arcs.values[0] = 1, 0, NO_TRANSITION, 1.0
        self.work = self.work._replace(nodes=with_slots(nodes, len(nodes.slots)))
        return self.finish(marking[np.newaxis])

    def reset(self, sources: int) -> None:
        """Start on a chunk of so many markings."""
        _reset(self.work.expansion.chunk, self.work.nodes, sources)

    def finish(self, sources: Words) -> Successors:
        """Do what is left of the chunk."""
        while True:
            self.chunk["fuel"] = FUEL
            if (status := self.advance(sources)) == Status.DONE:
                return self.successors
            self.attend(status)
            self.on_pause()

    def advance(self, sources: Words) -> Status:
        """Go on with the chunk until it is done or needs attention."""
        return Status(_advance(self.rules, self.work, sources))

    @property
    def successors(self) -> Successors:
        return in_python(successors_in)(self.work)

    def attend(self, status: Status) -> None:
        """Give a stopped kernel the room that it asks for, or raise what it found."""
        if status == Status.FAULT:
            if self.work.expansion.batch.fault[0]["kind"] == Fault.OVERFLOW:
                raise FieldOverflow(self.work.expansion.successors)
            raise explain_fault(self.layout, self.work.expansion.batch)
        if status == Status.TIMELESS_TRAP:
            raise self._timeless_trap()
        self.nbytes = max(self.nbytes, self._bytes_written())
        try:
            self.work = self._grown(status)
        except (LimitReached, MemoryError) as limit:
            if (size := self.work.nodes.size[0]) < 16 * self.chunk["sources"] + 1024:
                raise
            raise explain_limit(limit, self.layout, self.work.nodes.markings[:size], size) from None

    def _consult(self, known: Table) -> None:
        self.work = self.work._replace(expansion=self.work.expansion._replace(known=known))

    def _bytes_written(self) -> int:
        expansion, nodes, elimination = self.work
        arcs, reduced = expansion.arcs, elimination.reduced
        entries = arcs.offsets[self.chunk["rows"]] + reduced.offsets[self.chunk["reduced_rows"]]
        node_bytes = (16 * self.layout.width + 36) * nodes.size[0]
        return int(16 * entries + node_bytes + nodes.slots.nbytes + expansion.successors.nbytes)

    def _grown(self, status: Status) -> Workspace:
        expansion, nodes, elimination = self.work
        if status == Status.MORE_TARGETS:
            self.budget.check(more_bytes=2 * expansion.successors.nbytes)
            shape = (2 * len(expansion.successors), self.layout.width)
            expansion = expansion._replace(successors=np.zeros(shape, np.uint64))
        elif status == Status.MORE_NODES:
            nodes = self.budget.grown_table(nodes, uncounted=_VANISHING_ALLOWANCE)
        elif status == Status.MORE_ARCS:
            expansion = expansion._replace(arcs=self._grown_arcs(expansion.arcs, self.chunk["rows"]))
        elif status == Status.MORE_REDUCED:
            reduced = self._grown_arcs(elimination.reduced, self.chunk["reduced_rows"])
            elimination = elimination._replace(reduced=reduced)
        elif status == Status.MORE_SCRATCH:
            size = 2 * int(nodes.size[0])
            elimination = new_elimination(
                elimination.reduced, size, len(self.rules.transitions), self.layout.width
            )
        self.budget.check()
        return Workspace(expansion, nodes, elimination)

    def _grown_arcs(self, arcs: Arcs, rows: int) -> Arcs:
        offsets, columns = arcs.offsets, arcs[1:]
        if len(offsets) <= self.chunk["sources"] + self.work.nodes.size[0]:
            return arcs._replace(offsets=self.budget.grown(int(rows) + 1, offsets)[0])
        return Arcs(offsets, *self.budget.grown(int(offsets[rows]), *columns))

    def _timeless_trap(self) -> ModelError:
        arcs, nodes, model = self.work.expansion.arcs, self.work.nodes, self.layout.model
        trapped = [int(nodes.size[0] - 1 - self.chunk["reduced_rows"])]
        fired: dict[str, None] = {}
        for node in trapped:
            row = slice(*arcs.offsets[self.chunk["sources"] + node :][:2])
            fired |= dict.fromkeys(repr(model.transitions[t].name) for t in arcs.transitions[row])
            trapped += [n for n in arcs.targets[row].tolist() if len(trapped) < 100 and n not in trapped]
        marking, names = model.describe(self.layout.tokens(nodes.markings[trapped[0]])), ", ".join(fired)
        if self.work.elimination.mass.max() > _HUGE:
            return ModelError(
                f"in marking {marking}, the weights of {shorten(names)} are too large to add up"
            )
        return ModelError(
            f"timeless trap: from marking {marking}, the immediate transitions {shorten(names, 200)} "
            "fire for ever and time never passes"
        )


@inline
def advance(rules: Rules, work: Workspace, sources: Words, nodes: Table) -> Status:
    """Go on with the chunk, numbering its successors in `nodes`."""
    status = expand(rules, work.expansion, sources, nodes)
    if status == Status.DONE and work.expansion.chunk[0].eliminating:
        return eliminate(work.expansion, nodes, work.elimination)
    return status


@inline
def successors_in(work: Workspace) -> Successors:
    """The outcome of a finished chunk."""
    chunk, nodes = work.expansion.chunk[0], work.nodes
    arcs, first, markings = work.expansion.arcs, 0, nodes.markings[: nodes.size[0]]
    if chunk["eliminating"]:
        arcs, first, markings = (
            work.elimination.reduced,
            nodes.size[0],
            work.elimination.exits[: chunk["exits"]],
        )
    offsets = arcs.offsets[first : first + chunk["sources"] + 1]
    return Successors(Arcs(offsets, arcs.targets, arcs.transitions, arcs.values), markings)


@kernel
def _reset(chunk: np.ndarray, nodes: Table, sources: int) -> None:
    begin(chunk, nodes, sources)


@kernel
def _advance(rules: Rules, work: Workspace, sources: Words) -> int:
    return advance(rules, work, sources, work.nodes).value
