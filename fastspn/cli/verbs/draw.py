"""fastspn draw"""

import click

import fastspn
from fastspn.cli.options import Job, model_job
from fastspn.cli.output import print_json, print_line


@click.command("draw")
@model_job(limits=False)
@click.argument("out", required=False)
@click.option("--format", metavar="svg|dot", help="Default: what the extension of OUT says, or else svg.")
@click.option("--graph", is_flag=True, help="Draw the reachability graph instead of the net.")
@click.option("--max-states", default=200, show_default=True, help="The most markings to draw.")
def command(job: Job, out: str | None, format: str | None, graph: bool, max_states: int) -> None:
    """Draw the net or its reachability graph, to OUT or to standard output."""
    loaded = job.load()
    picture = fastspn.draw(loaded, out, format=format, graph=graph, max_states=max_states)
    if job.as_json:
        print_json({"file": out} if out else {"picture": picture}, loaded)
    else:
        print_line(f"Wrote {out}" if out else picture.rstrip())
