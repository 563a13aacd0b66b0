"""What all results share: a table, which gives their CSV file and their looks in a notebook."""

import csv
import html
import io
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from fastspn.files import PathLike, write_text

_SHOWN_ROWS = 20
# A spreadsheet would run text that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Result:
    """The base of the result types."""

    def table(self) -> dict[str, Sequence[Any]]:
        """The main figures as columns of equal length, by heading. `pandas.DataFrame` takes this as it is."""
        raise NotImplementedError

    def to_csv(self, path: PathLike | None = None) -> str:
        """The table as CSV, with every digit. It is also written to `path` if one is given."""
        text = table_csv(self.table())
        if path is not None:
            write_text(path, text)
        return text

    def _summary(self) -> str:
        """One line on how the result was obtained, and how accurate it is."""
        return ""

    def __repr__(self) -> str:
        summary = self._summary()
        return f"<{type(self).__name__}{summary and ': '}{summary}>"

    def _repr_html_(self) -> str:
        table = self.table()
        rows = list(zip(*table.values(), strict=True))
        lines = [_html_row("th", table), *(_html_row("td", row) for row in rows[:_SHOWN_ROWS])]
        if len(rows) > _SHOWN_ROWS:
            lines.append(_html_row("td", [f"{len(rows) - _SHOWN_ROWS:,} more rows"]))
        return f"<table><caption>{html.escape(repr(self)[1:-1])}</caption>{''.join(lines)}</table>"


def table_csv(table: Mapping[str, Iterable[Any]]) -> str:
    """Columns by heading, as CSV."""
    return csv_text([list(table), *zip(*table.values(), strict=True)])


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV, in which text stays text when a spreadsheet opens it."""
    stream = io.StringIO()
    csv.writer(stream).writerows(map(_csv_cell, row) for row in rows)
    return stream.getvalue()


def cell_text(value: Any) -> str:
    """A value for people to read."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def sum_text(weights: Mapping[str, int]) -> str:
    """A marking or an invariant, such as "up + 2 down"."""
    return " + ".join(name if count == 1 else f"{count} {name}" for name, count in weights.items() if count)


def sequence_text(names: Iterable[str]) -> str:
    """A firing sequence, with its repeats counted."""
    runs = ((name, len(list(run))) for name, run in groupby(names))
    return ", ".join(name if count == 1 else f"{name} ({count:,} times)" for name, count in runs)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    return value.item() if hasattr(value, "item") else value


def _html_row(tag: str, cells: Iterable[Any]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell_text(cell))}</{tag}>" for cell in cells) + "</tr>"
