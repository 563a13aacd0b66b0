"""Verbs for the analyses that other packages add."""

from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

import click

from fastspn import plugins
from fastspn.cli.options import Job, model_job
from fastspn.cli.output import print_facts, print_json, print_notes, print_table
from fastspn.errors import Error, ModelError
from fastspn.files import atomic_write
from fastspn.net.net import Net
from fastspn.threads import using_threads

# An analysis with a parameter of such a name gets the value of the shared flag.
_LIMITS = ("max_states", "max_memory", "threads")


def command_for(entry: EntryPoint) -> click.Command:
    """The verb of an entry point. One that cannot be loaded says why when it is run, and harms no other."""
    try:
        return _command(plugins.load(entry))
    except Error as error:
        return _broken(entry.name, error)


def _command(analysis: plugins.Analysis) -> click.Command:
    @click.command(analysis.name, help=analysis.description)
    @model_job()
    @click.option(
        "--files", metavar="FOLDER", help="Where to save the files that the analysis makes, if any."
    )
    def command(job: Job, files: str | None, **options: Any) -> None:
        if not isinstance(net := job.load(), Net):
            raise ModelError(f"{analysis.name} needs a file that holds a net")
        limits = {name: value for name, value in job.limits.items() if value is not None}
        with using_threads(job.limits["threads"]):
            findings = analysis.run(net, options | limits)
        if files is not None:
            for name, content in findings.files.items():
                with atomic_write(Path(files) / Path(name).name) as stream:
                    stream.write(content)
        if job.as_json:
            print_json({**findings.facts, **findings.tables}, net)
        else:
            print_facts(findings.facts)
            for table in findings.tables.values():
                print_table(table)
            print_notes(net)

    shared = {parameter.name for parameter in command.params}
    for parameter in analysis.parameters:
        if parameter.name not in shared:
            command.params.append(_option(parameter))
        elif parameter.name not in _LIMITS:
            raise ModelError(f"analysis {analysis.name!r}: the command line has its own {parameter.name!r}")
    return command


def _option(parameter: plugins.Parameter) -> click.Option:
    flag = parameter.name.replace("_", "-")
    settings: dict[str, Any] = {"required": True} if parameter.required else {"default": parameter.default}
    if parameter.kind is not bool:
        settings["type"] = click.Choice(parameter.choices) if parameter.choices else parameter.kind
    spelling = f"--{flag}/--no-{flag}" if parameter.kind is bool else f"--{flag}"
    return click.Option([spelling, parameter.name], help=parameter.help, show_default=True, **settings)


def _broken(name: str, error: Error) -> click.Command:
    @click.command(
        name, help="A plug-in that cannot be loaded.", context_settings={"ignore_unknown_options": True}
    )
    @click.argument("arguments", nargs=-1)
    def command(arguments: tuple[str, ...]) -> None:
        raise error

    return command
