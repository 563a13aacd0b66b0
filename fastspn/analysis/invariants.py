"""Place and transition invariants: the minimal semiflows of a net, by the Farkas algorithm.

Each function gives None if there are too many.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from fastspn.net.expression import ONE, Expression, Number, Operation, Reference
from fastspn.net.model import Model, ModelTransition
from fastspn.progress import report

# There can be exponentially many semiflows. These keep the search to seconds.
_MOST_ROWS = 5_000
_MOST_STEPS = 10_000_000

Invariant = dict[str, int]


class _Row(NamedTuple):
    """A positive combination of the matrix's rows: its weights, their support as bits, and their sum."""

    weights: dict[int, int]
    support: int
    remainder: dict[Hashable, int]


def place_invariants(model: Model) -> list[Invariant] | None:
    """The weighted sums of tokens that no firing changes. Varying arcs must cancel as written."""
    rows: list[dict[Hashable, Fraction]] = [{} for _ in model.places]
    for transition in model.transitions:
        for (place, term), amount in _effect(transition).items():
            rows[model.place_index[place]][transition.name, term] = amount
    return _named(semiflows(rows), [place.name for place in model.places])


def transition_invariants(model: Model) -> list[Invariant] | None:
    """The firing counts that lead back to the same marking, among the transitions whose effect is fixed."""
    effects = {transition.name: _effect(transition) for transition in model.transitions}
    fixed = {name: effect for name, effect in effects.items() if all(term == ONE for _, term in effect)}
    rows = [{place: amount for (place, _), amount in effect.items()} for effect in fixed.values()]
    return _named(semiflows(rows), list(fixed))


def semiflows(matrix: Sequence[Mapping]) -> list[dict[int, int]] | None:
    """The non-negative whole combinations of sparse rows that sum to zero and have minimal supports."""
    scale = math.lcm(*(entry.denominator for row in matrix for entry in row.values()))
    tableau = _Tableau()
    for index, row in enumerate(matrix):
        tableau.add(_Row({index: 1}, 1 << index, {key: int(entry * scale) for key, entry in row.items()}))
    columns = len(tableau.columns)
    while tableau.columns:
        report("finding invariants", columns - len(tableau.columns), columns)
        if not tableau.eliminate_column():
            return None
    return sorted((row.weights for row in tableau.rows.values()), key=sorted)


class _Tableau:
    """The extreme rays of the cone that the columns eliminated so far leave, by their supports."""

    def __init__(self) -> None:
        self.rows: dict[int, _Row] = {}
        self.columns: dict[Hashable, tuple[set[int], set[int]]] = {}
        self._steps = 0

    def add(self, row: _Row) -> None:
        self.rows[row.support] = row
        self._steps += len(row.remainder)
        for key, entry in row.remainder.items():
            self.columns.setdefault(key, (set(), set()))[entry > 0].add(row.support)

    def eliminate_column(self) -> bool:
        """Cancel the column that adds the fewest rows, and say whether that was within the limits."""

        def growth(key: Hashable) -> int:
            negative, positive = self.columns[key]
            return (len(negative) - 1) * (len(positive) - 1)

        key = min(self.columns, key=growth)
        negative, positive = self.columns[key]
        combined = []
        for first in negative:
            for second in positive:
                if self._adjacent(first, second):
                    combined.append(_cancel(self.rows[first], self.rows[second], key))
                if self._steps > _MOST_STEPS or len(combined) > _MOST_ROWS:
                    return False
        for support in [*negative, *positive]:
            self._remove(support)
        for row in combined:
            self.add(row)
        return True

    def _adjacent(self, first: int, second: int) -> bool:
        """Whether no third row lies within the two supports. Only then is their combination minimal."""
        outside = ~(first | second)
        for support in self.rows:
            self._steps += 1
            if not support & outside and support != first and support != second:
                return False
        return True

    def _remove(self, support: int) -> None:
        for key, entry in self.rows.pop(support).remainder.items():
            self.columns[key][entry > 0].remove(support)
            if not any(self.columns[key]):
                del self.columns[key]


def _cancel(negative: _Row, positive: _Row, key: Hashable) -> _Row:
    a, b = positive.remainder[key], -negative.remainder[key]

    def combine(first: Mapping, second: Mapping) -> dict:
        sums = ((k, a * first.get(k, 0) + b * second.get(k, 0)) for k in first.keys() | second.keys())
        return {k: entry for k, entry in sums if entry}

    weights, remainder = (
        combine(negative.weights, positive.weights),
        combine(negative.remainder, positive.remainder),
    )
    divisor = math.gcd(*weights.values())
    return _Row(
        {index: weight // divisor for index, weight in weights.items()},
        negative.support | positive.support,
        {k: entry // divisor for k, entry in remainder.items()},
    )


def _effect(transition: ModelTransition) -> dict[tuple[str, Expression], Fraction]:
    """What a firing adds to each place, as multiples of 1 and of terms that depend on the marking."""
    changes = [
        (place, weight, 1) for place, weight in (*transition.outputs.items(), *transition.sets.items())
    ]
    changes += [
        (place, weight, -1) for place, weight in transition.inputs.items() if place not in transition.sets
    ]
    changes += [(place, Reference("tokens", place), -1) for place in transition.sets]
    effect: dict[tuple[str, Expression], Fraction] = defaultdict(Fraction)
    for place, weight, sign in changes:
        for term, amount in _terms(weight, Fraction(sign)):
            effect[place, term] += amount
    return {key: amount for key, amount in effect.items() if amount}


def _terms(expression: Expression, factor: Fraction) -> Iterator[tuple[Expression, Fraction]]:
    match expression:
        case Number(value):
            yield ONE, factor * Fraction(value)
        case Operation("+" | "neg" as name, operands):
            for operand in operands:
                yield from _terms(operand, -factor if name == "neg" else factor)
        case Operation("*", (Number(value), other) | (other, Number(value))):
            yield from _terms(other, factor * Fraction(value))
        case _:
            yield expression, factor


def _named(flows: list[dict[int, int]] | None, names: Sequence[str]) -> list[Invariant] | None:
    return (
        None if flows is None else [{names[index]: flow[index] for index in sorted(flow)} for flow in flows]
    )
