"""fastspn passage"""

import click

import fastspn
from fastspn.cli.options import Job, csv_option, model_job, plot_option
from fastspn.cli.output import print_facts, print_json, print_notes, print_table
from fastspn.cli.times import all_times, initial_option, quantity, time_options, tol_option, vector_in
from fastspn.files import write_text
from fastspn.results import table_csv


@click.command("passage")
@model_job()
@click.option("--to", "condition", metavar="EXPR", help="The condition to reach. Default: a deadlock.")
@time_options
@initial_option
@click.option("--returning", is_flag=True, help="In discrete time, leave tick 0 out: the first return.")
@click.option("--method", default="auto", metavar="M", help="auto, uniformization, squaring or krylov.")
@tol_option
@csv_option
@plot_option
def command(
    job: Job,
    condition: str | None,
    times: tuple[float, ...],
    grid: tuple[float, float, int] | None,
    initial: str | None,
    returning: bool,
    method: str,
    tol: float,
    csv: str | None,
    plot: str | None,
) -> None:
    """Find the time until a condition first holds, such as the time to failure.

    With times, also find the probability of a passage by each (cdf), and of none yet (sf, the reliability).
    """
    from fastspn.plot.canvas import check_target, picture

    if plot:
        check_target(plot)
    source, stops = job.load(), all_times(times, grid)
    target = "deadlock" if condition in (None, "deadlock") else quantity(source, condition)
    passage = fastspn.first_passage(
        source, target, initial=vector_in(initial), returning=returning, method=method, tol=tol, **job.limits
    )
    curves = {"cdf": passage.cdf(stops), "sf": passage.sf(stops)} if stops else {}
    facts = {name: column[0] for name, column in passage.table().items()}
    facts |= {"method": passage.method, "error": passage.error}
    table = {"time": stops, **curves} if stops else passage.table()
    if csv:
        write_text(csv, table_csv(table))
    if plot:
        with picture(plot, f"time to {condition or 'deadlock'}") as (ax,):
            fastspn.plot.reliability(passage, stops if len(stops) > 1 else None, ax=ax)
    if job.as_json:
        print_json({**facts, "times": stops, **curves}, source)
    else:
        print_facts(facts)
        print_table(table if stops else {})
        print_notes(source)
