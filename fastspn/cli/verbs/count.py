"""fastspn count"""

from dataclasses import asdict

import click

import fastspn
from fastspn.cli.options import Job, model_job
from fastspn.cli.output import print_facts, print_json, print_notes


@click.command("count")
@model_job()
def command(job: Job) -> None:
    """Count the reachable markings and firings, without storing edges."""
    net = job.load()
    counts = asdict(fastspn.count(net, **job.limits))
    if job.as_json:
        print_json(counts, net)
    else:
        print_facts(counts)
        print_notes(net)
