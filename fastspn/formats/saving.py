"""Saving a net, a state space or a result."""

import gzip
import importlib

from fastspn.errors import ModelError, about, unknown
from fastspn.files import PathLike, atomic_write, check_path
from fastspn.net.net import Net
from fastspn.progress import ProgressOption, reporting

# Each module has `write(net, losses)`, which gives the text and lists what the format could not keep.
WRITERS = {"toml": "toml_writer", "pnml": "pnml_writer", "pnpro": "pnpro_writer", "prism": "prism"}
_SUFFIXES = {f".{name}": name for name in WRITERS} | {".sm": "prism", ".ma": "prism", ".xml": "pnml"}


def save(
    subject: object, path: PathLike, *, format: str | None = None, progress: ProgressOption = None
) -> list[str]:
    """Write a net, a state space or a result, atomically, so that `load` gives it back.

    A net is written as "toml", "pnml", "pnpro" or "prism": the `format`, or else what the extension says,
    gzipped if that ends in `.gz`. The list returned tells what the format could not keep, if anything.
    """
    file, losses = check_path(path), list[str]()
    with about(str(path)), reporting(progress):
        if not isinstance(subject, Net):
            from fastspn.formats.storing import store

            if format or file.suffix.lower() in _SUFFIXES:
                raise ModelError(
                    "only a net can be saved in this format; give other things a name like x.fspn"
                )
            store(subject, file)
            return losses
        suffix = "." + file.name.lower().removesuffix(".gz").rpartition(".")[2]
        if format is None and suffix not in _SUFFIXES:
            raise ModelError(f"the extension names no format that can be written; use {', '.join(_SUFFIXES)}")
        content = net_text(subject, format or _SUFFIXES[suffix], losses).encode(errors="replace")
        with atomic_write(path) as stream:
            stream.write(gzip.compress(content, mtime=0) if file.suffix.lower() == ".gz" else content)
    return losses


def net_text(net: Net, format: str, losses: list[str] | None = None) -> str:
    """A net in one of the formats of `WRITERS`. What the format cannot keep is added to `losses`."""
    if not isinstance(format, str) or format not in WRITERS:
        raise unknown("format", format, WRITERS)
    writer = importlib.import_module(f"fastspn.formats.{WRITERS[format]}")
    return writer.write(net, [] if losses is None else losses)
