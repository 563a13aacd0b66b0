"""Long tables as text, formatted a column at a time rather than a number at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# One row of characters for each line. Zero bytes are padding, and are dropped at the end.
Characters = NDArray[np.uint8]
Field = bytes | NDArray[Any]


def lines(*fields: Field) -> bytes:
    """The fields side by side: fixed text, counts, reals with 17 digits, or what `side_by_side` gave."""
    characters = side_by_side(*fields, b"\n")
    return characters[characters != 0].tobytes()


def side_by_side(*fields: Field) -> Characters:
    """The characters of the fields, of which at least one must be an array."""
    size = next(len(field) for field in fields if not isinstance(field, bytes))
    return np.hstack([_characters(field, size) for field in fields])


def only(where: NDArray[np.bool_], *fields: Field) -> Characters:
    """Fields that appear on some lines only. Arrays among them have an entry for each of those lines."""
    present = side_by_side(np.empty((np.count_nonzero(where), 0), np.uint8), *fields)
    characters = np.zeros((len(where), present.shape[1]), np.uint8)
    characters[where] = present
    return characters


def separated(separator: bytes, columns: list[NDArray[Any]]) -> list[Field]:
    """The columns with a separator between each two."""
    return [field for column in columns for field in (separator, column)][1:]


def _characters(field: Field, size: int) -> Characters:
    if isinstance(field, bytes):
        return np.broadcast_to(np.frombuffer(field, np.uint8), (size, len(field)))
    if field.ndim == 2:
        return field
    if field.dtype.kind == "f":
        distinct, which = np.unique(field, return_inverse=True)
        texts = np.array([b"%.17g" % value for value in distinct.tolist()], "S")
        return texts.view(np.uint8).reshape(-1, texts.itemsize)[which]
    largest = int(field.max(initial=0))
    rest: NDArray[Any] = field.astype(np.uint32 if largest < 2**32 else np.uint64)
    digits = np.empty((len(str(largest)), size), np.uint8)
    for place, row in enumerate(digits[::-1]):
        higher = rest // 10
        row[:] = (rest - 10 * higher + ord("0")) * ((rest > 0) | (place == 0))
        rest = higher
    return digits.T
