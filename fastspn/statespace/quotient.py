"""A chain whose states are blocks of the states of another."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fastspn.errors import ModelError, UnsupportedError, about, shorten
from fastspn.jit import Flags, Floats, Indices, Ints
from fastspn.markov.chain import Chain
from fastspn.net.elements import Value
from fastspn.net.expression import Expression, Operation, Reference, rewrite
from fastspn.net.model import Model, ModelTransition
from fastspn.statespace.markings import Markings
from fastspn.statespace.space import StateSpace

if TYPE_CHECKING:
    import scipy.sparse

# Refinement compares each number with a pivot, so two in one block may be further apart than its tolerance.
_SLACK = 4
_TABLE_ENTRIES = 1 << 24


@dataclass(frozen=True, kw_only=True)
class _KeptModel(Model):
    """Lists only what a quotient keeps, but reads expressions as the whole model does."""

    whole: Model

    def measure(self, measure: Value | Expression) -> Expression:
        return self.whole.measure(measure)


class Lumped:
    """What `lump` returns. `steady_state`, `transient`, `first_passage` and `accumulated_reward` accept it.

    `blocks` gives the state here of each original state, and `representatives` one original state for each
    here. Results list only the places, transitions and labels that are kept, and to ask for anything that
    differs within a block is an error.
    """

    def __init__(
        self,
        chain: Chain,
        initial: Floats,
        blocks: Indices,
        tol: float,
        space: StateSpace | None,
        measures: list[str],
    ) -> None:
        first, inverse = np.unique(blocks, return_index=True, return_inverse=True)[1:]
        self.representatives: Ints = np.sort(first)
        self.blocks: Ints = np.searchsorted(self.representatives, first)[inverse]
        self.num_states = len(first)
        self.initial: Floats = np.asarray(np.bincount(self.blocks, initial), np.float64)
        self.chain = _between_blocks(chain, self.blocks, self.representatives)
        self.rate_error = _SLACK * tol + (space.rate_error if space else 0.0)
        self.has_net = space is not None
        self._tol, self._space, self._measures = tol, space, measures

    @cached_property
    def generator(self) -> "scipy.sparse.csr_array":
        """The generator matrix, diagonal included. In discrete time it is P - I."""
        return self.chain.to_scipy()

    def reduce(self, values: ArrayLike) -> Floats:
        """The value in each block, from an array with a value for each original state."""
        try:
            given = np.asarray(values, np.float64)
        except (TypeError, ValueError):
            given = np.empty(0)
        if given.shape != self.blocks.shape or not np.isfinite(given).all():
            raise ModelError(f"expected an array of {len(self.blocks)} numbers, one for each original state")
        if not self._is_kept(given):
            raise UnsupportedError("it differs within a block; name it among the measures that `lump` keeps")
        return given[self.representatives]

    def markings(self, states: ArrayLike | slice | None = None) -> Ints:
        """The tokens in one marking of each of the given blocks, or of all."""
        packed = self.whole.packed
        return Markings(packed.layout, packed.words[self.representatives]).tokens(states)

    def evaluate(self, expression: Value | Expression) -> Floats:
        """The value in each block of an expression or a named measure that is kept."""
        model = self.whole.model

        def spell_label(node: Expression) -> Expression | None:
            if not isinstance(node, Reference) or node.kind != "throughput":
                return None
            members = (model.transitions[t].name for t in model.transitions_called(node.name))
            return Operation("+", tuple(Reference("throughput", name) for name in members))

        with about(shorten(repr(expression))) if isinstance(expression, str) else nullcontext():
            return self.reduce(self.whole.evaluate(rewrite(model.measure(expression), spell_label)))

    def token_sums(self, weights: Floats) -> Floats:
        """For each place that is kept, the sum over the blocks of weight times tokens."""
        sums, places = self.whole.token_sums(self._spread(weights)), self.whole.model.place_index
        return sums[[places[place.name] for place in self.model.places]]

    def firing_sums(self, weights: Floats) -> Floats:
        """For each transition or label that is kept, the sum over the blocks of weight times its rate."""
        sums, called = self.whole.firing_sums(self._spread(weights)), self.whole.model.transitions_called
        return np.array([sums[called(transition.name)].sum() for transition in self.model.transitions])

    @cached_property
    def dead(self) -> Flags:
        """Whether nothing can fire, for each block."""
        with about("deadlock"):
            return self.reduce(self.whole.dead) > 0

    @cached_property
    def model(self) -> Model:
        whole = self.whole.model
        places = (p for p in whole.places if self._is_kept(self.whole.evaluate(Reference("tokens", p.name))))
        measures = {name: whole.measures[name] for name in self._measures}
        transitions = tuple(self._kept_transitions())
        return _KeptModel(
            whole.name, whole.constants, tuple(places), (), transitions, measures, whole.discrete, whole=whole
        )

    def __repr__(self) -> str:
        return f"<Lumped: {self.num_states:,} blocks of {len(self.blocks):,} states>"

    @property
    def whole(self) -> StateSpace:
        """The state space that was lumped."""
        if self._space is None:
            raise ModelError("a bare generator has no markings; use `reduce` on an array")
        return self._space

    def _is_kept(self, values: Floats) -> bool:
        chosen = values[self.representatives][self.blocks]
        return bool((np.abs(values - chosen) <= _SLACK * self._tol * np.abs(chosen)).all())

    def _spread(self, weights: Floats) -> Floats:
        spread = np.zeros(len(self.blocks))
        spread[self.representatives] = weights
        return spread

    def _kept_transitions(self) -> Iterator[ModelTransition]:
        """The transitions of a label if each is kept, or else one that stands for their total, if that is."""
        model, by_label = self.whole.model, defaultdict(list)
        for index, transition in enumerate(model.transitions):
            by_label[transition.label].append(index)
        alone = self._are_kept([[index] for index in range(len(model.transitions))])
        together = self._are_kept(list(by_label.values()))
        for (label, members), kept in zip(by_label.items(), together, strict=True):
            if kept and label not in model.transition_index and not all(alone[t] for t in members):
                yield replace(model.transitions[members[0]], name=label)
            elif all(alone[t] for t in members):
                yield from (model.transitions[t] for t in members)

    def _are_kept(self, groups: list[list[int]]) -> list[bool]:
        step = _TABLE_ENTRIES // len(self.blocks) + 1
        tables = (
            self.whole._firing(None, groups[start : start + step])[1] for start in range(0, len(groups), step)
        )
        return [self._is_kept(rates) for table in tables for rates in table]


def _between_blocks(chain: Chain, blocks: Ints, representatives: Ints) -> Chain:
    rows, chosen = chain.outgoing, np.zeros(len(blocks), np.bool_)
    chosen[representatives] = True
    lengths = np.diff(rows.offsets)
    entries = np.flatnonzero(np.repeat(chosen, lengths))
    rates = rows.values[rows.codes[entries] if len(rows.codes) else entries]
    sources = np.repeat(np.arange(len(representatives)), lengths[representatives])
    return Chain.from_entries(len(representatives), sources, blocks[rows.columns[entries]], rates)
