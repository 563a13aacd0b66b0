"""Putting into words why a run cannot go on."""

import numpy as np

from fastspn.errors import Error, LimitError, ModelError, shorten
from fastspn.net.expression import Reference, evaluate
from fastspn.simulation.crew import Crew
from fastspn.simulation.records import NOTHING, Halt, Worker
from fastspn.statespace.faults import explain_fault, lookup_in
from fastspn.statespace.firing import Fault
from fastspn.statespace.game import TokenGame
from fastspn.statespace.layout import Layout
from fastspn.statespace.steps import too_many_steps

# Immediate firings in a row: after the first number they are searched for a trap, after the second given up.
_SUSPICIOUS, _ENDLESS = 10**5, 2 * 10**7
_TRAP_MARKINGS = 1000


def overflowed(worker: Worker) -> bool:
    """Whether a count outgrew its field, which a roomier layout may mend."""
    return bool(worker.run["halt"][0] == Halt.SPILL or worker.batch.fault["kind"][0] == Fault.OVERFLOW)


def find_error(crew: Crew, number: int) -> Error | None:
    """What keeps a worker from going on, if anything."""
    worker, layout = crew.workers[number], crew.layout
    run = worker.run[0]
    culprit = int(run["culprit"])
    match run["halt"]:
        case Halt.NO if (streak := int(run["streak"])) > _SUSPICIOUS:
            # A search costs more than a slice of firings, so the next waits until the streak has doubled.
            searched = crew.searched_streaks[number]
            if streak > _ENDLESS or not searched <= streak < 2 * searched:
                crew.searched_streaks[number] = streak
                return _timeless(layout, worker)
        case Halt.FIRING:
            return explain_fault(layout, worker.batch)
        case Halt.RACE:
            return _bad_race(crew, worker, culprit)
        case Halt.MEASURE:
            return _bad_measure(crew, worker, culprit)
        case Halt.SWITCHING:
            buffer, level = layout.model.buffers[culprit], layout.levels(worker.batch.words[:, 0])[culprit]
            return ModelError(
                f"buffer {shorten(buffer.name)!r}: endless switching in zero time at level "
                f"{round(level, 12):g}, {_where(layout, worker)}; switch on and off at different levels"
            )
        case Halt.STEPS if steps := crew.steps[number]:
            return too_many_steps(layout, steps)
        case Halt.SPILL if steps := crew.steps[number]:
            # The firing rule raises for an arc weight that is no count of tokens.
            TokenGame(layout.model).moves(layout.tokens(steps.marking[:, 0]))
            return LimitError(
                f"a place would hold 2**53 tokens or more after a step {_where(layout, worker)}"
            )
    return None


def _where(layout: Layout, worker: Worker) -> str:
    marking = layout.model.describe(layout.tokens(worker.batch.words[:, 0]))
    return f"in marking {marking} at time {worker.run['now'][0]:g}"


def _bad_race(crew: Crew, worker: Worker, root: int) -> Error:
    entries, race = crew.tables.causes[: len(worker.fired)], worker.race
    enabled = (entries["root"] == root) & (race.ranks[entries["leaf"]] == race.ranks[root])
    weights = np.where(enabled, race.weights[entries["leaf"]], -1)
    worst = weights.argmax()  # NaN counts as the greatest
    worker.batch.fault[0] = (Fault.EXPRESSION if weights[worst] else Fault.ZERO_WEIGHTS, worst, 0)
    return explain_fault(crew.layout, worker.batch)


def _bad_measure(crew: Crew, worker: Worker, column: int) -> Error:
    layout, words = crew.layout, worker.batch.words[:, 0]
    in_marking = lookup_in(layout, words)
    probed = {layout.model.transitions[t].name: words[word] != 0 for t, word in crew.job.probes.tolist()}

    def lookup(reference: Reference) -> float:
        return float(probed[reference.name]) if reference.kind == "enabled" else in_marking(reference)

    tree = crew.plan.target if crew.plan.target and column == NOTHING else list(crew.columns)[column].factor
    subject = "until" if column == NOTHING else "a measure"
    try:
        evaluate(tree, lookup)
    except ModelError as error:
        return ModelError(f"{subject}: {error} {_where(layout, worker)}")
    return ModelError(f"{subject} has no value {_where(layout, worker)}")


def _timeless(layout: Layout, worker: Worker) -> Error | None:
    """The error for immediates that can never end, or that have gone on for too long."""
    model, streak = layout.model, worker.run["streak"][0]
    trapped = (
        None if model.buffers else _trap(TokenGame(model), tuple(layout.tokens(worker.batch.words[:, 0])))
    )
    if trapped:
        names = shorten(", ".join(repr(model.transitions[t].name) for t in sorted(trapped)), 200)
        return ModelError(
            f"timeless trap: the immediate transitions {names} fire for ever {_where(layout, worker)}"
        )
    if streak > _ENDLESS:
        name = model.transitions[worker.run["cause"][0]].name
        return LimitError(
            f"endless switching in zero time: {shorten(name)!r} and other immediate transitions have fired "
            f"{_ENDLESS:,} times in a row {_where(layout, worker)}"
        )
    return None


def _trap(game: TokenGame, start: tuple[int, ...]) -> set[int] | None:
    """The transitions that fire from a marking on, if a short search shows that all of them are immediate."""
    markings, seen, firing = [start], {start}, set()
    for marking in markings:
        moves = game.moves(marking)
        if (
            not moves
            or game.model.transitions[moves[0].transition].kind != "immediate"
            or len(seen) > _TRAP_MARKINGS
        ):
            return None
        firing |= {move.transition for move in moves}
        new = {move.tokens for move in moves} - seen
        seen |= new
        markings += new
    return firing
