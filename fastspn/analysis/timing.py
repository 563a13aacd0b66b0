"""Times and other numbers, as they are given and as they are answered: one, or an array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastspn.errors import ModelError, shorten
from fastspn.jit import Floats


def real_numbers(name: str, values: ArrayLike) -> Floats:
    """A copy of a number or an array of numbers, none of them NaN."""
    try:
        given = np.asarray(values)
    except ValueError:
        given = np.asarray(None)
    if given.dtype.kind not in "iuf" or np.isnan(given).any():
        raise ModelError(f"{name} must be a number or an array of numbers, not {shorten(repr(values))}")
    return given.astype(np.float64)


def check_times(times: ArrayLike, *, ticks: bool = False) -> Floats:
    """A time, or a list of one or more."""
    checked = real_numbers("a time", times)
    if checked.ndim > 1 or not checked.size:
        raise ModelError(f"give a time or a flat list of times, not an array of shape {checked.shape}")
    if len(bad := checked[(checked < 0) | np.isinf(checked)]):
        raise ModelError(f"a time must be finite and not negative, not {bad[0]:g}")
    if ticks and len(bad := checked[checked % 1 != 0]):
        raise ModelError(f"the net is in discrete time, so a time is a whole number of ticks, not {bad[0]:g}")
    return checked


def shaped(values: Floats, shape: tuple[int, ...]) -> Any:
    """Values in the shape of the question, and so a float for a single number."""
    return values.reshape(shape) if shape else float(values.item())
