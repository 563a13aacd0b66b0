"""The content of a model file: unpacked, decoded and within the limits."""

import gzip
import io
import os
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from xml.etree.ElementTree import Element

from fastspn.errors import ModelError
from fastspn.formats.decoding import decode
from fastspn.formats.markup import parse_xml

MAX_BYTES = 128 * 2**20
DIALECTS = ("prom", "pm4py")
NAMES = ("id", "name")
GZIP_MAGIC = b"\x1f\x8b"


@dataclass
class Source:
    """A model file, with the caller's choices that settle what it leaves open."""

    content: bytes
    path: Path | None = None
    net: str | None = None
    dialect: str | None = None
    encoding: str | None = None
    names: str | None = None
    given: frozenset[str] = frozenset()  # the constants to which the caller gives values
    lenient: bool = False  # whether a template may go without one
    companion: bytes | None = None  # the .def of a .net, if it is not to be read from beside `path`
    on_disk: bool = False  # whether `path` is more than a name
    notes: list[str] = field(default_factory=list)

    @cached_property
    def text(self) -> str:
        text, guess = decode(unpack(self.content), self.encoding)
        if guess:
            self.notes.append(f"the file is not UTF-8 and was read as {guess}; --encoding names another")
        return text

    @cached_property
    def root(self) -> Element:
        return parse_xml(self.text)

    def companion_text(self, suffix: str) -> str | None:
        """The text of the file that has this one's name and another suffix."""
        content = self.companion
        if content is None and self.path and self.on_disk:
            base = self.path.with_name(self.path.name.removesuffix(".gz") or "net")
            siblings = (base.with_suffix(ending) for ending in (suffix, suffix.upper(), suffix + ".gz"))
            content = next((read_bytes(path) for path in siblings if os.path.isfile(path)), None)
        return None if content is None else decode(unpack(content), self.encoding)[0]

    @property
    def stem(self) -> str:
        """A name for a net that has none of its own."""
        stem = self.path.name.partition(".")[0] if self.path else ""
        return stem if stem and stem.isprintable() else "net"


def read_bytes(path: Path, size: int = MAX_BYTES + 1) -> bytes:
    """The start of a file: by default, enough of it to tell whether it is too large."""
    try:
        with path.open("rb") as stream:
            return stream.read(size)
    except OSError as error:
        raise ModelError(f"cannot read: {error.strerror or error}") from None


def unpack(content: bytes) -> bytes:
    """The content, decompressed if it is gzipped."""
    if len(content) <= MAX_BYTES and content.startswith(GZIP_MAGIC):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ModelError(f"the gzip file is damaged: {error}") from None
    if len(content) > MAX_BYTES:
        raise ModelError(f"too large: the limit for a model file is {MAX_BYTES >> 20} MiB, once decompressed")
    return content
