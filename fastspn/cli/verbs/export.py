"""fastspn export"""

import click

import fastspn
from fastspn.cli.options import Job, assignments, measure_option, model_job
from fastspn.cli.output import print_json, print_line, print_notes


@click.command("export")
@model_job()
@click.argument("out")
@click.option(
    "--format", metavar="mtx|npz|prism|storm|drn|fspn", help="Default: what the extension of OUT says."
)
@measure_option
def command(job: Job, out: str, format: str | None, measures: tuple[str, ...]) -> None:
    """Write the generator to OUT, with rewards, the initial vector, markings and constants beside it.

    A .fspn file holds the whole state space instead, which other verbs open without exploring it again.
    """
    if format == "fspn" or (format is None and out.lower().endswith(".fspn")):
        loaded, files = job.load(measures), [out]
        fastspn.save(fastspn.explore(loaded, **job.limits), out)
    else:
        loaded, rewards = job.load(), assignments("--measure", measures)
        files = list(map(str, fastspn.export(loaded, out, format=format, measures=rewards, **job.limits)))
    if job.as_json:
        print_json({"files": files}, loaded)
        return
    for file in files:
        print_line(f"Wrote {file}")
    print_notes(loaded)
