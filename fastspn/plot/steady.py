"""Plots of a steady state."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from fastspn.plot.canvas import axes, finish, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastspn.analysis.steady_result import SteadyState

_MOST_BARS = 60
_MOST_PLACES = 6


def tokens(
    steady: "SteadyState", places: str | Iterable[str] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """The distribution of the tokens in some places: by default the six that hold most."""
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
    ax.set_ylim(bottom=0)
    return finish(ax, "tokens", "probability")


def convergence(*results: "SteadyState", ax: "Axes | None" = None) -> "Axes":
    """The residual after each step of the solver, for one result or several. A direct method has one step."""
    ax = axes(ax)
    for result in results:
        residuals = np.maximum(result.history or [result.residual], np.finfo(float).eps ** 2)
        steps = np.linspace(0, max(result.iterations, 1), len(residuals) + 1)[1:]
        ax.semilogy(steps, residuals, marker="o", markevery=[-1], label=result.method)
    ax.locator_params(axis="x", integer=True)
    ax.set_xlim(left=0)
    return finish(ax, "iteration", "residual")
