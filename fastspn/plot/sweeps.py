"""Plots of a sweep."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from fastspn.errors import ModelError, known_names
from fastspn.files import PathLike
from fastspn.plot.canvas import axes, expect, finish, literal, picture
from fastspn.results import cell_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fastspn.analysis.sweep import Sweep

_MOST_PANELS = 6
_MOST_LABELS = 12


def sweep(
    result: "Sweep", measure: str | None = None, *, x: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """A measure against the constant `x`, with a curve for each setting of the other constants.

    The defaults are the first measure, and the constant with the most values. A failed point leaves a gap.
    """
    expect(result, "sweep", "failures")
    constants, measures = result.constants, result.measures
    if not measures:
        raise ModelError("the sweep has no measure to plot")
    (measure,) = known_names("measure", [next(iter(measures)) if measure is None else measure], measures)
    distinct = {name: len(set(values)) for name, values in constants.items()}
    (x,) = known_names("constant", [max(distinct, key=distinct.__getitem__) if x is None else x], constants)
    others = [name for name in constants if name != x and distinct[name] > 1]
    curves = defaultdict(list)
    for index, point in enumerate(result.points):
        curves[", ".join(f"{name} = {cell_text(point[name])}" for name in others)].append(index)
    numeric = not any(isinstance(value, str) for value in constants[x])
    positions, ax = np.array(constants[x] if numeric else list(map(literal, constants[x]))), axes(ax)
    for label, indices in curves.items():
        shown = sorted(indices, key=positions.__getitem__) if numeric else indices
        name = literal(label) if len(curves) <= _MOST_LABELS else ""
        ax.plot(positions[shown], measures[measure][shown], marker=".", label=name)
    if numeric and _spans_decades(positions):
        ax.set_xscale("log")
    if _spans_decades(measures[measure]):
        ax.set_yscale("log")
    return finish(ax, literal(x), literal(measure))


def save_sweep(result: "Sweep", path: PathLike, title: str) -> None:
    """Save a picture with a panel for each of the first measures."""
    names = list(result.measures)[:_MOST_PANELS]
    with picture(path, title, len(names)) as panels:
        for name, ax in zip(names, panels, strict=True):
            sweep(result, name, ax=ax)


def _spans_decades(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return bool(len(known) and 0 < 1000 * float(known.min()) <= known.max())
