"""What a net can and cannot do, read from its reachability graph and its arcs."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fastspn.analysis.invariants import Invariant, place_invariants, transition_invariants
from fastspn.analysis.paths import SearchTree, classes_firing
from fastspn.analysis.timer_kinds import timer_kinds
from fastspn.analysis.unbounded import Witness
from fastspn.jit import Flags, Ints
from fastspn.markov.classes import Classes, communicating_classes, periods
from fastspn.results import Result
from fastspn.statespace.graph import ReachabilityGraph

SUMMARY = (
    *("num_markings", "num_edges", "bounded", "bound", "safe", "num_deadlocks", "quasi_live", "live"),
    *("reversible", "num_home_markings", "num_closed_classes"),
)
_TIMING_NOTES = {
    "general": "delays are treated as if they could take any time, so some markings may never occur",
    "discrete": "edges are steps, and a marking counts once for each setting of its clocks",
}


class Properties(Result):
    """The behaviour of a net. Whatever needs the whole reachability graph is None if that is not `complete`.

    Lists of markings have a row for each marking, and a column for each of the `places`.
    """

    #: The proof that the net is unbounded, if one was found.
    witness: Witness | None
    #: The most tokens in each place.
    bounds: dict[str, int] | None = None
    #: The transitions that never fire.
    dead_transitions: list[str] | None = None
    #: The transitions that can always fire again.
    live_transitions: list[str] | None = None
    #: Whether the initial marking can be reached from every marking.
    reversible: bool | None = None
    #: The period of each closed class, in firings, or in discrete time in steps.
    periods: list[int] | None = None
    #: In continuous time, whether each delay is "exclusive", "competitive", "independent" or "preemptable".
    timers: dict[str, str] | None = None

    def __init__(
        self, graph: ReachabilityGraph, witness: Witness | None = None, limit: str | None = None
    ) -> None:
        self._graph, self._model = graph, graph.markings.layout.model
        self._most_tokens = graph.markings.token_maxima()[0]
        self._dead = np.flatnonzero(np.diff(graph.offsets) == 0)
        self._classes: Classes | None = None
        self.witness, self.complete = witness, graph.complete
        self.places = list(self._model.place_index)
        self.notes = list(filter(None, [_TIMING_NOTES.get(self._model.net_class), limit]))
        fired = np.zeros(len(self._model.transitions), np.bool_)
        fired[graph.firings[1]] = True
        #: The transitions that are known to fire at least once.
        self.quasi_live_transitions = self._named(fired)
        if graph.complete:
            self._classes = classes = communicating_classes(graph.rows)
            self.bounds = dict(zip(self.places, self._most_tokens.tolist(), strict=True))
            self.dead_transitions = self._named(~fired)
            self.live_transitions = self._named(classes_firing(graph, classes) == classes.closed.sum())
            self.reversible = len(classes.closed) == 1
            cycles = periods(graph.rows, classes)
            cycles[classes.labels[graph.idling]] = 1
            self.periods = np.maximum(cycles[classes.closed], 1).tolist()
            self.timers = {} if self._model.discrete else timer_kinds(graph)
            self._note_traps(classes)

    @property
    def num_markings(self) -> int | None:
        """The number of reachable markings, vanishing ones too."""
        return len(self._graph.markings) if self.complete else None

    @property
    def num_edges(self) -> int | None:
        """The number of pairs of a marking and a transition that can fire in it."""
        return len(self._graph.targets) if self.complete else None

    @property
    def bounded(self) -> bool | None:
        """Whether there are finitely many markings."""
        return _verdict(self.complete, self.witness is not None)

    @property
    def bound(self) -> int | None:
        """The most tokens that any place holds."""
        return None if self.bounds is None else max(self.bounds.values(), default=0)

    @property
    def safe(self) -> bool | None:
        """Whether no place ever holds two tokens."""
        return _verdict(self.complete, self.witness is not None or (self._most_tokens > 1).any())

    @property
    def quasi_live(self) -> bool | None:
        """Whether every transition can fire at least once."""
        return _verdict(
            len(self.quasi_live_transitions) == len(self._model.transitions), bool(self.dead_transitions)
        )

    @property
    def live(self) -> bool | None:
        """Whether every transition can always fire again."""
        if self.live_transitions is None:
            return _verdict(False, len(self._dead) > 0)
        return len(self.live_transitions) == len(self._model.transitions)

    @property
    def num_deadlocks(self) -> int | None:
        """The number of markings in which nothing can fire."""
        return len(self._dead) if self.complete else None

    @property
    def deadlocks(self) -> Ints | None:
        """The markings in which nothing can fire, the nearest first."""
        return self._graph.markings.tokens(self._dead) if self.complete else None

    @cached_property
    def deadlock_sequence(self) -> list[str] | None:
        """A shortest firing sequence to a deadlock, if one was found."""
        if not len(self._dead):
            return None
        return SearchTree(self._graph).names(int(self._dead[0]))

    @property
    def num_closed_classes(self) -> int | None:
        """The number of sets of markings that reach each other and nothing else."""
        return None if self.periods is None else len(self.periods)

    @property
    def closed_classes(self) -> list[Ints] | None:
        """The markings of each closed class."""
        if self._classes is None:
            return None
        members = np.flatnonzero(self._classes.recurrent)
        members = members[np.argsort(self._classes.labels[members], kind="stable")]
        starts = np.flatnonzero(np.diff(self._classes.labels[members])) + 1
        return np.split(self._graph.markings.tokens(members), starts)

    @property
    def num_home_markings(self) -> int | None:
        """The number of markings that can be reached from every marking."""
        return None if self._homes is None else len(self._homes)

    @property
    def home_markings(self) -> Ints | None:
        """The markings that can be reached from every marking."""
        return None if self._homes is None else self._graph.markings.tokens(self._homes)

    @cached_property
    def place_invariants(self) -> list[Invariant] | None:
        """The minimal weighted sums of tokens that no firing changes, or None if there are too many."""
        return place_invariants(self._model)

    @cached_property
    def transition_invariants(self) -> list[Invariant] | None:
        """The minimal firing counts that lead back to the same marking, or None if there are too many."""
        return transition_invariants(self._model)

    def table(self) -> dict[str, Sequence[Any]]:
        """The answers that are a single number, or yes or no."""
        answers = [getattr(self, name) for name in SUMMARY]
        return {"property": SUMMARY, "value": ["unknown" if answer is None else answer for answer in answers]}

    def _examples(self, most: int) -> dict[str, list[dict[str, int]] | None]:
        """The first few of each list of markings, as tokens by place."""

        def first(states: Ints) -> list[dict[str, int]]:
            rows = self._graph.markings.tokens(states[:most]).tolist()
            return [{place: n for place, n in zip(self.places, row, strict=True) if n} for row in rows]

        return {
            "deadlocks": first(self._dead),
            "home_markings": None if self._homes is None else first(self._homes),
        }

    def _initial_tokens(self) -> dict[str, int]:
        return {place.name: place.tokens for place in self._model.places}

    def _summary(self) -> str:
        if not self.complete:
            return "unbounded" if self.witness else "too large to decide"
        flags = [name if getattr(self, name) else f"not {name}" for name in ("live", "reversible")]
        sizes = f"{self.num_markings:,} markings, {self.num_deadlocks:,} dead, bound {self.bound:,}"
        return ", ".join([sizes, *flags])

    @cached_property
    def _homes(self) -> Ints | None:
        if self._classes is None:
            return None
        return np.flatnonzero(self._classes.recurrent & (self.num_closed_classes == 1))

    def _named(self, transitions: Flags) -> list[str]:
        return [self._model.transitions[index].name for index in np.flatnonzero(transitions)]

    def _note_traps(self, classes: Classes) -> None:
        timeless = classes.closed.copy()
        timeless[classes.labels[~self._graph.vanishing]] = False
        if timeless.any():
            marking = self._graph.markings.tokens(int(np.argmax(timeless[classes.labels])))
            self.notes.append(
                f"from {self._model.describe(marking)} only immediates ever fire: a timeless trap"
            )


def _verdict(holds_so_far: bool, refuted: bool | np.bool_) -> bool | None:
    return False if refuted else True if holds_so_far else None
