"""Numbers as people and tools write them."""

import math
import re

from fastspn.errors import ModelError, shorten
from fastspn.net.elements import Point

_NUMBER = re.compile(r"[-+]?(?:[0-9]++(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eE][-+]?[0-9]++)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


def as_number(text: str) -> int | float | None:
    """The value of a lone number, perhaps padded or with a decimal comma, and None for other text."""
    text = text.strip()
    if not _NUMBER.fullmatch(text):
        return None
    if _THOUSANDS.fullmatch(text):
        raise ModelError(
            f"{text!r} may have a decimal comma or a thousands separator; "
            f"write {text.replace(',', '.')} or {text.replace(',', '')}"
        )
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise ModelError(f"{shorten(text)!r} is too large a number")
    return int(value) if text.lstrip("+-").isdigit() and abs(value) < 2**53 else value


def number(text: str) -> int | float:
    """The value of text that has to be a number."""
    if (value := as_number(text)) is None:
        raise ModelError(f"expected a number, not {shorten(text.strip())!r}")
    return value


def whole(text: str) -> int:
    """The value of text that has to be a whole number."""
    if (value := number(text)) != int(value):
        raise ModelError(f"expected a whole number, not {shorten(text.strip())!r}")
    return int(value)


def point(x: str | None, y: str | None, scale: float = 1, shift: Point = (0, 0)) -> Point | None:
    """A position in pixels. A drawing is not worth an error, so what cannot be read gives None."""
    try:
        across, down = (scale * float((text or "").replace(",", ".")) for text in (x, y))
    except ValueError:
        return None
    return (across + shift[0], down + shift[1]) if math.isfinite(across + down) else None
