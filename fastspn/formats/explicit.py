"""Streaming a chain to the files that other solvers read. All number the states as the state space does."""

import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastspn.formats.columns import lines, only, separated
from fastspn.markov.chain import Chain
from fastspn.progress import report

_ENTRIES_AT_ONCE = 2**19

Vector = NDArray[np.float64]


class Exported(NamedTuple):
    """What the files are made from. In discrete time the chain is P - I."""

    chain: Chain
    discrete: bool
    initial: Vector
    rewards: Mapping[str, Vector]
    events: Mapping[str, NDArray[np.bool_]]
    variables: list[str]
    markings: Callable[[NDArray[np.int64]], NDArray[Any]]


class _Entries(NamedTuple):
    rows: NDArray[np.int64]
    columns: NDArray[Any]
    values: Vector


def matrix_market(data: Exported) -> Iterator[bytes]:
    size, count = data.chain.num_states, sum(len(block.rows) for block in _generator(data))
    yield f"%%MatrixMarket matrix coordinate real general\n{size} {size} {count}\n".encode()
    for rows, columns, values in _generator(data):
        yield lines(rows + 1, b" ", columns + 1, b" ", values)


def write_npz(data: Exported, stream: BinaryIO) -> None:
    """What `scipy.sparse.load_npz` reads, without ever holding the whole matrix a second time."""
    size = data.chain.num_states
    offsets = np.zeros(size + 1, np.int64)
    for block in _generator(data):
        rows, counts = np.unique(block.rows, return_counts=True)
        offsets[rows + 1] = counts
    count = int(np.cumsum(offsets, out=offsets)[-1])
    index = np.dtype("<i4" if max(count, size) < 2**31 else "<i8")
    small = {"format": b"csr", "shape": (size, size), "_is_array": True, "indptr": offsets.astype(index)}
    with zipfile.ZipFile(stream, "w") as archive:
        for name, value in small.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
        for name, part, dtype in (("indices", "columns", index), ("data", "values", np.dtype("<f8"))):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": dtype.str, "fortran_order": False, "shape": (count,)}
                np.lib.format.write_array_header_1_0(member, header)
                for block in _generator(data):
                    member.write(getattr(block, part).astype(dtype).tobytes())


def transitions(data: Exported, tool: str) -> Iterator[bytes]:
    """A .tra file. Its first line differs between PRISM and Storm."""
    if tool == "prism":
        yield f"{data.chain.num_states} {_count_moves(data)}\n".encode()
    else:
        yield b"dtmc\n" if data.discrete else b"ctmc\n"
    for rows, columns, values in _moves(data):
        yield lines(rows, b" ", columns, b" ", values)


def labels(data: Exported, tool: str) -> Iterator[bytes]:
    """A .lab file, with the initial states, the dead ones and the events."""
    sets = _labels(data)
    if tool == "prism":
        yield " ".join(f'{index}="{name}"' for index, name in enumerate(sets)).encode() + b"\n"
    else:
        yield f"#DECLARATION\n{' '.join(sets)}\n#END\n".encode()
    for states in _batches(np.flatnonzero(np.logical_or.reduce(list(sets.values()))), len(sets)):
        tags = [
            only(members[states], f" {index if tool == 'prism' else name}".encode())
            for index, (name, members) in enumerate(sets.items())
        ]
        yield lines(states, b":" if tool == "prism" else b"", *tags)


def state_rewards(reward: Vector, tool: str) -> Iterator[bytes]:
    """A .srew file."""
    if tool == "prism":
        yield f"{len(reward)} {np.count_nonzero(reward)}\n".encode()
    for states in _batches(np.flatnonzero(reward) if tool == "prism" else np.arange(len(reward))):
        yield lines(states, b" ", reward[states])


def prism_states(data: Exported) -> Iterator[bytes]:
    """A .sta file."""
    yield f"({','.join(data.variables)})\n".encode()
    for states, counts in _markings(data):
        yield lines(states, b":(", *counts, b")")


