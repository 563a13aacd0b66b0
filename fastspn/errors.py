"""The errors that fastspn raises."""

import difflib
from collections.abc import Collection, Iterable


class Error(Exception):
    """The base of every error that fastspn raises."""


class ModelError(Error, ValueError):
    """A model, a file or an argument is wrong."""


class UnsupportedError(ModelError):
    """The model is well formed, but this analysis or format cannot honour it."""


class LimitError(Error):
    """The work would pass a limit on states, memory or time."""


class ConvergenceError(Error):
    """A method did not reach the accuracy asked for."""


def unknown(kind: str, name: object, known: Iterable[str]) -> ModelError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = list(known)
    message = f"unknown {kind} {shorten(repr(name))}"
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    if nearest := difflib.get_close_matches(str(name).lower()[:200], by_lower_case, n=1):
        return ModelError(f"{message}; did you mean {by_lower_case[nearest[0]]!r}?")
    if 0 < len(names) <= 16:
        return ModelError(f"{message}; there are: {shorten(', '.join(names), 200)}")
    return ModelError(message)


def known_names(kind: str, given: object, known: Collection[str]) -> list[str]:
    """One name or several as a list without repeats, each checked to exist."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise unknown(kind, name, known)
    return list(dict.fromkeys(map(str, names)))


def shorten(text: str, length: int = 80) -> str:
    """Text from a model, cut to a length that suits a message."""
    return text if len(text) <= length else text[: length - 3] + "..."


class about:
    """A context that puts the name of a file or element before any fastspn error raised inside it."""

    def __init__(self, subject: str) -> None:
        self._subject = subject

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Error) and not str(error).startswith(f"{self._subject}: "):
            error.args = (f"{self._subject}: {error}",)
