"""fastspn lump"""

import click

import fastspn
from fastspn.cli.options import Job, model_job
from fastspn.cli.output import print_facts, print_json, print_notes
from fastspn.cli.times import quantity


@click.command("lump")
@model_job()
@click.option("--keep", multiple=True, metavar="EXPR", help="A measure to keep. Default: those of the net.")
@click.option("--labels/--no-labels", default=True, help="Whether to keep the throughput of each label too.")
def command(job: Job, keep: tuple[str, ...], labels: bool) -> None:
    """Count the blocks of markings that behave alike.

    With a generator matrix, EXPR is a file with a number for each state.
    """
    source = job.load()
    lumped = fastspn.lump(
        source, [quantity(source, text) for text in keep] or None, labels=labels, **job.limits
    )
    facts = {"tangible": len(lumped.blocks), "blocks": lumped.num_states, "edges": lumped.chain.num_edges}
    if job.as_json:
        print_json(facts, source)
    else:
        print_facts(facts)
        print_notes(source)
