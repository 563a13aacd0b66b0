"""Reading fastspn's own model files."""

import re
import tomllib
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
            return tomllib.loads(mended(text))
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


def mended(text: str) -> str:
    """The text with the slips put right that can mean only one thing."""

    def mend(match: re.Match[str]) -> str:
        if numeral := match["number"]:
            if not re.search(r",|^[-+]?(0\d|\.)|\.(?!\d)", numeral):
                return re.sub(r"[^\S\t]", " ", match[0])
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
