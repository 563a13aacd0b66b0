"""Handing a net's chain to other solvers."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any

from fastspn.errors import ModelError, UnsupportedError, about, shorten, unknown
from fastspn.files import PathLike, atomic_write, check_path
from fastspn.formats import explicit
from fastspn.formats.identifiers import PRISM_WORDS, Identifiers
from fastspn.formats.printing import is_truth
from fastspn.net.elements import Value, check_name, check_table
from fastspn.net.expression import Expression
from fastspn.net.measures import is_reward
from fastspn.net.net import Net
from fastspn.progress import ProgressOption, reporting
from fastspn.results import csv_text
from fastspn.statespace.space import StateSpace, discrete_model, explore
from fastspn.threads import using_threads

VERSION = 1
SUFFIXES = {"mtx": ".mtx", "npz": ".npz", "prism": ".tra", "storm": ".tra", "drn": ".drn"}


def export(
    net: Net | StateSpace,
    path: PathLike,
    *,
    format: str | None = None,
    measures: Mapping[str, Value] | None = None,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> list[Path]:
    """Write the generator, with the initial vector, rewards, markings and constants. Give the paths.

    The `format` is "mtx" (Matrix Market), "npz" (SciPy), "prism" or "storm" (.tra and .lab) or "drn" (Storm),
    and by default follows from the extension. Each measure of the net, and each of `measures`, gives a reward
    vector. All files list the states in one order, and the last, in JSON, describes the others.
    """
    format, stem = _format_and_stem(check_path(path), format)
    model = discrete_model(net)
    if model.net_class == "general":
        raise UnsupportedError("a net with general delays has no generator to export")
    trees = dict(model.measures)
    for name, measure in check_table({} if measures is None else measures).items():
        with about(f"measure {shorten(check_name('measure', name))!r}"):
            trees[name] = model.measure(measure)
    with using_threads(threads), reporting(progress):
        space = explore(net, max_states=max_states, max_memory=max_memory)
        bundle = _Bundle(space, {name: tree for name, tree in trees.items() if is_reward(tree)}, stem)
        with ExitStack() as writing:  # no file is replaced until all are written
            if format == "npz":
                explicit.write_npz(
                    bundle.data, writing.enter_context(atomic_write(bundle.file("generator", ".npz")))
                )
            for file, chunks in bundle.contents(
                format, left_out=[name for name in trees if not is_reward(trees[name])]
            ):
                writing.enter_context(atomic_write(file)).writelines(chunks)
    return bundle.paths


def _format_and_stem(path: Path, format: str | None) -> tuple[str, Path]:
    suffix = path.suffix.lower()
    fitting = [name for name, own in SUFFIXES.items() if own == suffix]
    if format is None and len(fitting) > 1:
        raise ModelError(
            f"{path}: PRISM's and Storm's .tra files differ; add --format prism or --format storm"
        )
    format = format or (fitting[0] if fitting else "mtx")
    if not isinstance(format, str) or format not in SUFFIXES:
        raise unknown("format", format, SUFFIXES)
    if fitting and format not in fitting:
        raise ModelError(f"{path}: the format {format!r} writes a {SUFFIXES[format]} file")
    return format, path / "chain" if path.is_dir() else path.with_suffix("") if fitting else path


class _Bundle:
    """The files of one export."""

    def __init__(self, space: StateSpace, rewards: Mapping[str, Expression], stem: Path) -> None:
        self._space, self._stem = space, stem
        self._names = Identifiers(PRISM_WORDS.split(), ignore_case=True).rename(rewards)
        self._files: dict[str, Any] = {}
        self.paths: list[Path] = []
        vectors = {}
        for name, tree in rewards.items():
            with about(f"measure {shorten(name)!r}"):
                vectors[self._names[name]] = space.evaluate(tree)
        events = [self._names[name] for name, tree in rewards.items() if is_truth(tree)]
        self.data = explicit.Exported(
            space.chain,
            space.model.discrete,
            space.initial,
            vectors,
            {name: vectors[name] > 0 for name in events},
            list(Identifiers(PRISM_WORDS.split()).rename(space.places).values()),
            space.markings,
        )

    def file(self, role: str, ending: str, measure: str | None = None) -> Path:
        """The path for one of the files, which the description will list."""
        self.paths.append(path := Path(f"{self._stem}{ending}"))
        if measure is None:
            self._files[role] = path.name
        else:
            self._files.setdefault(role, {})[measure] = path.name
        return path

    def contents(self, format: str, left_out: list[str]) -> Iterator[tuple[Path, Iterable[bytes]]]:
        """Each text file's path and content."""
        data, checker = self.data, format in ("prism", "storm")
        if checker:
            yield self.file("transitions", ".tra"), explicit.transitions(data, format)
            yield self.file("labels", ".lab"), explicit.labels(data, format)
        if format == "prism":
            yield self.file("states", ".sta"), explicit.prism_states(data)
        elif format == "drn":
            yield self.file("transitions", ".drn"), explicit.drn(data)
        elif format == "mtx":
            yield self.file("generator", ".mtx"), explicit.matrix_market(data)
        for measure, name in self._names.items():
            reward = data.rewards[name]
            if checker:
                yield self.file("rewards", f".{name}.srew", measure), explicit.state_rewards(reward, format)
            else:
                yield self.file("rewards", f".reward.{name}.txt", measure), explicit.vector(reward)
        yield self.file("initial", ".initial.txt"), explicit.vector(data.initial)
        heading = csv_text([["state", *self._space.places]]).replace("\r\n", "\n").encode()
        yield self.file("markings", ".markings.csv"), chain([heading], explicit.markings_table(data))
        description = self._description(left_out)
        yield self.file("description", ".json"), [description]

    def _description(self, left_out: list[str]) -> bytes:
        model, net = self._space.model, self._space.net
        description = {
            "format": VERSION,
            "name": model.name,
            "time": "discrete" if model.discrete else "continuous",
            "states": self._space.num_states,
            "places": self._space.places,
            "constants": dict(model.constants),
            "files": self._files,
            "measures_without_a_vector": left_out,
            "notes": net.notes if net else [],
        }
        return json.dumps(description, indent=2).encode() + b"\n"
