"""fastspn convert"""

import click

import fastspn
from fastspn.cli.options import Job, model_job
from fastspn.cli.output import print_json, print_line, print_notes
from fastspn.errors import ModelError


@click.command("convert")
@model_job(limits=False)
@click.argument("out")
@click.option("--format", metavar="toml|pnml|pnpro|prism", help="Default: what the extension of OUT says.")
def command(job: Job, out: str, format: str | None) -> None:
    """Write the net in FILE to OUT, in another format."""
    net = getattr(loaded := job.load(), "net", loaded)
    if not isinstance(net, fastspn.Net):
        raise ModelError("the file holds no net to convert")
    losses = fastspn.save(net, out, format=format)
    if job.as_json:
        print_json({"file": out, "losses": losses}, net)
        return
    print_line(f"Wrote {out}")
    print_notes(net)
    for loss in losses:
        print_line(f"Note: {loss}")
