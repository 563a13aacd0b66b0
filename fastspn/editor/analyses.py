"""The analyses that the editor offers. Each is written as a plug-in would be; see `fastspn.plugins`."""

import io
import logging
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

import numpy as np

import fastspn as spn
from fastspn import plugins
from fastspn.jit import Floats
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.plot.over_time import likely_values
from fastspn.results import sequence_text, sum_text

Found = dict[str, Any]
MaxStates = Annotated[int | None, "Stop past this many markings."]

_INTERVALS = 100
_DEADLOCKS_LISTED = 100


def available() -> dict[str, plugins.Analysis]:
    """These analyses, then those of other packages. One that fails to load is left out, with a warning."""
    own = (steady_state, transient, passage_time, accumulated_reward, properties, simulation, matrices)
    found = {function.__name__: plugins.Analysis(function.__name__, function) for function in own}
    for name, entry in plugins.installed().items():
        try:
            found.setdefault(name, plugins.load(entry))
        except spn.Error as error:
            logging.getLogger(__name__).warning("%s", error)
    return found


def steady_state(
    net: Net,
    bounds: Annotated[bool, "Prove bounds on each measure."] = False,
    max_states: MaxStates = None,
) -> Found:
    """The measures, mean tokens and throughputs in the long run."""
    steady = spn.steady_state(net, max_states=max_states)
    measures = _pairs("measure", "value", steady.measures)
    if bounds:
        # As text, since a rounded bound is no bound.
        measures["proven bounds"] = ["{!r} to {!r}".format(*steady.bounds(m)) for m in net.measures.values()]
    contents = steady.mean_tokens | getattr(steady, "mean_levels", {})
    return {
        "tangible markings": steady.num_states,
        "method": _method(steady),
        "Measures": measures,
        "Places": _pairs("place", "mean content" if net.buffers else "mean tokens", contents),
        "Transitions": _pairs("transition", "throughput", steady.throughputs),
    }


def transient(
    net: Net,
    until: Annotated[float, "The last time of the curves."] = 10,
    expression: Annotated[str | None, "A further curve, such as up > 0."] = None,
    max_states: MaxStates = None,
) -> Found:
    """The measures, mean tokens and throughputs as time goes by."""
    result = spn.transient(net, _times(net, until), max_states=max_states)
    groups = {
        "Measures": result.measures | ({expression: result.mean(expression)} if expression else {}),
        "Mean tokens": result.mean_tokens,
        "Throughputs": result.throughputs,
    }
    tables = {title: _curves(result.times, curves) for title, curves in groups.items() if curves}
    return {"tangible markings": result.num_states, "method": _method(result), **tables}


def passage_time(
    net: Net,
    condition: Annotated[str, "Such as up == 0; or deadlock."],
    until: Annotated[float | None, "By default, four mean times."] = None,
    max_states: MaxStates = None,
) -> Found:
    """The time until a condition first holds, such as the time to failure."""
    passage = spn.first_passage(net, condition, max_states=max_states)
    found = {name.replace("_", " "): value for name, (value,) in passage.table().items()}
    if until is None and 0 < passage.conditional_mean_time < math.inf:
        until = float(f"{4 * passage.conditional_mean_time:.1g}")
    if until is not None:
        times = _times(net, until)
        try:
            curves = {"reached": passage.cdf(times), "not yet": passage.sf(times)}
            found["Distribution"] = _curves(times, curves)
        except spn.UnsupportedError as error:
            found["distribution"] = f"left out: {error}"
    return found | {"method": _method(passage)}


def accumulated_reward(
    net: Net,
    reward: Annotated[str, "Per unit of time; or a measure."],
    time: Annotated[float, "How long it accumulates."] = 10,
    moments: Annotated[int, "How many to find and bound with."] = 8,
    max_states: MaxStates = None,
) -> Found:
    """The distribution of a reward that accumulates over time, its moments, and the bounds that they give."""
    result = spn.accumulated_reward(net, reward, time, max_states=max_states)
    found = {name: getattr(result, name) for name in ("mean", "variance", "minimum", "maximum")}
    levels, exact = likely_values(result, 0), {}
    try:
        exact = {"P(reward ≤ y)": result.cdf(levels)}
    except spn.LimitError as error:
        found["exact distribution"] = f"left out: {error}"
    low, high = result.cdf_bounds(levels, moments)
    return found | {
        "moments in the bounds": int(result.usable_moments(moments)),
        "Distribution": {"y": levels, **exact, "lower bound": low, "upper bound": high},
        "Moments": {"order": range(1, moments + 1), "moment": result.moments(moments)},
    }


