"""The verb `sweep`: measures over many values of the constants."""

import copy
import secrets
from collections.abc import Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import closing
from typing import Any

import numpy as np

from fastspn.analysis.settings import Settings
from fastspn.analysis.sweep_journal import Journal
from fastspn.analysis.sweep_points import Grid, Point, neighbourly_order, points_of
from fastspn.analysis.sweep_solver import Outcome, PointSolver, Study, solve_on_worker
from fastspn.analysis.timing import check_times
from fastspn.checks import check_fraction
from fastspn.errors import ModelError, about, shorten, unknown
from fastspn.files import PathLike
from fastspn.jit import Floats
from fastspn.markov.stationary import check_options
from fastspn.net.elements import Value
from fastspn.net.expression import Reference
from fastspn.net.net import Net
from fastspn.net.resolve import scope_of, tree_of, wrong_source
from fastspn.net.syntax import unparse
from fastspn.progress import ProgressOption, report
from fastspn.results import Result
from fastspn.statespace.budget import Budget
from fastspn.statespace.space import StateSpace

Measures = str | Iterable[str] | Mapping[str, Value] | None


class Sweep(Result):
    """The measures at each of `points`, in the order in which those were given.

    `sweep[name]` is an array over the points, of a measure or a swept constant.
    """

    def __init__(self, points: list[Point], outcomes: list[Outcome], names: Iterable[str]) -> None:
        self.points, self._outcomes = points, outcomes
        self._names = list(dict.fromkeys([*names, *(name for each in outcomes for name in each.values)]))

    @property
    def constants(self) -> dict[str, list[Value]]:
        """The value of each swept constant at each point."""
        return {name: [point[name] for point in self.points] for name in self.points[0]}

    @property
    def measures(self) -> dict[str, Floats]:
        """The value of each measure at each point, and NaN where it has none."""
        return {name: self[name] for name in self._names}

    @property
    def failures(self) -> dict[int, str]:
        """What went wrong, by the number of each point at which something did."""
        return {index: each.failure for index, each in enumerate(self._outcomes) if each.failure}

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self._names:
            return np.array([outcome.values.get(name, np.nan) for outcome in self._outcomes])
        if name not in self.points[0]:
            raise unknown("measure or constant", name, [*self._names, *self.points[0]])
        return np.array(self.constants[name])

    def __len__(self) -> int:
        return len(self.points)

    def table(self) -> dict[str, Sequence[Any]]:
        """A row for each point: its constants, its measures, and how they were found or why they were not.

        A heading that is already taken gets an underscore.
        """
        measures = {name: [each.values.get(name) for each in self._outcomes] for name in self._names}
        columns: dict[str, Sequence[Any]] = {}
        groups: list[Mapping[str, Sequence[Any]]] = [self.constants, measures, self._facts()]
        for heading, column in (item for group in groups for item in group.items()):
            while heading in columns:
                heading += "_"
            columns[heading] = column
        return columns

    def _facts(self) -> dict[str, list[Any]]:
        return {name: [getattr(each, name) for each in self._outcomes] for name in Outcome._fields[1:]}

    def _summary(self) -> str:
        return f"{len(self):,} points of {shorten(', '.join(self.points[0]))}, {len(self.failures):,} failed"


def sweep(
    net: Net | StateSpace,
    grid: Grid,
    measures: Measures = None,
    *,
    time: float | None = None,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    method: str = "auto",
    tol: float = 1e-10,
    max_iterations: int | None = None,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Sweep:
    """Measures in the steady state, or at `time`, for many values of a net's constants.

    `grid` is either values by constant, which stand for all their combinations, or a list of points, each
    with values by constant. `measures` are names or expressions, or expressions by name. They default to
    those of the net, and if it has none, to all mean tokens and throughputs.

    A point that fails is recorded, and the rest go on. Each point is appended to the file `checkpoint` as it
    ends, and those that are in it already are not solved again. An `executor` gets a task for each point,
    and `threads` is then 1 by default. The other options are those of `steady_state`.
    """
    net = _with_measures(net, measures)
    points = points_of(net, grid)
    study = Study(
        net, _checked_time(time), method, check_fraction("tol", tol), max_iterations, max_states, max_memory
    )
    _check_options(study, executor)
    with Settings(threads, progress).applied():
        journal = Journal(checkpoint, study, list(points[0]))
        waiting = neighbourly_order(net, journal.unsolved(points))
        work = _here(study, waiting) if executor is None else _shared(study, waiting, executor, threads or 1)
        with closing(work):
            for done, (point, outcome) in enumerate(work, len(points) - len(waiting) + 1):
                journal.add(point, outcome)
                report("sweeping", done, len(points), "points")
    return Sweep(points, [journal[point] for point in points], net.measures)


def _here(study: Study, points: list[Point]) -> Generator[tuple[Point, Outcome], None, None]:
    solver = PointSolver(study)
    return ((point, solver(point)) for point in points)


def _shared(
    study: Study, points: list[Point], executor: Executor, threads: int
) -> Generator[tuple[Point, Outcome], None, None]:
    run, tasks = secrets.token_hex(), dict[Future[Outcome], Point]()
    try:
        for point in points:
            try:
                tasks[executor.submit(solve_on_worker, run, study, point, threads)] = point
            except RuntimeError as refusal:  # It is broken, or shut down.
                yield point, Outcome.failed(refusal)
        for task in as_completed(tasks):
            try:
                outcome = task.result()
            except Exception as error:  # Each engine has its own errors for a lost worker.
                outcome = Outcome.failed(error)
            yield tasks[task], outcome
    finally:
        for task in tasks:
            task.cancel()


def _with_measures(source: Net | StateSpace, measures: Measures) -> Net:
    """A copy of the net with just these measures, each checked to parse."""
    given = source.net if isinstance(source, StateSpace) else source
    if not isinstance(given, Net):
        raise wrong_source("a net", source)
    net = copy.copy(given)
    if measures is not None:
        known = {place: unparse(Reference("tokens", place)) for place in net.places} | net.measures
        if not isinstance(measures, Mapping):
            names = (
                measures if isinstance(measures, Iterable) and not isinstance(measures, str) else [measures]
            )
            measures = {str(name): name for name in names}
        net.measures = {}
        for name, value in measures.items():
            net.measure(name, known.get(value, value) if isinstance(value, str) else value)
    for name, value in net.measures.items():
        with about(f"measure {shorten(name)!r}"):
            tree_of(value, scope_of(net, measure=True))
    return net


def _checked_time(time: float | None) -> float | None:
    if time is not None and check_times(time).ndim:
        raise ModelError("a sweep takes a single time")
    return None if time is None else float(time)


def _check_options(study: Study, executor: object) -> None:
    """Refuse what would fail at every point. Which methods there are depends on the class of the net."""
    Budget(study.max_states, study.max_memory)
    transitions = study.net.transitions.values()
    plain = study.time is None and not any(t.timing in ("delay", "speed") for t in transitions)
    check_options(
        study.method if plain and not study.net.buffers else "auto", study.tol, study.max_iterations
    )
    if study.time is not None and study.max_iterations is not None:
        raise ModelError("max_iterations is for the steady state, and does not go with a time")
    if executor is not None and not isinstance(executor, Executor):
        hint = "; with Dask, pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise ModelError(f"expected a concurrent.futures executor, not {shorten(repr(executor))}{hint}")
