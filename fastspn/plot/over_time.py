"""Plots of what changes with time."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastspn.errors import LimitError
from fastspn.files import PathLike
from fastspn.jit import Floats
from fastspn.plot.canvas import axes, expect, finish, literal, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastspn.analysis.passage import FirstPassage
    from fastspn.analysis.reward import AccumulatedReward
    from fastspn.analysis.transient import Transient

_POINTS = 201
_MOST_CURVES = 10
_MOST_PANELS = 4
_DEVIATIONS = 5
# Up to this many points are too few to pass for a curve, so each gets a marker.
_FEW_POINTS = 25


def transient(
    result: "Transient",
    measures: str | Iterable[str] | Mapping[str, Any] | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """The mean of each expression against time: by default the net's measures, or else its first places.

    A mapping gives a name to each expression, or to each array of a bare generator.
    """
    expect(result, "transient", "times")
    if measures is None:
        curves = _main_curves(result)
    elif isinstance(measures, Mapping):
        curves = {name: result.mean(expression) for name, expression in measures.items()}
    else:
        curves = {name: result.mean(name) for name in ([measures] if isinstance(measures, str) else measures)}
    return _draw_curves(axes(ax), result.times, curves)


def save_curves(result: "Transient", path: PathLike, title: str, measures: Mapping[str, Floats]) -> None:
    """Save a panel for each of a few measures, whose scales may differ widely, or else one for all curves."""
    groups = (
        [{name: curve} for name, curve in measures.items()] if len(measures) <= _MOST_PANELS else [measures]
    )
    with picture(path, title, len(groups) or 1) as grid:
        for curves, ax in zip(groups or [_main_curves(result)], grid, strict=True):
            _draw_curves(ax, result.times, curves)


def _main_curves(result: "Transient") -> Mapping[str, Floats]:
    return (
        result.measures
        or dict(list(result.mean_tokens.items())[:_MOST_CURVES])
        or {f"state {state}": curve for state, curve in enumerate(result.probabilities.T[:_MOST_CURVES])}
    )


def _draw_curves(ax: "Axes", times: Floats, curves: Mapping[str, Floats]) -> "Axes":
    order = np.argsort(times)
    for name, values in curves.items():
        marker = "o" if len(times) <= _FEW_POINTS else ""
        ax.plot(times[order], values[order], marker=marker, label=literal(name))
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)  # An availability reads best as 0.99996.
    return finish(ax, "time", "mean")


def reliability(
    passage: "FirstPassage",
    times: ArrayLike | None = None,
    *,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The probability that the passage has not happened yet, by default up to four times its mean time."""
    expect(passage, "first_passage", "conditional_mean_time")
    if times is None:
        typical = passage.conditional_mean_time
        times = np.linspace(0, 4 * typical if 0 < typical < np.inf else 1, _POINTS)
        times = np.unique(np.ceil(times)) if passage._law.ticks else times
    ax, grid = axes(ax), np.sort(np.atleast_1d(times))
    (curve,) = ax.plot(grid, passage.sf(grid), label=label and literal(label))
    if passage.mean_time <= grid[-1]:
        ax.axvline(passage.mean_time, color=curve.get_color(), ls=":", label=f"mean {passage.mean_time:.4g}")
    return finish(ax, "time", "probability of no passage yet")


def reward(
    result: "AccumulatedReward",
    y: ArrayLike | None = None,
    *,
    moments: int | None = 8,
    exact: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The distribution of an accumulated reward at its latest time, inside the bounds that `moments` give.

    By default `y` covers the likely values, and the exact curve is left out if it would take too long.
    """
    expect(result, "accumulated_reward", "cdf_bounds")
    times = np.atleast_1d(result.time)
    last = int(times.argmax())
    ax, points = axes(ax), likely_values(result, last) if y is None else np.sort(np.atleast_1d(y))
    color = None
    if exact is not False:
        try:
            color = ax.plot(points, np.atleast_2d(result.cdf(points))[last], label="exact")[0].get_color()
        except LimitError:
            if exact or not moments:
                raise
    if moments:
        low, high = (np.atleast_2d(ends)[last] for ends in result.cdf_bounds(points, moments))
        label = f"bounds from {np.atleast_1d(result.usable_moments(moments))[last]} moments"
        ax.fill_between(points, low, high, facecolor=color, alpha=0.25, label=label)
    return finish(ax, f"reward y accumulated by time {times[last]:g}", "P(Y ≤ y)")


def likely_values(result: "AccumulatedReward", row: int) -> Floats:
    """Points that cover all but the far tails of the reward at one of its times."""
    figures = (result.mean, result.variance, result.minimum, result.maximum)
    mean, variance, least, most = (np.atleast_1d(figure)[row] for figure in figures)
    reach = _DEVIATIONS * np.sqrt(variance)
    low, high = max(least, mean - reach), min(most, mean + reach)
    # The margin shows the jumps at the ends.
    margin = (high - low) / 50 or abs(high) / 50 or 1.0
    return np.linspace(low - margin, high + margin, 2 * _POINTS)
