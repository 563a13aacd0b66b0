"""Finding all markings together. Each belongs to the rank that its hash names, and no edges are kept."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastspn.distributed.ranks import Ranks
from fastspn.jit import Ints, Words, in_python, kernel
from fastspn.net.model import Model
from fastspn.statespace.budget import Budget
from fastspn.statespace.edges import Keep
from fastspn.statespace.expander import FieldOverflow
from fastspn.statespace.firing import LANES, load
from fastspn.statespace.markings import Markings
from fastspn.statespace.search import Search
from fastspn.statespace.table import numbers_in, room_in

_ROUND = 1 << 13
_MIX = np.uint64(0xD6E8FEB86659FD93)
_HALF_WORD = np.uint64(32)


class _Routing(NamedTuple):
    """The hash is a sum over places, so that it survives a change of layout."""

    fields: np.ndarray
    multipliers: Words
    words: Words
    sums: Words
    ranks: np.uint64


class Census(Search):
    """In each round, a rank expands a batch of its own markings and sends the successors to their owners.

    A level, the markings at one distance from the start, is finished before the next is begun.
    """

    def __init__(self, model: Model, ranks: Ranks, budget: Budget, *, eliminating: bool) -> None:
        super().__init__(model, Keep.NOTHING, budget, eliminating=eliminating)
        self.ranks = ranks
        self._size = 0
        self._level_ends = [0]
        self._multipliers = np.random.default_rng(0).integers(2**64, size=len(model.places), dtype=np.uint64)

    @property
    def size(self) -> int:
        return self._size

    def levels(self) -> Ints:
        """The bounds of the levels among the `numbers`."""
        return self.ranks.total(self._level_ends)

    def numbers(self) -> Ints:
        """The place of each own marking in the order of levels, and then of ranks. They rise."""
        ends = np.array(self._level_ends)
        found = np.diff(ends)
        by_all, up_to_here = self.ranks.total(found), self.ranks.total_so_far(found)
        starts = np.cumsum(by_all) - by_all + up_to_here - found
        return np.repeat(starts - ends[:-1], found) + np.arange(ends[-1])

    def look_up(self, markings: Words, numbers: Ints) -> Ints:
        """The numbers of any known markings, from the `numbers` that their owners have."""
        order, counts = self._by_owner(markings)
        asked = self.ranks.incoming(counts)
        questions = self.ranks.exchange(markings[order], counts, asked)
        answers = np.empty(len(markings), np.int64)
        answers[order] = self.ranks.exchange(numbers[numbers_in(self.found.states, questions)], asked, counts)
        return answers

    def first_markings(self) -> Words:
        """The markings that `initial` gives the probabilities of."""
        words = np.empty((len(self._first), self.layout.width), np.uint64)
        self.layout.repack(self._first.words, self._first.layout, words)
        return words

    def _step(self) -> bool:
        if not len(self.initial):
            super()._step()
            if len(self.initial):
                self._first = self.packed
                self.forget_states()
                self._hand_over(self._first.words[: len(self._first) * (self.ranks.rank == 0)])
                self._level_ends.append(len(self.markings))
            return True
        expander, spill = self._expanders[0], np.zeros(self.layout.width, np.uint64)
        level = self.markings[self.tally["rows"] : self._level_ends[-1]]
        try:
            arcs, successors = expander.expand(level[:_ROUND])
        except FieldOverflow as overflow:
            spill = np.bitwise_or.reduce(overflow.markings)
        waiting, unfinished, self._size, overflows = self.ranks.total(
            [self.waiting, int(len(level) > _ROUND), len(self.markings), int(spill.any())]
        ).tolist()
        self.budget.check(states=self._size)
        if overflows:
            spill, held = self.ranks.union([spill, self.packed.union()])
            self._widen(self.layout.widened(spill[np.newaxis], held, self.size))
        elif waiting:
            degrees = np.diff(arcs.offsets)
            self.tally["rows"] += len(degrees)
            self.tally["arcs"] += degrees.sum()
            self.tally["dead"] += np.count_nonzero(degrees == 0)
            self.tally["vanishing"] += 0 if self.eliminating else expander.chunk["vanishing"]
            self._hand_over(successors)
            if not unfinished:
                self._level_ends.append(len(self.markings))
        return waiting > 0

    def _hand_over(self, markings: Words) -> None:
        order, counts = self._by_owner(markings)
        received = self.ranks.exchange(markings.take(order, axis=0), counts, self.ranks.incoming(counts))
        while in_python(room_in)(self.found.states) < len(received):
            self.found = self.found._replace(states=self.budget.grown_table(self.found.states))
        numbers_in(self.found.states, received)

    def _by_owner(self, markings: Words) -> tuple[Ints, Ints]:
        """The order that groups markings by owner, and the size of each group."""
        owners, fields, ranks = (
            np.empty(len(markings), np.uint16),
            self.layout.fields,
            np.uint64(self.ranks.size),
        )

        def route(part: slice) -> None:
            words, sums = np.zeros((self.layout.width, LANES), np.uint64), np.zeros(LANES, np.uint64)
            _find_owners(
                _Routing(fields, self._multipliers, words, sums, ranks), markings[part], owners[part]
            )

        Markings(self.layout, markings).in_parts(route, len(fields))
        return np.argsort(owners, kind="stable"), np.bincount(owners, minlength=self.ranks.size)


@kernel
def _find_owners(routing: _Routing, markings: Words, owners: NDArray[np.uint16]) -> None:
    fields, multipliers, words, sums, ranks = routing
    for first in range(0, len(markings), LANES):
        size = min(LANES, len(markings) - first)
        load(words, markings, first, size)
        for place in range(len(fields)):
            word, shift, mask = words[fields[place].word], fields[place].shift, fields[place].mask
            for lane in range(size):
                sums[lane] += multipliers[place] * (word[lane] >> shift & mask)
        for lane in range(size):
            mixed, sums[lane] = (sums[lane] ^ sums[lane] >> _HALF_WORD) * _MIX, 0
            owners[first + lane] = (mixed >> _HALF_WORD) * ranks >> _HALF_WORD
