"""How often the transitions fire in tangible markings. It is worked out anew, since edges do not keep it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, Ints, Words, kernel, signed
from fastspn.statespace.budget import Budget
from fastspn.statespace.expander import Expander
from fastspn.statespace.expansion import Arcs
from fastspn.statespace.firing import (
    FIRST_LANE,
    LANES,
    Batch,
    all_lanes,
    enable,
    load,
    new_batch,
    value_in,
    weigh,
)
from fastspn.statespace.markings import Markings
from fastspn.statespace.rules import TIMED, Rules

_CHUNK = 2048
_COST_OF_ELIMINATION = 256


class Activity(NamedTuple):
    """What `observe` gathers. The rates of t go to row `rows[t]` of `table`, unless that is negative."""

    sums: Floats  # by transition and lane: weight times rate
    rows: Ints
    table: Floats


def new_activity(markings: Markings, rows: Sequence[Sequence[int]]) -> Activity:
    row_of = np.full(len(markings.layout.model.transitions), -1)
    for row, transitions in enumerate(rows):
        row_of[list(transitions)] = row
    return Activity(np.zeros((len(row_of), LANES)), row_of, np.zeros((len(rows), len(markings))))


def observe(
    markings: Markings,
    rules: Rules,
    *,
    weights: Floats | None = None,
    rows: Sequence[Sequence[int]] = (),
    enabling: bool = False,
) -> tuple[Floats, Floats]:
    """The firing rate of each transition summed with `weights`, and that of each of `rows` in each state.

    A row is a set of transitions, whose rates add up; no two rows share one. An immediate transition counts
    in the state whose timed firing sets it off. With `enabling`, each enabled transition counts 1 instead.
    """
    kinds = [transition.kind for transition in markings.layout.model.transitions]
    _, row_of, table = new_activity(markings, rows)
    wanted = range(len(kinds)) if weights is not None else np.flatnonzero(row_of >= 0)
    immediates = not enabling and any(kinds[transition] == "immediate" for transition in wanted)
    weights = np.empty(0) if weights is None else weights

    def observe_part(part: slice) -> Floats:
        activity = Activity(np.zeros((len(kinds), LANES)), row_of, table)
        if not immediates:
            _add_timed(
                rules, new_batch(rules), markings.words[: part.stop], part.start, weights, activity, enabling
            )
            return activity.sums.sum(axis=1)
        expander = Expander(markings.layout, rules, Budget(None, None), eliminating=True)
        expander.chunk["tallying"] = True
        for first in range(part.start, part.stop, _CHUNK):
            successors = expander.expand(markings.words[first : min(part.stop, first + _CHUNK)])
            add_tallies(successors.arcs, first, weights, activity)
        return activity.sums.sum(axis=1)

    cost = len(rules.terms) + len(rules.code) + immediates * _COST_OF_ELIMINATION
    return np.sum(markings.in_parts(observe_part, cost), axis=0), table


@kernel
def _add_timed(
    rules: Rules,
    batch: Batch,
    markings: Words,
    start: int,
    weights: Floats,
    activity: Activity,
    enabling: bool,
) -> None:
    for first in range(start, len(markings), LANES):
        size, weight = min(LANES, len(markings) - first), weights[first:]
        load(batch.words, markings, first, size)
        for index in range(enable(rules, signed(TIMED), batch, size, all_lanes(size), signed(0))[0]):
            transition, lanes = signed(batch.enabled[index].transition), batch.enabled[index].lanes
            row, rates = activity.rows[transition], batch.highest
            if row < 0 and not len(weight):
                continue
            weigh(rules, transition, batch, size, lanes)
            for lane in range(size):
                rate = 1.0 if enabling else value_in(rules, transition, batch, lane)
                rates[lane] = rate if lanes >> np.uint64(lane) & FIRST_LANE else 0.0
            for lane in range(size if len(weight) else 0):
                activity.sums[transition, lane] += weight[lane] * rates[lane]
            for lane in range(size if row >= 0 else 0):
                activity.table[row, first + lane] += rates[lane]


@kernel
def add_tallies(arcs: Arcs, first: int, weights: Floats, activity: Activity) -> None:
    for source in range(len(arcs.offsets) - 1):
        for arc in range(arcs.offsets[source], arcs.offsets[source + 1]):
            transition = arcs.transitions[arc]
            if transition >= 0 and len(weights):
                activity.sums[transition, source % LANES] += weights[first + source] * arcs.values[arc]
            if transition >= 0 and activity.rows[transition] >= 0:
                activity.table[activity.rows[transition], first + source] += arcs.values[arc]
