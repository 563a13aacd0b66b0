"""State spaces and results in the container of `archive`.

A public result class that defines `_stored()` and the class method `_restored(content)` comes back whole.
What it stores may hold state spaces and chains. Any other result, or one that stores None, comes back
as its table.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fastspn
from fastspn.archive import read_archive, reading_content, write_archive
from fastspn.errors import ModelError, shorten
from fastspn.files import PathLike
from fastspn.markov.chain import Chain, Rows
from fastspn.net.model import Model
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.results import Result
from fastspn.statespace.layout import Layout
from fastspn.statespace.markings import Markings
from fastspn.statespace.quotient import Lumped
from fastspn.statespace.space import StateSpace, discrete_model, space_type

_ROW_TYPES = {"offsets": np.int64, "columns": np.uint32, "codes": np.uint16, "values": np.float64}


class SavedTable(Result):
    """The figures of a saved result, without the means to work out more."""

    def __init__(self, columns: Mapping[str, Sequence[Any]], summary: str) -> None:
        self._columns, self._line = dict(columns), summary

    def table(self) -> dict[str, Sequence[Any]]:
        return dict(self._columns)

    def _summary(self) -> str:
        return self._line


def store(subject: Any, path: PathLike) -> None:
    """Write a state space or a result."""
    if isinstance(subject, StateSpace):
        write_archive(path, "state space", _space_content(subject))
    elif content := _whole_content(subject):
        parts = {key: _part_content(part) for key, part in content.items()}
        write_archive(path, "result", {"class": type(subject).__name__, "parts": parts})
    elif isinstance(subject, Result):
        columns = {heading: list(column) for heading, column in subject.table().items()}
        write_archive(path, "table", {"columns": columns, "summary": subject._summary()})
    else:
        raise ModelError(f"only a net, a state space or a result can be saved, not {shorten(repr(subject))}")


def restore(path: PathLike) -> Any:
    """What `store` wrote."""
    kind, content = read_archive(path)
    with reading_content():
        if kind == "state space":
            return _space(content)
        if kind == "result":
            parts = {key: _part(*part) for key, part in content["parts"].items()}
            return getattr(fastspn, content["class"])._restored(parts)
        if kind == "table":
            return SavedTable(content["columns"], content["summary"])
    raise ModelError(f"the file holds a {shorten(kind)}, which `load` does not open")


def _whole_content(result: Any) -> dict[str, Any] | None:
    """What brings a result back whole. One on a lumped chain would need the chain that was lumped."""
    content = result._stored() if "_stored" in vars(type(result)) else None
    return None if content is None or any(isinstance(part, Lumped) for part in content.values()) else content


def _part_content(part: Any) -> tuple[str, Any]:
    if isinstance(part, StateSpace):
        return "state space", _space_content(part)
    return ("chain", part.outgoing._asdict()) if isinstance(part, Chain) else ("data", part)


def _part(kind: str, content: Any) -> Any:
    return content if kind == "data" else {"state space": _space, "chain": _chain}[kind](content)


def _space_content(space: Any) -> dict[str, Any]:
    if space.net is None or resolve(space.net) != space.model:
        raise ModelError("the net was changed after it was explored; explore it again before saving")
    packed = space.clocked if space.model.discrete else space.packed
    return {
        "net": space.net.to_dict(),
        "fields": packed.layout.places,
        "markings": packed.words,
        "chain": space.chain.outgoing._asdict(),
        "initial": np.trim_zeros(space.initial, "b"),
        "rate_error": space.rate_error,
        "hazards": getattr(space, "hazards", None),
    }


def _space(content: Mapping[str, Any]) -> StateSpace:
    net = Net.from_dict(content["net"])
    model = discrete_model(net)
    packed = _markings(_with_any_clocks(model), list(map(tuple, content["fields"])), content["markings"])
    chain, initial = _chain(content["chain"]), _typed(content["initial"], np.float64)
    if not 0 < len(initial) <= chain.num_states == len(packed):
        raise ValueError("sizes")
    shown = Markings(packed.layout.showing(model), packed.words)
    space: Any = space_type(model)(net, shown, chain, initial, float(content["rate_error"]))
    if model.discrete:
        space.clocked = packed
    if content["hazards"] is not None:
        space.hazards = _typed(content["hazards"], np.float64).reshape(len(packed))
    return space


def _with_any_clocks(model: Model) -> Model:
    if not model.discrete:
        return model
    from fastspn.statespace.clocks import with_clocks
    from fastspn.statespace.tick_search import waiting_ticks

    return with_clocks(model, waiting_ticks(model))


def _markings(model: Model, fields: list[Any], words: NDArray[np.uint64]) -> Markings:
    """The stored markings. They are packed anew if this release would put the fields elsewhere."""
    if len(fields) != len(model.places) or words.dtype != np.uint64 or words.ndim != 2:
        raise ValueError("markings")
    layout = Layout(model, [mask for _, _, mask in fields])
    if layout.places == fields and words.shape[1] == layout.width:
        return Markings(layout, words)
    repacked = np.zeros((len(words), layout.width), np.uint64)
    for (word, shift, mask), (new_word, new_shift, _) in zip(fields, layout.places, strict=True):
        repacked[:, new_word] |= (words[:, word] >> shift & mask) << new_shift
    return Markings(layout, repacked)


def _chain(content: Mapping[str, Any]) -> Chain:
    """A chain whose indices are known to be in range, since compiled code does not check them."""
    rows = Rows(**{name: _typed(content[name], dtype) for name, dtype in _ROW_TYPES.items()})
    offsets, columns, codes, values = rows
    coded = len(codes) >= len(columns) and codes.max(initial=0) < len(values)
    if not (
        offsets[0] == 0
        and offsets[-1] == len(columns)
        and (offsets[:-1] <= offsets[1:]).all()
        and columns.max(initial=0) < len(offsets) - 1
        and (coded if len(codes) else len(values) >= len(columns))
    ):
        raise ValueError("chain")
    return Chain(rows)


def _typed(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    if array.dtype != dtype or array.ndim != 1:
        raise ValueError(array.dtype)
    return array
