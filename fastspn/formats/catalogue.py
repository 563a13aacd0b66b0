"""The model formats, and how to tell them apart by content."""

import contextlib
import importlib
import os
import re
import zlib
from pathlib import Path
from types import ModuleType
from xml.etree.ElementTree import Element

from fastspn.archive import ARCHIVE_MAGIC
from fastspn.errors import ModelError
from fastspn.formats.source import GZIP_MAGIC, Source, read_bytes

# A reader is the module of the same name: `read(source)`, and `nets(source)` if a file may hold several.
TITLES = {
    "toml": "fastspn TOML",
    "pnml": "PNML",
    "pnpro": "GreatSPN PNPRO",
    "netdef": "GreatSPN .net/.def",
    "pipe": "PIPE",
    "timenet": "TimeNET eDSPN",
    "oris": "ORIS",
    "andl": "ANDL",
}
_DATA = {
    "archive": re.escape(ARCHIVE_MAGIC),
    "mtx": b"%%MatrixMarket",
    "npz": b"PK\x03\x04",
    "tra": rb"(?:ctmc|\d+ \d+)\r?\n\d+ \d+ \S+\r?\n",
}
_TOML = re.compile(
    r"(?:\s++|#.*+)*+(?:\[[^\n]*\][^\S\n]*+(?:#|$)"  # after any comments, a table's heading or a key
    r"""|(?:[-\w. \t\u0300-\u036f]++|"[^"\n]*+"|'[^'\n]*+')++\s*+=)""",
    re.MULTILINE,
)
_ANDL = re.compile(r"(?:\s++|//.*+|(?>/\*(?s:.*?)\*/))*+\w*pn\s*+(?:\[[^\]]*+\]\s*+)?\{", re.IGNORECASE)


def detect_data(path: Path) -> str | None:
    """The kind of a file that holds numbers rather than a model, and so may be of any size."""
    if not os.path.isfile(path):  # a pipe can be read only once
        return None
    head = read_bytes(path, 1000)
    if head.startswith(GZIP_MAGIC):
        with contextlib.suppress(zlib.error):
            return "mtx" if zlib.decompressobj(31).decompress(head, 100).startswith(b"%%Matrix") else None
    return next((kind for kind, start in _DATA.items() if re.match(start, head)), None)


def detect(source: Source) -> str:
    """The key in `TITLES` of a file's format."""
    text = source.text.lstrip()
    if not text:
        raise ModelError("the file is empty")
    if text.startswith("<"):
        if key := _xml_format(source.root):
            return key
    elif text.startswith("|0|"):
        return "netdef"
    elif re.match(r"\|\d", text):
        raise ModelError("this is the .def half of a GreatSPN model; open its .net file")
    elif _ANDL.match(text):
        return "andl"
    # The extension counts only for a file so broken that the TOML reader has the more useful complaint.
    elif _TOML.match(text) or (source.path and source.path.suffix == ".toml" and "=" in text):
        return "toml"
    raise ModelError(f"unknown format; the known ones are {', '.join(TITLES.values())}")


def reader(source: Source) -> ModuleType:
    """The module that reads a file."""
    return importlib.import_module(f"fastspn.formats.{detect(source)}")


def _xml_format(root: Element) -> str | None:
    if root.tag == "pnml":
        signs = ("net/token", ".//transition/timed", ".//transition/rate/value")
        coloured_counts = any("," in (value.text or "") for value in root.iterfind(".//initialMarking/value"))
        return "pipe" if coloured_counts or any(root.find(sign) is not None for sign in signs) else "pnml"
    if root.tag == "project" and (root.find("gspn") is not None or root.get("version", "").isdigit()):
        return "pnpro"
    if root.tag == "net" and "netclass" in root.attrib:
        return "timenet"
    return "oris" if root.tag == "tpn-editor" else None
