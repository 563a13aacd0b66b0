"""The check that the gallery's size parameters share."""

from numbers import Integral

from fastspn.errors import ModelError, shorten


def check_size(name: str, size: object, least: int = 1) -> int:
    """A whole number that is at least `least`."""
    if not isinstance(size, Integral) or int(size) < least:
        raise ModelError(f"{name} must be a whole number, at least {least}, not {shorten(repr(size))}")
    return int(size)
