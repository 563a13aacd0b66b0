"""Checkpoints of a search: its markings, which are also its queue, and the rows that it has finished.

The chunk in progress is not saved. Expanding it again gives its successors the numbers that they had.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from fastspn.checkpoints import Checkpoint
from fastspn.files import PathLike
from fastspn.markov.chain import NO_CODES
from fastspn.statespace.edges import TALLY, Edges, rows_of
from fastspn.statespace.layout import Layout
from fastspn.statespace.search import Search
from fastspn.statespace.table import new_table, with_slots


def keep_checkpoints(search: Search, path: PathLike | None, interval: float) -> None:
    """Have a new search go on from the file at `path`, if there is one, and save there as it runs."""
    if path is None:
        return
    model = search.layout.model
    kind = "an exploration" if len(search.found.edges.offsets) else "a count"
    identity = repr((model.places, model.transitions, model.discrete)).encode()
    checkpoint = Checkpoint(path, interval, kind, identity)
    checkpoint.restore(partial(_resume, search))
    if search.size and not search.waiting:
        return

    def save() -> None:
        if search.size and (checkpoint.due or not search.waiting):
            checkpoint.save(_state_of(search))

    search.on_pause = save


def _state_of(search: Search) -> dict[str, Any]:
    edges = search.found.edges
    slots = np.flatnonzero(edges.code_slots)
    return {
        "bounds": search.layout.bounds,
        "fields": search.layout.places,
        "markings": search.markings,
        "initial": search.initial,
        "tally": dict(zip(TALLY.names or (), search.tally.tolist(), strict=True)),
        "coded": len(edges.codes) > 0,
        "rows": rows_of(edges)._replace(values=_values_in(edges))._asdict() if len(edges.offsets) else None,
        "code_slots": [slots, edges.code_slots[slots]],
    }


def _values_in(edges: Edges) -> np.ndarray:
    return edges.values[: edges.tally[0]["rates" if len(edges.codes) else "edges"]]


def _resume(search: Search, state: Mapping[str, Any]) -> None:
    layout, markings = Layout(search.layout.model, state["bounds"]), state["markings"]
    if layout.places != list(map(tuple, state["fields"])) or markings.shape[1:] != (layout.width,):
        raise ValueError("layout")
    edges, slots = search.found.edges, 2 << len(markings).bit_length()
    for name in TALLY.names or ():
        edges.tally[name] = state["tally"][name]
    if not (0 <= search.tally["rows"] <= len(markings) and 0 < len(state["initial"]) <= len(markings)):
        raise ValueError("sizes")
    rows = state["rows"] or {}
    needed = markings.nbytes + 4 * slots + sum(array.nbytes for array in rows.values())
    search.budget.check(states=len(markings), more_bytes=needed)
    if len(edges.offsets):
        edges = _with_rows(edges, state)
    states = new_table(layout.width)._replace(markings=_with_room(markings, np.uint64))
    states.size[0] = len(markings)
    search.resume(layout, with_slots(states, slots), edges, np.array(state["initial"], np.float64))


def _with_rows(edges: Edges, state: Mapping[str, Any]) -> Edges:
    """The edges with the saved rows, whose indices are checked here because compiled code does not."""
    offsets, columns, codes, values = (
        state["rows"][key] for key in ("offsets", "columns", "codes", "values")
    )
    (slots, slot_codes), tally = state["code_slots"], edges.tally[0]
    if not (
        len(offsets) == tally["rows"] + 1
        and offsets[0] == 0
        and offsets[-1] == tally["edges"] == len(columns) == len(codes if state["coded"] else values)
        and (offsets[:-1] <= offsets[1:]).all()
        and columns.max(initial=0) < len(state["markings"])
        and codes.max(initial=0) <= tally["rates"] < len(edges.values)
    ):
        raise ValueError("rows")
    edges = edges._replace(offsets=_with_room(offsets, np.int64), columns=_with_room(columns, np.uint32))
    if not state["coded"]:
        return edges._replace(codes=NO_CODES, values=_with_room(values, np.float64))
    edges.values[: len(values)], edges.code_slots[slots] = values, slot_codes
    return edges._replace(codes=_with_room(codes, np.uint16))


def _with_room(saved: np.ndarray, dtype: type) -> np.ndarray:
    array: np.ndarray = np.empty((2 * len(saved) + 1024, *saved.shape[1:]), dtype)
    np.copyto(array[: len(saved)], saved, casting="equiv")
    return array
