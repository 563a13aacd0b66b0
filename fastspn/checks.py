"""The checks of numeric options, so that every verb accepts and refuses the same things."""

import math
from numbers import Real

from fastspn.errors import ModelError, shorten

# Whatever is counted must fit a kernel's integers.
_LARGEST_COUNT = 2**62


def check_count(name: str, value: object, least: int = 1, most: int = _LARGEST_COUNT) -> int:
    """A whole number, which may be written as 1e6."""
    number = _as_float(value)
    if not (least <= number <= most and number.is_integer()):
        span = (
            f"from {least} to {most:,}" if most < _LARGEST_COUNT or number > most else f"of {least} or more"
        )
        raise _refusal(name, f"a whole number {span}", value)
    return int(number)


def check_amount(name: str, value: object, *, zero: bool = False) -> float:
    """A finite number above 0, or from 0 on."""
    number = _as_float(value)
    if not (0 < number < math.inf or (zero and number == 0)):
        raise _refusal(name, f"a finite number {'of 0 or more' if zero else 'above 0'}", value)
    return number


def check_limit(name: str, value: object, least: float) -> float:
    """A number that may be infinite, to set no limit."""
    if not (number := _as_float(value)) >= least:
        raise _refusal(name, f"a number of {least:g} or more", value)
    return number


def check_fraction(name: str, value: object) -> float:
    """A number strictly between 0 and 1, such as a tolerance or a confidence level."""
    if not 0 < (number := _as_float(value)) < 1:
        raise _refusal(name, "a number between 0 and 1", value)
    return number


def _as_float(value: object) -> float:
    """What is not a number gives NaN, which fails every comparison."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def _refusal(name: str, wanted: str, value: object) -> ModelError:
    return ModelError(f"{name} must be {wanted}, not {shorten(repr(value))}")
