"""The argument and flags that the verbs share."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import click

import fastspn
from fastspn.errors import ModelError, about, shorten
from fastspn.results import Result

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_READING = {
    "net": click.option("--net", metavar="PAGE", help="The net to take from a file that has several."),
    "dialect": click.option(
        "--dialect", metavar="prom|pm4py", help="The tool that wrote a stochastic PNML file."
    ),
    "encoding": click.option("--encoding", metavar="NAME", help="The file's code page, if it is not found."),
    "names": click.option(
        "--names", metavar="id|name", help="What to call the nodes of a PNML or PIPE file."
    ),
}
define_option = click.option(
    "-D", "--define", "definitions", multiple=True, metavar="NAME=VALUE", help="Give a constant a value."
)
threads_option = click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="Default: all cores."
)
_max_states = click.option("--max-states", type=float, metavar="N", help="Stop past this many markings.")
_max_memory = click.option("--max-memory", metavar="SIZE", help="Such as 8G. Default: most of what is free.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
measure_option = click.option(
    "--measure", "measures", multiple=True, metavar="NAME=EXPR", help="Add a measure, or replace one."
)
csv_option = click.option("--csv", metavar="FILE", help="Also save the result as CSV.")
plot_option = click.option("--plot", metavar="FILE", help="Also save a picture, such as out.png or out.svg.")


@dataclass(frozen=True)
class Job:
    """What the shared flags ask for."""

    path: str
    reading: dict[str, Any]  # keywords of `load`
    limits: dict[str, Any]  # keywords of `explore`, and of the verbs that call it
    as_json: bool

    def load(self, measures: Iterable[str] = ()) -> Any:
        """What the file holds, or with `measures` its net, to which they are added."""
        loaded = fastspn.load(self.path, **self.reading)
        if isinstance(loaded, Result):
            raise ModelError(
                "the file holds a saved result, not a model; open it in Python with fastspn.load"
            )
        if added := assignments("--measure", measures):
            if not isinstance(loaded := getattr(loaded, "net", loaded), fastspn.Net):
                raise ModelError("--measure needs a file that holds a net")
            add_measures(loaded, added)
        return loaded


def model_job(*, limits: bool = True) -> Decorator:
    """Give a command FILE and the shared flags, as a `Job` in its first argument. Errors name the file."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def run(file: str, definitions: tuple[str, ...], as_json: bool, **flags: Any) -> Any:
            with about(file):
                reading = take_reading(definitions, flags)
                chosen = {name: flags.pop(name) for name in ("threads", "max_states", "max_memory") if limits}
                return command(Job(file, reading, chosen, as_json), **flags)

        limiting = (threads_option, _max_states, _max_memory) if limits else ()
        for option in reversed(
            (click.argument("file"), define_option, *_READING.values(), *limiting, json_option)
        ):
            run = option(run)
        return run

    return decorate


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command only the flags that say how to read a file, as the keywords that `load` has for them."""
    for option in reversed(_READING.values()):
        command = option(command)
    return command


def checkpoint_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command `checkpoint` and `checkpoint_interval`, for `saving`."""
    path = click.option("--checkpoint", metavar="FILE", help="Save the work here, and resume from here.")
    interval = click.option("--checkpoint-interval", type=float, metavar="SECONDS", help="Default: 600.")
    return path(interval(command))


def saving(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of a verb that the checkpoint flags stand for."""
    given = {name: flags[name] for name in ("checkpoint", "checkpoint_interval") if flags[name] is not None}
    if given and "checkpoint" not in given:
        raise ModelError("--checkpoint-interval needs --checkpoint")
    return given


def add_measures(net: "fastspn.Net", measures: Mapping[str, str]) -> None:
    """Add measures to a net, in place of any of the same name."""
    for name, expression in measures.items():
        net.measures.pop(name, None)
        net.measure(name, expression)


def take_reading(definitions: Iterable[str], flags: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `load`: the constants of -D, and the reading flags, which are taken out of `flags`."""
    constants = {name: number(text) for name, text in assignments("-D", definitions).items()}
    return {"constants": constants or None, **{name: flags.pop(name) for name in _READING}}


def assignments(flag: str, texts: Iterable[str]) -> dict[str, str]:
    """The values of a repeated NAME=VALUE flag, by name."""
    values = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not name.strip() or not value.strip() or value.startswith("=") or name[-1] in "<>!":
            raise ModelError(f"{flag} takes NAME=VALUE, not {shorten(text)!r}")
        values[name.strip()] = value.strip()
    return values


def number(text: str) -> float | str:
    """The number that a text spells, or else the text, which may be an expression."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text
