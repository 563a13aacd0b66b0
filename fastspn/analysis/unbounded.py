"""The proof that a net is unbounded: firings that can repeat for ever, and add tokens each time."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from fastspn.analysis.paths import SearchTree
from fastspn.jit import Flags, Indices, Ints, kernel
from fastspn.net.elements import ARC_KINDS
from fastspn.net.expression import Expression, Number, names_in
from fastspn.net.model import Model, ModelTransition
from fastspn.progress import report

# A marking is compared with this many of its ancestors. At depths that are powers of two it is
# compared with all, which by Dickson's lemma is enough to find a covering pair on any infinite path.
_RECENT = 64
_SLICE = 1 << 22
_MOST_CANDIDATES = 100


class Witness(NamedTuple):
    """After the firings `prefix`, those of `cycle` can repeat for ever, each time adding `growth`."""

    prefix: list[str]
    cycle: list[str]
    growth: dict[str, int]


def find_witness(model: Model, tree: SearchTree, markings: Ints) -> Witness | None:
    """A witness among the paths of a search, if there is one that nothing in the net can disturb."""
    capped = {place.name for place in model.places if place.capacity is not None}
    watched = capped.union(*({*t.inhibitors, *names_in(t.guard, "tokens")} for t in model.transitions))
    # Most pairs in which a watched place grows prove nothing, so they must not crowd out the others.
    for fixed in [watched, capped] if watched != capped else [capped]:
        is_fixed = np.array([place.name in fixed for place in model.places], np.bool_)
        for earlier, later in islice(_covering_pairs(tree.parents, markings, is_fixed), _MOST_CANDIDATES):
            gains = zip(model.place_index, (markings[later] - markings[earlier]).tolist(), strict=True)
            growth = {place: gain for place, gain in gains if gain}
            steps = tree.steps(later, earlier)
            if all(_fires_again(model, t, markings[state].tolist(), set(growth)) for state, t in steps):
                prefix, cycle = (
                    [model.transitions[t].name for _, t in part] for part in (tree.steps(earlier), steps)
                )
                return Witness(prefix, cycle, growth)
    return None


def _fires_again(model: Model, index: int, marking: list[int], growing: set[str]) -> bool:
    """Whether a transition that fired in a marking surely does so again when some places have grown."""
    transition, tokens = model.transitions[index], dict(zip(model.place_index, marking, strict=True))
    if growing & {*transition.inhibitors, *transition.sets, *_places_in_expressions(transition)}:
        return False
    rivals = (
        other for other in model.transitions if other is not transition and _may_outrank(other, transition)
    )
    return not any(_may_gain_concession(rival, tokens, growing) for rival in rivals)


def _may_outrank(rival: ModelTransition, transition: ModelTransition) -> bool:
    if (rival.kind == "immediate") != (transition.kind == "immediate"):
        return rival.kind == "immediate"
    if isinstance(rival.priority, Number) and isinstance(transition.priority, Number):
        return rival.priority.value > transition.priority.value
    return True


def _may_gain_concession(transition: ModelTransition, tokens: Mapping[str, int], growing: set[str]) -> bool:
    def fixed(arcs: Mapping[str, Expression]) -> list[tuple[str, float]]:
        return [(place, weight.value) for place, weight in arcs.items() if isinstance(weight, Number)]

    lacking = {
        place
        for place, weight in fixed(transition.inputs) + fixed(transition.tests)
        if tokens[place] < weight
    }
    if lacking - growing or any(tokens[place] >= weight for place, weight in fixed(transition.inhibitors)):
        return False
    varying = {
        p for arcs in (transition.inputs, transition.tests) for p in arcs if not isinstance(arcs[p], Number)
    }
    return bool(growing & (lacking | varying | _places_in_expressions(transition)))


def _places_in_expressions(transition: ModelTransition) -> set[str]:
    weights = [weight for kind in ARC_KINDS for weight in getattr(transition, kind).values()]
    trees = [transition.value, transition.guard, transition.priority, *weights]
    return {place for tree in trees for place in names_in(tree, "tokens")}


def _covering_pairs(parents: Indices, markings: Ints, fixed: Flags) -> Iterator[tuple[int, int]]:
    """Each marking that has all the tokens of an ancestor and more, but as many in the fixed places."""
    size = len(markings)
    depths, totals = np.zeros(size, np.int64), markings @ (~fixed).astype(np.int64)
    fewest, state = totals.copy(), 1
    while state < size:
        report("looking for growth", state, size)
        state, ancestor = _next_cover(parents, markings, fixed, totals, fewest, depths, state)
        if ancestor >= 0:
            yield ancestor, state - 1


@kernel
def _next_cover(
    parents: Indices, markings: Ints, fixed: Flags, totals: Ints, fewest: Ints, depths: Ints, state: int
) -> tuple[int, int]:
    """The state to go on with, and the ancestor that the one before covers, or -1 at the end of a slice.

    `fewest` becomes the least of the totals on the path to each state: above it no ancestor can be covered.
    """
    work = 0
    while state < len(markings) and work < _SLICE:
        ancestor = np.int64(parents[state])
        depth = depths[state] = depths[ancestor] + 1
        fewest[state] = min(totals[state], fewest[ancestor])
        for _ in range(min(depth, _RECENT) if depth & (depth - 1) else depth):
            if fewest[ancestor] >= totals[state]:
                break
            for place in range(len(fixed)):
                work += 1
                gain = markings[state, place] - markings[ancestor, place]
                if gain < 0 or (gain and fixed[place]):
                    break
            else:
                return state + 1, int(ancestor)
            ancestor = np.int64(parents[ancestor])
        state, work = state + 1, work + 1
    return state, -1
