"""The command line. Each verb is a module of `verbs` with a click `command`, or comes from a plug-in."""

import importlib
import pkgutil
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import click

import fastspn
from fastspn.cli import verbs
from fastspn.cli.mpi import silence_other_ranks
from fastspn.cli.output import printable
from fastspn.errors import ConvergenceError, Error, LimitError
from fastspn.progress import reporting
from fastspn.terminal import ProgressLine

BAD_INPUT, NO_ANSWER, INTERRUPTED = 2, 3, 130


class _Verbs(click.Group):
    """Imports a verb only when it is asked for, and turns errors into a message and an exit status."""

    def list_commands(self, context: click.Context) -> list[str]:
        from fastspn import plugins

        return sorted({*_own_verbs(), *plugins.installed()})

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name in _own_verbs():
            return importlib.import_module(f"{verbs.__name__}.{name}").command
        from fastspn import plugins
        from fastspn.cli.plugged import command_for

        entry = plugins.installed().get(name)
        return command_for(entry) if entry else None

    def invoke(self, context: click.Context) -> Any:
        try:
            with ProgressLine(live=sys.stderr.isatty()) as line, reporting(line):
                context.obj = line
                return super().invoke(context)
        except Error as error:
            _fail(str(error), NO_ANSWER if isinstance(error, LimitError | ConvergenceError) else BAD_INPUT)
        except MemoryError:
            _fail("out of memory", NO_ANSWER)
        except KeyboardInterrupt:
            _fail("interrupted", INTERRUPTED)


@click.group(cls=_Verbs, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(fastspn.__version__, message="fastspn %(version)s")
def program() -> None:
    """Analyse stochastic Petri nets.

    The exit status is 0, 2 for a bad model or call, or 3 for a limit reached or no convergence.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    silence_other_ranks(sys.argv[1:] if arguments is None else arguments)
    program.main(arguments, prog_name="fastspn")


def _own_verbs() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(verbs.__path__)]


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"fastspn: error: {printable(message)}", err=True)
    sys.exit(status)
