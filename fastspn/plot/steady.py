"""Plots of a steady state."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fastspn.files import PathLike
from fastspn.plot.canvas import axes, expect, finish, literal, picture
from fastspn.plot.fluid import fluid_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastspn.analysis.steady_result import SteadyState

_MOST_BARS = 60
_MOST_PLACES = 6


def tokens(
    steady: "SteadyState", places: str | Iterable[str] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """The distribution of the tokens in some places: by default the six that hold most."""
    expect(steady, "steady_state", "token_distribution")
    if places is None:
        means = steady.mean_tokens
        places = sorted(means, key=means.__getitem__, reverse=True)[:_MOST_PLACES]
    names = [places] if isinstance(places, str) else list(places)
    distributions = [steady.token_distribution(name) for name in names]
    ax, bars = axes(ax), sum(map(len, distributions)) <= _MOST_BARS
    for index, (name, shares) in enumerate(zip(names, distributions, strict=True)):
        counts, width = np.arange(len(shares)), 0.8 / len(names)
        if bars:
            ax.bar(counts + width * (index + 0.5) - 0.4, shares, width, label=literal(name))
        else:
            ax.step(counts, shares, where="mid", label=literal(name))
    ax.locator_params(axis="x", integer=True)
    ax.margins(y=0.25)  # Room for the legend.
    ax.set_ylim(bottom=0)
    return finish(ax, "tokens", "probability")


def convergence(*results: "SteadyState", ax: "Axes | None" = None) -> "Axes":
    """The change that each step of the solver made, for one result or several.

    The steps are spread evenly over the iterations. A direct method shows as one point, at its error.
    """
    ax = axes(ax)
    for result in results:
        expect(result, "steady_state", "history")
        changes = np.maximum(result.history or [result.error], np.finfo(float).eps ** 2)
        steps = np.linspace(0, max(result.iterations, 1), len(changes) + 1)[1:]
        ax.semilogy(steps, changes, marker="o", markevery=[-1], label=result.method)
    ax.locator_params(axis="x", integer=True)
    ax.set_xlim(left=0)
    return finish(ax, "iteration", "change of the distribution")


def save_overview(steady: "SteadyState", path: PathLike, title: str, places: Iterable[str] | None) -> None:
    """Save all that there is to show of a steady state, a panel for each kind of plot."""
    panels: list[Callable[..., object]] = fluid_panels(steady)
    if steady.space is not None and steady.mean_tokens:
        panels.append(partial(tokens, steady, places))
    if steady.history or not panels:
        panels.append(partial(convergence, steady))
    with picture(path, title, len(panels)) as grid:
        for panel, ax in zip(panels, grid, strict=True):
            panel(ax=ax)
