"""The settings that a verb runs under, and later questions to its result too."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from fastspn.progress import ProgressOption, reporting
from fastspn.threads import using_threads


class Settings(NamedTuple):
    """The threads and progress of a call, which its result keeps for the work that it puts off."""

    threads: int | None = None
    progress: ProgressOption = None

    @contextmanager
    def applied(self) -> Iterator[None]:
        with using_threads(self.threads), reporting(self.progress):
            yield
