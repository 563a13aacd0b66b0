"""Progress shown on standard error."""

import sys
import time
from typing import Self

from fastspn.progress import COMPILING, Progress

_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.1


class ProgressLine:
    """A listener that keeps one line up to date, and stays silent for work that ends quickly.

    With `live=False` it only explains the one-time compilation.
    """

    def __init__(self, live: bool = True) -> None:
        self._live = live
        self._next_draw = time.monotonic() + _QUIET_SECONDS
        self._width = 0
        self._explained = False

    def __call__(self, progress: Progress) -> None:
        if progress.stage == COMPILING:
            self._explain_compilation()
        elif self._live and time.monotonic() >= self._next_draw:
            self._next_draw = time.monotonic() + _REDRAW_SECONDS
            amount = f"{progress.done / progress.total:.0%}" if progress.total else f"{progress.done:,.0f}"
            self._draw(f"{progress.stage}: {amount}  {progress.detail}".rstrip()[:79])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear()

    def clear(self) -> None:
        """Remove the line, so that other output can follow."""
        if self._width:
            sys.stderr.write("\r" + " " * self._width + "\r")
            sys.stderr.flush()
            self._width = 0

    def _draw(self, line: str) -> None:
        sys.stderr.write("\r" + line.ljust(self._width))
        sys.stderr.flush()
        self._width = len(line)

    def _explain_compilation(self) -> None:
        if not self._explained:
            self._explained = True
            self.clear()
            print("Compiling kernels for this machine. Later runs load them from a cache.", file=sys.stderr)
