"""fastspn count"""

from dataclasses import asdict

import click

from fastspn.cli.mpi import mpi_option, verbs
from fastspn.cli.options import Job, model_job
from fastspn.cli.output import print_facts, print_json, print_notes


@click.command("count")
@model_job()
@mpi_option
def command(job: Job, mpi: bool) -> None:
    """Count the reachable markings and firings, without storing edges."""
    with verbs(mpi) as library:
        net = job.load()
        counts = asdict(library.count(net, **job.limits))
    if job.as_json:
        print_json(counts, net)
    else:
        print_facts(counts)
        print_notes(net)
