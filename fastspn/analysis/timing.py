"""What the analyses over time share: their checks, and the settings that later questions run under."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastspn.analysis.subject import Source, model_of
from fastspn.errors import ModelError, UnsupportedError, shorten
from fastspn.jit import Floats
from fastspn.progress import ProgressOption, reporting
from fastspn.threads import using_threads

_CLASSES = {
    "discrete": "is in discrete time",
    "general": "has delays that are not exponential",
    "hybrid": "has fluid",
}


class Settings(NamedTuple):
    """The threads and progress of a call, which its result keeps for the work that it puts off."""

    threads: int | None = None
    progress: ProgressOption = None

    @contextmanager
    def applied(self) -> Iterator[None]:
        with using_threads(self.threads), reporting(self.progress):
            yield


def class_of(source: Source, purpose: str, *supported: str, simulable: bool = True) -> str:
    """The class of a net, which must be "markov" or one of the supported. A bare generator is "markov"."""
    model = model_of(source)
    net_class = model.net_class if model else "markov"
    if net_class not in ("markov", *supported):
        remedy = "; use simulate" if simulable else ""
        raise UnsupportedError(
            f"{purpose} has no numerical method for a net that {_CLASSES[net_class]}{remedy}"
        )
    return net_class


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


def check_tolerance(tol: float) -> float:
    """A tolerance between 0 and 1."""
    if not isinstance(tol, Real) or not 0 < tol < 1:
        raise ModelError(f"tol must be a number between 0 and 1, not {shorten(repr(tol))}")
    return float(tol)


def shaped(values: Floats, shape: tuple[int, ...]) -> Any:
    """Values in the shape of the question, and so a float for a single number."""
    return values.reshape(shape) if shape else float(values.item())
