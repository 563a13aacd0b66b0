"""Files in which long work saves its state now and then, so that a later run can go on from there."""

import hashlib
import os
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from fastspn.archive import read_archive, reading_content, write_archive
from fastspn.checks import check_limit
from fastspn.errors import ModelError, about, shorten
from fastspn.files import PathLike, check_path

T = TypeVar("T")

INTERVAL = 600.0
ADVICE = "it was left as it is; remove it, or choose another path"


class Checkpoint:
    """The file of one `kind` of work. `identity` is all that the saved state depends on."""

    def __init__(self, path: PathLike, interval: float, kind: str, identity: bytes | memoryview) -> None:
        check_checkpoint(path, interval)
        self._path, self._interval, self._kind = path, interval, f"checkpoint of {kind}"
        self._identity = hashlib.sha256(identity).hexdigest()
        self._saved_at = time.monotonic()

    @property
    def due(self) -> bool:
        """Whether the interval has passed since the last save ended."""
        return time.monotonic() - self._saved_at >= self._interval

    def restore(self, unpack: Callable[[Any], T]) -> T | None:
        """What `unpack` makes of the saved state, or None if there is no file yet."""
        if not os.path.exists(self._path):
            return None
        try:
            kind, content = read_archive(self._path)
            with about(str(self._path)), reading_content():
                if kind != self._kind:
                    raise ModelError(f"the file holds a {shorten(kind)}, not a {self._kind}")
                if content["identity"] != self._identity:
                    raise ModelError("the checkpoint is of another model, or of other constants")
                return unpack(content["state"])
        except ModelError as error:
            raise ModelError(f"{error}; {ADVICE}") from None

    def save(self, state: Mapping[str, Any]) -> None:
        """Replace the saved state, atomically."""
        write_archive(self._path, self._kind, {"identity": self._identity, "state": state})
        self._saved_at = time.monotonic()


def check_checkpoint(path: PathLike, interval: float = INTERVAL) -> None:
    """Refuse now what would otherwise fail only at the first save."""
    check_limit("checkpoint_interval", interval, 0)
    file = check_path(path)
    if os.path.exists(file) and not file.is_file():
        raise ModelError(f"{path}: a checkpoint must be a regular file")
    if not (os.path.isdir(file.parent) and os.access(file.parent, os.W_OK)):
        raise ModelError(f"{path}: cannot write: its folder is missing or read-only")
