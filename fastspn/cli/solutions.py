"""The tables of `fastspn solve`. They are made from the same figures as its JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastspn.cli.output import print_facts, print_table
from fastspn.results import csv_text

_MOST_STATES = 50
# Up to this many times get a column each.
_FEW_TIMES = 5
_HEADINGS = {"mean_tokens": "mean tokens", "throughput": "throughput", "measures": "measure"}


def print_steady(facts: Mapping[str, Any], values: Mapping[str, Any]) -> None:
    """Print a steady state. What the user asked for comes last, where it stays on the screen."""
    print_facts({name: fact for name, fact in facts.items() if not isinstance(fact, Mapping | None)})
    by_name = {name.replace("_", " "): fact for name, fact in facts.items() if isinstance(fact, Mapping)}
    for names in dict.fromkeys(map(tuple, by_name.values())):
        alike = {heading: fact.values() for heading, fact in by_name.items() if tuple(fact) == names}
        print_table({"name": names, **alike})
    _print_pairs("place", "mean tokens", values["mean_tokens"])
    _print_pairs("transition", "throughput", values["throughput"])
    totals = values["throughput_by_label"].items()
    _print_pairs(
        "label", "throughput", {label: x for label, x in totals if values["throughput"].get(label) != x}
    )
    if (shares := values.get("probabilities")) is not None:
        heading = "state" if len(shares) <= _MOST_STATES else "likeliest states"
        states = sorted((-shares).argsort(kind="stable")[:_MOST_STATES].tolist())
        print_table({heading: states, "probability": shares[states]})
    _print_pairs("measure", "value", values["measures"])
    for place, shares in values.get("distributions", {}).items():
        print_table({f"tokens in {place}": range(len(shares)), "probability": shares})
    if bounds := values.get("bounds"):
        # Every digit is printed, since a rounded bound is no bound.
        lows, highs = (map(repr, ends) for ends in zip(*bounds.values(), strict=True))
        print_table({"proven": bounds, "at least": lows, "at most": highs})
    for name, slopes in values.get("sensitivities", {}).items():
        elasticities = values["elasticities"][name].values()
        print_table(
            {"constant": slopes, f"derivative of {name}": slopes.values(), "elasticity": elasticities}
        )


def steady_csv(table: Mapping[str, Sequence[Any]], values: Mapping[str, Any]) -> str:
    """The table of a steady state as CSV, and for a net also the rows that flags have added."""
    rows = list(zip(*table.values(), strict=True))
    if "probabilities" not in values:
        measures = [("measure", name, value) for name, value in values["measures"].items()]
        rows = measures + [row for row in rows if row[0] != "measure"]
        for name, (low, high) in values.get("bounds", {}).items():
            rows += [("at least", name, low), ("at most", name, high)]
        for name, slopes in values.get("sensitivities", {}).items():
            rows += [(f"derivative of {name}", constant, slope) for constant, slope in slopes.items()]
        for place, shares in values.get("distributions", {}).items():
            rows += [(f"distribution of {place}", tokens, share) for tokens, share in enumerate(shares)]
    return csv_text([list(table), *rows])


def print_transient(facts: Mapping[str, Any], times: Sequence[float], values: Mapping[str, Any]) -> None:
    """Print a column for each time while they are few, and else a row for each with the main figures only."""
    print_facts(facts)
    groups = {heading: values[key] for key, heading in _HEADINGS.items() if values[key]}
    if not groups and "probabilities" in values:
        curves = values["probabilities"].T[:_MOST_STATES]
        groups = {"probability": {f"state {state}": curve for state, curve in enumerate(curves)}}
    if len(times) > _FEW_TIMES:
        main: Mapping[str, Any] = values["measures"] or next(iter(groups.values()), {})
        print_table({"at time": times, **main})
        return
    for heading, curves in groups.items():
        columns = {
            f"at {time!r}".removesuffix(".0"): [curve[index] for curve in curves.values()]
            for index, time in enumerate(times)
        }
        print_table({heading: curves, **columns})


def _print_pairs(names: str, heading: str, values: Mapping[str, Any]) -> None:
    print_table({names: values, heading: values.values()})
