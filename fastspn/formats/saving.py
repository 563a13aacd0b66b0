"""Saving a net."""

from fastspn.errors import ModelError
from fastspn.files import PathLike, write_text
from fastspn.formats import toml
from fastspn.formats.source import check_path
from fastspn.net.net import Net


def save(net: Net, path: PathLike) -> None:
    """Write a net, in the format that the path's extension names."""
    if check_path(path).suffix.lower() != ".toml":
        raise ModelError(f"{path}: cannot tell the format from the extension; use .toml")
    write_text(path, toml.write(net))
