"""The findings of an analysis, as the page shows them."""

import math
import re
from itertools import pairwise
from typing import Any

from fastspn.editor.drawing import Drawing, ids_by_name
from fastspn.editor.jobs import Outcome
from fastspn.plugins import Cell, Findings, Table
from fastspn.results import table_csv

_SHOWN_ROWS = 1000


def to_report(findings: Findings, drawing: Drawing) -> Outcome:
    """Facts, tables and names of files; and `badges` to write beside nodes, with their `legend`."""
    tables = {title: table for title, table in findings.tables.items() if any(table.values())}
    names = {title: re.sub(r"\W+", "-", title.lower()) + ".csv" for title in tables}
    badges, legend = _badges(findings, drawing)
    shown = {
        "facts": [(name, _plain(value)) for name, value in findings.facts.items()],
        "tables": [_table(title, table, names[title]) for title, table in tables.items()],
        "files": list(findings.files),
        "badges": badges,
        "legend": legend,
    }
    spreadsheets = {names[title]: table_csv(table).encode() for title, table in tables.items()}
    return Outcome(shown, spreadsheets | findings.files)


def _table(title: str, table: Table, file: str) -> dict[str, Any]:
    rows = list(zip(*table.values(), strict=True))
    return {
        "title": title,
        "file": file,
        "columns": list(table),
        "rows": [list(map(_plain, row)) for row in rows[:_SHOWN_ROWS]],
        "omitted": max(0, len(rows) - _SHOWN_ROWS),
        "curves": _holds_curves(table),
    }


def _holds_curves(table: Table) -> bool:
    """Whether a table is numbers against a first column of rising floats."""
    first: list[Any] = next(iter(table.values()))
    numeric = all(isinstance(cell, float) for column in table.values() for cell in column)
    return numeric and min(len(first), len(table)) > 1 and all(a < b for a, b in pairwise(first))


def _badges(findings: Findings, drawing: Drawing) -> tuple[list[tuple[int, Cell]], str]:
    """The second column of the first table about places, and of the first about transitions."""
    unused: dict[str, Any] = dict(zip(("place", "transition"), ids_by_name(drawing["nodes"]), strict=True))
    badges, meanings = [], []
    for table in findings.tables.values():
        subject, *quantities = table
        if quantities and (ids := unused.pop(subject, None)):
            rows = zip(table[subject], table[quantities[0]], strict=True)
            badges += [(ids[name], _plain(value)) for name, value in rows if name in ids]
            meanings.append(f"{quantities[0]} beside each {subject}")
    return badges, f"On the net: {', and '.join(meanings)}." if badges else ""


def _plain(cell: Cell) -> Cell:
    """JSON has no infinity."""
    return str(cell) if isinstance(cell, float) and not math.isfinite(cell) else cell
