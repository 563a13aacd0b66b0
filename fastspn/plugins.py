"""Analyses that other packages add to the editor and the command line, through an entry point.

An analysis is a plain function of a net. Its docstring describes it, its further parameters become options
and form fields, and it returns facts, tables and files in a dictionary. The editor's own are written so too.
"""

import inspect
import math
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from typing import Annotated, Any, Literal, NamedTuple

from fastspn.errors import ModelError, about, shorten, unknown
from fastspn.net.net import Net

GROUP = "fastspn.analyses"

Cell = str | int | float | bool | None
Table = dict[str, list[Cell]]

_KINDS = {str: "text", int: "a whole number", float: "a finite number", bool: "yes or no"}


class Parameter(NamedTuple):
    """An option of an analysis. Its `kind` is str, int, float or bool."""

    name: str
    kind: type
    required: bool
    default: Cell
    help: str
    choices: tuple[str, ...]

    def read(self, text: str) -> Cell:
        """The value that a user's text stands for. An empty text stands for the default."""
        with about(self.name.replace("_", " ")):
            if not (text := text.strip()):
                if self.required:
                    raise ModelError("needs a value")
                return self.default
            if self.choices and text not in self.choices:
                raise unknown("choice", text, self.choices)
            if self.kind is bool:
                return text == "yes"
            return self._number(text) if self.kind in (int, float) else text

    def _number(self, text: str) -> float:
        with suppress(ValueError):
            if math.isfinite(number := float(text)) and (self.kind is float or number.is_integer()):
                return self.kind(text if text.isdecimal() else number)
        raise ModelError(f"must be {_KINDS[self.kind]}, not {shorten(text)!r}")


class Findings(NamedTuple):
    """What an analysis returned, sorted by kind and made of built-in types."""

    facts: dict[str, Cell]
    tables: dict[str, Table]
    files: dict[str, bytes]


class Analysis:
    """A function of a net, with what its signature and docstring say about it."""

    def __init__(self, name: str, function: Callable[..., Mapping[str, Any]]) -> None:
        self.name = name
        self.description = inspect.getdoc(function) or ""
        self.summary = " ".join(self.description.partition("\n\n")[0].split())
        self._function = function
        declared = list(inspect.signature(function, eval_str=True).parameters.values())
        self.parameters = [_parameter(parameter) for parameter in declared[1:]]

    def run(self, net: Net, values: Mapping[str, object]) -> Findings:
        """Call the function, with those of the `values` that it has parameters for."""
        names = [parameter.name for parameter in self.parameters if parameter.name in values]
        returned = self._function(net, **{name: values[name] for name in names})
        with about(f"analysis {self.name!r}"):
            return _sort_findings(returned)


def installed() -> dict[str, metadata.EntryPoint]:
    """The entry points by name. Nothing is imported until one is loaded."""
    return {entry.name: entry for entry in sorted(metadata.entry_points(group=GROUP), key=lambda e: e.name)}


def load(entry: metadata.EntryPoint) -> Analysis:
    """The analysis behind an entry point. Whatever is wrong with its package becomes a short error."""
    try:
        return Analysis(entry.name, entry.load())
    except Exception as error:
        raise ModelError(f"cannot load the analysis {entry.name!r} from {entry.value}: {error}") from None


def _parameter(declared: inspect.Parameter) -> Parameter:
    required = declared.default is declared.empty
    default = None if required else declared.default
    kind, help_text = declared.annotation, ""
    if kind is declared.empty:
        kind = str if default is None else type(default)
    if typing.get_origin(kind) is Annotated:
        kind, help_text, *_ = typing.get_args(kind)
    if typing.get_origin(kind) in (typing.Union, types.UnionType):
        kind = next(option for option in typing.get_args(kind) if option is not types.NoneType)
    choices: tuple[str, ...] = ("no", "yes") if kind is bool else ()
    if typing.get_origin(kind) is Literal:
        kind, choices = str, typing.get_args(kind)
    if kind not in _KINDS or declared.kind not in (declared.KEYWORD_ONLY, declared.POSITIONAL_OR_KEYWORD):
        raise ModelError(
            f"parameter {declared.name!r} must be a keyword of type str, int, float, bool or Literal"
        )
    return Parameter(declared.name, kind, required, default, str(help_text), choices)


def _sort_findings(returned: object) -> Findings:
    if not isinstance(returned, Mapping):
        raise ModelError(f"must return a dictionary, not {shorten(repr(returned))}")
    findings = Findings({}, {}, {})
    for name, value in returned.items():
        with about(repr(name)):
            if isinstance(value, bytes):
                findings.files[str(name)] = value
            elif isinstance(value, Mapping):
                findings.tables[str(name)] = _table(value)
            else:
                findings.facts[str(name)] = _cell(value)
    return findings


def _table(columns: Mapping[str, Any]) -> Table:
    if not all(isinstance(column, Iterable) and not isinstance(column, str) for column in columns.values()):
        raise ModelError("a table must give a list of values for each column")
    table = {str(name): [_cell(cell) for cell in column] for name, column in columns.items()}
    if len(set(map(len, table.values()))) != 1:
        raise ModelError("a table needs one or more columns, all of the same length")
    return table


def _cell(value: Any) -> Cell:
    # NumPy's scalars become Python's.
    cell = value.item() if getattr(value, "ndim", None) == 0 else value
    if cell is None or isinstance(cell, str | int | float):
        return cell
    raise ModelError(f"{shorten(repr(value))} is not a number, a truth value or text")
