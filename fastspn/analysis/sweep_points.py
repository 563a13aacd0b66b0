"""The points of a sweep, and an order in which each lies next to the one before."""

import itertools
import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fastspn.errors import Error, ModelError, about, known_names, shorten
from fastspn.net.elements import Value, check_value
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.statespace.rerating import same_shape

Point = dict[str, Value]
Grid = Mapping[str, Any] | Iterable[Mapping[str, Value]]

MOST_POINTS = 1_000_000


def points_of(net: Net, grid: Grid) -> list[Point]:
    """Each point with a value for every swept constant. In a grid, the last constant changes fastest."""
    given: Any = grid
    if isinstance(grid, Mapping):
        axes = [_listed(values) for values in grid.values()]
        _check_size(math.prod(map(len, axes)))
        given = (dict(zip(grid, values, strict=True)) for values in itertools.product(*axes))
    listed = _listed(given)
    _check_size(len(listed))
    if not all(isinstance(point, Mapping) for point in listed):
        raise ModelError(
            f"a sweep takes lists of values by constant, or a list of points, not {shorten(repr(grid))}"
        )
    names = known_names("constant", dict.fromkeys(itertools.chain(*listed)), net.constants)
    if not names:
        raise ModelError("a sweep needs a constant to vary")
    return [
        {name: _checked(name, point.get(name, net.constants[name])) for name in names} for point in listed
    ]


def neighbourly_order(net: Net, points: Sequence[Point]) -> list[Point]:
    """A walk that winds through the points, and changes the constants that shape the states most seldom."""

    def pace(name: str) -> tuple[bool, int]:
        values = list(dict.fromkeys(point[name] for point in points))
        try:
            first, last = (resolve(net.with_constants(points[0] | {name: values[i]})) for i in (0, -1))
        except Error:
            return False, len(values)
        return same_shape(first, last), len(values)

    walk = [list(points)]
    for name in sorted(points[0], key=pace) if points else ():
        walk = [
            list(group)
            for turn, part in enumerate(walk)
            for _, group in itertools.groupby(_along(part, name, turn % 2 == 1), operator.itemgetter(name))
        ]
    return list(itertools.chain(*walk))


def _along(points: list[Point], name: str, backward: bool) -> list[Point]:
    return sorted(points, key=lambda point: (isinstance(point[name], str), point[name]), reverse=backward)


def _listed(values: Any) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str) and getattr(values, "ndim", 1) > 0
    return list(itertools.islice(values, MOST_POINTS + 1)) if several else [values]


def _check_size(size: int) -> None:
    if not 1 <= size <= MOST_POINTS:
        raise ModelError(f"a sweep needs from 1 to {MOST_POINTS:,} points")


def _checked(name: str, value: object) -> Value:
    with about(f"constant {name!r}"):
        return check_value(value)
