"""`simulate`: estimates with confidence intervals, for any net."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from fastspn.analysis.simulated import SimulatedPassage, Simulation
from fastspn.analysis.subject import model_of
from fastspn.analysis.timing import check_times
from fastspn.checks import check_amount, check_count, check_fraction
from fastspn.errors import ConvergenceError, ModelError, UnsupportedError, about
from fastspn.net.elements import Value
from fastspn.net.expression import names_in
from fastspn.net.measures import is_reward
from fastspn.net.model import Model
from fastspn.net.net import Net
from fastspn.net.resolve import wrong_source
from fastspn.progress import ProgressOption, reporting
from fastspn.simulation.doubts import Doubt
from fastspn.simulation.experiments import AtTimes, LongRun, Means
from fastspn.simulation.options import named_measures, passage_target, starting_from
from fastspn.simulation.passages import Passages
from fastspn.simulation.random import choose_seed
from fastspn.simulation.simulator import Simulator
from fastspn.simulation.stopping import DEFAULT_BUDGET, Goal, missed, refine
from fastspn.statespace.space import StateSpace
from fastspn.threads import using_threads

if TYPE_CHECKING:
    from fastspn.fluid import Pipeline, PipelineSimulation

_LONG_RUNS, _FIRST_SHORT_RUNS = 32, 256


class _Sizes(NamedTuple):
    """What the caller has fixed. The rest is chosen to meet the goal."""

    horizon: float | None
    warmup: float | None
    replications: int | None
    max_firings: int | None

    def limit(self, fixed: bool) -> float:
        """An experiment that the caller has sized is as long as it is."""
        return self.max_firings or (math.inf if fixed else DEFAULT_BUDGET)


class _Options(TypedDict, total=False):
    """The options of `simulate` that leave the type of its result alone."""

    measures: Mapping[str, Value] | Iterable[str] | None
    precision: float | None
    tol: float | None
    confidence: float
    horizon: float | None
    warmup: float | None
    replications: int | None
    max_firings: int | None
    initial: Mapping[str, float] | None
    seed: int | None
    threads: int | None
    progress: ProgressOption


@overload
def simulate(
    net: Net | StateSpace, times: ArrayLike | None = None, *, until: None = None, **options: Unpack[_Options]
) -> Simulation: ...
@overload
def simulate(net: Net | StateSpace, *, until: Value, **options: Unpack[_Options]) -> SimulatedPassage: ...
@overload
def simulate(net: "Pipeline", **options: Unpack[_Options]) -> "PipelineSimulation": ...
def simulate(
    net: Any,
    times: ArrayLike | None = None,
    *,
    until: Value | None = None,
    measures: Mapping[str, Value] | Iterable[str] | None = None,
    precision: float | None = None,
    tol: float | None = None,
    confidence: float = 0.95,
    horizon: float | None = None,
    warmup: float | None = None,
    replications: int | None = None,
    max_firings: int | None = None,
    initial: Mapping[str, float] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Any:
    """Estimate a net's long-run means, its means at given `times`, or the time `until` a condition holds.

    The runs grow until each interval's half-width is at most `precision` times the estimate, or at most
    `tol`. This is judged on `measures`: by default the net's own, or else all mean tokens, levels and
    throughputs. If that takes more than `max_firings`, it raises `ConvergenceError`, as it does if there
    seems to be no steady state. With neither `precision` nor `tol`, it aims for 1% for some seconds at most.

    `horizon` fixes the length of a run, `warmup` the time left out at its start, and `replications` the
    number of runs. `initial` gives other tokens and levels to start from. A `seed` gives the same result on
    any number of `threads`.

    A `fluid.Pipeline` is handed to its own `simulate`.
    """
    model = model_of(net)
    if model is None:
        shared = {"precision": precision, "horizon": horizon, "warmup": warmup, "replications": replications}
        only_nets = {"times": times, "until": until, "measures": measures, "tol": tol, "initial": initial}
        given = {name: value for name, value in shared.items() if value is not None}
        line = _as_pipeline(net, {**only_nets, "max_firings": max_firings})
        return line.simulate(**given, confidence=confidence, seed=seed, threads=threads, progress=progress)
    sizes = _Sizes(
        None if horizon is None else check_amount("horizon", horizon),
        None if warmup is None else check_amount("warmup", warmup, zero=True),
        None if replications is None else check_count("replications", replications),
        None if max_firings is None else check_count("max_firings", max_firings),
    )
    goal = Goal.of(
        None if precision is None else check_fraction("precision", precision),
        None if tol is None else check_amount("tol", tol),
        check_fraction("confidence", confidence),
        sizes.max_firings,
    )
    if initial is not None:
        with about("initial"):
            model = starting_from(model, initial)
    with reporting(progress), using_threads(threads):
        simulator = Simulator(_with_valid_flows(model), choose_seed(seed))
        if until is not None:
            _refuse("until", times=times, measures=measures, warmup=warmup)
            return _passage(simulator, until, sizes, goal)
        if times is not None:
            _refuse("times", horizon=horizon, warmup=warmup)
            return _at_times(simulator, times, measures, sizes, goal)
        return _long_run(simulator, measures, sizes, goal)


def _long_run(simulator: Simulator, measures: Any, sizes: _Sizes, goal: Goal) -> Simulation:
    model = simulator.model
    named = model.measures if measures is None else named_measures(model, measures)
    runs = LongRun(
        simulator,
        named,
        goal.confidence,
        sizes.replications or _LONG_RUNS,
        sizes.limit(fixed=sizes.horizon is not None),
        sizes.horizon or simulator.time_scale() + 2 * (sizes.warmup or 0),
        sizes.warmup,
        may_lengthen=sizes.horizon is None,
        may_multiply=sizes.replications is None,
    )
    aiming = goal.binding or runs.may_lengthen
    runs = refine(runs, goal) if aiming else runs
    if runs.may_lengthen and (drifts := runs.sentences(runs.watched, among=(Doubt.RISING, Doubt.FALLING))):
        raise ConvergenceError(
            f"after {runs.work:,} firings, {drifts[0]}; raise max_firings, name only measures that settle, "
            "or give times"
        )
    return Simulation(runs, _doubts(runs, goal if aiming else None), None)


def _at_times(simulator: Simulator, times: ArrayLike, measures: Any, sizes: _Sizes, goal: Goal) -> Simulation:
    model = simulator.model
    checked = check_times(times, ticks=model.discrete)
    own = {name: tree for name, tree in model.measures.items() if simulator.has_instant_value(tree)}
    runs = AtTimes(
        simulator,
        own if measures is None else named_measures(model, measures),
        goal.confidence,
        sizes.replications or _FIRST_SHORT_RUNS,
        sizes.limit(fixed=sizes.replications is not None),
        np.unique(checked),
    )
    runs = runs if sizes.replications else refine(runs, goal)
    return Simulation(runs, _doubts(runs, goal if goal.binding or not sizes.replications else None), checked)


def _passage(simulator: Simulator, until: Value, sizes: _Sizes, goal: Goal) -> SimulatedPassage:
    model = simulator.model
    with about("until"):
        target = passage_target(model, until)
        if names_in(target, "throughput") or not is_reward(target):
            raise ModelError("must be a condition on one marking, without throughputs or means")
    horizon = sizes.horizon or math.inf
    runs = Passages(
        simulator,
        target,
        float(np.floor(horizon)) if model.discrete else horizon,
        goal.confidence,
        sizes.replications or _FIRST_SHORT_RUNS,
        sizes.limit(fixed=bool(sizes.horizon and sizes.replications)),
    )
    runs = runs if sizes.replications else refine(runs, goal)
    aiming = goal.binding or not sizes.replications
    return SimulatedPassage(runs, _doubts(runs, goal if aiming else None))


def _doubts(runs: Means | Passages, goal: Goal | None) -> list[str]:
    """All that is in doubt. It warns of what could make a wanted number wrong, and not merely imprecise."""
    grave = runs.grave_doubts()
    shortfall = goal and missed(runs, goal, grave)
    if grave:
        more = f" (and {len(grave) - 1} more, in `doubts`)" if len(grave) > 1 else ""
        warnings.warn(grave[0] + more, RuntimeWarning, stacklevel=4)
    return [*grave, *([shortfall] if shortfall else []), *runs.mild_doubts()]


def _refuse(mode: str, **others: object) -> None:
    for name, value in others.items():
        if value is not None:
            raise ModelError(f"{name} cannot be given together with {mode}")


def _with_valid_flows(model: Model) -> Model:
    if model.net_class == "hybrid":
        from fastspn.fluid.flows import flows_of

        flows_of(model)
    return model


def _as_pipeline(source: Any, only_nets: Mapping[str, object]) -> Any:
    from fastspn.fluid import Pipeline

    if not isinstance(source, Pipeline):
        raise wrong_source("a net, a state space or a pipeline", source)
    for name, value in only_nets.items():
        if value is not None:
            raise UnsupportedError(f"{name} needs a net; get one with the pipeline's to_net()")
    return source
