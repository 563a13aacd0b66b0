"""Opening a file, whatever its format."""

from collections.abc import Mapping

from fastspn.errors import about, unknown
from fastspn.files import PathLike
from fastspn.formats.catalogue import reader
from fastspn.formats.draft import choose_net
from fastspn.formats.source import DIALECTS, NAMES, Source, check_path, read_bytes
from fastspn.net.elements import Value, check_table
from fastspn.net.net import Net


def load(
    path: PathLike,
    *,
    constants: Mapping[str, Value] | None = None,
    net: str | None = None,
    dialect: str | None = None,
    encoding: str | None = None,
    names: str | None = None,
) -> Net:
    """Read a net. The format is told from the content, which may be gzipped."""
    file = check_path(path)
    with about(str(path)):
        loaded = read_net(
            Source(read_bytes(file), file, net, dialect, encoding, names, on_disk=True), constants
        )
        loaded.validate()
        return loaded


def read_net(source: Source, constants: Mapping[str, Value] | None = None) -> Net:
    """The net in a source, not yet validated, so that an editor can open unfinished work."""
    with about("constants"):
        source.given = frozenset(check_table({} if constants is None else constants))
    for option, value, choices in (("dialect", source.dialect, DIALECTS), ("names", source.names, NAMES)):
        if value is not None and value not in choices:
            raise unknown(option, value, choices)
    module = reader(source)
    net = module.read(source)
    if not hasattr(module, "nets"):
        choose_net([net.name], source.net)
    net.notes += source.notes
    return net.with_constants(constants) if constants else net


def nets_in(source: Source) -> list[str]:
    """The names of the nets to choose from; none for a format that holds just one."""
    module = reader(source)
    return module.nets(source) if hasattr(module, "nets") else []
