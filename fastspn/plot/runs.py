"""Plots of simulated runs."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from fastspn.errors import unknown
from fastspn.plot.canvas import axes, expect, finish, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastspn.simulation.trace import Trace

_MOST_CURVES = 6


def trace(run: "Trace", places: str | Iterable[str] | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """Tokens and levels against time in one run: by default of the buffers, and then of the first places."""
    expect(run, "a simulation's trace()", "end")
    contents = {**run.levels, **run.tokens}
    names = (
        list(contents)[:_MOST_CURVES] if places is None else [places] if isinstance(places, str) else places
    )
    ax, times = axes(ax), np.append(run.times, run.end)
    for name in names:
        if name not in contents:
            raise unknown("place", name, contents)
        style = "default" if name in run.levels else "steps-post"
        ax.plot(times, np.append(contents[name], contents[name][-1]), drawstyle=style, label=literal(name))
    return finish(ax, "time", "level or tokens" if run.levels else "tokens")
