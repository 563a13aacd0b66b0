"""Solving the points of a sweep one after another, each with what the last one left behind."""

import math
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fastspn.analysis.settings import Settings
from fastspn.analysis.steady import solve
from fastspn.analysis.steady_result import Request, SteadyState
from fastspn.analysis.sweep_points import Point
from fastspn.analysis.transient import Transient, transient
from fastspn.errors import ConvergenceError, Error
from fastspn.markov.continuation import Continuation
from fastspn.net.expression import Reference
from fastspn.net.model import Model
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.net.syntax import unparse
from fastspn.statespace.budget import Budget
from fastspn.statespace.rerating import rerated, retraced
from fastspn.statespace.space import StateSpace, explore


class Study(NamedTuple):
    """What to work out at each point. The measures are those of `net`."""

    net: Net
    time: float | None
    method: str
    tol: float
    max_iterations: int | None
    max_states: int | None
    max_memory: float | str | None


class Outcome(NamedTuple):
    """The figures of a point that have a value, and why any others have none."""

    values: Mapping[str, float]
    tangible: int | None = None
    method: str | None = None
    iterations: int | None = None
    error: float | None = None
    failure: str | None = None

    @classmethod
    def failed(cls, cause: BaseException) -> "Outcome":
        return cls({}, failure=str(cause) if isinstance(cause, Error) else repr(cause))


class PointSolver:
    """Keeps the last state space, and the last few steady states on it."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._space: StateSpace | None = None
        self._continuation = Continuation()

    def __call__(self, point: Point) -> Outcome:
        try:
            model = resolve(self._study.net.with_constants(point))
            return _outcome(model, *self._analyse(model, {name: model.constants[name] for name in point}))
        except (Error, MemoryError) as error:
            return Outcome.failed(error)

    def _analyse(self, model: Model, point: Mapping[str, float]) -> tuple[Any, dict[str, Any]]:
        """The result at a point, and the facts of its `Outcome`."""
        study = self._study
        source = model if model.net_class == "hybrid" else self._space_of(model)
        if study.time is not None:
            course = transient(source, study.time, method=study.method, tol=study.tol)
            return course, {"tangible": course.num_states}
        limits = (study.max_iterations, study.max_states, study.max_memory)
        steady = self._steady_state(source, Request(model, study.method, study.tol, None, *limits), point)
        return steady, {"tangible": steady.num_states, "iterations": int(steady.iterations)}

    def _steady_state(self, source: Any, request: Request, point: Mapping[str, float]) -> SteadyState:
        if isinstance(source, Model) or source.model.net_class == "general":
            return solve(source, request)
        guess = self._continuation.predict(point)
        try:
            steady = solve(source, request._replace(guess=guess))
        except ConvergenceError:
            if guess is None:
                raise
            steady = solve(source, request)
        self._continuation.add(point, steady.probabilities)
        return steady

    def _space_of(self, model: Model) -> StateSpace:
        if self._space and (space := rerated(self._space, model)):
            self._space = space
            return space
        # The old chain goes before the new one is built.
        known, self._space = self._space.packed if self._space else None, None
        states, memory = self._study.max_states, self._study.max_memory
        space = None if known is None else retraced(known, model, Budget(states, memory))
        self._space = space or explore(model, max_states=states, max_memory=memory)
        if known is None or not np.array_equal(known.words, self._space.packed.words):
            self._continuation = Continuation()
        return self._space


_worker = threading.local()


def solve_on_worker(run: str, study: Study, point: Point, threads: int) -> Outcome:
    """The task that an executor gets. A worker keeps its solver for as long as tasks are of the same run."""
    if getattr(_worker, "run", None) != run:
        _worker.run, _worker.solver = run, PointSolver(study)
    with Settings(threads, progress=False).applied():
        return _worker.solver(point)


def _outcome(model: Model, result: Any, facts: Mapping[str, Any]) -> Outcome:
    values, failures = {} if model.measures else _all_means(result), []
    for name, tree in model.measures.items():
        try:
            value = result.mean(unparse(tree)).item() if isinstance(result, Transient) else result.mean(tree)
        except Error as error:
            failures.append(f"measure {name!r}: {str(error).removeprefix('measure: ')}")
        else:
            if math.isfinite(value):
                values[name] = value
            else:
                failures.append(f"measure {name!r}: it has no value")
    failure = "; ".join(failures) or None
    return Outcome(values, method=result.method, error=float(np.max(result.error)), failure=failure, **facts)


def _all_means(result: Any) -> dict[str, float]:
    levels = getattr(result, "mean_levels", {})
    kinds = {"tokens": result.mean_tokens, "level": levels, "throughput": result.throughputs}
    return {
        unparse(Reference(kind, name)): np.asarray(value).item()
        for kind, values in kinds.items()
        for name, value in values.items()
    }
