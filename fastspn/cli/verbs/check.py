"""fastspn check"""

from collections.abc import Mapping, Sequence
from typing import Any

import click

import fastspn
from fastspn.cli.options import Job, csv_option, model_job
from fastspn.cli.output import print_facts, print_json, print_line, print_notes, print_table
from fastspn.errors import LimitError
from fastspn.results import sequence_text, sum_text

_EXAMPLES = 10
_MOST_LINES = 40
_LISTS = (
    *("bounds", "deadlock_sequence", "dead_transitions", "quasi_live_transitions", "live_transitions"),
    *("periods", "timers", "place_invariants", "transition_invariants"),
)


@click.command("check")
@model_job()
@csv_option
def command(job: Job, csv: str | None) -> None:
    """Check boundedness, deadlocks, liveness, reversibility and invariants."""
    net = job.load()
    found = fastspn.properties(net, **job.limits)
    names = [*found.table()["property"], *_LISTS]
    document = {name: getattr(found, name) for name in names} | found._examples(_EXAMPLES)
    document["witness"] = found.witness and found.witness._asdict()
    if job.as_json:
        print_json(document | {"notes": [*getattr(net, "notes", []), *found.notes]})
    else:
        _print_report(found, document)
        print_notes(net)
        print_notes(found)
    if csv:
        found.to_csv(csv)
    if found.bounded is None:
        raise LimitError("a limit was reached, so some properties are unknown")


def _print_report(found: Any, document: Mapping[str, Any]) -> None:
    print_facts(
        {name.removeprefix("num_"): value for name, value in zip(*found.table().values(), strict=True)}
    )
    if found.bounds:
        print_table({"place": found.bounds, "bound": found.bounds.values()})
    if found.timers:
        print_table({"delay": found.timers, "kind": found.timers.values()})
    if witness := found.witness:
        lines = [f"after {sequence_text(witness.prefix)},"] if witness.prefix else []
        cycle, growth = sequence_text(witness.cycle), sum_text(witness.growth)
        lines.append(f"{cycle} can repeat for ever, and each time adds {growth}")
        _print_section("Unbounded", lines)
    _print_section(
        "Deadlocks",
        [sum_text(marking) or "no tokens" for marking in document["deadlocks"] or ()],
        found.num_deadlocks,
    )
    if found.deadlock_sequence is not None:
        _print_section(
            "A shortest way to a deadlock", [sequence_text(found.deadlock_sequence) or "it starts in one"]
        )
    _print_section("Transitions that never fire", found.dead_transitions or [])
    if found.complete:
        live = set(found.live_transitions)
        _print_section(
            "Transitions that can stop for good", [t for t in found.quasi_live_transitions if t not in live]
        )
        _print_section("Periods of the closed classes", [", ".join(map(str, sorted(set(found.periods))))])
    tokens = found._initial_tokens()
    for title, invariants, line in (
        (
            "Place invariants",
            found.place_invariants,
            lambda x: f"{sum_text(x)} = {sum(w * tokens[p] for p, w in x.items())}",
        ),
        ("Transition invariants", found.transition_invariants, sum_text),
    ):
        _print_section(
            title, ["too many to list"] if invariants is None else list(map(line, invariants)) or ["none"]
        )


def _print_section(title: str, lines: Sequence[str], count: int | None = None) -> None:
    if lines:
        print_line(f"\n{title}:")
        for line in lines[:_MOST_LINES]:
            print_line(f"  {line}")
        if more := (count or len(lines)) - len(lines[:_MOST_LINES]):
            print_line(f"  and {more:,} more")
