"""The markings that a search found, and the quantities that follow from each one alone."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fastspn.errors import ModelError, about
from fastspn.intrinsics import count_ones
from fastspn.jit import Floats, Ints, Words, inline, kernel
from fastspn.machine import require_memory
from fastspn.net.expression import Expression, Reference, evaluate
from fastspn.statespace.bytecode import Assembler, new_registers, run
from fastspn.statespace.faults import lookup_in
from fastspn.statespace.firing import LANES, load, without_first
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
        layout = self.layout
        planes = np.zeros(
            (layout.width, max((mask for *_, mask in layout.places), default=0).bit_length()), np.uint64
        )
        for word, shift, mask in layout.places:
            planes[word, : mask.bit_length()] |= np.uint64(1 << shift) << np.arange(
                mask.bit_length(), dtype=np.uint64
            )

        def scan_part(part: slice) -> tuple[Words, int]:
            most, totals = np.zeros(layout.width, np.uint64), np.zeros(LANES, np.int64)
            return most, _find_maxima(
                layout.guards, planes, self.words[part], self._new_lanes(), totals, most
            )

        in_places, in_markings = zip(*self.in_parts(scan_part, 8 * layout.width), strict=True)
        return layout.unpack(np.array(in_places)).max(axis=0), max(in_markings)

    def union(self) -> Words:
        """The bits that are set in any marking."""
        # Long rows, since NumPy reduces short ones slowly.
        width, whole = self.layout.width, len(self) - len(self) % LANES
        rows = np.bitwise_or.reduce(self.words[:whole].reshape(-1, LANES * width)).reshape(LANES, width)
        return np.bitwise_or.reduce(np.concatenate([rows, self.words[whole:]]))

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
def _find_maxima(
    guards: Words, planes: Words, markings: Words, words: Words, totals: Ints, most: Words
) -> int:
    """Raise the fields of `most`, and return the greatest total. Plane k has bit k of each field."""
    greatest = 0
    for first in range(0, len(markings), LANES):
        size = min(LANES, len(markings) - first)
        load(words, markings, first, size)
        for word in range(len(guards)):
            guard, union, within = guards[word], np.uint64(0), guards[word]
            for lane in range(size):
                union |= words[word, lane]
                within &= (most[word] | guard) - words[word, lane]
            for lane in range(size if within != guard else 0):
                most[word] = _fieldwise_max(most[word], words[word, lane], guard)
            for bit in range(planes.shape[1]):
                plane = planes[word, bit]
                for lane in range(size if union & plane else 0):
                    totals[lane] += count_ones(words[word, lane] & plane) << bit
        for lane in range(size):
            greatest, totals[lane] = max(greatest, totals[lane]), 0
    return greatest


@inline
def _fieldwise_max(a: np.uint64, b: np.uint64, guards: np.uint64) -> np.uint64:
    result, lowest = a, np.uint64(1)
    while guards:
        guard = guards & ~without_first(guards)
        field = guard - lowest
        result = result & ~field | max(a & field, b & field)
        guards, lowest = without_first(guards), guard << np.uint64(1)
    return result
