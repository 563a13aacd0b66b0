"""fastspn equivalent"""

import click

import fastspn
from fastspn.cli.options import Job, model_job
from fastspn.cli.output import print_json, print_line, print_notes

_FACTS = ("equivalent", "reason", "trace", "label", "markings", "rates")


@click.command("equivalent")
@model_job()
@click.argument("other")
def command(job: Job, other: str) -> None:
    """Say whether two nets behave alike, or what tells them apart. Flags for reading apply to the first."""
    first, second = job.load(), fastspn.load(other)
    verdict = fastspn.equivalent(first, second, **job.limits)
    if job.as_json:
        print_json({name: getattr(verdict, name) for name in _FACTS}, first)
    else:
        print_line("Equivalent." if verdict else f"Not equivalent: {verdict.reason}.")
        print_notes(first)
        print_notes(second)
