"""The state space of a net: its tangible markings and the chain between them."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from fastspn.checkpoints import INTERVAL
from fastspn.errors import ModelError, UnsupportedError, about, shorten
from fastspn.files import PathLike
from fastspn.jit import Flags, Floats, Ints
from fastspn.markov.chain import Chain
from fastspn.net.elements import Value
from fastspn.net.expression import Expression, Reference, names_in
from fastspn.net.measures import is_reward
from fastspn.net.model import Model
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.progress import ProgressOption, reporting
from fastspn.statespace.activity import observe
from fastspn.statespace.budget import Budget
from fastspn.statespace.edges import Keep, rows_of
from fastspn.statespace.markings import Markings
from fastspn.statespace.resuming import keep_checkpoints
from fastspn.statespace.rules import Rules, compile_rules
from fastspn.statespace.search import Search, new_search
from fastspn.threads import using_threads

if TYPE_CHECKING:
    import scipy.sparse

_ROUNDING = 2.0**-53


class StateSpace:
    """The tangible markings of a net, numbered breadth-first, and its chain. `explore` makes one."""

    def __init__(
        self, net: Net | None, packed: Markings, chain: Chain, first_states: Floats, rate_error: float = 0.0
    ) -> None:
        self.net = net
        self.model = packed.layout.model
        self.packed = packed
        self.chain = chain
        self.rate_error = rate_error
        self._first_states = first_states

    @classmethod
    def _found_by(cls, search: Search, net: Net | None) -> Self:
        search.run()
        search.trim()
        # Each rounding perturbs one row of the vanishing markings, and a row is a factor of both the
        # numerator and the denominator in the matrix-tree formula for where they lead.
        rate_error = 2.01 * _ROUNDING * int(search.tally["roundings"])
        space = cls(net, search.packed, Chain(rows_of(search.found.edges)), search.initial, rate_error)
        space.rules = search.rules
        return space

    @property
    def num_states(self) -> int:
        """The number of tangible markings."""
        return len(self.packed)

    @property
    def num_edges(self) -> int:
        """The number of stored arcs between different tangible markings."""
        return self.chain.num_edges

    @property
    def places(self) -> list[str]:
        """The names of the places, in the order of the columns of `markings()`."""
        return list(self.model.place_index)

    @property
    def initial(self) -> Floats:
        """The distribution at time 0. It is spread out if the initial marking is vanishing."""
        initial = np.zeros(self.num_states)
        initial[: len(self._first_states)] = self._first_states
        return initial

    @cached_property
    def generator(self) -> "scipy.sparse.csr_array":
        """The generator matrix, diagonal included."""
        if self.model.net_class != "markov":
            raise UnsupportedError("only a net of exponential and immediate transitions has a generator")
        return self.chain.to_scipy()

    def markings(self, states: ArrayLike | slice | None = None) -> Ints:
        """The tokens in the given states, or in all: a row for each state, a column for each place."""
        return self.packed.tokens(states)

    def evaluate(self, expression: Value | Expression) -> Floats:
        """The value of an expression or a named measure in each state.

        `throughput(t)` is the rate at which t fires in the state. An immediate t counts in the state
        whose timed firing sets it off.
        """
        with about(shorten(repr(expression)) if isinstance(expression, str) else "measure"):
            tree = self.model.measure(expression)
            if not is_reward(tree):
                raise ModelError("it is a formula in means, and has no value in a single marking")
            given: dict[Reference, Floats] = {}
            for kind in ("throughput", "enabled"):
                if names := names_in(tree, kind):
                    rows = [[self.model.transition_index[name]] for name in names]
                    table = self._enabling(rows) if kind == "enabled" else self._firing(None, rows)[1]
                    given |= {Reference(kind, name): row for name, row in zip(names, table, strict=True)}
            return given[tree] if isinstance(tree, Reference) and given else self.packed.evaluate(tree, given)

    def token_sums(self, weights: Floats) -> Floats:
        """For each place, the sum over the states of weight times tokens."""
        return self.packed.token_sums(np.ascontiguousarray(weights, np.float64))

    def firing_sums(self, weights: Floats) -> Floats:
        """For each transition, the sum over the states of weight times its firing rate."""
        return self._firing(np.ascontiguousarray(weights, np.float64), ())[0]

    @cached_property
    def dead(self) -> Flags:
        """Whether nothing can fire, for each state."""
        timed = [t for t, transition in enumerate(self.model.transitions) if transition.kind != "immediate"]
        return observe(self.packed, self.rules, rows=[timed])[1][0] == 0

    @cached_property
    def rules(self) -> Rules:
        return compile_rules(self.packed.layout)

    def _enabling(self, rows: Sequence[Sequence[int]]) -> Floats:
        return observe(self.packed, self.rules, rows=rows, enabling=True)[1]

    def _firing(self, weights: Floats | None, rows: Sequence[Sequence[int]]) -> tuple[Floats, Floats]:
        return observe(self.packed, self.rules, weights=weights, rows=rows)

    def __repr__(self) -> str:
        return f"<StateSpace of {self.model.name!r}: {self.num_states:,} states, {self.num_edges:,} edges>"


def explore(
    net: Net | Model | StateSpace,
    *,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
    checkpoint: PathLike | None = None,
    checkpoint_interval: float = INTERVAL,
) -> StateSpace:
    """Find the tangible markings of a net and the rates between them.

    It raises `LimitError` past `max_states` states or `max_memory` (bytes, or a text such as "8G"; by default
    most of what is free). `threads` defaults to all cores, and does not change the result. `progress` is True
    for a line on standard error, or a function that receives each `Progress`.

    The search is saved in the file `checkpoint` every `checkpoint_interval` seconds and at its end. If that
    file exists, the search goes on from there.
    """
    if isinstance(net, StateSpace):
        return net
    model = discrete_model(net)
    with using_threads(threads), reporting(progress):
        search = new_search(model, Keep.RATES, Budget(max_states, max_memory), eliminating=True)
        keep_checkpoints(search, checkpoint, checkpoint_interval)
        return space_type(model)._found_by(search, copy.copy(net) if isinstance(net, Net) else None)


def space_type(model: Model) -> type[StateSpace]:
    """The class of a model's state space."""
    if model.net_class == "discrete":
        from fastspn.statespace.discrete import DiscreteSpace

        return DiscreteSpace
    if model.net_class == "general":
        from fastspn.statespace.general import GeneralSpace

        return GeneralSpace
    return StateSpace


def discrete_model(net: Net | Model | StateSpace) -> Model:
    """The model of a net whose markings can be listed."""
    model = net.model if isinstance(net, StateSpace) else net if isinstance(net, Model) else resolve(net)
    if model.net_class == "hybrid":
        raise UnsupportedError("a net with fluid has no finite state space; use steady_state or simulate")
    return model
