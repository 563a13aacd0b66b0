"""The chain of a net as an observer sees it: each arc carries the labels of all that fires in one instant."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from fastspn.jit import Flags, Floats, Indices, Ints
from fastspn.machine import require_memory
from fastspn.markov.classes import communicating_classes
from fastspn.markov.lumping import Arcs
from fastspn.markov.timers import off_diagonal
from fastspn.net.expression import ONE
from fastspn.statespace.clocks import with_places
from fastspn.statespace.discrete import DiscreteSpace
from fastspn.statespace.replay import Chunk, Replay
from fastspn.statespace.space import StateSpace

INVISIBLE = "tau"

Word = tuple[str, ...]


class Action(NamedTuple):
    """The sorted labels of the timed transitions that fire together, and of the immediates that follow."""

    timed: Word
    immediate: Word

    def __str__(self) -> str:
        step = self.timed[0] if len(self.timed) == 1 else "{" + ", ".join(self.timed) + "}"
        return " then ".join((step, *self.immediate))


class Labelled(NamedTuple):
    """Arcs labelled by the numbers of actions.

    An immediate that can fire again and again in no time would make the actions endless. Such firings are
    left out of them, and their labels are `looping`.
    """

    arcs: Arcs
    looping: set[str]


class _Paths(NamedTuple):
    """Ways from timed arcs to tangible nodes, each with the number of one of `words`."""

    arcs: Ints
    nodes: Indices
    values: Floats
    word_numbers: Ints
    words: list[Word]


class _Immediates(NamedTuple):
    """The arcs among the nodes of a chunk. A label is a number into a list, or -1 where it is invisible."""

    offsets: Ints
    columns: Indices
    weights: Floats
    labels: Ints


def labelled_arcs(space: StateSpace, actions: dict[Action, int]) -> Labelled:
    """The arcs of a state space. `actions` numbers their labels, and gains those that are new."""
    transitions = space.model.transitions
    names = sorted({transition.label for transition in transitions})
    label_of = np.searchsorted(np.array(names, object), [t.label for t in transitions]).astype(np.int64)
    visible = np.where([transition.label == INVISIBLE for transition in transitions], -1, label_of)
    counts = Counter(sorted(t.label for t in transitions if t.kind != "immediate"))
    replay = (
        _counting(space, counts) if isinstance(space, DiscreteSpace) else Replay(space.packed, space.model)
    )
    pieces, looping, stored = [], set(), 0
    for chunk in replay.chunks("reading the labels"):
        raw, exits, sources = chunk.expander.work.expansion.arcs, chunk.successors.markings, _size(chunk)
        size = raw.offsets[sources]
        paths = _Paths(np.arange(size), raw.targets[:size], raw.values[:size], np.zeros(size, np.int64), [()])
        if chunk.expander.chunk["eliminating"]:
            graph = _immediates_of(chunk, visible)
            hidden = _in_loops(graph)
            looping |= {names[label] for label in np.unique(graph.labels[hidden])}
            paths = _follow(paths, graph._replace(labels=np.where(hidden, -1, graph.labels)), names)
            paths = paths._replace(nodes=chunk.expander.work.elimination.exit_numbers[paths.nodes] - 1)
        if space.model.discrete:
            steps, heads = np.unique(replay.notes_in(exits), axis=0, return_inverse=True)
            timed = [
                tuple(Counter(dict(zip(counts, step, strict=True))).elements()) for step in steps.tolist()
            ]
            heads = heads.ravel()[paths.nodes]
        else:
            timed, heads = [(name,) for name in names], label_of[raw.transitions[paths.arcs]]
        pairs, labels = _distinct(heads * len(paths.words) + paths.word_numbers)
        found = (
            Action(timed[head], paths.words[word])
            for head, word in np.column_stack(np.divmod(pairs, len(paths.words)))
        )
        numbers = np.array([actions.setdefault(action, len(actions)) for action in found], np.uint32)
        lengths = np.diff(np.searchsorted(paths.arcs, raw.offsets[: sources + 1]))
        pieces.append((lengths, replay.numbers_of(exits)[paths.nodes], numbers[labels], paths.values.copy()))
        stored += len(paths.arcs)
        require_memory(16 * stored, "joining the labelled arcs")
    lengths, *columns = map(np.concatenate, zip(*pieces, strict=True))
    return Labelled(Arcs(np.append(0, np.cumsum(lengths)), *columns), looping)


def _size(chunk: Chunk) -> int:
    return chunk.states.stop - chunk.states.start


def _distinct(keys: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, but without sorting where the keys are small."""
    if keys.max(initial=0) > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.bincount(keys) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]


