"""Tables for people and JSON for programs."""

import json
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click

from fastspn.results import cell_text

JSON_VERSION = 1

_ROUGH_FACTS = ("error", "residual")


def print_json(document: Mapping[str, Any], source: object = None) -> None:
    """Print one object, with the format version and the notes of the net. Infinity and NaN become null."""
    notes = {"notes": _notes(source)} if _notes(source) else {}
    _echo(json.dumps(plain({"format_version": JSON_VERSION, **document, **notes}), indent=2))


def print_notes(source: object) -> None:
    """Print what the reader of a net had to assume."""
    for note in _notes(source):
        print_line(f"Note: {note}")


def print_line(text: str = "") -> None:
    """Print a line that may hold text from a model."""
    _echo(printable(text))


def print_facts(facts: Mapping[str, Any]) -> None:
    """Print names and values, in two columns without headings."""
    shown = {
        **facts,
        **{name: f"{facts[name]:.2g}" for name in _ROUGH_FACTS if isinstance(facts.get(name), float)},
    }
    _print_rows([(name.replace("_", " "), value) for name, value in shown.items()], None)


def print_table(columns: Mapping[str, Iterable[Any]]) -> None:
    """Print columns by heading, after a blank line. An empty table is left out."""
    if rows := list(zip(*columns.values(), strict=True)):
        _echo("")
        _print_rows(rows, list(columns))


def plain(value: Any) -> Any:
    """A value in the types that JSON has."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def printable(text: str) -> str:
    """Text with control characters spelt out, so that a model cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in text)


def _notes(source: object) -> list[str]:
    return getattr(getattr(source, "net", None) or source, "notes", [])


def _print_rows(rows: Sequence[Sequence[Any]], headings: list[str] | None) -> None:
    rows = [[cell.item() if hasattr(cell, "item") else cell for cell in row] for row in rows]
    counts = [all(isinstance(cell, int) for cell in column) for column in zip(*rows, strict=True)]
    lines = [[printable(cell_text(cell)) for cell in row] for row in ([headings] if headings else []) + rows]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        gaps = [" " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [
            gap + cell if right else cell + gap for cell, gap, right in zip(line, gaps, counts, strict=True)
        ]
        text = "  ".join(cells).rstrip()
        _echo(click.style(text, bold=True) if headings and number == 0 else text)


def _width(text: str) -> int:
    """The columns that text takes in a terminal: none for an accent, and two for a wide character."""
    spacing = (c for c in text if unicodedata.category(c) not in ("Mn", "Me"))
    return sum(2 if unicodedata.east_asian_width(c) in ("W", "F") else 1 for c in spacing)


def _echo(text: str) -> None:
    if (context := click.get_current_context(silent=True)) and context.obj:
        context.obj.clear()
    click.echo(text)
