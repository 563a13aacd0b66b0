"""fastspn sweep"""

import csv
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from typing import Any

import click

import fastspn
from fastspn.cli.options import Job, assignments, csv_option, measure_option, model_job, number, plot_option
from fastspn.cli.output import print_json, print_line, print_notes, print_table
from fastspn.cli.times import tol_option
from fastspn.errors import ConvergenceError, ModelError, about, shorten

_MOST_VALUES = 1_000_000


@click.command("sweep")
@model_job()
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=VALUES",
    help="A list 1,2,5, or FIRST:LAST by ones, FIRST:LAST:COUNT or FIRST:LAST:COUNT:log. Repeat for a grid.",
)
@click.option("--points", metavar="FILE", help="Instead of a grid, a CSV file with a column per constant.")
@measure_option
@click.option("--time", type=float, metavar="T", help="Take the measures at this time.")
@click.option("--method", default="auto", metavar="NAME", help="The solver. Default: auto.")
@tol_option
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Solve points in N processes.")
@click.option("--checkpoint", metavar="FILE", help="Append each point here, and resume from here.")
@csv_option
@plot_option
def command(job: Job, vary: tuple[str, ...], points: str | None, workers: int | None, **flags: Any) -> None:
    """Work out the measures for many values of the constants.

    A point that fails is listed with its cause. The exit status is 3 only if no point has a figure.
    """
    if bool(vary) == bool(points):
        raise ModelError("give either --vary NAME=VALUES or --points FILE")
    if flags["plot"]:
        from fastspn.plot.canvas import check_target

        check_target(flags["plot"])
    grid = _points_in(points) if points else _grid(vary)
    net = job.load(flags["measures"])
    options = {name: flags[name] for name in ("time", "method", "tol", "checkpoint")} | job.limits
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, spawn) if workers else nullcontext() as executor:
        result = fastspn.sweep(net, grid, executor=executor, **options)
    _show(result, net, job.as_json)
    if flags["csv"]:
        result.to_csv(flags["csv"])
    if not any(math.isfinite(value) for values in result.measures.values() for value in values):
        raise ConvergenceError(f"no point has a figure: {result.failures.get(0, 'there are no measures')}")
    if flags["plot"]:
        from fastspn.plot.sweeps import save_sweep

        save_sweep(result, flags["plot"], getattr(net, "net", net).name)


def _show(result: Any, net: Any, as_json: bool) -> None:
    facts = result._facts()
    if as_json:
        print_json({"constants": result.constants, "measures": result.measures, **facts}, net)
        return
    print_table(dict(list(result.table().items())[: -len(facts)]))
    for index, cause in result.failures.items():
        print_line(
            f"Failed at {', '.join(f'{name}={x}' for name, x in result.points[index].items())}: {cause}"
        )
    print_notes(net)


def _grid(flags: tuple[str, ...]) -> dict[str, list[Any]]:
    axes = assignments("--vary", flags)
    if len(axes) < len(flags):
        raise ModelError("--vary names a constant twice")
    return {name: _values(text) for name, text in axes.items()}


def _values(text: str) -> list[Any]:
    parts = [number(part.strip()) for part in text.split(":")]
    match parts:
        case [_]:
            values = [number(part.strip()) for part in text.split(",")]
            if not any(isinstance(value, str) for value in values):
                return values
        case [int(first), int(last)] if 0 <= last - first < _MOST_VALUES:
            return list(range(first, last + 1))
        case [int() | float() as start, int() | float() as end, int(count), *scale] if (
            1 < count <= _MOST_VALUES
        ):
            shares = [step / (count - 1) for step in range(1, count - 1)]
            if not scale:
                return _tidy(start, [start * (1 - share) + end * share for share in shares], end)
            if scale == ["log"] and min(start, end) > 0:
                return _tidy(start, [start ** (1 - share) * end**share for share in shares], end)
    raise ModelError(
        f"--vary takes numbers such as 1,2,5 or 1:8 or 0.5:2:16 or 0.001:10:5:log, not {shorten(text)!r}"
    )


def _tidy(start: float, between: list[float], end: float) -> list[float]:
    """The values without their rounding errors, so that a whole number of tokens is whole."""
    return [start, *(float(f"{value:.14g}") for value in between), end]


def _points_in(path: str) -> list[dict[str, Any]]:
    with about(path):
        try:
            with open(path, newline="", encoding="utf-8-sig") as stream:
                rows = [[cell.strip() for cell in row] for row in csv.reader(stream) if row]
        except (OSError, UnicodeError, csv.Error) as error:
            raise ModelError(f"cannot read: {getattr(error, 'strerror', None) or error}") from None
        if len(rows) < 2 or any(len(row) != len(set(rows[0])) for row in rows):
            raise ModelError("expected a row of distinct constants, and then rows with a value for each")
    return [{name: number(cell) for name, cell in zip(rows[0], row, strict=True) if cell} for row in rows[1:]]
