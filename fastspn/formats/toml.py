"""fastspn's own model files."""

import re
import tomllib
from collections.abc import Mapping, MutableMapping
from typing import Any

from fastspn.errors import ModelError, about, shorten
from fastspn.formats.numerals import as_number, number
from fastspn.formats.source import Source
from fastspn.net.elements import ARC_KINDS, KINDS
from fastspn.net.net import Net

VERSION = 1
MAX_NESTING = 32

_STRING = (
    r'''"""(?s:\\.|[^\\])*?(?:"{3,5}|\Z)|\'\'\'(?s:.)*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?'''
)
_STRINGS_AND_COMMENTS = re.compile(rf"{_STRING}|#.*")
# What people type although TOML forbids it: decimal commas, padded numbers, and bare keys in any alphabet.
_SLIPS = re.compile(
    rf"{_STRING}|#.*"
    r"|=[^\S\n]*+(?P<number>[-+]?(?:\d++(?:\.\d*+|,\d++)?|\.\d++)(?:[eE][-+]?\d++)?)(?=[^\S\n]*+(?:[,}#\n]|\Z))"
    r"|(?P<word>[-\w\u0300-\u036f]++)|(?P<space>[^\S\n])"
)
_NUMERIC_KEYS = frozenset({*KINDS, *ARC_KINDS, "tokens", "capacity", "level", "priority", "servers"})


def read(source: Source) -> Net:
    document = _parse(source.text)
    check_version(document.pop("format", VERSION))
    return Net.from_dict({"name": source.stem} | _with_decimal_points(document))


def write(net: Net, over: str | None = None) -> str:
    """The text of a net. What has not changed since the earlier text `over` keeps its comments and looks."""
    import tomlkit

    wanted = {"format": VERSION} | net.to_dict()
    if over:
        try:
            document = tomlkit.parse(_mended(over))
            _update(document, wanted, _canonical(_parse(over)))
            text = tomlkit.dumps(document)
            # Editing in place cannot express every change, such as a new order.
            again = read(Source(text.encode()))
            if again == net and _order(again) == _order(net):
                return text
        except (tomlkit.exceptions.TOMLKitError, ModelError):
            pass
    return _fresh_text(wanted)


def check_version(version: object) -> None:
    """Refuse a model that a later release wrote."""
    if type(version) is not int or version < 1:
        raise ModelError(f"format must be a version number, such as {VERSION}, not {shorten(repr(version))}")
    if version > VERSION:
        raise ModelError(f"format {version} is newer than this fastspn, which reads up to {VERSION}; upgrade")


def _parse(text: str) -> dict[str, Any]:
    # The parser's time is quadratic in the length of a dotted key.
    outline = re.sub(r"[^.=,\[\]{}\n]+", "", _STRINGS_AND_COMMENTS.sub("", text))
    try:
        if "." * MAX_NESTING in outline or "[" * MAX_NESTING in outline or "{=" * MAX_NESTING in outline:
            raise RecursionError
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_mended(text))
    except ModelError:
        raise
    except RecursionError:
        raise ModelError(f"TOML values are nested {MAX_NESTING} deep or more, which is the limit") from None
    except ValueError as error:
        raise ModelError(f"malformed TOML: {shorten(str(error), 200)}{_quoted_line(text, error)}") from None


def _quoted_line(text: str, error: ValueError) -> str:
    if not (where := re.search(r"at line (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(where[1]) - 1].strip()
    hint = "; write a decimal point, not a comma" if re.search(r"\d,\d", line) else ""
    return f": {shorten(line)!r}{hint}"


def _mended(text: str) -> str:
    def mend(match: re.Match[str]) -> str:
        if (numeral := match["number"]) and re.search(r",|^[-+]?(0\d|\.)|\.(?!\d)", numeral):
            try:
                return f"= {number(numeral)!r}"
            except ModelError as error:
                raise ModelError(f"line {text.count(chr(10), 0, match.start()) + 1}: {error}") from None
        if match["word"] and not match["word"].isascii():
            return f'"{match["word"]}"'
        return " " if match["space"] and match["space"] != "\t" else match[0]

    return _SLIPS.sub(mend, text)


def _with_decimal_points(value: Any, path: tuple[str, ...] = ()) -> Any:
    """The document with each quoted number that has a decimal comma read as a number."""
    if isinstance(value, dict) and len(path) < 4:
        return {key: _with_decimal_points(item, (*path, key)) for key, item in value.items()}
    numeric = len(path) in (2, 4) or (len(path) == 3 and path[2] in _NUMERIC_KEYS - set(ARC_KINDS))
    if numeric and isinstance(value, str) and "," in value:
        with about(shorten(".".join(path))):
            return value if (read := as_number(value)) is None else read
    return value


def _fresh_text(document: Mapping[str, Any]) -> str:
    blocks = [_assignments({key: value for key, value in document.items() if not isinstance(value, dict)})]
    for section, table in document.items():
        if section == "transitions":
            blocks += [f"[transitions.{_key(name)}]\n{_assignments(keys)}" for name, keys in table.items()]
        elif isinstance(table, dict):
            blocks.append(f"[{section}]\n{_assignments(table)}")
    return "\n".join(blocks)


def _assignments(table: Mapping[str, Any]) -> str:
    return "".join(f"{_key(key)} = {_inline(value)}\n" for key, value in table.items())


def _key(key: str) -> str:
    return key if re.fullmatch(r"[-\w]+", key, re.ASCII) else _inline(key)


def _inline(value: Any) -> str:
    """A value on one line. tomlkit would do this too, but takes seconds over a net of some size."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, str):
        escaped = value.replace("\\", "\\\\").replace('"', '\\"')
        return '"' + re.sub(r"[\0-\x1f\x7f]", lambda control: f"\\u{ord(control[0]):04x}", escaped) + '"'
    return repr(value)


def _canonical(document: dict[str, Any]) -> dict[str, Any]:
    """A document as `write` would spell it, to tell real changes from other spellings."""
    version = document.pop("format", VERSION)
    return {"format": version} | Net.from_dict(_with_decimal_points(document)).to_dict()


def _update(table: MutableMapping[str, Any], wanted: Mapping[str, Any], before: Mapping[str, Any]) -> None:
    """Make the changes between two canonical tables in the table as it was typed."""
    import tomlkit

    for key in before.keys() - wanted.keys():
        table.pop(key, None)
    for key, value in wanted.items():
        if key in before and value == before[key]:
            continue
        if isinstance(value, dict) and isinstance(before.get(key), dict) and _is_block(table.get(key)):
            _update(table[key], value, before[key])
        elif isinstance(value, dict) and key not in table and _holds_blocks(table):
            table[key] = tomlkit.table(is_super_table=key == "transitions" and table_is_root(table))
            _update(table[key], value, {})
        else:
            table[key] = tomlkit.value(_inline(value))


def table_is_root(table: object) -> bool:
    import tomlkit

    return isinstance(table, tomlkit.TOMLDocument)


def _is_block(item: object) -> bool:
    from tomlkit.items import InlineTable

    return isinstance(item, dict) and not isinstance(item, InlineTable)


def _holds_blocks(table: Any) -> bool:
    from tomlkit.items import Table

    return not isinstance(table, Table) or table.is_super_table()


def _order(net: Net) -> list[str]:
    return [*net.places, *net.buffers, *net.transitions]
