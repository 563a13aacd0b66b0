"""The verb `equivalent`: whether two nets are stochastically bisimilar, and what tells them apart if not."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fastspn.analysis.lumping import label_rates
from fastspn.analysis.settings import Settings
from fastspn.analysis.subject import class_of
from fastspn.checks import check_fraction
from fastspn.errors import shorten
from fastspn.jit import Floats
from fastspn.machine import require_memory
from fastspn.markov.lumping import Arcs, Partition, Refinement
from fastspn.net.net import Net
from fastspn.progress import ProgressOption
from fastspn.results import Result, sequence_text
from fastspn.statespace.labelled import Action, labelled_arcs
from fastspn.statespace.space import StateSpace, explore

# The total into each block, and one of the states there that it leads to.
_Spread = dict[int, tuple[float, int]]
_NOTHING = (0.0, 0)
# The spread of each action.
_Moves = dict[int, _Spread]
# When two states were parted, and the states.
_Pair = tuple[int, tuple[int, int]]


class Equivalence(Result):
    """The verdict of `equivalent`. It is true if the nets are equivalent, and otherwise gives the `reason`.

    After the actions of `trace`, the nets can be in the two `markings`, which neither matches in the other
    net with the same probability. There the action `label` has the two `rates`.
    """

    def __init__(
        self,
        reason: str | None = None,
        trace: Sequence[str] = (),
        label: str | None = None,
        markings: tuple[dict[str, int], ...] | None = None,
        rates: tuple[float, ...] | None = None,
    ) -> None:
        self.equivalent, self.reason = reason is None, reason
        self.trace, self.label, self.markings, self.rates = list(trace), label, markings, rates

    def __bool__(self) -> bool:
        return self.equivalent

    def table(self) -> dict[str, Sequence[Any]]:
        """One row: the verdict and its reason."""
        return {"equivalent": [self.equivalent], "reason": [self.reason or ""]}

    def _summary(self) -> str:
        return "equivalent" if self.equivalent else f"not equivalent: {self.reason}"


class _Difference(NamedTuple):
    trace: list[int]
    states: tuple[int, int]
    label: str
    rates: tuple[float, float]
    target: int | None = None  # if the totals agree, but not those into the block of this state


def equivalent(
    first: Net | StateSpace,
    second: Net | StateSpace,
    *,
    tol: float = 1e-12,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Equivalence:
    """Whether an observer who sees only the labels that fire, and when, can never tell two nets apart.

    Rates that differ by less than the share `tol` count as equal. The limits apply to each net.
    """
    tol = check_fraction("tol", tol)
    if len({class_of(net, "equivalence", "discrete", simulable=False) for net in (first, second)}) > 1:
        return Equivalence("one net is in discrete time and the other in continuous time")
    with Settings(threads, progress).applied():
        spaces = [explore(net, max_states=max_states, max_memory=max_memory) for net in (first, second)]
        union = _Union(spaces, tol)
        difference = union.difference()
    return Equivalence() if difference is None else union.explain(difference)


class _Union:
    """The states of two nets side by side, and their coarsest bisimulation."""

    def __init__(self, spaces: Sequence[StateSpace], tol: float) -> None:
        actions: dict[Action, int] = {}
        (left, loops), (right, more_loops) = (labelled_arcs(space, actions) for space in spaces)
        require_memory(20 * (len(left.columns) + len(right.columns)), "comparing the nets")
        self._spaces, self._split, self._actions, self._tol = spaces, spaces[0].num_states, list(actions), tol
        right = right._replace(
            offsets=right.offsets[1:] + len(left.columns), columns=right.columns + self._split
        )
        self._arcs = Arcs._make(np.append(getattr(left, name), getattr(right, name)) for name in Arcs._fields)
        del left, right
        self._looping = {
            label: np.concatenate([label_rates(space, label) for space in spaces])
            for label in sorted(loops | more_loops)
        }
        refinement = Refinement(len(self._arcs.offsets) - 1, tol)
        for rates in self._looping.values():
            refinement.keep(rates)
        refinement.stabilize(self._arcs)
        self._partition: Partition = refinement.partition

    def difference(self) -> _Difference | None:
        """Follow pairs of states that were parted ever earlier, to one that differs in a single action."""
        if not (start := self._first_pair()):
            return None
        trace: list[int] = []
        parted, states = start
        while True:
            ours, theirs = (self._moves(state, parted) for state in states)
            actions = sorted({*ours, *theirs})
            totals = [(str(self._actions[a]), _total(ours[a]), _total(theirs[a])) for a in actions]
            totals += [
                (label, float(rates[states[0]]), float(rates[states[1]]))
                for label, rates in self._looping.items()
            ]
            # The empty step takes up whatever the others leave, so it is the least telling.
            for label, one, other in sorted(totals, key=lambda total: total[0] == "{}"):
                if not self._close(one, other):
                    return _Difference(trace, states, label, (one, other))
            steps = [
                (*pair, a)
                for a in actions
                for pair in self._pairs(self._surplus(ours[a], theirs[a]), self._surplus(theirs[a], ours[a]))
            ]
            if not steps:
                return _Difference(trace, states, *self._slight_difference(ours, theirs))
            parted, states, action = min(steps)
            trace.append(action)

    def explain(self, difference: _Difference) -> Equivalence:
        trace = [str(self._actions[action]) for action in difference.trace]
        (here, one), (there, other) = map(self._marking, difference.states)
        measure = "probability" if self._spaces[0].model.discrete else "rate"
        towards = (
            ""
            if difference.target is None
            else f" towards markings like {self._marking(difference.target)[0]}"
        )
        when = f"after {shorten(sequence_text(trace), 300)}" if trace else "at the start"
        reason = (
            f"{when}, {shorten(difference.label)} has the"
            f" {measure} {difference.rates[0]:.13g}{towards} in marking {here} of the first net,"
            f" but {difference.rates[1]:.13g} in marking {there} of the second"
        )
        return Equivalence(reason, trace, difference.label, (one, other), difference.rates)

    def _first_pair(self) -> _Pair | None:
        """Two initial states that differ, unless each block gets the same mass from both nets."""
        spreads = []
        for space, first in zip(self._spaces, (0, self._split), strict=True):
            starts = np.flatnonzero(space.initial)
            spreads.append(self._spread(starts + first, space.initial[starts], len(self._partition.parents)))
        ones, others = self._surplus(*spreads), self._surplus(*spreads[::-1])
        if not ones and not others:
            return None
        # A tiny surplus on one side need not show as a lack in any block.
        return min(
            self._pairs(ones or self._surplus(spreads[0], {}), others or self._surplus(spreads[1], {}))
        )

    def _slight_difference(self, ours: _Moves, theirs: _Moves) -> tuple[str, tuple[float, float], int]:
        """A difference in one block that is too small to show in the total of its action."""
        found = []
        for action in {*ours, *theirs}:
            for block, (_, target) in (ours[action] | theirs[action]).items():
                one, other = (side[action].get(block, _NOTHING)[0] for side in (ours, theirs))
                found.append(
                    (min(one, other) / max(one, other), str(self._actions[action]), (one, other), target)
                )
        return min(found)[1:]

    def _moves(self, state: int, moment: int) -> _Moves:
        row = slice(*self._arcs.offsets[state : state + 2])
        targets, labels, values = self._arcs.columns[row], self._arcs.labels[row], self._arcs.values[row]
        spreads = {
            a: self._spread(targets[labels == a], values[labels == a], moment) for a in set(labels.tolist())
        }
        return defaultdict(dict, spreads)

    def _spread(self, states: np.ndarray, values: Floats, moment: int) -> _Spread:
        """Totals over the blocks as they were before a moment of the refinement."""
        spread: _Spread = {}
        for state, value in zip(states.tolist(), values.tolist(), strict=True):
            block = self._partition.as_before(int(self._partition.blocks[state]), moment)
            spread[block] = (spread.get(block, _NOTHING)[0] + value, state)
        return spread

    def _surplus(self, spread: _Spread, rival: _Spread) -> list[tuple[int, int]]:
        """The blocks that get more from one spread than from the other, each with a state."""
        return [
            (block, state)
            for block, (total, state) in spread.items()
            if total > (other := rival.get(block, _NOTHING)[0]) and not self._close(total, other)
        ]

    def _pairs(self, ones: list[tuple[int, int]], others: list[tuple[int, int]]) -> list[_Pair]:
        """Pairs with a state from each list. Blocks form a tree, so the one parted earliest is among them."""
        pairs = [*product(ones[:1], others), *product(ones, others[:1])]
        return [(self._partition.parting(a, b), (s, t)) for (a, s), (b, t) in pairs if a != b]

    def _close(self, one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=self._tol)

    def _marking(self, state: int) -> tuple[str, dict[str, int]]:
        space, state = (
            (self._spaces[0], state) if state < self._split else (self._spaces[1], state - self._split)
        )
        tokens = space.markings(state).tolist()
        return space.model.describe(tokens), dict(zip(space.places, tokens, strict=True))


def _total(spread: _Spread) -> float:
    return math.fsum(total for total, _ in spread.values())
