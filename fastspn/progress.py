"""The one way that long work reports progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from fastspn.errors import ModelError

COMPILING = "compiling"


class Progress(NamedTuple):
    """How far a stage has come. A `progress=` callback receives these, and may raise to cancel the work."""

    stage: str
    done: float
    total: float | None = None
    detail: str = ""


Listener = Callable[[Progress], object]
ProgressOption = Listener | bool | None

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(stage: str, done: float, total: float | None = None, detail: str = "") -> None:
    """Tell whoever listens. Drivers call this between slices of compiled work."""
    if listener := _listener.get():
        listener(Progress(stage, done, total, detail))


@contextmanager
def reporting(progress: ProgressOption) -> Iterator[None]:
    """Send reports to a callback, to standard error (True), nowhere (False), or where they go now (None)."""
    if progress is None:
        yield
    elif progress is True:
        from fastspn.terminal import ProgressLine

        with ProgressLine() as line, reporting(line):
            yield
    elif progress is False or callable(progress):
        token = _listener.set(progress or None)
        try:
            yield
        finally:
            _listener.reset(token)
    else:
        raise ModelError(f"progress must be True, False or a function, not {progress!r}")
