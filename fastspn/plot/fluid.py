"""Plots of fluid levels and of pipelines."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from fastspn.errors import ModelError
from fastspn.plot.canvas import axes, expect, finish, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastspn.analysis.hybrid import BufferSteadyState
    from fastspn.fluid import PipelineSimulation, PipelineSolution

_POINTS = 300


def level(steady: "BufferSteadyState", *, ax: "Axes | None" = None) -> "Axes":
    """The distribution function of a buffer's level, with a stem for each level at which it rests."""
    if not hasattr(steady, "level_cdf"):
        raise ModelError("a distribution of the level needs the steady state of a net with one buffer")
    ax, ((name, mean),), masses = axes(ax), steady.mean_levels.items(), steady.level_masses
    # Points crowd towards the thresholds, where the distribution can be steep.
    shares = (1 - np.cos(np.linspace(0, np.pi, _POINTS // len(masses) + 20))) / 2
    pieces = [low + (high - low) * shares[:-1] for low, high in pairwise(masses)]
    levels = np.unique([*np.concatenate([list(masses), *pieces]), *np.nextafter(list(masses), -1)])
    (curve,) = ax.plot(levels, steady.level_cdf(levels), label="at or below")
    if held := {at: mass for at, mass in masses.items() if mass > 0}:
        ax.vlines(list(held), 0, list(held.values()), color="C1", linewidth=3)
        ax.plot(list(held), list(held.values()), "o", color="C1", label="exactly at")
    ax.axvline(mean, color=curve.get_color(), ls=":", label=f"mean {mean:.4g}")
    ax.set_ylim(0, 1.03)
    return finish(ax, f"level of {literal(name)}", "probability")


def buffers(line: "PipelineSolution | PipelineSimulation", *, ax: "Axes | None" = None) -> "Axes":
    """The mean level of each buffer of a pipeline within its capacity. A bottleneck follows the full ones."""
    expect(line, "Pipeline.solve or Pipeline.simulate", "starved")
    ax, numbers = axes(ax), np.arange(1, len(line.levels) + 1)
    widths = getattr(line, "half_widths", None)
    ax.bar(numbers, line.capacities, color="0.88", label="capacity")
    ax.bar(numbers, line.levels, yerr=widths and widths.levels, label="mean level")
    return _along_the_line(ax, "buffer", "level")


def servers(line: "PipelineSolution | PipelineSimulation", *, ax: "Axes | None" = None) -> "Axes":
    """The share of time that each server of a pipeline stands starved or blocked."""
    expect(line, "Pipeline.solve or Pipeline.simulate", "starved")
    ax, numbers = axes(ax), np.arange(1, len(line.starved) + 1)
    ax.bar(numbers, line.starved, color="C1", label="starved")
    ax.bar(numbers, line.blocked, bottom=line.starved, color="C4", label="blocked")
    return _along_the_line(ax, "server", "share of time")


def fluid_panels(steady: Any) -> list[Callable[..., object]]:
    """What there is to show of the fluid in a steady state: functions that draw on an `ax`."""
    if hasattr(steady, "pipeline"):
        return [partial(buffers, steady.pipeline), partial(servers, steady.pipeline)]
    return [partial(level, steady)] if hasattr(steady, "level_cdf") else []


def _along_the_line(ax: "Axes", x: str, y: str) -> "Axes":
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    # Room for the legend.
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    return finish(ax, x, y)
