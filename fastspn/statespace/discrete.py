"""The state space of a discrete-time net."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np

from fastspn.jit import Floats, Ints
from fastspn.net.model import Model
from fastspn.net.net import Net
from fastspn.statespace.activity import add_tallies, new_activity
from fastspn.statespace.markings import Markings
from fastspn.statespace.replay import Replay
from fastspn.statespace.search import Search
from fastspn.statespace.space import StateSpace
from fastspn.statespace.steps import MAX_STEPS
from fastspn.statespace.tick_search import TickExpander, waiting_ticks
from fastspn.statespace.ticks import Listing

if TYPE_CHECKING:
    import scipy.sparse

# The roundings that a transition brings to the chance of a step, generously.
_ROUNDINGS = 8


class DiscreteSpace(StateSpace):
    """States are tangible markings with their clocks, so a marking may stand in several of them.

    The chain holds the probabilities of one tick between different states: it is P - I, which has the steady
    state, the chances of absorption and the mean passage times of P.
    """

    clocked: Markings

    @classmethod
    def _found_by(cls, search: Search, net: Net | None) -> Self:
        space = super()._found_by(search, net)
        space.clocked = Markings(search.layout, search.markings)
        space.rate_error += _rounding_of_steps(space.model)
        return space

    @cached_property
    def step_matrix(self) -> "scipy.sparse.csr_array":
        """P: the probabilities of one tick."""
        import scipy.sparse

        matrix = self.chain.to_scipy() + scipy.sparse.eye_array(self.num_states)
        return matrix.maximum(0)

    def clocks(self) -> dict[str, Ints]:
        """For each delay of more than one tick, the ticks that it has run in each state."""
        timers, words = waiting_ticks(self.model), self.clocked.words
        fields = self.clocked.layout.fields[len(self.model.places) :]
        return {
            self.model.transitions[t].name: (words[:, word] >> shift & mask).astype(np.int64)
            for t, (word, shift, mask) in zip(timers, fields, strict=True)
        }

    def replay(self, model: Model, listing: Listing = Listing.TARGETS, immediates: bool = True) -> Replay:
        """The states under a model that extends that of `clocked`."""
        expander = partial(TickExpander, places=len(self.model.places), listing=listing)
        return Replay(self.clocked, model, expander, immediates=immediates)

    def _firing(self, weights: Floats | None, rows: Sequence[Sequence[int]]) -> tuple[Floats, Floats]:
        activity, model = new_activity(self.packed, rows), self.clocked.layout.model
        wanted = [
            t
            for t, row in zip(model.transitions, activity.rows, strict=True)
            if weights is not None or row >= 0
        ]
        for immediates in sorted({transition.kind == "immediate" for transition in wanted}):
            replay = self.replay(model, Listing.TARGETS if immediates else Listing.FIRINGS, immediates)
            for states, successors, _ in replay.chunks("counting firings", tallying=True):
                add_tallies(
                    successors.arcs, states.start, np.empty(0) if weights is None else weights, activity
                )
        return activity.sums.sum(axis=1), activity.table


def _rounding_of_steps(model: Model) -> float:
    """A bound on the relative error of an arc, which is a sum of products over at most all subsets."""
    timed = sum(transition.kind != "immediate" for transition in model.transitions)
    return 2.0**-53 * (_ROUNDINGS * timed + 2 * min(2**timed, MAX_STEPS))
