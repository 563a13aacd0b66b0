"""The reachability graph for the page: a picture of a small one, and a summary of any."""

from collections import defaultdict
from typing import Any

import numpy as np

from fastspn.editor.drawing import Drawing
from fastspn.editor.game import Board
from fastspn.editor.jobs import Outcome
from fastspn.formats.layout import layered
from fastspn.statespace.graph import ReachabilityGraph, reachability_graph
from fastspn.statespace.space import discrete_model

MAX_DRAWN = 100
MAX_LISTED = 24

_LABEL_LENGTH = 24
_LETTER_WIDTH = 6.5
_ROW_HEIGHT = 80


def graph_outcome(drawing: Drawing, max_states: int) -> Outcome:
    """`facts`, and `markings` to click on: all, with the `edges` between them, or else some of the dead."""
    board = Board(drawing)
    graph = reachability_graph(discrete_model(board.model), max_states=max_states)
    size, vanishing = len(graph.markings), int(graph.vanishing.sum())
    dead = np.flatnonzero(np.diff(graph.offsets) == 0)
    shown: dict[str, Any] = {
        "facts": [
            ("markings", f"{size:,}: {size - vanishing:,} tangible and {vanishing:,} vanishing"),
            ("firings", len(graph.targets)),
            ("dead markings", len(dead)),
        ]
    }
    if size <= MAX_DRAWN:
        markings = [_marking(board, graph, state) for state in range(size)]
        edges = _edges(board, graph)
        _lay_out(markings, edges)
        shown |= {"markings": markings, "edges": edges}
    else:
        listed = "the dead markings nearest to the start" if len(dead) else "its first markings"
        states = dead[:MAX_LISTED] if len(dead) else range(MAX_LISTED)
        shown["note"] = f"A graph of more than {MAX_DRAWN} markings is not drawn. These are {listed}."
        shown["markings"] = [_marking(board, graph, state) for state in states]
    return Outcome(shown, {})


def _marking(board: Board, graph: ReachabilityGraph, state: int) -> dict[str, Any]:
    tokens = graph.markings.tokens(state).tolist()
    enabled = graph.transitions[graph.offsets[state] : graph.offsets[state + 1]].tolist()
    return board.describe(tokens, (), enabled) | {"text": board.model.describe(tokens)[1:-1] or "empty"}


def _edges(board: Board, graph: ReachabilityGraph) -> list[dict[str, Any]]:
    """One edge for all the firings that lead from one marking to another."""
    names = defaultdict(list)
    sources = np.repeat(np.arange(len(graph.markings)), np.diff(graph.offsets)).tolist()
    for source, target, transition in zip(sources, graph.targets.tolist(), graph.transitions, strict=True):
        names[source, target].append(board.model.transitions[transition].name)
    return [
        {"source": source, "target": target, "label": ", ".join(labels), "twoWay": (target, source) in names}
        for (source, target), labels in names.items()
    ]


def _lay_out(markings: list[dict[str, Any]], edges: list[dict[str, Any]]) -> None:
    """Markings show their tokens if all have room, or else their numbers. The graph runs downwards."""
    spelt_out = all(len(marking["text"]) <= _LABEL_LENGTH for marking in markings)
    for number, marking in enumerate(markings):
        marking["label"] = marking["text"] if spelt_out else f"M{number}"
        marking["halfWidth"] = 10 + _LETTER_WIDTH * len(marking["label"]) / 2
    column_width = 2 * max(marking["halfWidth"] for marking in markings) + 70
    ends = [(edge["source"], edge["target"]) for edge in edges]
    layout = layered(range(len(markings)), ends, (_ROW_HEIGHT, column_width))
    for number, marking in enumerate(markings):
        marking["y"], marking["x"] = layout.positions[number]
    for edge, pair in zip(edges, ends, strict=True):
        edge["bends"] = [{"x": x, "y": y} for y, x in layout.bends.get(pair, [])]
