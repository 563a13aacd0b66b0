"""The verb `steady_state`, which picks the method for the class of a net."""

import importlib
import os
from collections.abc import Callable
from typing import Any

from fastspn.analysis.settings import Settings
from fastspn.analysis.steady_result import Request, SteadyState
from fastspn.analysis.subject import Source, model_of
from fastspn.checkpoints import INTERVAL, check_checkpoint
from fastspn.checks import check_fraction
from fastspn.errors import UnsupportedError
from fastspn.files import PathLike
from fastspn.markov.resuming import resumed_stationary
from fastspn.markov.stationary import check_options, stationary
from fastspn.progress import ProgressOption

# By class of net. A backend is imported only when a net needs it.
_BACKENDS = {
    "markov": "fastspn.analysis.steady:solve_chain",
    "discrete": "fastspn.analysis.discrete:solve_discrete",
    "general": "fastspn.analysis.general:solve_general",
    "hybrid": "fastspn.analysis.hybrid:hybrid_steady_state",
}


def steady_state(
    source: Source,
    *,
    method: str = "auto",
    tol: float = 1e-10,
    initial: Any = None,
    max_iterations: int | None = None,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
    checkpoint: PathLike | None = None,
    checkpoint_interval: float = INTERVAL,
) -> SteadyState:
    """The long-run behaviour of a net, a state space or a generator.

    The solver stops when its estimate of the error, summed over the states, is below `tol`, and otherwise
    raises `ConvergenceError`. Several closed classes are weighted by the probability of ending in each, from
    the initial marking or from `initial`: a distribution, the number of a state, or tokens by place.

    With a `checkpoint`, a run that was killed can be repeated and goes on where it was. That file holds the
    search, as for `explore`, and the solver's vector is saved beside it, with ".solve" added to the name.
    """
    model, settings = model_of(source), Settings(threads, progress)
    if checkpoint is not None:
        check_checkpoint(checkpoint, checkpoint_interval)
    limits, saving = (max_iterations, max_states, max_memory), (checkpoint, checkpoint_interval)
    request = Request(model, method, check_fraction("tol", tol), initial, *limits, *saving)
    with settings.applied():
        steady = solve(source, request)
    steady._settings, steady._tol = settings, request.tol
    return steady


def solve(source: Source, request: Request) -> SteadyState:
    """Hand a request to the backend for the class of its net."""
    return _backend(request.model.net_class if request.model else "markov")(source, request)


def solve_chain(source: Source, request: Request, result: type[SteadyState] = SteadyState) -> SteadyState:
    """The steady state of a continuous-time Markov chain."""
    options: dict[str, Any] = {key: getattr(request, key) for key in ("method", "tol", "max_iterations")}
    check_options(**options)
    subject = request.subject(source)
    if request.checkpoint is None:
        solution = stationary(subject.chain, subject.initial, guess=request.guess, **options)
    else:
        path, interval = f"{os.fspath(request.checkpoint)}.solve", request.checkpoint_interval
        solution = resumed_stationary(subject.chain, subject.initial, path, interval, **options)
    return result(request.model, subject.space, solution, subject)


def _backend(net_class: str) -> Callable[[Source, Request], SteadyState]:
    if net_class not in _BACKENDS:
        raise UnsupportedError(f"there is no numerical method for a {net_class} net; use simulate")
    module, function = _BACKENDS[net_class].split(":")
    return getattr(importlib.import_module(module), function)
