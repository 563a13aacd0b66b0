"""fastspn simulate"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import click

import fastspn
from fastspn.cli.options import (
    Job,
    assignments,
    csv_option,
    measure_option,
    model_job,
    plot_option,
    threads_option,
)
from fastspn.cli.output import print_facts, print_json, print_line, print_notes, print_table
from fastspn.cli.times import all_times, time_options

_FACTS = ("method", "seed", "confidence", "replications", "horizon", "firings")


@click.command("simulate")
@model_job(limits=False)
@time_options
@click.option("--until", metavar="EXPR", help="Estimate the time until this holds.")
@measure_option
@click.option(
    "--precision", type=float, metavar="X", help="Run until half-widths are this share of the means."
)
@click.option("--tol", type=float, metavar="X", help="A half-width that is always good enough.")
@click.option("--confidence", type=float, default=0.95, metavar="X", help="Of the intervals. Default: 0.95.")
@click.option("--horizon", type=float, metavar="T", help="The length of each run.")
@click.option("--warmup", type=float, metavar="T", help="The time to leave out at the start of each run.")
@click.option("--replications", type=int, metavar="N", help="The number of runs.")
@click.option("--max-firings", type=float, metavar="N", help="Give up after this much work.")
@click.option("--seed", type=int, metavar="N", help="Repeat an earlier simulation.")
@threads_option
@click.option("--trace", metavar="FILE", help="Also save the events of the first run as CSV.")
@click.option("--max-events", type=int, default=100_000, metavar="N", help="Of the trace. Default: 100000.")
@csv_option
@plot_option
def command(
    job: Job,
    times: Sequence[float],
    grid: tuple[float, float, int] | None,
    measures: tuple[str, ...],
    trace: str | None,
    max_events: int,
    csv: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Estimate by simulation, with confidence intervals: the long run, given times, or a passage time.

    The precision is that of the measures given here, or else of the file's, or else of all means.
    With --until, each --time is a point of the passage time's distribution.
    """
    from fastspn.plot.canvas import check_target, picture

    if plot:
        check_target(plot)
    times = all_times(tuple(times), grid)
    net, passage = job.load(measures), options["until"] is not None
    if measures:
        options["measures"] = assignments("--measure", measures)
    with warnings.catch_warnings():
        # The doubts are printed with the result.
        warnings.simplefilter("ignore", RuntimeWarning)
        result: Any = fastspn.simulate(net, times if times and not passage else None, **options)
    if csv:
        result.to_csv(csv)
    if trace:
        result.trace(max_events=max_events).to_csv(trace)
    if plot:
        with picture(plot, f"simulation with seed {result.seed}") as (ax,):
            _draw(result, passage, len(times), ax)
    facts = {name: getattr(result, name) for name in _FACTS}
    if job.as_json:
        figures = _passage_figures(result, times) if passage else _mean_figures(result)
        print_json({**facts, **figures, "doubts": result.doubts}, net)
        return
    print_facts({**facts, "seed": str(result.seed)})
    print_table(_rounded(result.table()))
    if passage and times:
        low, high = result.cdf_interval(times)
        print_table(_rounded({"time": times, "probability": result.cdf(times), "low": low, "high": high}))
    print_line()
    for doubt in result.doubts:
        print_line(f"Doubt: {doubt}")
    print_notes(net)


def _mean_figures(result: Any) -> dict[str, Any]:
    sections = result.estimates.items()
    return {
        **({"warmup": result.warmup} if result.times is None else {"times": result.times}),
        **{section: {name: e.mean for name, e in found.items()} for section, found in sections},
        "intervals": {
            section: {name: (e.low, e.high) for name, e in found.items()} for section, found in sections
        },
    }


def _passage_figures(result: Any, times: Sequence[float]) -> dict[str, Any]:
    names = result.table()["name"]
    figures = {name: getattr(result, name) for name in names}
    intervals = {name: result.interval(name) for name in names}
    if times:
        figures |= {"times": times, "cdf": result.cdf(times), "sf": result.sf(times)}
        intervals["cdf"] = result.cdf_interval(times)
    return {**figures, "intervals": intervals}


def _rounded(table: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Without the digits that mean nothing, and without columns that are empty."""
    return {
        heading: [f"{cell:.6g}" if isinstance(cell, float) else cell for cell in column]
        for heading, column in table.items()
        if any(cell is not None for cell in column)
    }


def _draw(result: Any, passage: bool, times: int, ax: Any) -> None:
    if times > 1 and not passage:
        fastspn.plot.transient(result, ax=ax)
    else:
        fastspn.plot.trace(result.trace(max_events=500), ax=ax)
