"""Writing fastspn's own model files, afresh or over an earlier text."""

import re
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Table

from fastspn.errors import ModelError
from fastspn.formats.source import Source
from fastspn.formats.toml import VERSION, mended, read
from fastspn.net.net import Net

Renamed = Mapping[tuple[str, str], str]

_CAPTIONED = re.compile(r"^((?:[ \t]*#.*\n++)++)([ \t]*\[[^#\n]*\])?", re.MULTILINE)


def write(net: Net, losses: list[str]) -> str:
    return _fresh_text({"format": VERSION} | net.to_dict())


def rewrite(net: Net, old_text: str, renamed: Renamed | None = None) -> str | None:
    """The text of a net, in which what has not changed keeps its comments and looks, or None if that fails.

    `renamed` gives the new name for a section and an old name, so that the element keeps its comments too.
    """
    try:
        before = _with_new_names(mended(old_text), renamed or {})
        document = tomlkit.parse(before)
        _update(document, net.to_dict(), _net_of(before).to_dict(), depth=0)
        text = _with_captions(tomlkit.dumps(document), before)
        return text if _net_of(text) == net else None
    except (TOMLKitError, ModelError):
        return None


def _net_of(text: str) -> Net:
    return read(Source(text.encode(errors="replace")))


def _with_new_names(text: str, renamed: Renamed) -> str:
    """tomlkit cannot rename a key in place, so this goes by lines; the rest is left to `_update`."""
    lines, section = text.split("\n"), ""
    key = r"""([-\w]+|"(?:[^"\\]|\\.)*"|'[^']*')"""
    for number, line in enumerate(lines):
        if header := re.match(rf"\s*\[\s*(\w+)\s*(?:\.\s*{key})?", line):
            section, owner, match, group = "" if header[2] else header[1], header[1], header, 2
        elif entry := re.match(rf"\s*{key}\s*[=.]", line):
            owner, match, group = section, entry, 1
        else:
            continue
        if match[group] and (new := renamed.get((owner, _unquoted(match[group])))):
            lines[number] = line[: match.start(group)] + _key(new) + line[match.end(group) :]
    return "\n".join(lines)


def _with_captions(text: str, before: str) -> str:
    """To tomlkit, the comments above a heading belong to the table before it, and are deleted with that."""
    for caption, heading in _CAPTIONED.findall(before):
        if heading and caption not in text:
            text = text.replace(f"\n{heading}", f"\n{caption}{heading}", 1)
    return text


def _unquoted(key: str) -> str:
    return str(tomlkit.value(key)) if key[0] in "\"'" else key


def _update(table: Any, wanted: Mapping[str, Any], before: Mapping[str, Any], depth: int) -> None:
    """Make the changes between two tables of `Net.to_dict` in the table as it was typed."""
    for key in before.keys() - wanted.keys():
        table.pop(key, None)
    for key, value in wanted.items():
        if key in before and value == before[key]:
            continue
        typed = table.get(key)
        is_block = isinstance(typed, dict) and not isinstance(typed, InlineTable)
        if isinstance(value, dict) and is_block and isinstance(before.get(key, {}), dict):
            _update(typed, value, before.get(key, {}), depth + 1)
        elif isinstance(value, dict) and typed is None and (depth == 0 or _holds_only_blocks(table)):
            block = tomlkit.table(is_super_table=depth == 0 and key == "transitions")
            _update(block, value, {}, depth + 1)
            table[key] = block if block.is_super_table() else block.add(tomlkit.nl())
        else:
            table[key] = tomlkit.value(_inline(value))


def _holds_only_blocks(table: object) -> bool:
    return not isinstance(table, Table) or table.is_super_table()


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
