"""The flags of the verbs that work over time."""

import math
from collections.abc import Callable
from typing import Any

import click

import fastspn
from fastspn.errors import ModelError

_MOST_STEPS = 1_000_000

initial_option = click.option(
    "--initial", metavar="FILE", help="The distribution at time 0, with a number for each state."
)
tol_option = click.option("--tol", type=float, default=1e-10, metavar="X", help="Default: 1e-10.")


def time_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command `times` and `grid`, for `all_times`."""
    grid = click.option(
        "--grid", type=(float, float, int), metavar="START END STEPS", help="Times at equal distances."
    )
    time = click.option("--time", "times", type=float, multiple=True, metavar="T", help="May be repeated.")
    return time(grid(command))


def all_times(times: tuple[float, ...], grid: tuple[float, float, int] | None) -> list[float]:
    """The single times, and then those of the grid with both its ends."""
    if grid is None:
        return list(times)
    start, end, steps = grid
    if not start < end < math.inf or not 1 <= steps <= _MOST_STEPS:
        raise ModelError(f"--grid takes a start, a later end, and from 1 to {_MOST_STEPS:,} steps")
    return [*times, *(start + (end - start) * step / steps for step in range(steps)), end]


def vector_in(path: str | None) -> Any:
    """The vector in a file, if one is named."""
    if path is None:
        return None
    from fastspn.formats.matrices import read_vector

    return read_vector(path)


def quantity(source: object, text: str) -> Any:
    """An expression for a net. For a bare generator, which has no names, the text names a vector's file."""
    return text if isinstance(source, fastspn.Net | fastspn.StateSpace) else vector_in(text)
