"""fastspn count"""

from dataclasses import asdict
from typing import Any

import click

from fastspn.cli.mpi import mpi_option, verbs
from fastspn.cli.options import Job, checkpoint_options, model_job, saving
from fastspn.cli.output import print_facts, print_json, print_notes


@click.command("count")
@model_job()
@checkpoint_options
@mpi_option
def command(job: Job, mpi: bool, **flags: Any) -> None:
    """Count the reachable markings and firings, without storing edges."""
    with verbs(mpi, checkpoint=flags["checkpoint"]) as library:
        net = job.load()
        counts = asdict(library.count(net, **job.limits, **saving(flags)))
    if job.as_json:
        print_json(counts, net)
    else:
        print_facts(counts)
        print_notes(net)
