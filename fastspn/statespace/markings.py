"""The markings that a search found, and the quantities that follow from each one alone."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fastspn.errors import ModelError, about
from fastspn.jit import Floats, Ints, Words, kernel
from fastspn.machine import require_memory
from fastspn.net.expression import Expression, Reference, evaluate
from fastspn.statespace.bytecode import Assembler, new_registers, run
from fastspn.statespace.faults import lookup_in
from fastspn.statespace.firing import LANES, load
from fastspn.statespace.layout import Layout
from fastspn.threads import in_parallel, share, thread_count

T = TypeVar("T")

_SLICE_WORK = 1 << 25
_WORTH_A_THREAD = 1 << 21


class Markings:
    """Packed markings, a row of `words` for each state."""

    def __init__(self, layout: Layout, words: Words) -> None:
        self.layout, self.words = layout, words

    def __len__(self) -> int:
        return len(self.words)

    def tokens(self, states: ArrayLike | slice | None = None) -> Ints:
        """The token counts of some states, or of all."""
        try:
            words = self.words[slice(None) if states is None else states]  # type: ignore[index]
        except IndexError:
            raise ModelError(f"states must be whole numbers from 0 to {len(self) - 1}") from None
        rows, places = words.reshape(-1, self.layout.width), len(self.layout.places)
        require_memory(8 * len(rows) * places, "the table of markings")
        return self.layout.unpack(rows).reshape(*words.shape[:-1], places)

    def evaluate(self, expression: Expression, given: Mapping[Reference, Floats] | None = None) -> Floats:
        """The value of an expression in each marking. `given` has those of its other references."""
        given, width = given or {}, self.layout.width
        assembler = Assembler(self.layout, {reference: width + i for i, reference in enumerate(given)})
        program, code, values = assembler.add(expression), assembler.code(), np.empty(len(self))

        def evaluate_part(part: slice) -> None:
            words, registers = np.zeros((width + len(given), LANES), np.uint64), new_registers(code, LANES)
            columns = np.empty((part.stop - part.start, len(given)), np.uint64)
            for column, numbers in zip(columns.view(np.float64).T, given.values(), strict=True):
                column[:] = numbers[part]
            _evaluate(code, program, self.words[part], columns, words, registers, values[part])

        self.in_parts(evaluate_part, len(code))
        if np.isnan(values.min(initial=0)):
            state = int(np.argmax(np.isnan(values)))
            self._explain(expression, state, {reference: given[reference][state] for reference in given})
        return values

    def token_sums(self, weights: Floats) -> Floats:
        """For each place, the sum over the states of weight times tokens."""

        def sum_part(part: slice) -> Floats:
            sums = np.zeros((len(self.layout.places), LANES))
            _add_tokens(self.layout.fields, self.words[part], weights[part], self._new_lanes(), sums)
            return sums.sum(axis=1)

        return np.sum(self.in_parts(sum_part, len(self.layout.places)), axis=0)

    def token_maxima(self) -> tuple[Ints, int]:
        """The most tokens that each place holds, and the most that a marking holds."""

        def scan_part(part: slice) -> Ints:
            most = np.zeros(len(self.layout.places) + 1, np.int64)
            _find_maxima(
                self.layout.fields, self.words[part], self._new_lanes(), np.zeros(LANES, np.int64), most
            )
            return most

        most = np.max(self.in_parts(scan_part, len(self.layout.places)), axis=0)
        return most[:-1], int(most[-1])

    def in_parts(self, work: Callable[[slice], T], cost: int) -> list[T]:
        """The results of `work` on short runs of states, each state costing so many operations."""
        results: list[T] = []
        for start, stop in self._slices(cost):
            parts = max(1, min(thread_count(), (stop - start) * cost // _WORTH_A_THREAD))
            runs = [slice(*share(start, stop, part, parts)) for part in range(parts)]
            results += in_parallel(lambda part: work(runs[part]), parts)  # noqa: B023
        return results

    def _slices(self, cost: int) -> Iterator[tuple[int, int]]:
        step = _SLICE_WORK // (cost + 1) + 1
        return ((start, min(len(self), start + step)) for start in range(0, len(self) or 1, step))

    def _new_lanes(self) -> Words:
        return np.zeros((self.layout.width, LANES), np.uint64)

    def _explain(self, expression: Expression, state: int, given: Mapping[Reference, float]) -> None:
        lookup = lookup_in(self.layout, self.words[state])
        with about(f"in marking {self.layout.model.describe(self.layout.tokens(self.words[state]))}"):
            evaluate(expression, lambda name: float(given[name]) if name in given else lookup(name))
            raise ModelError("the value is not a finite number")


@kernel
def _evaluate(
    code: np.ndarray,
    program: int,
    markings: Words,
    given: Words,
    words: Words,
    registers: Floats,
    values: Floats,
) -> None:
    for first in range(0, len(markings), LANES):
        size, results = min(LANES, len(markings) - first), values[first:]
        load(words, markings, first, size)
        load(words[markings.shape[1] :], given, first, size)
        run(code, program, words, registers, size)
        for lane in range(size):
            results[lane] = registers[0, lane]


@kernel
def _add_tokens(fields: np.ndarray, markings: Words, weights: Floats, words: Words, sums: Floats) -> None:
    for first in range(0, len(markings), LANES):
        size, weight = min(LANES, len(markings) - first), weights[first:]
        load(words, markings, first, size)
        for place in range(len(fields)):
            word, shift, mask = words[fields[place].word], fields[place].shift, fields[place].mask
            for lane in range(size):
                sums[place, lane] += weight[lane] * np.int64(word[lane] >> shift & mask)


@kernel
def _find_maxima(fields: np.ndarray, markings: Words, words: Words, totals: Ints, most: Ints) -> None:
    for first in range(0, len(markings), LANES):
        size = min(LANES, len(markings) - first)
        load(words, markings, first, size)
        for place in range(len(fields)):
            word, shift, mask = words[fields[place].word], fields[place].shift, fields[place].mask
            highest = most[place]
            for lane in range(size):
                tokens = np.int64(word[lane] >> shift & mask)
                totals[lane] += tokens
                highest = max(highest, tokens)
            most[place] = highest
        for lane in range(size):
            most[-1], totals[lane] = max(most[-1], totals[lane]), 0
