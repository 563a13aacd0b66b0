"""fastspn solve"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import click

import fastspn
from fastspn.cli.mpi import is_first_rank, mpi_option, verbs
from fastspn.cli.options import (
    Job,
    add_measures,
    assignments,
    checkpoint_options,
    csv_option,
    measure_option,
    model_job,
    plot_option,
    saving,
)
from fastspn.cli.output import print_json, print_notes
from fastspn.cli.solutions import print_steady, print_transient, steady_csv
from fastspn.cli.times import all_times, initial_option, quantity, time_options, tol_option, vector_in
from fastspn.errors import ModelError
from fastspn.files import write_text
from fastspn.results import table_csv

_STEADY_ONLY = ("max_iterations", "certify", "sensitivity", "distribution", "checkpoint")
_ONE_PROCESS_ONLY = ("certify", "sensitivity", "initial", "plot", "checkpoint")


class _Problem(NamedTuple):
    """What to solve, and the named expressions or vectors that it does not hold itself."""

    source: Any
    extra_measures: Mapping[str, Any]

    @property
    def net(self) -> Any:
        """The net behind the source, or None for a bare matrix."""
        return self.source if isinstance(self.source, fastspn.Net) else getattr(self.source, "net", None)

    def measure(self, name: str) -> Any:
        """What a name stands for. A measure comes before a place of the same name."""
        return {**(self.net.measures if self.net else {}), **self.extra_measures}.get(name, name)

    def values(self, result: Any) -> dict[str, Any]:
        """The figures of a steady or transient result, under their JSON keys."""
        values = {"mean_tokens": result.mean_tokens, "throughput": result.throughputs}
        values["throughput_by_label"] = result.throughputs_by_label
        values["measures"] = result.measures | {
            name: result.mean(x) for name, x in self.extra_measures.items()
        }
        return values if self.net else values | {"probabilities": result.probabilities}


@click.command("solve")
@model_job()
@measure_option
@click.option("--method", default="auto", metavar="NAME", help="The solver. Default: auto.")
@tol_option
@click.option(
    "--max-iterations", type=click.IntRange(min=1), metavar="N", help="Give up after so many steps."
)
@click.option("--certify", is_flag=True, help="Prove bounds on each measure.")
@click.option(
    "--sensitivity", multiple=True, metavar="MEASURE", help="Give its derivatives by the constants."
)
@click.option("--distribution", multiple=True, metavar="PLACE", help="Give the distribution of its tokens.")
@time_options
@initial_option
@csv_option
@plot_option
@checkpoint_options
@mpi_option
def command(job: Job, measures: tuple[str, ...], times: tuple[float, ...], grid: Any, **flags: Any) -> None:
    """Solve for the steady state, or for the state at given times.

    FILE holds a net, a saved state space or a generator matrix. With a matrix, the EXPR of a measure is a
    file with a number for each state.
    """
    if flags["plot"]:
        from fastspn.plot.canvas import check_target

        check_target(flags["plot"])
    with verbs(flags["mpi"], **{flag: flags[flag] for flag in _ONE_PROCESS_ONLY}) as library:
        problem = _load(job, assignments("--measure", measures))
        options = {"method": flags["method"], "tol": flags["tol"], **job.limits, **saving(flags)}
        if flags["initial"]:
            options["initial"] = vector_in(flags["initial"])
        if stops := all_times(times, grid):
            for flag in filter(flags.get, _STEADY_ONLY):
                raise ModelError(
                    f"--{flag.replace('_', '-')} is for the steady state, and does not go with times"
                )
            _show_transient(job, problem, library.transient(problem.source, stops, **options), flags)
        else:
            steady = library.steady_state(problem.source, max_iterations=flags["max_iterations"], **options)
            _show_steady(job, problem, steady, flags)


def _load(job: Job, measures: dict[str, str]) -> _Problem:
    source = job.load()
    if isinstance(source, fastspn.Net):
        add_measures(source, measures)
        return _Problem(source, {})
    return _Problem(source, {name: quantity(source, text) for name, text in measures.items()})


def _show_steady(job: Job, problem: _Problem, steady: Any, flags: dict[str, Any]) -> None:
    facts, values = steady._details(), problem.values(steady)
    if flags["certify"]:
        values["bounds"] = {name: steady.bounds(x) for name, x in _to_certify(problem, values).items()}
    if names := flags["sensitivity"]:
        values["sensitivities"] = {name: steady.sensitivities(problem.measure(name)) for name in names}
        values["elasticities"] = {
            name: _elasticities(slopes, steady.mean(problem.measure(name)), steady.space.model.constants)
            for name, slopes in values["sensitivities"].items()
        }
    if places := flags["distribution"]:
        values["distributions"] = {place: steady.token_distribution(place) for place in places}
    if job.as_json:
        print_json(facts | values, problem.source)
    else:
        print_steady(facts, values)
        print_notes(problem.source)
    if flags["csv"]:
        _write_csv(flags, steady_csv(steady.table(), values))
    if flags["plot"]:
        from fastspn.plot.steady import save_overview

        save_overview(steady, flags["plot"], _title(job, problem), places or None)


def _to_certify(problem: _Problem, values: Mapping[str, Any]) -> dict[str, Any]:
    from fastspn.net.expression import Reference
    from fastspn.net.syntax import unparse

    if values["measures"]:
        return {name: problem.measure(name) for name in values["measures"]}
    if not problem.net:
        raise ModelError("--certify needs a measure: add --measure NAME=FILE")
    means = [Reference("tokens", name) for name in values["mean_tokens"]]
    means += [Reference("throughput", name) for name in values["throughput"]]
    return {unparse(mean): mean for mean in means}


def _elasticities(
    slopes: Mapping[str, float], value: float, constants: Mapping[str, float]
) -> dict[str, Any]:
    return {name: slope * constants[name] / value if value else None for name, slope in slopes.items()}


def _show_transient(job: Job, problem: _Problem, result: Any, flags: dict[str, Any]) -> None:
    times, values = result.times.tolist(), problem.values(result)
    facts = {"tangible": result.num_states, "method": result.method, "error": result.error}
    if job.as_json:
        print_json({**facts, "times": times, **values}, problem.source)
    else:
        print_transient(facts, times, values)
        print_notes(problem.source)
    if flags["csv"]:
        table = result.table() | {
            f"measure({name})": values["measures"][name] for name in problem.extra_measures
        }
        _write_csv(flags, table_csv(table))
    if flags["plot"]:
        from fastspn.plot.over_time import save_curves

        save_curves(result, flags["plot"], _title(job, problem), values["measures"])


def _write_csv(flags: dict[str, Any], text: str) -> None:
    if not flags["mpi"] or is_first_rank():
        write_text(flags["csv"], text)


def _title(job: Job, problem: _Problem) -> str:
    return problem.net.name if problem.net else job.path
