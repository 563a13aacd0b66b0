"""Plots of what changes with time."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastspn.errors import LimitError, ModelError
from fastspn.jit import Floats
from fastspn.plot.canvas import axes, finish, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastspn.analysis.passage import FirstPassage
    from fastspn.analysis.reward import AccumulatedReward
    from fastspn.analysis.transient import Transient

_POINTS = 201
_MOST_CURVES = 10
_MOST_TIMES = 4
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
    if measures is None:
        curves = result.measures or dict(list(result.mean_tokens.items())[:_MOST_CURVES])
        curves = curves or {f"state {i}": p for i, p in enumerate(result.probabilities.T[:_MOST_CURVES])}
    elif isinstance(measures, Mapping):
        curves = {name: result.mean(expression) for name, expression in measures.items()}
    else:
        curves = {name: result.mean(name) for name in ([measures] if isinstance(measures, str) else measures)}
    ax, times = axes(ax), np.atleast_1d(result.times)
    order = np.argsort(times)
    for name, values in curves.items():
        marker = "o" if len(times) <= _FEW_POINTS else ""
        ax.plot(times[order], np.atleast_1d(values)[order], marker=marker, label=literal(name))
    return finish(ax, "time", "mean")


def reliability(
    passage: "FirstPassage",
    times: ArrayLike | None = None,
    *,
    label: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The probability that the passage has not happened yet, by default up to four times its mean time."""
    if times is None:
        if not 0 < passage.mean_time < np.inf:
            raise ModelError(f"the mean time is {passage.mean_time:g}, so say which times to plot")
        times = np.linspace(0, 4 * passage.mean_time, _POINTS)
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
    """The distribution of an accumulated reward at each of its times, inside the bounds that `moments` give.

    By default `y` covers the likely values, and the exact curve is left out if it would take too long.
    """
    points = _likely_values(result) if y is None else np.sort(np.atleast_1d(y))
    ax, times = axes(ax), np.atleast_1d(result.time)
    curves = None
    if exact is not False:
        try:
            curves = np.atleast_2d(result.cdf(points))
        except LimitError:
            if exact or not moments:
                raise
    if moments:
        lows, highs = map(np.atleast_2d, result.cdf_bounds(points, moments))
        orders = np.atleast_1d(result.usable_moments(moments))
    for row in np.unique(np.linspace(0, len(times) - 1, _MOST_TIMES).round().astype(int)):
        (line,) = (
            ax.plot([], []) if curves is None else ax.plot(points, curves[row], label=f"time {times[row]:g}")
        )
        if moments:
            name = f"bounds from {orders[row]} moments" + (f", time {times[row]:g}" if curves is None else "")
            ax.fill_between(
                points, lows[row], highs[row], color=line.get_color(), alpha=0.25, lw=0, label=name
            )
    return finish(ax, "accumulated reward y", "P(Y ≤ y)")


def _likely_values(result: "AccumulatedReward") -> Floats:
    reach = _DEVIATIONS * np.sqrt(result.variance)
    low = np.maximum(result.minimum, result.mean - reach).min()
    high = np.minimum(result.maximum, result.mean + reach).max()
    # The margin shows the jumps at the ends.
    margin = (high - low) / 50 or abs(high) / 50 or 1.0
    return np.linspace(low - margin, high + margin, 2 * _POINTS)