def properties(net: Net, max_states: MaxStates = None) -> Found:
    """Boundedness, deadlocks, liveness, reversibility and invariants."""
    result = spn.properties(net, max_states=max_states)
    answers = zip(*result.table().values(), strict=True)
    found = {name.removeprefix("num_").replace("_", " "): answer for name, answer in answers}
    if witness := result.witness:
        found["grows by"] = f"{sum_text(witness.growth)}, each time that {sequence_text(witness.cycle)} fires"
    if result.deadlock_sequence:
        found["way to a deadlock"] = sequence_text(result.deadlock_sequence)
    if result.notes:
        found["note"] = "; ".join(result.notes)
    if result.bounds is not None and (dead := result.deadlocks) is not None:
        liveness = (
            dict.fromkeys(net.transitions, "can stop")
            | dict.fromkeys(result.live_transitions or (), "live")
            | dict.fromkeys(result.dead_transitions or (), "never fires")
        )
        deadlocks = [dict(zip(net.places, row, strict=True)) for row in dead[:_DEADLOCKS_LISTED]]
        found["Places"] = _pairs("place", "bound", result.bounds)
        found["Transitions"] = _pairs("transition", "liveness", liveness)
        found["Nearest deadlocks"] = {"marking": [sum_text(marking) or "no tokens" for marking in deadlocks]}
    for title, heading, invariants in (
        ("Place invariants", "constant sum of tokens", result.place_invariants),
        ("Transition invariants", "firings that restore the marking", result.transition_invariants),
    ):
        found[title] = {
            heading: ["too many to list"] if invariants is None else list(map(sum_text, invariants))
        }
    return found


def simulation(
    net: Net,
    until: Annotated[float | None, "Curves up to this time; or the long run."] = None,
    condition: Annotated[str | None, "To estimate the time until it holds."] = None,
    precision: Annotated[float | None, "Relative half-width, such as 0.01."] = None,
    seed: Annotated[int | None, "The same seed gives the same result."] = None,
) -> Found:
    """Estimates with confidence intervals, for a net of any size and kind."""
    times = None if until is None else _times(net, until)
    question: dict[str, Any] = {"until": condition, "horizon": until} if condition else {"times": times}
    result: Any = spn.simulate(net, **question, precision=precision, seed=seed)
    found = {name: getattr(result, name) for name in ("confidence", "replications", "firings")}
    found["seed"] = str(result.seed)
    if result.doubts:
        found["doubts"] = "; ".join(result.doubts)
    if not condition:
        return found | _estimated_means(net, result.estimates, times)
    found["Passage"] = result.table()
    if times is not None:
        low, high = result.cdf_interval(times)
        found["Distribution"] = _curves(times, {"reached": result.cdf(times), "low": low, "high": high})
    return found


def matrices(
    net: Net,
    format: Annotated[
        Literal["mtx", "npz", "prism", "storm", "drn"], "Matrix Market, SciPy, PRISM or Storm."
    ] = "mtx",
    max_states: MaxStates = None,
) -> Found:
    """The generator, with the initial vector, the rewards and the markings, for other solvers."""
    space, archive = spn.explore(net, max_states=max_states), io.BytesIO()
    with (
        TemporaryDirectory() as folder,
        zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped,
    ):
        for file in spn.export(space, Path(folder), format=format):
            zipped.write(file, file.name)
    return {"tangible markings": space.num_states, f"{format}.zip": archive.getvalue()}


def _estimated_means(net: Net, estimates: Mapping[str, Any], times: Floats | None) -> Found:
    found = {}
    contents = estimates["mean_tokens"] | estimates.get("mean_levels", {})
    for title, subject, quantity, group in (
        ("Measures", "measure", "value", estimates["measures"]),
        ("Places", "place", "mean content" if net.buffers else "mean tokens", contents),
        ("Transitions", "transition", "throughput", estimates["throughput"]),
    ):
        means = {name: estimate.mean for name, estimate in group.items()}
        widths = [np.max(estimate.half_width) for estimate in group.values()]
        if times is None:
            found[title] = _pairs(subject, quantity, means) | {"±": widths}
        elif group:
            found[f"{title}, within ± {max(widths):.2g}"] = _curves(times, means)
    return found


def _times(net: Net, until: float) -> Floats:
    if until <= 0:
        raise spn.ModelError(f"until: must be above 0, not {until:g}")
    times = np.linspace(0, until, _INTERVALS + 1)
    return np.unique(times.round()) if resolve(net).discrete else times


def _method(result: Any) -> str:
    """An approximation has no estimate of its error."""
    error = "" if math.isnan(result.error) else f", with an error of about {result.error:.0e}"
    return result.method + error


def _pairs(subject: str, quantity: str, values: Mapping[str, Any]) -> Found:
    return {subject: list(values), quantity: list(values.values())}


def _curves(times: Floats, curves: Mapping[str, Floats]) -> Found:
    """A curve that is itself called "time" must not displace the times."""
    return {"time": times} | {"time " if name == "time" else name: curve for name, curve in curves.items()}
