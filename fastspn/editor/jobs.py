"""Long work in the background, with progress and a way to cancel it."""

import itertools
import logging
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from fastspn.errors import Error, ModelError
from fastspn.progress import Progress, reporting

_KEPT_JOBS = 32
_PATIENCE_SECONDS = 0.2


class Outcome(NamedTuple):
    """What the page shows, and the files that it may download."""

    shown: dict[str, Any]
    files: dict[str, bytes]


class _Cancelled(BaseException):
    """Not an `Exception`, so that no fallback of a solver or plug-in takes it for a failure and goes on."""


class Job:
    """Work on a thread of its own. Once cancelled, it stops at its next report of progress."""

    def __init__(self, work: Callable[[], Outcome]) -> None:
        self.outcome: Outcome | None = None
        self._error: str | None = None
        self._progress: dict[str, str | float] | None = None
        self._cancelled = False
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def cancel(self) -> None:
        self._cancelled = True

    def status(self) -> dict[str, Any]:
        """How the work stands, after waiting a moment for it to end."""
        self._thread.join(_PATIENCE_SECONDS)
        return {
            "running": self.running,
            "progress": self._progress,
            "result": self.outcome and self.outcome.shown,
            "error": self._error,
        }

    def _run(self, work: Callable[[], Outcome]) -> None:
        try:
            with reporting(self._listen):
                self.outcome = work()
        except _Cancelled:
            pass
        except Exception as error:
            self._error = explain(error)

    def _listen(self, progress: Progress) -> None:
        if self._cancelled:
            raise _Cancelled
        stage, done, total, detail = progress
        self._progress = {"stage": stage, "done": float(done), "total": float(total or 0), "detail": detail}


class Jobs:
    """The latest jobs, by number."""

    def __init__(self) -> None:
        self._jobs: dict[int, Job] = {}
        self._numbers = itertools.count()

    def start(self, work: Callable[[], Outcome]) -> int:
        number = next(self._numbers)
        self._jobs[number] = Job(work)
        if oldest := self._jobs.pop(number - _KEPT_JOBS, None):
            oldest.cancel()
        return number

    def __getitem__(self, number: int) -> Job:
        if job := self._jobs.get(number):
            return job
        raise ModelError("these results are no longer kept; run the analysis again")

    def cancel_all(self) -> None:
        for job in list(self._jobs.values()):
            job.cancel()


def explain(error: Exception) -> str:
    """A message for the page. The traceback of a fault in the program goes to the terminal."""
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    logging.getLogger(__name__).error("unexpected error", exc_info=error)
    return f"unexpected error: {type(error).__name__}: {error}"
