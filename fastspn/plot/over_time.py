"""Plots of what changes with time."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastspn.errors import ModelError
from fastspn.plot.canvas import axes, finish, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastspn.analysis.passage import FirstPassage
    from fastspn.analysis.transient import Transient

_POINTS = 201
_MOST_CURVES = 10
# Up to this many points are too few to pass for a curve, so each gets a marker.
_FEW_POINTS = 25


def transient(
    result: "Transient", measures: str | Iterable[str] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """The mean of each expression against time: by default the net's measures, or else its first places."""
    if measures is None:
        curves = result.measures or dict(list(result.mean_tokens.items())[:_MOST_CURVES])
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
    (curve,) = ax.plot(grid, 1 - passage.cdf(grid), label=label and literal(label))
    if passage.mean_time <= grid[-1]:
        ax.axvline(passage.mean_time, color=curve.get_color(), ls=":", label=f"mean {passage.mean_time:.4g}")
    return finish(ax, "time", "probability of no passage yet")
