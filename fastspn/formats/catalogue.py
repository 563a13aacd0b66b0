"""The model formats, and how to tell them apart by content."""

import importlib
import re
from types import ModuleType

from fastspn.errors import ModelError
from fastspn.formats.source import Source

# A reader is the module of the same name: `read(source)`, and `nets(source)` if a file may hold several.
TITLES = {
    "toml": "fastspn TOML",
    "pnml": "PNML",
}
_TOML_START = re.compile(r"""^[^\S\n]*+(?:\[|(?:[-\w.]++|"[^"\n]*+"|'[^'\n]*+')[^\S\n]*+=)""", re.MULTILINE)


def detect(source: Source) -> str:
    """The key in `TITLES` of a file's format."""
    text = source.text.lstrip()
    if not text:
        raise ModelError("the file is empty")
    if text.startswith("<"):
        if source.root.tag == "pnml":
            return "pnml"
    elif _TOML_START.search(text):
        return "toml"
    raise ModelError(f"unknown format; the known ones are {', '.join(TITLES.values())}")


def reader(source: Source) -> ModuleType:
    """The module that reads a file."""
    return importlib.import_module(f"fastspn.formats.{detect(source)}")
