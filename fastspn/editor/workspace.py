"""The files that the editor may open and write: those in the folder where it was started."""

import hashlib
import os
from pathlib import Path
from typing import Any, TypedDict

from fastspn.editor.drawing import Drawing, named_entries, to_net
from fastspn.errors import ModelError, about
from fastspn.files import check_path, write_text
from fastspn.formats.catalogue import detect
from fastspn.formats.saving import net_text
from fastspn.formats.source import Source, read_bytes
from fastspn.formats.toml_writer import rewrite
from fastspn.net.net import Net

WRITTEN_SUFFIXES = (".toml", ".pnml")
LISTED_SUFFIXES = (*WRITTEN_SUFFIXES, ".pnpro", ".net", ".xml", ".xpn", ".andl", ".slpn", ".gz")


class File(TypedDict, total=False):
    """Where a drawing came from. The page keeps this, and sends it back when it saves."""

    path: str
    own: bool  # whether saving to `path` would lose nothing that is in the file
    stamp: str  # of the content, to notice changes by another program
    text: str  # TOML, whose comments are to be kept
    names: list[tuple[int, str]]  # what each entry is called in that text
    suggestion: str  # a path to save to, where the file is not our own


class Workspace:
    """A folder with all below it, and the one file that was named on the command line."""

    def __init__(self, folder: Path, named: Path | None = None) -> None:
        self.folder = folder.resolve()
        self._named = named and named.resolve()

    def locate(self, path: str) -> Path:
        """The real file behind a path, which neither .. nor a link may lead out of the workspace."""
        file = Path(os.path.realpath(self.folder / check_path(path)))
        if file != self._named and not file.is_relative_to(self.folder):
            raise ModelError(f"{path}: it lies outside {self.folder}, where the editor was started")
        return file

    def spell(self, file: Path) -> str:
        """The path that the page shows for a file."""
        return (file.relative_to(self.folder) if file.is_relative_to(self.folder) else file).as_posix()

    def listing(self, path: str) -> dict[str, Any]:
        """The folders and model files in a folder."""
        folder = self.locate(path)
        try:
            children = sorted(folder.iterdir(), key=lambda child: (not child.is_dir(), child.name.lower()))
        except OSError as error:
            raise ModelError(f"{path}: cannot read: {error.strerror or error}") from None
        entries = [
            {"name": child.name, "path": self.spell(child), "folder": child.is_dir()}
            for child in children
            if not child.name.startswith(".")
            and (child.is_dir() or (child.is_file() and child.suffix.lower() in LISTED_SUFFIXES))
        ]
        if folder != self.folder:
            entries.insert(0, {"name": "..", "path": self.spell(folder.parent), "folder": True})
        return {"title": f"{folder.name}/", "entries": entries}

    def describe(self, source: Source, net: Net, drawing: Drawing) -> File:
        """What saving needs to know about the source that a net was read from."""
        file = File(text=source.text, names=_names(drawing)) if detect(source) == "toml" else File()
        if source.on_disk and source.path:
            file.update({"path": self.spell(source.path), "stamp": _stamp(source.content)})
            file["own"] = _is_own(source, net)
            if source.path.is_relative_to(self.folder):
                file["suggestion"] = self.spell(source.path.with_name(f"{source.stem}.toml"))
        return file

    def save(self, drawing: Drawing, path: str, origin: File, overwrite: bool) -> File | str:
        """Write a drawing in the format that the path ends with, or give the question to ask before that."""
        target, net = self._target(path), to_net(drawing)
        saved, objections = File(**origin), [self._objection(path, target, origin)]
        if target.suffix.lower() == ".pnml":
            text = net_text(net, "pnml")
        else:
            old_text, renamed = origin.get("text", ""), _renamed(drawing, dict(origin.get("names", [])))
            edited = old_text and rewrite(net, old_text, renamed)
            if not edited and "#" in old_text and self.spell(target) == origin.get("path"):
                objections.append(f"{path} has to be written afresh, so its comments would be lost.")
            text = edited or net_text(net, "toml")
            saved.update({"text": text, "names": _names(drawing)})
        if not overwrite and any(objections):
            return " ".join(filter(None, objections))
        write_text(target, text)
        saved.update({"path": self.spell(target), "own": True, "stamp": _stamp(text.encode())})
        return saved

    def _objection(self, path: str, target: Path, origin: File) -> str | None:
        """What speaks against writing to a path, unless it is free or holds just what the page has."""
        if not target.is_file():
            return None
        if self.spell(target) != origin.get("path"):
            return f"{path} exists already."
        if not origin.get("own"):
            return f"{path} was written by another tool. What fastspn does not read from it would be lost."
        with about(path):
            unchanged = _stamp(read_bytes(target)) == origin.get("stamp")
        return None if unchanged else f"{path} has been changed by another program since it was opened."

    def _target(self, path: str) -> Path:
        target = self.locate(path)
        if target.suffix.lower() not in WRITTEN_SUFFIXES:
            raise ModelError(f"{path}: the name must end with {' or '.join(WRITTEN_SUFFIXES)}")
        return target


def _stamp(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _names(drawing: Drawing) -> list[tuple[int, str]]:
    return [(entry["id"], entry["name"]) for _, entry in named_entries(drawing)]


def _renamed(drawing: Drawing, before: dict[int, str]) -> dict[tuple[str, str], str]:
    return {
        (f"{kind}s", before[entry["id"]]): entry["name"]
        for kind, entry in named_entries(drawing)
        if before.get(entry["id"], entry["name"]) != entry["name"]
    }


def _is_own(source: Source, net: Net) -> bool:
    """A TOML model is fastspn's. Many tools write PNML, so that is ours only if we would write it just so."""
    kind = detect(source)
    if not source.path or source.path.suffix.lower() != f".{kind}":
        return False
    return kind == "toml" or (kind == "pnml" and net_text(net, kind).encode() == source.content)