def _counting(space: DiscreteSpace, counts: Counter[str]) -> Replay:
    """The steps, each of which leaves in a note how many of its members have each label."""
    clocked = space.clocked.layout.model
    model = with_places(clocked, counts.items())
    notes = dict(zip(counts, model.places[len(clocked.places) :], strict=True))
    transitions = tuple(
        t if t.kind == "immediate" else replace(t, outputs={**t.outputs, notes[t.label].name: ONE})
        for t in model.transitions
    )
    return space.replay(replace(model, transitions=transitions))


def _immediates_of(chunk: Chunk, labels: Ints) -> _Immediates:
    arcs, nodes = chunk.expander.work.expansion.arcs, chunk.expander.work.nodes
    offsets = arcs.offsets[_size(chunk) :][: nodes.size[0] + 1]
    used = slice(offsets[0], offsets[-1])
    return _Immediates(
        offsets - offsets[0], arcs.targets[used], arcs.values[used], labels[arcs.transitions[used]]
    )


def _in_loops(graph: _Immediates) -> Flags:
    """The visible arcs that lie on a cycle."""
    if graph.labels.max(initial=-1) < 0:
        return graph.labels >= 0
    classes = communicating_classes(graph).labels
    return (graph.labels >= 0) & (np.repeat(classes, np.diff(graph.offsets)) == classes[graph.columns])


def _follow(paths: _Paths, graph: _Immediates, names: list[str]) -> _Paths:
    """Extend paths through the immediates to tangible nodes. They stay in the order of their arcs."""
    words: dict[Word, int] = {(): 0}
    arcs, nodes, values, numbers = map(np.concatenate, zip(*_rounds(paths, graph, names, words), strict=True))
    order = np.argsort(arcs, kind="stable")
    return _Paths(arcs[order], nodes[order], values[order], numbers[order], list(words))


def _rounds(paths: _Paths, graph: _Immediates, names: list[str], words: dict[Word, int]) -> Iterator[tuple]:
    """The paths that end after no visible firing, after one, and so on."""
    size, seen = len(graph.offsets) - 1, np.flatnonzero(graph.labels >= 0)
    closure, arcs, word_numbers = _closure(graph, seen), paths.arcs, paths.word_numbers
    front = csr_array((paths.values, (np.arange(len(arcs)), paths.nodes)), (len(arcs), size))
    while True:
        require_memory(64 * np.diff(closure.indptr)[front.indices].sum(), "following the immediates' labels")
        stops = coo_array(front @ closure)
        ended = stops.col < size
        yield arcs[stops.row[ended]], stops.col[ended], stops.data[ended], word_numbers[stops.row[ended]]
        if ended.all():
            return
        fired = seen[stops.col[~ended] - size]
        longer, rows = _distinct(stops.row[~ended].astype(np.int64) * len(names) + graph.labels[fired])
        front = csr_array((stops.data[~ended], (rows, graph.columns[fired])), (len(longer), size))
        shorter, labels = np.divmod(longer, len(names))
        pairs, which = _distinct(word_numbers[shorter] * len(names) + labels)
        known = list(words)
        spelt = ((*known[pair // len(names)], names[pair % len(names)]) for pair in pairs)
        arcs, word_numbers = arcs[shorter], np.array([words.setdefault(w, len(words)) for w in spelt])[which]


def _closure(graph: _Immediates, seen: Ints) -> csr_array:
    """Where invisible firings take each node: to a tangible one, or to an arc of `seen`, numbered after.

    Each squaring doubles the firings that are followed. Self-loops are divided out, so nothing is subtracted.
    """
    size, columns = len(graph.offsets) - 1, graph.columns.astype(np.int64)
    columns[seen] = size + np.arange(len(seen))
    offsets, total = np.pad(graph.offsets, (0, len(seen)), "edge"), size + len(seen)
    moves, ends = csr_array((graph.weights.copy(), columns, offsets), (total, total)), np.diff(offsets) == 0
    while True:
        moves = off_diagonal(moves) + diags_array(1.0 * ends, format="csr")
        moves = diags_array(1 / moves.sum(axis=1), format="csr") @ moves
        if ends[moves.indices].all():
            return moves[:size]
        moves = moves @ moves
