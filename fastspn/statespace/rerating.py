"""The state space of a model from that of one which differs only in its rates."""

from dataclasses import replace

import numpy as np

from fastspn.jit import Floats
from fastspn.markov.chain import Chain, Rows
from fastspn.net.expression import ONE
from fastspn.net.model import Model
from fastspn.statespace.edges import Keep, new_edges
from fastspn.statespace.markings import Markings
from fastspn.statespace.rules import compile_rules
from fastspn.statespace.space import StateSpace


class _Rerated(Chain):
    """A chain that shares the rows of another, in both orientations, and has its own table of rates."""

    def __init__(self, chain: Chain, first_values: Floats) -> None:
        def rerate(rows: Rows | None) -> Rows | None:
            return rows and rows._replace(values=np.append(first_values, rows.values[len(first_values) :]))

        outgoing, incoming = chain._held
        self._held = (rerate(outgoing), rerate(incoming))
        self.num_states, self.num_edges = chain.num_states, chain.num_edges


def same_shape(model: Model, other: Model) -> bool:
    """Whether two models differ at most in rates, weights, probabilities, delays and measures."""

    def shape(model: Model) -> tuple[object, ...]:
        return model.places, model.buffers, [replace(t, value=ONE, delay=()) for t in model.transitions]

    return shape(model) == shape(other)


def rerated(space: StateSpace, model: Model) -> StateSpace | None:
    """The state space of `model`, sharing the arrays of `space`, or None if it must be explored.

    That works if each changed transition has a code of its own in the chain, before and after. One whose
    rate is zero has none, so arcs never appear or vanish here.
    """
    if {model.net_class, space.model.net_class} != {"markov"} or not same_shape(space.model, model):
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
