"""Opening a file, whatever its format."""

from collections.abc import Mapping
from typing import Any

from fastspn.errors import ModelError, about, unknown
from fastspn.files import PathLike, check_path
from fastspn.formats.catalogue import detect_data, reader
from fastspn.formats.draft import choose_net
from fastspn.formats.source import DIALECTS, NAMES, Source, read_bytes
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
) -> Any:
    """Read a net, a saved state space or result, or a generator matrix. The content tells the format.

    `constants` override those of a net, and give its templates their values. The other options settle what
    a file leaves open: `net` picks one of several, `dialect` says whether "prom" or "pm4py" wrote a
    stochastic PNML file, `encoding` names a code page, and `names` calls PNML and PIPE nodes by their "id" or
    "name". What the reader had to assume is in the net's `notes`.
    """
    file = check_path(path)
    with about(str(path)):
        if (kind := detect_data(file)) is None:
            loaded = read_net(
                Source(read_bytes(file), file, net, dialect, encoding, names, on_disk=True), constants
            )
            loaded.validate()
            return loaded
        if constants or net is not None:
            raise ModelError(
                "this file holds numbers already worked out, so constants and nets cannot be chosen"
            )
        if kind == "archive":
            from fastspn.formats.storing import restore

            return restore(path)
        from fastspn.formats.matrices import read_matrix

        return read_matrix(file, kind)


def read_net(source: Source, constants: Mapping[str, Value] | None = None) -> Net:
    """The net in a source, not yet validated, so that an editor can open unfinished work."""
    with about("constants"):
        source.given = frozenset(check_table({} if constants is None else constants))
    for option, value, choices in (("dialect", source.dialect, DIALECTS), ("names", source.names, NAMES)):
        if value is not None and value not in choices:
            raise unknown(option, value, choices)
    module = reader(source)
    try:
        net = module.read(source)
    except ModelError as error:
        if source.notes:  # a wrong guess at the code page may be the cause
            error.args = (f"{error} ({source.notes[0]})",)
        raise
    except RecursionError:  # definitions that use each other can outdo the limit on any one expression
        raise ModelError("expressions are nested too deeply") from None
    if not hasattr(module, "nets"):
        choose_net([net.name], source.net)
    net.notes += source.notes
    return net.with_constants(constants) if constants else net


def nets_in(source: Source) -> list[str]:
    """The names of the nets to choose from; none for a format that holds just one."""
    module = reader(source)
    return module.nets(source) if hasattr(module, "nets") else []
