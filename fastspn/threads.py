"""Kernels side by side on plain Python threads.

Kernels release the GIL, so no threading layer of Numba's is needed. That matters: each of those that
comes without an extra install either aborts under concurrent callers or hangs after a fork.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from fastspn.checks import check_count
from fastspn.machine import usable_cores

T = TypeVar("T")

MAX_THREADS = 256

_chosen: ContextVar[int | None] = ContextVar("threads", default=None)
_pool: ThreadPoolExecutor


def _new_pool() -> None:
    global _pool
    # Workers start on demand, so callers on several threads never queue behind each other.
    _pool = ThreadPoolExecutor(max_workers=16 * MAX_THREADS, thread_name_prefix="fastspn")


_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)


def thread_count() -> int:
    """How many threads the current call may use."""
    return min(_chosen.get() or usable_cores(), MAX_THREADS)


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Set `thread_count` for the work inside. None keeps it."""
    token = _chosen.set(_chosen.get() if threads is None else check_count("threads", threads))
    try:
        yield
    finally:
        _chosen.reset(token)


def in_parallel(work: Callable[[int], T], parts: int) -> list[T]:
    """`work(0)` to `work(parts - 1)`, each on its own thread. All have ended when this returns or raises."""
    if parts == 1:
        return [work(0)]
    others = [_pool.submit(work, part) for part in range(1, parts)]
    try:
        first = work(0)
    finally:
        wait(others)
    return [first, *(future.result() for future in others)]


def share(start: int, stop: int, part: int, parts: int) -> tuple[int, int]:
    """The bounds of one of `parts` equal pieces of a range."""
    size = stop - start
    return start + size * part // parts, start + size * (part + 1) // parts


class Turns:
    """Lets threads work on numbered jobs at the same time, and finish them strictly in order.

    The error of a job, too, waits for its turn, so the same one surfaces however the threads are timed.
    """

    class _Cancelled(Exception):
        pass

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._next = 0
        self._cancelled = False

    def run(self, work: Callable[[int], object], parts: int) -> None:
        """As `in_parallel`. When one part fails or is interrupted, the others stop at their next check."""

        def guarded(part: int) -> None:
            try:
                work(part)
            except self._Cancelled:
                pass
            except BaseException:
                with self._changed:
                    self._cancelled = True
                    self._changed.notify_all()
                raise

        in_parallel(guarded, parts)

    @contextmanager
    def ticket(self, job: int) -> Iterator[None]:
        """Around a job, which calls `wait` before the part that must run in order."""
        try:
            yield
        except Exception:
            self.wait(job)
            raise
        with self._changed:
            self._next += 1
            self._changed.notify_all()

    def wait(self, job: int) -> None:
        """Return when all earlier jobs have ended."""
        with self._changed:
            self._changed.wait_for(lambda: self._next == job or self._cancelled)
        self.check()

    def check(self) -> None:
        """Give up if another part has failed."""
        if self._cancelled:
            raise self._Cancelled
