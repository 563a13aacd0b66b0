"""The verb `steady_state`, which picks the method for the class of a net."""

import importlib
from collections.abc import Callable
from typing import Any

from fastspn.analysis.steady_result import Request, SteadyState
from fastspn.analysis.subject import Source, model_of, subject_of
from fastspn.analysis.timing import Settings, check_tolerance
from fastspn.errors import UnsupportedError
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
) -> SteadyState:
    """The long-run behaviour of a net, a state space or a generator.

    The solver stops when its estimate of the error, summed over the states, is below `tol`, and otherwise
    raises `ConvergenceError`. Several closed classes are weighted by the probability of ending in each, from
    the initial marking or from `initial`: a distribution, the number of a state, or tokens by place.
    """
    model, settings = model_of(source), Settings(threads, progress)
    request = Request(model, method, check_tolerance(tol), initial, max_iterations, max_states, max_memory)
    with settings.applied():
        steady = _backend(model.net_class if model else "markov")(source, request)
    steady._settings, steady._tol = settings, request.tol
    return steady


def solve_chain(source: Source, request: Request, result: type[SteadyState] = SteadyState) -> SteadyState:
    """The steady state of a continuous-time Markov chain."""
    options: dict[str, Any] = {key: getattr(request, key) for key in ("method", "tol", "max_iterations")}
    check_options(**options)
    subject = subject_of(
        source, initial=request.initial, max_states=request.max_states, max_memory=request.max_memory
    )
    solution = stationary(subject.chain, subject.initial, **options)
    return result(request.model, subject.space, solution, subject)


def _backend(net_class: str) -> Callable[[Source, Request], SteadyState]:
    if net_class not in _BACKENDS:
        raise UnsupportedError(f"there is no numerical method for a {net_class} net; use simulate")
    module, function = _BACKENDS[net_class].split(":")
    return getattr(importlib.import_module(module), function)
