"""Where each place sits in a packed marking.

A marking is a row of 64-bit words. A place is a bit field with a spare *guard* bit on top, so that one
subtraction compares all the fields of a word, one addition changes them, and a count that outgrows its field
shows in the guard instead of wrapping. The levels of buffers follow as floats, a word each.
"""

import copy
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from fastspn.errors import LimitError
from fastspn.jit import Ints, Words, kernel
from fastspn.net.expression import Expression, Number
from fastspn.net.model import MAX_TOKENS, Model

FIELD = np.dtype([("word", np.uint64), ("shift", np.uint64), ("mask", np.uint64)])
_MAX_BITS = MAX_TOKENS.bit_length()
_BLOCK = 128
# With this many markings to repack, a place that overflows gets ample room at once.
_MANY_MARKINGS, _AMPLE = 1 << 14, (1 << 11) - 1


class Layout:
    """Fields that hold at least `bounds[p]` tokens. Without bounds, they are guessed from the net."""

    def __init__(self, model: Model, bounds: Sequence[int] | None = None) -> None:
        self.model = model
        self.bounds = _spread(model, _least_bounds(model)) if bounds is None else list(bounds)
        self.places: list[tuple[int, int, int]] = []
        guards, ones = [], []
        for word, field_bits in enumerate(_fill_words(model, self.bounds)):
            shift = guard = one = 0
            for bits in field_bits:
                self.places.append((word, shift, (1 << bits) - 1))
                one |= 1 << shift
                guard |= 1 << (shift + bits)
                shift += bits + 1
            guards.append(guard)
            ones.append(one)
        self.first_level = len(guards)
        self.width = self.first_level + len(model.buffers)
        self.fields = np.array(self.places, FIELD)
        self.guards = np.array(guards + [0] * len(model.buffers), np.uint64)
        self.ones = np.array(ones + [0] * len(model.buffers), np.uint64)

    @classmethod
    def roomy(cls, model: Model) -> "Layout":
        """A layout that never needs widening."""
        return cls(model, [MAX_TOKENS if p.capacity is None else p.capacity for p in model.places])

    def showing(self, model: Model) -> "Layout":
        """This layout as that of a model with only the first of its places. The others keep their bits."""
        shown, count = copy.copy(self), len(model.places)
        shown.model, shown.bounds = model, self.bounds[:count]
        shown.places, shown.fields = self.places[:count], self.fields[:count]
        return shown

    def pack(self, tokens: Iterable[int] | None = None, levels: Iterable[float] | None = None) -> Words:
        """One marking, by default the initial one. The counts must fit."""
        tokens = (place.tokens for place in self.model.places) if tokens is None else tokens
        words = [0] * self.width
        for (word, shift, _), count in zip(self.places, tokens, strict=True):
            words[word] |= int(count) << shift
        marking = np.array(words, np.uint64)
        levels = (buffer.level for buffer in self.model.buffers) if levels is None else levels
        marking[self.first_level :].view(np.float64)[:] = list(levels)
        return marking

    def tokens(self, marking: Words) -> list[int]:
        """The counts in one marking."""
        words = marking.tolist()
        return [words[word] >> shift & mask for word, shift, mask in self.places]

    def levels(self, marking: Words) -> list[float]:
        """The levels in one marking."""
        return marking[self.first_level : self.width].copy().view(np.float64).tolist()

    def unpack(self, markings: Words) -> Ints:
        """The counts in many markings, a row each."""
        tokens = np.empty((len(markings), len(self.places)), np.int64)
        for rows in self._slices(len(markings)):
            _unpack(self.fields, np.ascontiguousarray(markings[rows]), tokens[rows])
        return tokens

    def repack(self, markings: Words, old: "Layout", into: Words) -> None:
        """Write markings of an older layout in this one."""
        # Fields that go the same way, from one word to another, move as one.
        masks: dict[tuple[int, int, int], int] = defaultdict(int)
        pairs = zip(old.places, self.places, strict=False)  # A replay adds places, which start empty.
        for (word, shift, mask), (new_word, new_shift, new_mask) in pairs:
            masks[word, new_word, (new_shift - shift) % 64] |= (mask & new_mask) << shift
        for level in range(self.width - self.first_level):
            masks[old.first_level + level, self.first_level + level, 0] = 2**64 - 1
        moves = np.array([(*way, mask) for way, mask in masks.items()], np.uint64).reshape(-1, 4)
        for rows in self._slices(len(markings)):
            _repack(moves, markings[rows], into[rows])

    def widened(self, overflowing: Words, held: Words, size: int) -> "Layout":
        """A layout with more room where any row of `overflowing` has a guard bit set.

        `held` is the union of the bits of the `size` markings that it must hold.
        """
        spill = np.bitwise_or.reduce(overflowing, axis=0).tolist()
        # Counts may have grown into spare bits, which the new layout could hand to other fields.
        bounds = list(map(max, self.bounds, self.tokens(held)))
        full = [p for p, (word, shift, mask) in enumerate(self.places) if spill[word] >> shift & (mask + 1)]
        for p in full:
            bounds[p] = self.places[p][2] + 1
            if bounds[p] > MAX_TOKENS:
                raise LimitError(f"place {self.model.places[p].name!r} would hold 2**53 tokens or more")
        bounds = _spread(self.model, bounds)
        for p in full:
            bounds[p] = max(bounds[p] << (bounds[p].bit_length() // 2), _AMPLE * (size >= _MANY_MARKINGS))
            bounds[p] = min(bounds[p], _capacity(self.model, p))
        return Layout(self.model, bounds)

    def _slices(self, size: int) -> list[slice]:
        step = (1 << 25) // (len(self.places) + 1) + 1
        return [slice(start, min(size, start + step)) for start in range(0, size, step)]


def _capacity(model: Model, place: int) -> int:
    capacity = model.places[place].capacity
    return MAX_TOKENS if capacity is None else capacity


def _fixed_weights(model: Model, arcs: Iterable[tuple[str, Expression]]) -> list[tuple[int, int]]:
    """Arcs by the number of their place. A weight that depends on the marking counts as 1."""
    return [
        (model.place_index[name], int(weight.value) if isinstance(weight, Number) else 1)
        for name, weight in arcs
        if name in model.place_index
    ]


def _least_bounds(model: Model) -> list[int]:
    """Room for the initial tokens and for every constant weight, which the word arithmetic relies on."""
    bounds = [place.tokens for place in model.places]
    for transition in model.transitions:
        arcs = (*transition.inputs.items(), *transition.tests.items(), *transition.outputs.items())
        for place, weight in _fixed_weights(model, arcs):
            bounds[place] = max(bounds[place], min(weight, _capacity(model, place)))
        if not transition.inputs:
            for place, _ in _fixed_weights(model, transition.outputs.items()):
                bounds[place] = max(bounds[place], model.places[place].capacity or 0)
    return bounds


def _spread(model: Model, bounds: list[int]) -> list[int]:
    """A guess that spares most widening: a place gets a token for each firing that the inputs could feed."""
    if max(bounds, default=0) <= 1:
        return bounds
    flows: list[tuple[list, list]] = []
    consumers = defaultdict(list)
    for transition in model.transitions:
        if inputs := [arc for arc in _fixed_weights(model, transition.inputs.items()) if arc[1]]:
            for place, _ in inputs:
                consumers[place].append(len(flows))
            flows.append((inputs, _fixed_weights(model, transition.outputs.items())))
    waiting = set(range(len(flows)))
    while waiting:
        inputs, outputs = flows[waiting.pop()]
        firings = min(bounds[place] // weight for place, weight in inputs)
        for place, _ in outputs:
            if (bound := min(firings, _capacity(model, place))) > bounds[place]:
                bounds[place] = bound
                waiting.update(consumers[place])
    return bounds


def _fill_words(model: Model, bounds: Sequence[int]) -> list[list[int]]:
    """The bits of each field, word by word. What is left of a word is shared among its fields."""
    words: list[list[int]] = [[]]
    free = [64]
    for bound in bounds:
        bits = max(1, bound.bit_length())
        if bits + 1 > free[-1]:
            words.append([])
            free.append(64)
        words[-1].append(bits)
        free[-1] -= bits + 1
    first = 0
    for fields, spare in zip(words, free, strict=True):
        growing = [i for i, bits in enumerate(fields) if _capacity(model, first + i) >> bits]
        for rank, i in enumerate(sorted(growing, key=lambda i: -fields[i])):
            fields[i] = min(_MAX_BITS, fields[i] + spare // len(growing) + (rank < spare % len(growing)))
        first += len(fields)
    return words


@kernel
def _unpack(fields: np.ndarray, markings: Words, tokens: Ints) -> None:
    for row in range(len(markings)):
        for place in range(len(fields)):
            field = fields[place]
            tokens[row, place] = markings[row, field.word] >> field.shift & field.mask


@kernel
def _repack(moves: Words, old: Words, new: Words) -> None:
    for first in range(0, len(old), _BLOCK):
        sources, targets = old[first : first + _BLOCK], new[first : first + _BLOCK]
        targets[:] = 0
        for index in range(len(moves)):
            source, target, turn, mask = moves[index]
            for row in range(len(sources)):
                fields = sources[row, source] & mask
                targets[row, target] |= fields << turn | fields >> (np.uint64(0) - turn & np.uint64(63))