def markings_table(data: Exported) -> Iterator[bytes]:
    """The rows of a CSV file of markings."""
    for states, counts in _markings(data):
        yield lines(states, b"," * bool(counts), *counts)


def vector(values: Vector) -> Iterator[bytes]:
    """A number on each line."""
    return (lines(part) for part in _batches(values))


def drn(data: Exported) -> Iterator[bytes]:
    """Storm's own format, which holds labels and rewards too."""
    size, sets = data.chain.num_states, _labels(data)
    yield (
        f"@type: {'DTMC' if data.discrete else 'CTMC'}\n@parameters\n\n"
        f"@reward_models\n{' '.join(data.rewards)}\n@nr_states\n{size}\n@nr_choices\n{size}\n@model\n"
    ).encode()
    for rows, columns, values in _moves(data):
        first = np.diff(rows, prepend=-1) > 0
        states, exits = rows[first], np.add.reduceat(values, np.flatnonzero(first))
        rewards = separated(b", ", [reward[states] for reward in data.rewards.values()])
        heading = [
            *(b"state ", states),
            *(() if data.discrete else (b" !", exits)),
            *((b" [", *rewards, b"]") if rewards else ()),
            *(only(members[states], f" {name}".encode()) for name, members in sets.items()),
        ]
        yield lines(only(first, *heading, b"\n\taction 0\n"), b"\t\t", columns, b" : ", values)


def _labels(data: Exported) -> dict[str, NDArray[np.bool_]]:
    return {"init": data.initial > 0, "deadlock": data.chain.exit_rates == 0, **data.events}


def _markings(data: Exported) -> Iterator[tuple[NDArray[np.int64], list[Any]]]:
    for states in _batches(np.arange(data.chain.num_states), len(data.variables)):
        yield states, separated(b",", list(data.markings(states).T))
        report("exporting markings", states[-1], data.chain.num_states)


def _batches(items: NDArray[Any], width: int = 1) -> Iterable[NDArray[Any]]:
    step = max(1, _ENTRIES_AT_ONCE // max(1, width))
    return (items[start : start + step] for start in range(0, len(items), step))


def _generator(data: Exported) -> Iterator[_Entries]:
    return _entries(data.chain, np.negative)


def _moves(data: Exported) -> Iterator[_Entries]:
    """Rates or probabilities. Model checkers want a move out of every state, so a dead one gets a loop."""
    return _entries(
        data.chain, lambda exits: np.maximum(1 - exits, 0) if data.discrete else 1.0 * (exits == 0)
    )


def _count_moves(data: Exported) -> int:
    return sum(len(block.rows) for block in _moves(data))


def _entries(chain: Chain, diagonal: Callable[[Vector], Vector]) -> Iterator[_Entries]:
    """The nonzero entries in order, some rows at a time, with a diagonal made from the exit rates."""
    import scipy.sparse

    (offsets, columns, codes, values), size, start = chain.outgoing, chain.num_states, 0
    while start < size:
        reach = int(np.searchsorted(offsets, offsets[start] + _ENTRIES_AT_ONCE))
        stop = min(max(reach, start + 1), start + _ENTRIES_AT_ONCE, size)
        span, shape = slice(offsets[start], offsets[stop]), (stop - start, size)
        rates = values[codes[span]] if len(codes) else values[span].copy()
        block = scipy.sparse.csr_array(
            (rates, columns[span].astype(np.int64), offsets[start : stop + 1] - offsets[start]), shape
        )
        block.sum_duplicates()
        loops = (diagonal(chain.exit_rates[start:stop]), np.arange(start, stop), np.arange(shape[0] + 1))
        block += scipy.sparse.csr_array(loops, shape)
        yield _Entries(np.repeat(np.arange(start, stop), np.diff(block.indptr)), block.indices, block.data)
        report("exporting the generator", stop, size)
        start = stop
