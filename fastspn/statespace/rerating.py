"""The state space of a model from that of one which differs only in its rates and weights."""

from dataclasses import replace

import numpy as np

from fastspn.errors import Error
from fastspn.jit import Floats
from fastspn.markov.chain import Chain, Rows
from fastspn.markov.classes import follow_from_first
from fastspn.net.expression import ONE
from fastspn.net.model import Model
from fastspn.statespace.budget import Budget
from fastspn.statespace.edges import Keep, new_edges
from fastspn.statespace.markings import Markings
from fastspn.statespace.rules import compile_rules
from fastspn.statespace.search import Search
from fastspn.statespace.space import StateSpace
from fastspn.statespace.table import table_of


class _Rerated(Chain):
    """A chain that shares the rows of another, in both orientations, and has its own table of rates."""

    def __init__(self, chain: Chain, first_values: Floats) -> None:
        def rerate(rows: Rows | None) -> Rows | None:
            return rows and rows._replace(values=np.append(first_values, rows.values[len(first_values) :]))

        outgoing, incoming = chain._held
        self._held = (rerate(outgoing), rerate(incoming))
        self.num_states, self.num_edges = chain.num_states, chain.num_edges


class _Retracing(Search):
    """A search that has the markings of an earlier one from the start, and so only works out their rows."""

    def __init__(self, known: Markings, budget: Budget) -> None:
        super().__init__(known.layout.model, Keep.RATES, budget, eliminating=True)
        self._adopt(known.layout)
        self._known = known

    def _start(self) -> None:
        super()._start()
        layout, words = self._known.layout, self._known.words
        if self.layout is layout and np.array_equal(self.markings, words[: self.size]):
            self.found = self.found._replace(states=table_of(words.copy()))


def same_shape(model: Model, other: Model) -> bool:
    """Whether two models differ at most in rates, weights, probabilities, delays and measures."""

    def shape(model: Model) -> tuple[object, ...]:
        return model.places, model.buffers, [replace(t, value=ONE, delay=()) for t in model.transitions]

    return shape(model) == shape(other)


def rerated(space: StateSpace, model: Model) -> StateSpace | None:
    """The state space of `model`, sharing the arrays of `space`, or None if its rows must be built.

    That works if each changed transition has a code of its own in the chain, before and after. One whose
    rate is zero has none, so arcs never appear or vanish here.
    """
    if not _may_share(space.model, model):
        return None
    layout = space.packed.layout.showing(model)
    rules, chain = compile_rules(layout), space.chain
    pairs = zip(space.model.transitions, model.transitions, strict=True)
    if changed := [t for t, (old, new) in enumerate(pairs) if old != new]:
        eliminated = any(transition.kind == "immediate" for transition in model.transitions)
        before, after = (new_edges(Keep.NOTHING, each, eliminated) for each in (space.rules, rules))
        own_rates = after.values[: after.tally[0]["rates"]]
        if not (
            np.array_equal(before.own_codes, after.own_codes)
            and after.own_codes[changed].max() < len(own_rates)
            and len(chain.outgoing.codes)
        ):
            return None
        chain = _Rerated(chain, own_rates)
    first_states = np.trim_zeros(space.initial, "b").copy()
    twin = StateSpace(None, Markings(layout, space.packed.words), chain, first_states, space.rate_error)
    twin.rules = rules
    return twin


def retraced(known: Markings, model: Model, budget: Budget) -> StateSpace | None:
    """The state space of `model`, from the markings of another, or None if it must be explored."""
    if not _may_share(known.layout.model, model):
        return None
    search = _Retracing(Markings(known.layout.showing(model), known.words), budget)
    try:
        space = StateSpace._found_by(search, None)
    except Error:
        return None  # The fault may lie in a marking that is no longer reached.
    return space if follow_from_first(space.chain.incoming, len(search.initial)) else None


def _may_share(model: Model, other: Model) -> bool:
    return {model.net_class, other.net_class} == {"markov"} and same_shape(model, other)
