"""fastspn reward"""

from typing import Any

import click

import fastspn
from fastspn.cli.options import Job, csv_option, model_job, plot_option
from fastspn.cli.output import print_facts, print_json, print_notes, print_table
from fastspn.cli.times import all_times, initial_option, quantity, time_options, tol_option, vector_in
from fastspn.errors import LimitError, ModelError
from fastspn.files import write_text
from fastspn.results import table_csv


@click.command("reward")
@model_job()
@click.option("--reward", required=True, metavar="EXPR", help="The reward per unit of time, or a measure.")
@time_options
@click.option("--level", "levels", type=float, multiple=True, metavar="Y", help="Find P(reward <= Y).")
@click.option("--average", is_flag=True, help="Levels are per unit of time, as in interval availability.")
@click.option("--moments", type=int, default=8, metavar="N", help="How many to find and use. Default: 8.")
@click.option("--bounds-only", is_flag=True, help="Skip the exact distribution, and give its moment bounds.")
@click.option(
    "--max-work", type=float, metavar="N", help="The operations allowed for the exact distribution."
)
@initial_option
@tol_option
@csv_option
@plot_option
def command(
    job: Job,
    reward: str,
    times: tuple[float, ...],
    grid: tuple[float, float, int] | None,
    levels: tuple[float, ...],
    average: bool,
    moments: int,
    bounds_only: bool,
    max_work: float | None,
    initial: str | None,
    tol: float,
    csv: str | None,
    plot: str | None,
) -> None:
    """Find the moments and the distribution of a reward that accumulates over time.

    The plot shows the distribution at the latest time.
    """
    from fastspn.plot.canvas import check_target, picture

    if plot:
        check_target(plot)
    if not (stops := all_times(times, grid)):
        raise ModelError("give a time with --time, or several with --grid")
    source = job.load()
    options = {"initial": vector_in(initial), "tol": tol, "max_work": max_work, **job.limits}
    result = fastspn.accumulated_reward(source, quantity(source, reward), stops, **options)
    # First what may be refused, so that the refusal comes at once.
    curves = _curves(result, levels, average, moments, bounds_only) if levels else {}
    summary, raw = result.table(), result.moments(moments)
    by_time = summary | {f"moment {order}": column for order, column in enumerate(raw.T, 1) if order > 1}
    by_level = {
        "time": [time for time in stops for _ in levels],
        "level": levels * len(stops),
        **{name: values.ravel() for name, values in curves.items()},
    }
    facts = {"method": result.method, "error": result.error}
    if levels:
        # At time 0 the reward is known, and no moment is needed.
        facts["moments_used"] = int(result.usable_moments(moments)[result.time > 0].min(initial=moments))
    if csv:
        table = by_level if levels else by_time
        write_text(csv, table_csv(table))
    if plot:
        with picture(plot, f"{reward}, accumulated") as (ax,):
            fastspn.plot.reward(result, moments=moments, exact=False if bounds_only else None, ax=ax)
    if job.as_json:
        columns = {"times" if name == "time" else name: column for name, column in summary.items()}
        print_json({**facts, **columns, "moments": raw, "levels": levels, **curves}, source)
    else:
        print_facts(facts)
        print_table(summary)
        print_table(
            {name: column for name, column in by_time.items() if name == "time" or name not in summary}
        )
        print_table(by_level)
        print_notes(source)


def _curves(
    result: Any, levels: tuple[float, ...], average: bool, moments: int, bounds_only: bool
) -> dict[str, Any]:
    """Probabilities by time and level: the exact ones, and the moment bounds on the cdf."""
    curves = {}
    if not bounds_only:
        try:
            above = result.sf(levels, average=average)
        except LimitError as error:
            raise LimitError(f"{error}: pass --bounds-only") from None
        curves = {"cdf": 1 - above, "sf": above, "atom": result.atom(levels, average=average)}
    low, high = result.cdf_bounds(levels, moments, average=average)
    return curves | {"cdf_low": low, "cdf_high": high}
