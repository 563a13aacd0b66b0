"""fastspn solve"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import click

import fastspn
from fastspn.cli.options import Job, assignments, csv_option, measure_option, model_job, plot_option
from fastspn.cli.output import print_facts, print_json, print_notes, print_table
from fastspn.cli.times import all_times, time_options
from fastspn.errors import ModelError

_MOST_STATES_SHOWN = 50
_FEW_TIMES = 5


@dataclass(frozen=True)
class _Problem:
    """What to solve, and the named expressions or vectors that it does not hold itself."""

    source: Any
    measures: Mapping[str, Any]

    @property
    def net(self) -> Any:
        """The net behind the source, or None for a bare matrix."""
        return self.source if isinstance(self.source, fastspn.Net) else getattr(self.source, "net", None)

    def values(self, result: Any) -> dict[str, Any]:
        """The measures, mean tokens and throughputs of a result, under their JSON keys."""
        return {
            "measures": result.measures | {name: result.mean(each) for name, each in self.measures.items()},
            "mean_tokens": result.mean_tokens,
            "throughput": result.throughputs,
        } | ({} if self.net else {"probabilities": result.probabilities})


@click.command("solve")
@model_job()
@measure_option
@click.option("--method", default="auto", metavar="NAME", help="The solver. Default: auto.")
@click.option("--tol", type=float, default=1e-10, metavar="X", help="The error to stop at. Default: 1e-10.")
@click.option("--max-iterations", type=int, metavar="N", help="Give up after this many steps.")
@click.option("--certify", is_flag=True, help="Prove bounds on each measure.")
@click.option("--sensitivity", "sensitive", multiple=True, metavar="MEASURE", help="Give its derivatives.")
@click.option("--distribution", "places", multiple=True, metavar="PLACE", help="Give its token distribution.")
@time_options
@click.option("--initial", metavar="FILE", help="Start from the distribution in this file.")
@csv_option
@plot_option
def command(job: Job, measures: tuple[str, ...], times: tuple[float, ...], grid: Any, **flags: Any) -> None:
    """Solve for the steady state, or for the state at given times.

    FILE holds a net, a saved state space or a generator matrix. With a matrix, the EXPR of a measure is a
    file with a number for each state.
    """
    if flags["plot"]:
        from fastspn.plot.canvas import check_target

        check_target(flags["plot"])
    problem = _load(job, measures)
    options = {
        "method": flags["method"],
        "tol": flags["tol"],
        "initial": _vector(flags["initial"]),
        **job.limits,
    }
    if times or grid:
        _solve_at_times(job, problem, all_times(times, grid), options, flags)
    else:
        _solve_steady(job, problem, options | {"max_iterations": flags["max_iterations"]}, flags)


def _load(job: Job, measures: tuple[str, ...]) -> _Problem:
    source, given = job.load(), assignments("--measure", measures)
    if isinstance(source, fastspn.Net):
        source.measures |= given
        return _Problem(source, {})
    if hasattr(source, "tocsr"):
        return _Problem(source, {name: _vector(path) for name, path in given.items()})
    return _Problem(source, given)


def _vector(path: str | None) -> Any:
    if path is None:
        return None
    from fastspn.formats.matrices import read_vector

    return read_vector(path)


def _solve_steady(job: Job, problem: _Problem, options: dict[str, Any], flags: dict[str, Any]) -> None:
    steady = fastspn.steady_state(problem.source, **options)
    document = steady._details() | problem.values(steady)
    if flags["certify"]:
        document["bounds"] = {
            name: steady.bounds(each) for name, each in _to_certify(problem, document).items()
        }
    if flags["sensitive"]:
        wanted = {name: _named(problem, name) for name in flags["sensitive"]}
        document["sensitivities"] = {name: steady.sensitivities(each) for name, each in wanted.items()}
    if flags["places"]:
        document["distributions"] = {place: steady.token_distribution(place) for place in flags["places"]}
    if job.as_json:
        print_json(document, problem.source)
    else:
        _print_steady(problem, steady, document)
    if flags["csv"]:
        steady.to_csv(flags["csv"])
    if flags["plot"]:
        from fastspn.plot.steady import save_overview

        save_overview(steady, flags["plot"], job.path, flags["places"] or None)


def _named(problem: _Problem, name: str) -> Any:
    """What a name stands for, where a measure comes before a place of the same name."""
    return problem.measures.get(name, problem.net.measures.get(name, name) if problem.net else name)


def _to_certify(problem: _Problem, document: Mapping[str, Any]) -> dict[str, Any]:
    from fastspn.net.expression import Reference
    from fastspn.net.syntax import unparse

    if document["measures"]:
        return {name: _named(problem, name) for name in document["measures"]}
    if not problem.net:
        raise ModelError("--certify needs a measure: add --measure NAME=FILE")
    means = [Reference("tokens", name) for name in document["mean_tokens"]]
    means += [Reference("throughput", name) for name in document["throughput"]]
    return {unparse(mean): mean for mean in means}


def _print_steady(problem: _Problem, steady: Any, document: Mapping[str, Any]) -> None:
    details = steady._details()
    print_facts({name: value for name, value in details.items() if not isinstance(value, Mapping)})
    for name, values in details.items():
        if isinstance(values, Mapping):
            print_table({"name": values, name.replace("_", " "): values.values()})
    for key, headings in (
        ("mean_tokens", ("place", "mean tokens")),
        ("throughput", ("transition", "throughput")),
    ):
        print_table(dict(zip(headings, (document[key], document[key].values()), strict=True)))
    labels = steady.throughputs_by_label
    if len(labels) < len(document["throughput"]):
        shared = {
            label: total for label, total in labels.items() if document["throughput"].get(label) != total
        }
        print_table({"label": shared, "throughput": shared.values()})
    if not problem.net:
        states = sorted((-steady.probabilities).argsort()[:_MOST_STATES_SHOWN].tolist())
        heading = "state" if len(states) == len(steady.probabilities) else "likeliest states"
        print_table({heading: states, "probability": steady.probabilities[states]})
    for place, shares in document.get("distributions", {}).items():
        print_table({f"tokens in {place}": range(len(shares)), "probability": shares})
    print_table({"measure": document["measures"], "value": document["measures"].values()})
    # Every digit is printed, since a rounded bound is no bound.
    bounds = {name: list(map(repr, ends)) for name, ends in document.get("bounds", {}).items()}
    print_table(
        {
            "proven": bounds,
            **{side: [ends[i] for ends in bounds.values()] for i, side in enumerate(("at least", "at most"))},
        }
    )
    for name, slopes in document.get("sensitivities", {}).items():
        value, constants = steady.mean(_named(problem, name)), steady.space.model.constants
        elasticities = [
            slope * constants[constant] / value if value else None for constant, slope in slopes.items()
        ]
        print_table(
            {"constant": slopes, f"derivative of {name}": slopes.values(), "elasticity": elasticities}
        )
    print_notes(problem.source)


def _solve_at_times(
    job: Job, problem: _Problem, times: list[float], options: dict[str, Any], flags: dict[str, Any]
) -> None:
    steady_only = {"certify": "certify", "sensitive": "sensitivity", "places": "distribution"}
    for key, flag in (steady_only | {"max_iterations": "max-iterations"}).items():
        if flags[key]:
            raise ModelError(f"--{flag} is for the steady state, and does not go with --time")
    result = fastspn.transient(problem.source, times, **options)
    values = problem.values(result)
    facts = {"tangible": result.num_states, "method": result.method, "error": result.error}
    if job.as_json:
        print_json({**facts, "times": result.times, **values}, problem.source)
    else:
        print_facts(facts)
        _print_curves(result.times.tolist(), values)
        print_notes(problem.source)
    if flags["csv"]:
        result.to_csv(flags["csv"])
    if flags["plot"]:
        from fastspn.plot.canvas import picture

        with picture(flags["plot"], job.path) as (ax,):
            fastspn.plot.transient(result, problem.measures or None, ax=ax)


def _print_curves(times: list[float], values: Mapping[str, Any]) -> None:
    """A column for each time while they are few, and otherwise a row for each, with the main figures only."""
    groups = {
        "mean tokens": values["mean_tokens"],
        "throughput": values["throughput"],
        "measure": values["measures"],
    }
    if "probabilities" in values and not values["measures"]:
        shown = values["probabilities"][:, :_MOST_STATES_SHOWN].T
        groups = {"probability": {f"state {state}": curve for state, curve in enumerate(shown)}}
    if len(times) <= _FEW_TIMES:
        for heading, curves in groups.items():
            columns = {
                f"t = {time!r}".removesuffix(".0"): [c[i] for c in curves.values()]
                for i, time in enumerate(times)
            }
            print_table({heading: curves, **columns})
    else:
        curves = values["measures"] or next(iter(groups.values()))
        print_table({"time ": times, **curves})
